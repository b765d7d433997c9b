"""Writers of moving pictures. A piece is a run of frames that decodes alone, so pieces can be made anywhere."""

import io
import re
import struct
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from gpufractal.errors import InputError, RunError, notice, quoted
from gpufractal.inputs import check_not_read
from gpufractal.output.draft import Draft, Piece, rename
from gpufractal.output.png import Png

CODECS = {"h264": ("h264_nvenc", "libx264"), "hevc": ("hevc_nvenc", "libx265")}
_BT709 = _LIMITED_RANGE = 1
_NUMBER = re.compile(r"%0?\d?d")


@dataclass(frozen=True)
class FilmWriter(ABC):
    width: int
    height: int
    fps: Fraction
    piece_frames: ClassVar[int] = 24
    keeps_scenes: ClassVar[bool] = False

    @property
    def bits(self) -> int:
        """Of the pixels that it wants."""
        return 8

    def check_folder(self, count: int) -> None:
        """Looks at what is already where `count` frames will go."""
        return

    def header(self) -> bytes:
        return b""

    @abstractmethod
    def prepare(self, pixels: np.ndarray, index: int, scene: str) -> Any:
        """The part of encoding that frames can do side by side."""

    def join(self, prepared: Iterable[Any]) -> Piece:
        parts = list(prepared)
        return Piece(b"".join(parts), tuple(map(len, parts)))

    def keep(self, piece: Piece, frames: range) -> Piece:
        """What the draft should hold of a piece."""
        return piece

    def still_has(self, frames: range) -> bool:
        return True

    @abstractmethod
    def finish(self, draft: Draft) -> None: ...


@dataclass(frozen=True)
class Mp4(FilmWriter):
    encoder: str
    ten_bit: bool
    piece_frames = 90

    @property
    def bits(self) -> int:
        return 16 if self.ten_bit else 8

    @property
    def _layout(self) -> str:
        return ("p010le" if "nvenc" in self.encoder else "yuv420p10le") if self.ten_bit else "yuv420p"

    def prepare(self, pixels: np.ndarray, index: int, scene: str) -> Any:
        import av
        from av.video.reformatter import ColorRange, Colorspace

        frame = av.VideoFrame.from_ndarray(pixels, "rgb48le" if self.ten_bit else "rgb24")
        return frame.reformat(
            format=self._layout, dst_colorspace=Colorspace.ITU709, dst_color_range=ColorRange.MPEG
        )

    def join(self, prepared: Iterable[Any]) -> Piece:
        import av

        if "nvenc" in self.encoder:
            options = {"preset": "p5", "rc": "vbr", "cq": "19", "b": "0"}
        else:
            options = {"preset": "veryfast", "crf": "17"} | (
                {"x265-params": "log-level=none:open-gop=0"} if "265" in self.encoder else {}
            )
        data = io.BytesIO()
        with av.open(data, "w", format="mp4") as container:
            stream: Any = container.add_stream(self.encoder, self.fps, options=options)
            stream.width, stream.height, stream.pix_fmt = self.width, self.height, self._layout
            codec = stream.codec_context
            codec.colorspace = codec.color_primaries = codec.color_trc = _BT709
            codec.color_range, codec.thread_type, count = _LIMITED_RANGE, "FRAME", 0
            for count, frame in enumerate(prepared, 1):
                frame.pts, frame.time_base = count - 1, 1 / self.fps
                container.mux(stream.encode(frame))
            container.mux(stream.encode())
        return Piece(data.getvalue(), (count,))

    def finish(self, draft: Draft) -> None:
        """Copies the pieces' packets into one file, without encoding them again."""
        import av

        with (
            draft.publishing_another() as path,
            av.open(str(path), "w", "mp4", {"movflags": "+faststart"}) as whole,
        ):
            stream: Any = None
            frames = 0
            for record in draft.records:
                with av.open(io.BytesIO(draft.read(record)), "r") as piece:
                    source: Any = piece.streams.video[0]
                    if stream is None:
                        stream = whole.add_stream_from_template(source, opaque=True)
                        stream.codec_context.codec_tag = (
                            "hvc1" if source.codec_context.name == "hevc" else "avc1"
                        )
                    offset = round(frames / self.fps / source.time_base)
                    for packet in piece.demux(source):
                        if packet.pts is not None and packet.dts is not None:
                            packet.pts, packet.dts, packet.stream = (
                                packet.pts + offset,
                                packet.dts + offset,
                                stream,
                            )
                            whole.mux(packet)
                frames += record.note[0]


@cache
def _failure(writer: Mp4) -> str | None:
    """NVENC is listed even with no GPU, so the only test of an encoder is to use it."""
    try:
        writer.join(
            [writer.prepare(np.zeros((writer.height, writer.width, 3), f"u{writer.bits // 8}"), 0, "")]
        )
    except Exception as error:  # FFmpeg's errors derive from many built-in ones
        return str(error) or type(error).__name__
    return None


def open_mp4(width: int, height: int, fps: Fraction, codec: str, ten_bit: bool, hardware: bool) -> Mp4:
    """`codec` is auto, h264 or hevc, or one encoder of theirs by name."""
    if codec == "auto":
        codec = "hevc" if ten_bit else "h264"
    elif ten_bit and "264" in codec:
        notice("H.264 at ten bits does not play on Windows, or on most phones; HEVC does")
    if width % 2 or height % 2:
        raise InputError(f"size: MP4 needs an even width and height, not the odd size {width}x{height}")
    failure = None
    encoders = (
        [name for name in CODECS[codec] if hardware or "nvenc" not in name] if codec in CODECS else [codec]
    )
    for encoder in encoders:
        if not (failure := _failure(writer := Mp4(width, height, fps, encoder, ten_bit))):
            return writer
    raise RunError(
        f"codec: {codec} will not open for {width}x{height} at {10 if ten_bit else 8} bits: {failure}"
    )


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
class Frames(FilmWriter):
    pattern: Path
    depth: int
    dpi: float
    keeps_scenes = True

    @property
    def bits(self) -> int:
        return self.depth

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
        return Png(self.width, self.height, self.bits, self.dpi, scene).whole(pixels)

    def keep(self, piece: Piece, frames: range) -> Piece:
        data, aside = io.BytesIO(piece.data), self.pattern.with_name(f".{self.pattern.name}.whole")
        for index, length in zip(frames, piece.note, strict=True):
            aside.write_bytes(data.read(length))
            rename(aside, self._path(index))
        return Piece(b"")

    def still_has(self, frames: range) -> bool:
        return all(self._path(index).is_file() for index in frames)

    def finish(self, draft: Draft) -> None:
        """The frames are already in place."""
