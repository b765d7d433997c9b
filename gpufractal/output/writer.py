"""What every file format offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from gpufractal.output.draft import Draft, Piece


@dataclass(frozen=True)
class Writer(ABC):
    """It holds no state, so bands can be encoded in any thread or on any machine, and in a later run."""

    width: int
    height: int
    bits: int = 8
    dpi: float = 300.0
    scene: str = ""
    channels: int = 3  # the fourth is straight alpha

    def check(self) -> None:
        """Refuses a picture that the format cannot hold."""
        return

    @property
    def held_bytes(self) -> int:
        """Of memory, beside the bands in hand."""
        return 0

    def header(self, band_dtype: np.dtype) -> bytes:
        return b""

    def encode(self, band: np.ndarray) -> Piece:
        return Piece(band.tobytes())

    @abstractmethod
    def finish(self, draft: Draft) -> None:
        """Completes the file and publishes it."""


def srgb_profile() -> bytes:
    from PIL import ImageCms

    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    return profile[:24] + b"\x07\xd0\0\1\0\1" + bytes(6) + profile[36:]  # a fixed date keeps files repeatable
