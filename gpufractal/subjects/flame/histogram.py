"""A flame's sums of colour. They are whole numbers, so they do not depend on who added which hit."""

import math
from typing import Any, NamedTuple

import numpy as np

from gpufractal.backends.base import Backend
from gpufractal.backends.shared.constants import LINE_HITS, LOCKS, REGION_CELLS
from gpufractal.backends.shared.flame_tables import add_sums
from gpufractal.integers import ceil_div

CELL_BYTES = 16
MOST_CARRIES = 1 << 24
BUCKET_SHARE = 1 / 4  # of a large histogram's bytes. Fuller buckets fetch each of its lines for more hits
_ALL_BUCKET_BYTES = 256 << 20
_WORDS_AT_ONCE = 1 << 15


class Sums(NamedTuple):
    """A histogram on the host."""

    cells: np.ndarray  # (planes, rows, columns, 2) words
    carries: np.ndarray

    def counts(self) -> np.ndarray:
        """Of the hits in each cell, where every colour is opaque."""
        counts = (self.cells[..., 1] >> 32).astype(float)
        (sums, amounts) = corrections(self.carries)
        counts.reshape(-1)[sums[sums % 4 == 3] // 4] += amounts[sums % 4 == 3]
        return counts.sum(0)

    def plus(self, other: "Sums") -> "Sums":
        """It takes over its own cells."""
        cells = self.cells if self.cells.flags.writeable else self.cells.copy()
        own = cells.reshape(-1)
        added = other.cells.reshape(-1)
        carries = [self.carries, other.carries]
        for first in range(0, len(own), _WORDS_AT_ONCE):
            before = own[first : first + _WORDS_AT_ONCE]
            more = added[first : first + _WORDS_AT_ONCE]
            large = ((before | more).view(np.int32) < 0).nonzero()[0]  # only these sums can carry
            exact = np.unique(large // 4) + first // 2
            pairs = added.view(np.uint32).reshape(-1, 4)[exact]
            kept = own.reshape(-1, 2)[exact]
            before += more
            if len(exact):
                own.reshape(-1, 2)[exact] = kept
                carries.append(add_sums(cells, exact, pairs.astype(np.uint64)))
        return Sums(cells, np.concatenate(carries))


def corrections(carries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sums that are not what their 32 bits say, and by how much. A word's low sum carries into its high one."""
    low = carries[carries % 2 == 0]
    sums, which = np.unique(np.concatenate([carries, low + 1]), return_inverse=True)
    return sums, np.bincount(which, np.repeat([2.0**32, -1], [len(carries), len(low)]), len(sums))


class Histogram:
    """The arrays behind `Plotter` in kernels/device. Several threads may add to it at once only if it `is_shared`."""

    def __init__(
        self, backend: Backend, shape: tuple[int, int, int], most_carries: int, is_shared: bool
    ) -> None:
        self.backend = backend
        self.shape = shape
        size = math.prod(shape)
        room = backend.hardware.bucket_bytes
        has_buckets = room and (is_shared or size * CELL_BYTES > room)
        self._regions = ceil_div(size, REGION_CELLS) if has_buckets else 0
        with backend.on_stream():
            self.arrays = {
                "cells": backend.zeros((*shape, 2), np.uint64),
                "carries": backend.empty(most_carries + 4, np.int32),
                "tallies": backend.zeros(LOCKS + self._regions, np.int32),
            }
            backend.wait()  # other threads' launches may add to them

    def arguments(self) -> dict[str, Any]:
        """For a launch in this thread."""
        own_bytes = min(self.backend.hardware.bucket_bytes, _ALL_BUCKET_BYTES // self.backend.threads)
        own_bytes = max(own_bytes, self.arrays["cells"].nbytes * BUCKET_SHARE // self.backend.threads)
        room = int(own_bytes) // 4 // max(1, self._regions)
        size = 1 << max(256, min(room, REGION_CELLS)).bit_length() - 1
        length = self._regions * (LINE_HITS + 1 + size) + LINE_HITS + 128
        buckets = self.backend.scratch("flame buckets", (length,), np.int32)
        return self.arrays | {"layout": {"regions": self._regions, "size": size}, "buckets": buckets}

    def carries(self) -> np.ndarray:
        count = int(self.backend.get(self.arrays["tallies"][:1])[0])
        listed = self.backend.get(self.arrays["carries"][:count]) if count else np.empty(0, np.int32)
        return listed.view(np.uint32).astype(np.int64)

    def failures(self) -> int:
        return int(self.backend.get(self.arrays["tallies"][1:2])[0])

    def fetch(self) -> Sums:
        return Sums(self.backend.get(self.arrays["cells"]), self.carries())

    def clear(self) -> None:
        with self.backend.on_stream():
            self.arrays["cells"].fill(0)
            self.arrays["tallies"].fill(0)
            self.backend.wait()

    def start_from(self, sums: Sums) -> None:
        self.arrays["cells"] = self.backend.put(np.require(sums.cells, requirements="W"))
        if len(sums.carries):
            self.backend.put_into(self.arrays["carries"][: len(sums.carries)], sums.carries.astype(np.int32))
        self.backend.put_into(self.arrays["tallies"][:1], np.array([len(sums.carries)], np.int32))
