"""Converts sRGB pixels to an ICC profile with Little CMS, and finds those that it cannot print."""

import io
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from gpufractal.errors import InputError
from gpufractal.output.colour_spaces import SPACES, from_srgb, icc_profile, srgb_profile
from gpufractal.scene.output import INTENTS

_MODES = {b"RGB ": "RGB", b"CMYK": "CMYK"}
_DEVICE_CLASSES = b"mntr", b"prtr", b"spac", b"scnr"
_GAMUT_ERROR = 5  # CIE76 distance, past which a colour is out of gamut; a press's tables alone give 1 to 3
_GAMUT_STEP = 4  # pixels between those that are tried


@lru_cache(16)
def _transform(source: bytes | None, target: bytes | None, intent: str, compensates: bool) -> Any:
    """None stands for Lab."""
    from PIL import ImageCms

    def opened(data: bytes | None) -> Any:
        return ImageCms.createProfile("LAB") if data is None else io.BytesIO(data)

    source_mode, target_mode = ("LAB" if each is None else _MODES[each[16:20]] for each in (source, target))
    flags = ImageCms.Flags.BLACKPOINTCOMPENSATION if compensates else ImageCms.Flags.NONE
    return ImageCms.buildTransform(
        opened(source),
        opened(target),
        source_mode,
        target_mode,
        ImageCms.Intent(INTENTS.index(intent)),
        flags,
    )


def _applied(transform: Any, pixels: np.ndarray) -> np.ndarray:
    from PIL import Image

    image = Image.frombytes(transform.input_mode, pixels.shape[1::-1], pixels.tobytes())
    return np.asarray(transform.apply(image))


def _as_lab(profile: bytes, pixels: np.ndarray) -> np.ndarray:
    lab = _applied(_transform(profile, None, "relative", True), pixels)
    return np.dstack([lab[..., 0] / 2.55, lab[..., 1:].view(np.int8)])


def _check_header(data: bytes) -> None:
    if data[36:40] != b"acsp":
        raise InputError("it is not an ICC profile")
    if int.from_bytes(data[:4]) > len(data):
        raise InputError("the profile is cut short")
    if data[12:16] not in _DEVICE_CLASSES:
        raise InputError("it does not describe a screen or a press; it may be a device link")
    if data[16:20] not in _MODES:
        raise InputError(
            f"it is for {data[16:20].decode('ascii', 'replace').strip()}, and not for RGB or CMYK"
        )


@dataclass(frozen=True)
class Profile:
    name: str
    data: bytes
    intent: str = "relative"
    is_proof: bool = False  # whether its colours are brought back to sRGB
    is_own: bool = False  # whether it is one of `SPACES`, each of which holds all of sRGB

    @classmethod
    def named(cls, name: str, intent: str, is_proof: bool) -> "Profile":
        data = srgb_profile() if name == "srgb" else icc_profile(SPACES[name])
        return cls(name, data, intent, is_proof, is_own=True)

    def check(self) -> None:
        """Tries all that a job will ask of it."""
        from PIL.ImageCms import PyCMSError

        _check_header(self.data)
        trial = np.zeros((1, 1, 3), np.uint8)
        try:
            self.converted(trial)
            self.out_of_gamut(trial)
        except (PyCMSError, OSError, ValueError):
            raise InputError("the profile is damaged, or has no tables to convert colours into it") from None

    @property
    def is_cmyk(self) -> bool:
        return self.embedded[16:20] == b"CMYK"

    @property
    def embedded(self) -> bytes:
        return srgb_profile() if self.is_proof else self.data

    def _into(self, intent: str, pixels: np.ndarray) -> np.ndarray:
        return _applied(_transform(srgb_profile(), self.data, intent, intent != "absolute"), pixels)

    def converted(self, pixels: np.ndarray) -> np.ndarray:
        """Alpha stays as it is."""
        colours = pixels[..., :3]
        if self.is_own and (self.is_proof or self.name == "srgb"):
            return pixels
        is_deep = pixels.itemsize == 2
        colours = from_srgb(colours, SPACES[self.name]) if is_deep else self._into(self.intent, colours)
        if self.is_proof:  # with no compensation, so that the press's weaker black shows
            colours = _applied(_transform(self.data, srgb_profile(), "relative", False), colours)
        return np.dstack([colours, pixels[..., 3]]) if pixels.shape[2] == 4 else colours

    def out_of_gamut(self, pixels: np.ndarray) -> tuple[int, int]:
        """So many, of so many that are tried."""
        if self.is_own:
            return 0, 0
        tried = pixels[::_GAMUT_STEP, ::_GAMUT_STEP, :3]
        error = _as_lab(self.data, self._into("relative", tried)) - _as_lab(srgb_profile(), tried)
        return int(np.count_nonzero(np.linalg.norm(error, axis=2) > _GAMUT_ERROR)), error[..., 0].size
