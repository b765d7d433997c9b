"""Writers of moving pictures. A piece is a run of frames that decodes alone, so pieces can be made anywhere."""

import io
import re
import struct
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from gpufractal.errors import InputError, notice, quoted
from gpufractal.inputs import check_not_read
from gpufractal.output.draft import Draft, Piece, rename
from gpufractal.output.png import Png

_NUMBER = re.compile(r"%0?\d?d")


@dataclass(frozen=True)
class PixelFormat:
    """sRGB, or the three planes of BT.709 YUV 4:2:0 one below another. Sixteen bits of YUV hold ten."""

    bits: int = 8
    yuv: bool = False

    def shape(self, width: int, height: int) -> tuple[int, ...]:
        return (height * 3 // 2, width) if self.yuv else (height, width, 3)


@dataclass(frozen=True)
class FilmWriter(ABC):
    width: int
    height: int
    fps: Fraction
    bytes_a_pixel: ClassVar[float] = 1  # on disk, roughly

    @property
    def piece_frames(self) -> int:
        return 24

    @property
    def pixels(self) -> PixelFormat:
        return PixelFormat()

    @property
    def keeps_scenes(self) -> bool:
        return False

    def check_folder(self, count: int) -> None:
        """Looks at what is already where `count` frames will go."""
        return

    def header(self) -> bytes:
        return b""

    @abstractmethod
    def prepare(self, pixels: np.ndarray, index: int, scene: str) -> Any:
        """The part of encoding that frames can do side by side."""

    def pieces(self, prepared: Iterator[Any]) -> Iterator[Piece]:
        """Of `piece_frames` each, but for the last."""
        while parts := list(islice(prepared, self.piece_frames)):
            yield Piece(b"".join(parts), tuple(map(len, parts)))

    def keep(self, piece: Piece, frames: range) -> Piece:
        """What the draft should hold of a piece."""
        return piece

    def still_has(self, frames: range) -> bool:
        return True

    @abstractmethod
    def finish(self, draft: Draft) -> None: ...


class Gif(FilmWriter):
    def header(self) -> bytes:
        return (
            b"GIF89a"
            + struct.pack("<HHBBB", self.width, self.height, 0x70, 0, 0)
            + b"!\xff\x0bNETSCAPE2.0\x03\x01\0\0\0"
        )

    def prepare(self, pixels: np.ndarray, index: int, scene: str) -> bytes:
        """Pillow holds every frame of a GIF in memory, so it is asked for one at a time."""
        from PIL import GifImagePlugin, Image

        image = Image.fromarray(pixels).quantize(256, Image.Quantize.MEDIANCUT, dither=Image.Dither.NONE)
        hundredths = round(100 * (index + 1) / self.fps) - round(100 * index / self.fps)
        return b"".join(GifImagePlugin.getdata(image, duration=10 * hundredths, include_color_table=True))

    def finish(self, draft: Draft) -> None:
        draft.file.write(b";")
        draft.publish()


def is_frame_pattern(path: Path) -> bool:
    return bool(_NUMBER.search(path.name))


@dataclass(frozen=True)
class NumberedFrames(FilmWriter):
    pattern: Path
    depth: int
    dpi: float
    embeds_scenes: bool

    @property
    def keeps_scenes(self) -> bool:
        return self.embeds_scenes

    @property
    def pixels(self) -> PixelFormat:
        return PixelFormat(self.depth)

    @staticmethod
    def check(pattern: Path) -> None:
        if len(_NUMBER.findall(pattern.name)) != 1:
            raise InputError(
                f"output: the frame pattern {quoted(pattern.name)} needs one number, as in frames/%05d.png"
            )

    def check_folder(self, count: int) -> None:
        before, after = map(re.escape, _NUMBER.split(self.pattern.name))
        names = (
            re.fullmatch(rf"{before} *([0-9]+){after}", path.name) for path in self.pattern.parent.iterdir()
        )
        there = sorted(
            int(found[1]) for found in names if found and self._path(int(found[1])).name == found[0]
        )
        for index in there:
            if index < count:
                check_not_read(self._path(index))
        if later := [index for index in there if index >= count]:
            notice(
                f"{len(later):,} frames of an older, longer film are still in the folder, from "
                f"{self._path(later[0]).name} on; move them before you join these {count:,}"
            )

    def _path(self, index: int) -> Path:
        return self.pattern.with_name(_NUMBER.sub(lambda found: found[0] % index, self.pattern.name))

    def prepare(self, pixels: np.ndarray, index: int, scene: str) -> bytes:
        return Png(self.width, self.height, self.depth, self.dpi, scene).whole(pixels)

    def keep(self, piece: Piece, frames: range) -> Piece:
        data = io.BytesIO(piece.data)
        aside = self.pattern.with_name(f".{self.pattern.name}.whole")
        for index, length in zip(frames, piece.note, strict=True):
            aside.write_bytes(data.read(length))
            rename(aside, self._path(index))
        return Piece(b"")

    def still_has(self, frames: range) -> bool:
        return all(self._path(index).is_file() for index in frames)

    def finish(self, draft: Draft) -> None:
        """The frames are already in place."""
