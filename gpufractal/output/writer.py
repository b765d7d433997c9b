"""What every file format offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from gpufractal.errors import InputError, notice
from gpufractal.output.colour_spaces import srgb_profile
from gpufractal.output.draft import Draft, Piece, Record
from gpufractal.output.profiles import Profile


class Paper(NamedTuple):
    """A print's measures, in pixels. They need not be whole."""

    width: float  # inside the trim
    height: float
    bleed: float = 0
    has_marks: bool = False


@dataclass(frozen=True)
class Writer(ABC):
    """It holds no state, so bands can be encoded in any thread or on any machine, and in a later run."""

    width: int
    height: int
    bits: int = 8
    dpi: float = 300.0
    scene: str = ""
    channels: int = 3  # of the bands that it is given: the fourth is straight alpha
    profile: Profile | None = None
    quality: int | None = None
    paper: Paper | None = None
    limit: int | None = None  # of iteration

    suffix: ClassVar[str]
    holds_alpha: ClassVar[bool] = True
    holds_cmyk: ClassVar[bool] = False

    @property
    def is_cmyk(self) -> bool:
        return bool(self.profile and self.profile.is_cmyk)

    @property
    def stored_channels(self) -> int:
        return 4 if self.is_cmyk else self.channels

    @property
    def icc_profile(self) -> bytes:
        return self.profile.embedded if self.profile else srgb_profile()

    def check(self) -> None:
        """Refuses a picture that the format cannot hold."""
        if self.is_cmyk and not self.holds_cmyk:
            raise InputError(
                f"profile: {self.suffix} cannot hold CMYK; use .tif, .pdf or .jpg, or add --proof"
            )
        if self.channels == 4 and self.is_cmyk:
            raise InputError("background: CMYK cannot be transparent; give a colour")
        if self.channels == 4 and not self.holds_alpha:
            raise InputError(
                f"background: {self.suffix} cannot be transparent; give a colour, or use .png, .tif or .webp"
            )
        if self.bits > 8 and self.profile and not self.profile.is_own:
            raise InputError(
                "bits: a profile from a file is applied at 8 bits; give --bits 8, or a named profile"
            )

    @property
    def held_bytes(self) -> int:
        """Of memory, beside the bands in hand."""
        return 0

    def header(self, band_dtype: np.dtype) -> bytes:
        return b""

    def encode(self, band: np.ndarray) -> Piece:
        return Piece(band.tobytes())

    def piece(self, band: np.ndarray) -> Piece:
        """With a profile, its note ends with the pixels that are out of gamut, and those that were tried."""
        if not self.profile:
            return self.encode(band)
        data, note = self.encode(self.profile.converted(band))
        return Piece(data, note + self.profile.out_of_gamut(band))

    def say_if_out_of_gamut(self, records: list[Record]) -> None:
        if not self.profile:
            return
        outside, tried = (sum(record.note[k] for record in records) for k in (-2, -1))
        if tried:
            share = f"{outside / tried:.0%}" if outside > tried / 100 else "under 1%" if outside else "none"
            hint = "" if self.profile.is_proof or not outside else "; --proof shows what becomes of it"
            notice(f"{share} of the picture is outside the gamut of {self.profile.name}{hint}")

    @abstractmethod
    def finish(self, draft: Draft) -> None:
        """Completes the file and publishes it."""
