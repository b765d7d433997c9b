"""What every moving picture offers, and how one is written piece by piece."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from gpufractal.output.draft import Draft, Piece
from gpufractal.output.progress import progress
from gpufractal.output.store import key_of
from gpufractal.output.video import FilmWriter, PixelFormat
from gpufractal.pipeline.workers import Workers
from gpufractal.video.overlays import Overlays

_PIXELS_IN_HAND = 1 << 26


class Frames(ABC):
    """A plan for every frame. It can be pickled, and sent to workers."""

    count: int
    facts: object = ()  # what it depends on, beside its scene

    @abstractmethod
    def frames(
        self, workers: Workers, indices: range, pixels: PixelFormat
    ) -> Generator[np.ndarray, None, None]:
        """In order. Frames that are made on the host may be RGB, though YUV is asked for."""

    @abstractmethod
    def scene_text(self, index: int) -> str: ...

    def zoom_of(self, index: int) -> Decimal | None:
        """If it has a camera."""
        return None


@dataclass(frozen=True)
class Production:
    """Frames, what is laid over them, and the file that they go to."""

    source: Frames
    overlays: Overlays
    writer: FilmWriter

    def _prepared(self, frame: tuple[np.ndarray, int]) -> Any:
        pixels, index = frame
        scene = self.source.scene_text(index) if self.writer.keeps_scenes else ""
        return self.writer.prepare(self.overlays.applied(pixels, index, self.source.zoom_of), index, scene)

    def _pieces(
        self, workers: Workers, indices: range, advance: Callable[[int], None]
    ) -> Generator[Piece, None, None]:
        writer = self.writer

        def counted(frames: Iterator[Any]) -> Iterator[Any]:
            for frame in frames:
                yield frame
                advance(1)

        most = max(2, _PIXELS_IN_HAND // (writer.width * writer.height))
        with (
            closing(self.source.frames(workers, indices, writer.pixels)) as frames,
            closing(
                workers.streamed_on_host(self._prepared, zip(frames, indices, strict=True), most)
            ) as prepared,
        ):
            yield from writer.pieces(counted(prepared))

    def _piece(self, workers: Workers, run: range) -> Piece:
        (piece,) = self._pieces(workers, run, lambda _: None)
        return piece

    def write(self, workers: Workers, indices: range, draft: Draft, facts: object) -> None:
        writer = self.writer
        step = writer.piece_frames
        runs = [indices[first : first + step] for first in range(0, len(indices), step)]
        writer.check_folder(self.source.count)
        draft.begin(key_of(facts, self.source.facts, writer, workers.backend.hardware.name), writer.header())
        done = next(
            (k for k in range(len(draft.records)) if not writer.still_has(runs[k])), len(draft.records)
        )
        del draft.records[done:]
        left = indices[done * step :]
        with progress(draft.path.name, len(indices), len(indices) - len(left)) as advance:
            # Each remote worker takes a run of frames. Local ones share each keyframe, and one encoder.
            pieces = (
                workers.map(self._piece, runs[done:])
                if workers.remote
                else self._pieces(workers, left, advance)
            )
            with closing(pieces):
                for run, piece in zip(runs[done:], pieces, strict=True):
                    draft.add(writer.keep(piece, run))
                    if workers.remote:
                        advance(len(run))
        writer.finish(draft)
