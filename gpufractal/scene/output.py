"""The settings of a still picture's file. They are not part of its scene."""

import os
from dataclasses import dataclass
from typing import Any

from gpufractal.errors import InputError, quoted
from gpufractal.scene import values
from gpufractal.scene.groups import FLAMES, IN_LIGHT, IN_NUMBERS, IN_VECTORS, LOCATIONS, NOT_STILL
from gpufractal.scene.settings import Group, Invalidates, Section, Unless

OWN_PROFILES = "srgb", "adobe-rgb", "display-p3"
INTENTS = "perceptual", "relative", "saturation", "absolute"  # in the ICC's order

_SCENE_FILES = *LOCATIONS, *FLAMES, ".toml"
_FILE = Group(
    "File", invalidates=Invalidates.COLOUR, unless=[NOT_STILL, IN_NUMBERS, IN_VECTORS], lost_in=_SCENE_FILES
)
_NOT_PDF = Unless(lambda use: use.suffix != ".pdf", "it is for .pdf")
_LOSSLESS = Unless(lambda use: use.suffix not in (".jpg", ".jpeg", ".webp"), "it is for .jpg and .webp")


def _profile(value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not str(value).strip():
        raise InputError(f"must be {', '.join(OWN_PROFILES)} or an ICC file, not {quoted(value)}")
    squeezed = "".join(filter(str.isalnum, str(value).lower()))
    return next((name for name in OWN_PROFILES if name.replace("-", "") == squeezed), str(value))


def _intent(value: Any) -> str:
    return values.choice("intent", INTENTS)(str(value).lower().removesuffix("colorimetric").strip(" -_"))


def embed_scene_setting() -> Any:
    return Group("File", lost_in=_SCENE_FILES).setting(
        values.flag,
        True,
        help="Keep the scene, with its coordinates, inside a PNG or TIFF.",
        options=["--scene/--no-scene"],
    )


@dataclass(frozen=True, kw_only=True)
class Output(Section):
    profile: str | os.PathLike[str] | None = _FILE.setting(
        _profile,
        help="Convert to this profile, and embed it: srgb, adobe-rgb, display-p3, or an RGB or CMYK file.",
        metavar="NAME|FILE.icc",
        unless=[IN_LIGHT],
    )
    intent: str | None = _FILE.setting(
        values.Described(_intent, names=INTENTS),
        help="How colours are brought into the profile's gamut. [relative]",
        unless=[IN_LIGHT],
    )
    proof: bool = _FILE.setting(
        values.flag, False, help="A soft proof: show in sRGB what that profile prints.", unless=[IN_LIGHT]
    )
    marks: bool = _FILE.setting(values.flag, False, help="Crop marks, outside the bleed.", unless=[_NOT_PDF])
    image_quality: int | None = _FILE.setting(
        values.whole(1, 100),
        help="Of a JPEG or WebP. [93 and 92]",
        options=("--image-quality", "--jpeg-quality", "--webp-quality"),
        unless=[_LOSSLESS],
    )
    embed_scene: bool = embed_scene_setting()

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.profile and (self.proof or self.intent):
            raise InputError(f"{'proof' if self.proof else 'intent'}: it needs --profile")

    @property
    def has_profile_file(self) -> bool:
        return self.profile not in (None, *OWN_PROFILES)
