"""Zoom videos. Points are computed once, in keyframes an octave apart, from which frames are resampled."""

import math
import threading
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from gpufractal.backends.base import Backend
from gpufractal.memory import check_room
from gpufractal.output.video import PixelFormat
from gpufractal.pipeline.bands import gather
from gpufractal.pipeline.flatness import ChannelRange
from gpufractal.pipeline.framing import widened
from gpufractal.pipeline.keyframes import Region, packed_picture
from gpufractal.pipeline.planner import Planner
from gpufractal.pipeline.workers import Workers
from gpufractal.scene import toml
from gpufractal.scene.view import Frame
from gpufractal.video.film import Film
from gpufractal.video.held_keys import HeldKeys, Place
from gpufractal.video.motion import Path, Timing
from gpufractal.video.resampling import Composite, Layer, converted, frames_at_once, resample


class Segment(NamedTuple):
    """A part of the zoom whose frames are all made from the same colourings of the same two keys."""

    keys: tuple[int, int]  # the outer and the inner; at the scene itself, they are the same
    ends: tuple[Place, Place]  # likewise


def _key_frame(path: Path, density: int, key: int) -> Frame:
    frame = path.frame(key)
    if path.spin:  # a square that holds the frame at any angle, and while it drifts
        side = 2 * math.ceil(math.hypot(frame.width, frame.height) / 2)
        frame = replace(widened(frame, Decimal(side) / frame.height), width=side, height=side)
    return replace(frame, rotate=path.last.rotate).sampled(density)


class Zoom(Film):
    def __init__(self, planner: Planner, path: Path, timing: Timing, exact: bool, backend: Backend) -> None:
        self.scene = planner.scene
        self.path = path
        self.timing = timing
        self.exact = exact
        self.count = timing.count
        self.density = min(max(2, planner.scene.canvas.supersample or 2), 4)
        self._key_frame = partial(_key_frame, path, self.density)
        stages = [path.frame(key) for key in range(math.ceil(path.depth) + 1)]
        self.keys = planner.keyframes(stages, self._key_frame(0), backend)
        key = self._key_frame(0)
        check_room(key.width * key.height * self.keys.bytes_a_sample * backend.uses_host_threads, "this zoom")
        self._say_if_it_ends_flat(backend)
        most = 0 if exact else int(timing.moving / max(path.depth, 1e-9) / 2)  # else colour each frame
        self._segments = [None, *(self.keys.segments(outer, most) for outer in range(1, len(stages)))]
        self._held = threading.local()

    def _say_if_it_ends_flat(self, backend: Backend) -> None:
        """From a thumbnail, so that it is said before the long work."""
        picture = self.keys.thumbnail(backend, self.path.last.resized(48, 32))
        picture.say_if_flat(
            ChannelRange.of(gather(picture, Workers(backend), 8, quietly=True)), "the zoom's end"
        )

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_held": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _held=threading.local())

    def _place(self, index: int) -> float:
        return self.path.depth * (1 - self.timing[index])

    def scene_text(self, index: int) -> str:
        return toml.dumps(replace(self.scene, view=self.path.frame(self._place(index)).view()))

    def _segment(self, index: int) -> Segment:
        place = self._place(index)
        outer = math.ceil(place)
        keys = outer, max(outer - 1, 0)
        if not (segments := self._segments[outer]):
            return Segment(keys, (place, place))
        start = outer - Fraction(min(math.floor((outer - place) * segments), segments - 1), segments)
        return Segment(keys, (start, start - Fraction(1, segments)))

    def _composite(self, segment: Segment, keys: Sequence[Frame], index: int) -> Composite:
        place = self._place(index)
        (start, end) = segment.ends
        frame = self.path.frame(place)
        toward_inner = segment.keys[0] - place
        outer, inner = (Layer(frame, key) for key in keys)
        # The feather narrows as the inner key fills the frame, and has gone when it takes over.
        feather = (0.03 if self.keys.recoloured else 0.4) * min(inner.key.width, inner.key.height)
        return Composite(
            outer,
            inner,
            opacity=min(1.0, 8 * toward_inner) if self.keys.recoloured else toward_inner,
            feather=max(1.0, feather * (1 - toward_inner)),
            toward_second=max(0.0, (start - place) / (start - end))
            if self.keys.recoloured and start != end
            else 0,
        )

    def frames(
        self, workers: Workers, indices: range, pixels: PixelFormat
    ) -> Generator[np.ndarray, None, None]:
        if self.exact:
            yield from workers.prefetched(partial(self._exact_frame, workers, pixels), indices)
            return
        if not hasattr(self._held, "keys"):
            self._held.keys = HeldKeys(self.keys, self._key_frame, self.density)
        with (
            closing(self._batches(workers, self._held.keys, indices, pixels)) as batches,
            closing(workers.ahead(batches)) as made,
        ):
            for batch in made:
                yield from batch

    def _exact_frame(self, workers: Workers, pixels: PixelFormat, index: int) -> np.ndarray:
        place = self._place(index)
        frame = self.path.frame(place)
        picture = self.keys.picture(workers.backend, place, frame)
        if pixels.yuv:
            return converted(workers, packed_picture(picture, workers), frame, pixels)
        return gather(picture, workers, pixels.bits, quietly=True)

    def _batches(
        self, workers: Workers, held: HeldKeys, indices: range, pixels: PixelFormat
    ) -> Generator[np.ndarray, None, None]:
        segments = [(segment, [*run]) for segment, run in groupby(indices, self._segment)]
        last = self.path.last
        most = frames_at_once(workers.backend, self.path.last)
        with closing(held.visit(workers, [segment.keys for segment, _ in segments])) as visits:
            for (segment, run), _ in zip(segments, visits, strict=False):
                keys = [self._key_frame(key) for key in segment.keys]
                colourings = held.colourings(workers, self._regions(segment, keys), segment.ends)
                outer, inner = (colourings[key] for key in segment.keys)
                for first in range(0, len(run), most):
                    composites = [
                        self._composite(segment, keys, index) for index in run[first : first + most]
                    ]
                    size = last.width, last.height
                    yield resample(workers, composites, outer, inner, size, pixels, not self.path.spin)

    def _regions(self, segment: Segment, keys: Sequence[Frame]) -> dict[int, Region]:
        """What the segment's frames see of its keys."""
        start, end = segment.ends
        if start != end:
            return {
                number: (range(key.height), range(key.width))
                for number, key in zip(segment.keys, keys, strict=True)
            }
        frame = self.path.frame(float(start))
        return {number: Layer(frame, key).seen() for number, key in zip(segment.keys, keys, strict=True)}
