"""What every moving picture offers, and how one is written piece by piece."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from gpufractal.output.draft import Draft, Piece
from gpufractal.output.progress import progress
from gpufractal.output.video import FilmWriter
from gpufractal.pipeline.bands import in_order, job_key
from gpufractal.pipeline.workers import Workers

Finish = Callable[[np.ndarray, int], Any]


class Film(ABC):
    """A plan for every frame. It can be pickled, and sent to workers."""

    count: int

    @abstractmethod
    def frames(
        self, workers: Workers, indices: range, bits: int, finish: Finish
    ) -> Generator[Any, None, None]:
        """`finish(pixels, index)` of each frame, in order."""

    @abstractmethod
    def scene_text(self, index: int) -> str: ...


def _piece(
    film: Film, writer: FilmWriter, advance: Callable[[int], None] | None, workers: Workers, indices: range
) -> Piece:
    def finish(pixels: np.ndarray, index: int) -> Any:
        return writer.prepare(pixels, index, film.scene_text(index) if writer.keeps_scenes else "")

    def counted(frames: Iterator[Any]) -> Iterator[Any]:
        for frame in frames:
            yield frame
            if advance:
                advance(1)

    with closing(film.frames(workers, indices, writer.bits, finish)) as frames:
        return writer.join(counted(frames))


def write(film: Film, workers: Workers, writer: FilmWriter, draft: Draft, facts: object) -> None:
    step = writer.piece_frames
    runs = [range(first, min(first + step, film.count)) for first in range(0, film.count, step)]
    writer.check_folder(film.count)
    draft.begin(job_key(facts, writer, workers.backend.hardware.name), writer.header())
    done = next((k for k in range(len(draft.records)) if not writer.still_has(runs[k])), len(draft.records))
    del draft.records[done:]
    with progress(draft.path.name, film.count, min(done * step, film.count)) as advance:
        task = partial(_piece, film, writer, None if workers.remote else advance)
        # Here, threads share each keyframe; on a cluster, each worker takes a run of frames.
        with closing(in_order(workers, task, runs[done:], together=not workers.remote)) as pieces:
            for run, piece in zip(runs[done:], pieces, strict=True):
                draft.add(writer.keep(piece, run))
                if workers.remote:
                    advance(len(run))
    writer.finish(draft)
