"""The settings of a video."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from gpufractal.errors import InputError
from gpufractal.scene import limits, values
from gpufractal.scene.groups import IN_SHEET
from gpufractal.scene.settings import Group, Invalidates, Section, Unless
from gpufractal.scene.values import Number
from gpufractal.scene.view import zoom_text

CODECS = {"h264": ("h264_nvenc", "libx264"), "hevc": ("hevc_nvenc", "libx265")}


class Effort(NamedTuple):
    preset: str  # x264's and x265's
    rate_factor: int
    nvenc_preset: str
    nvenc_quantiser: int


QUALITIES = {
    "draft": Effort("superfast", 26, "p1", 28),
    "standard": Effort("veryfast", 17, "p5", 19),
    "high": Effort("medium", 14, "p6", 16),
    "master": Effort("slow", 9, "p7", 11),
}


VIDEO = Group("Video", invalidates=Invalidates.COLOUR, unless=[IN_SHEET])
ZOOM = Group("Zoom")
_NOT_MP4 = Unless(lambda use: use.suffix != ".mp4", "it is for .mp4")


def _codec(value: Any) -> str:
    names = ["auto", *CODECS, *(encoder for pair in CODECS.values() for encoder in pair)]
    written = str(value).lower().replace("h265", "hevc")
    return values.choice("codec", [name.replace("_", "-") for name in names])(written).replace("-", "_")


@dataclass(frozen=True, kw_only=True)
class Video(Section):
    """How a video runs. With neither `seconds` nor `frames`, its length follows its depth."""

    from_zoom: Number | None = ZOOM.setting(
        zoom_text, help="Where the zoom starts. [the whole subject]", metavar="Z0"
    )
    seconds: float | None = VIDEO.setting(values.number(1e-3, 1e6), help="A video's length.", metavar="S")
    frames: int | None = VIDEO.setting(values.whole(1, limits.FRAMES), help="Its length in frames.")
    fps: float | None = VIDEO.setting(values.number(0.1, 240), help="Frames a second. [60; 25 for a GIF]")
    ease: bool = ZOOM.setting(values.flag, False, help="Start and stop gently.", unless=[IN_SHEET])
    spin: float = ZOOM.setting(
        values.number(-1e6, 1e6),
        0.0,
        help="Rotate this far over the whole zoom.",
        metavar="DEG",
        unless=[IN_SHEET],
    )
    hold: float = VIDEO.setting(
        values.number(0, 3600), 0.0, help="Seconds more on the last frame.", metavar="S"
    )
    out: bool = ZOOM.setting(values.flag, False, help="Zoom out from the scene.", unless=[IN_SHEET])
    exact: bool = ZOOM.setting(
        values.flag, False, help="Iterate every frame's own samples.", unless=[IN_SHEET]
    )
    codec: str = VIDEO.setting(
        _codec,
        "auto",
        help="h264 or hevc; or libx264, libx265, h264_nvenc or hevc_nvenc. auto is h264, or hevc at 10 bits.",
        unless=[_NOT_MP4],
    )
    ten_bit: bool = VIDEO.setting(
        values.flag, False, help="10-bit video; --bits 10 is the same.", unless=[_NOT_MP4]
    )
    quality: str = VIDEO.setting(
        values.choice("quality", QUALITIES),
        "standard",
        help="An MP4's quality. To give a flame's too, write 200,high.",
        unless=[_NOT_MP4],
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.seconds and self.frames:
            raise InputError("seconds and frames both set the length; give one of them")
