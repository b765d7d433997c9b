"""What every moving picture offers, and how one is written piece by piece."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from gpufractal.output.draft import Draft, Piece
from gpufractal.output.progress import progress
from gpufractal.output.store import key_of
from gpufractal.output.video import FilmWriter, PixelFormat
from gpufractal.pipeline.workers import Workers

_PIXELS_IN_HAND = 1 << 26


class Film(ABC):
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


def _pieces(
    film: Film, writer: FilmWriter, workers: Workers, indices: range, advance: Callable[[int], None]
) -> Generator[Piece, None, None]:
    def prepare(frame: tuple[np.ndarray, int]) -> Any:
        return writer.prepare(*frame, film.scene_text(frame[1]) if writer.keeps_scenes else "")

    def counted(frames: Iterator[Any]) -> Iterator[Any]:
        for frame in frames:
            yield frame
            advance(1)

    most = max(2, _PIXELS_IN_HAND // (writer.width * writer.height))
    with (
        closing(film.frames(workers, indices, writer.pixels)) as frames,
        closing(workers.streamed_on_host(prepare, zip(frames, indices, strict=True), most)) as prepared,
    ):
        yield from writer.pieces(counted(prepared))


def _piece(film: Film, writer: FilmWriter, workers: Workers, run: range) -> Piece:
    (piece,) = _pieces(film, writer, workers, run, lambda _: None)
    return piece


def write(film: Film, workers: Workers, writer: FilmWriter, draft: Draft, facts: object) -> None:
    step = writer.piece_frames
    runs = [range(first, min(first + step, film.count)) for first in range(0, film.count, step)]
    writer.check_folder(film.count)
    draft.begin(key_of(facts, film.facts, writer, workers.backend.hardware.name), writer.header())
    done = next((k for k in range(len(draft.records)) if not writer.still_has(runs[k])), len(draft.records))
    del draft.records[done:]
    left = range(min(done * step, film.count), film.count)
    with progress(draft.path.name, film.count, left.start) as advance:
        if workers.remote:  # each takes a run of frames
            pieces = workers.map(partial(_piece, film, writer), runs[done:])
        else:  # they share each key, and one encoder sees the film through
            pieces = _pieces(film, writer, workers, left, advance)
        with closing(pieces):
            for run, piece in zip(runs[done:], pieces, strict=True):
                draft.add(writer.keep(piece, run))
                if workers.remote:
                    advance(len(run))
    writer.finish(draft)
