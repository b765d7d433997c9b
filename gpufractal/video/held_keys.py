"""The keys and colourings that a zoom has in hand, on the device."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from fractions import Fraction
from typing import Any

import numpy as np

from gpufractal.backends.base import Array, padded
from gpufractal.pipeline.keyframes import Keyframes, Region
from gpufractal.pipeline.workers import Workers
from gpufractal.scene.view import Frame
from gpufractal.video.resampling import Colourings

Place = Fraction | float  # in the zoom, in octaves
_BYTES_A_SAMPLE = 100  # three keys, four colourings and a key's unfinished lanes, with room to spare


class HeldKeys:
    """One thread's. It outlasts a run of frames, since a cluster's next run may need the same keys."""

    def __init__(self, source: Keyframes, key_frame: Callable[[int], Frame], density: int) -> None:
        self._source = source
        self._key_frame = key_frame
        self._density = density
        self._keys: dict[int, Any] = {}
        self._colourings: dict[tuple[int, Place], tuple[Array, Region]] = {}

    def visit(self, workers: Workers, pairs: Sequence[tuple[int, int]]) -> Generator[None, None, None]:
        """Holds each pair of keys in turn. A card with room makes the next key meanwhile."""
        retired: list[Any] = []

        def make(key: int) -> Any:
            return self._source.compute(
                workers, key, self._key_frame(key), retired.pop() if retired else None
            )

        backend = workers.backend
        frame = self._key_frame(0)
        before = [tuple(self._keys), *pairs]
        new = [key for k, pair in enumerate(pairs) for key in dict.fromkeys(pair) if key not in before[k]]
        has_room = frame.width * frame.height * _BYTES_A_SAMPLE < backend.hardware.free_bytes
        ahead = has_room and not backend.uses_host_threads
        with closing(workers.prefetched(make, new) if ahead else (make(key) for key in new)) as made:
            for pair in pairs:
                retired += [self._keys.pop(key) for key in [*self._keys] if key not in pair]
                for key in pair:
                    if key not in self._keys:
                        self._keys[key] = next(made)
                yield

    def colourings(
        self, workers: Workers, regions: dict[int, Region], ends: tuple[Place, Place]
    ) -> dict[int, Colourings]:
        """At least those regions of those keys, at two ends."""
        if not self._source.recoloured:
            return {key: (self._keys[key],) * 2 for key in regions}
        wanted = [(key, end) for key in regions for end in dict.fromkeys(ends)]
        spare = [self._colourings.pop(name)[0] for name in [*self._colourings] if name not in wanted]
        for key, end in wanted:
            colours, done = self._colourings.get((key, end), (None, None))
            if done and _covers(done, regions[key]):
                continue
            if colours is None:
                frame = self._key_frame(key)
                shape = frame.height, padded(frame.width)
                colours = spare.pop() if spare else workers.backend.zeros(shape, np.int32)
            density = self._density * 2 ** float(end - key)
            self._source.colour(workers, self._keys[key], float(end), density, regions[key], colours)
            self._colourings[key, end] = colours, regions[key]
        return {
            key: (self._colourings[key, ends[0]][0], self._colourings[key, ends[1]][0]) for key in regions
        }


def _covers(outer: Region, inner: Region) -> bool:
    return all(a.start <= b.start and b.stop <= a.stop for a, b in zip(outer, inner, strict=True))
