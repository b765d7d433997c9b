"""The chaos game: which points are played, and the bins that they fill."""

import math
from collections.abc import Iterator

import numpy as np

from gpufractal.backends.base import Array, Backend, DeviceArrays
from gpufractal.backends.hardware import Hardware
from gpufractal.backends.shared.constants import HUES
from gpufractal.backends.source import Module
from gpufractal.pipeline.clouds import band_struct, folded_seed
from gpufractal.pipeline.workers import Workers
from gpufractal.scene.view import Frame
from gpufractal.subjects.ifs.parts import Parts, cut
from gpufractal.subjects.ifs.system import LimitSet, Words

DEPTHS = 1 << 22
MOST_RUNS = 1 << 29  # of a part, and of a launch, so that their numbers fit an int


def _table(attractor: LimitSet, slot_bits: int) -> np.ndarray:
    """The table of maps in kernels/ifs/chaos.cu. They act on offsets from the centre, which floats hold best."""
    slots = 1 << slot_bits
    count = len(attractor.weights)
    n = attractor.n
    table = np.zeros((4 + n * (n + 1), max(slots, 32)))
    shift = attractor.linear @ attractor.center + attractor.shift - attractor.center
    table[2:4, :count] = attractor.hues, attractor.weights
    table[4:, :count] = np.concatenate([attractor.linear, shift[..., None]], 2).reshape(count, -1).T

    # Walker's alias method: a slot with too little weight is topped up by one with too much.
    fill = np.r_[attractor.weights * slots, np.zeros(slots - count)]
    short, spare = ([k for k in range(slots) if (fill[k] < 1) == side] for side in (True, False))
    table[1, :slots] = np.minimum(np.arange(slots), count - 1)
    while short and spare:
        slot = short.pop()
        donor = spare[-1]
        table[1, slot] = donor
        fill[donor] -= 1 - fill[slot]
        if fill[donor] < 1:
            short.append(spare.pop())
    table[0, :slots] = (np.arange(slots) + np.minimum(fill, 1)) * 2 ** (24 - slot_bits)
    transposed = np.pad(table.T, ((0, 0), (0, -len(table) % 4)))
    return np.concatenate([table.ravel(), transposed.ravel()], dtype=np.float32)


def module_for(attractor: LimitSet, solid: bool) -> Module:
    return Module.of(
        "ifs/chaos",
        DIMENSIONS=attractor.n,
        SLOT_BITS=max(1, math.ceil(math.log2(len(attractor.weights)))),
        ONLY_SHIFTS_DIFFER=int((attractor.linear == attractor.linear[0]).all()),
        SOLID=int(solid),
    )


class Game:
    """A fixed set of points in a frame. Which they are never depends on bands, threads or cards."""

    thickness = 0.0

    def __init__(
        self,
        attractor: LimitSet,
        roots: Words,
        frame: Frame,
        points: int,
        seed: int,
        solid: bool,
        hardware: Hardware,
        bleed: int = 0,
    ) -> None:
        self.frame = frame.grown(bleed)
        self.bleed = bleed
        self.seed = folded_seed(seed)
        parts = cut(attractor, roots, frame, points, hardware.samples_a_part, bleed)
        self.run_length = int(np.clip(points // (4 * max(hardware.cloud_runs, parts.own)), 64, 2048))
        self.parts = parts = parts.at_most(MOST_RUNS * self.run_length)
        self.module = module_for(attractor, solid)

        words = parts.words
        matrices = np.concatenate([words.linear, words.at(attractor.center)[..., None]], 2)
        self.depth_unit = 1.0  # in samples
        if solid and len(words):
            depths = matrices[:, 2, -1:] + matrices[:, 2, :-1] @ (attractor.pool[:32] - attractor.center).T
            span = 2 * float(np.ptp(depths)) + 16
            self.depth_unit = span / DEPTHS
            matrices[:, 2, -1] -= float(depths.min()) - span / 4
            matrices[:, 2] /= self.depth_unit
        placements = np.c_[matrices.reshape(len(words), 3 * attractor.n + 3), self._hues(parts, len(roots))][
            parts.word
        ]
        self.tables = DeviceArrays(
            maps=_table(attractor, self.module["SLOT_BITS"]),
            pool=(attractor.pool - attractor.center).astype(np.float32),
            parts=placements.astype(np.float32),
        )

    @staticmethod
    def _hues(parts: Parts, copies: int) -> np.ndarray:
        """The parts in view share out the whole palette in the order of their words, so a zoom keeps its colours."""
        words = parts.words
        weights = words.weight * (np.arange(len(words)) < parts.own)
        order = np.argsort(words.hue, kind="stable")
        hues = np.empty((len(words), 2))
        widths = weights[order] / max(weights.sum(), 1e-300) * HUES
        starts = np.cumsum(widths) - widths
        hues[order] = np.c_[starts, np.minimum(widths * copies, HUES - starts)]
        return hues

    def _schedules(self, rows: range, share: tuple[int, int]) -> Iterator[tuple[int, np.ndarray]]:
        """For each launch, its number of runs and the `schedule` of kernels/ifs/chaos.cu."""
        parts = self.parts
        reaching = (parts.bottom + self.thickness >= rows.start) & (parts.top - self.thickness <= rows.stop)
        chosen = np.flatnonzero(reaching[parts.word] & (parts.points > 0))
        full_runs, last_points = np.divmod(parts.points[chosen] - 1, self.run_length)
        table = np.zeros((len(chosen) + 1, 3), np.int64)
        table[1:, 0] = np.cumsum(full_runs + 1)
        table[:-1, 1] = chosen
        table[:-1, 2] = last_points + 1
        first, last = (int(table[-1, 0]) * k // share[1] for k in (share[0], share[0] + 1))
        for start in range(first, last, MOST_RUNS):
            count = min(MOST_RUNS, last - start)
            low, high = np.searchsorted(table[:, 0], [start, start + count - 1], "right")
            yield count, (table[low - 1 : high + 1] - [start, 0, 0]).astype(np.int32)

    def bins(self, backend: Backend, rows: range, share: tuple[int, int] = (0, 1)) -> Array:
        """Of shape (rows, stride, 2): a count, and a sum of hues or the nearest point. `share` is k of n."""
        stride = self.frame.width | 4  # never a multiple of the cache's own stride
        band = band_struct(self.frame.width, rows, stride, self.thickness)
        with backend.on_stream():
            bins = backend.zeros((len(rows), stride, 2), np.uint64)
            for count, schedule in self._schedules(rows, share):
                runs = {"parts": len(schedule) - 1, "length": self.run_length, "seed": self.seed}
                tables = self.tables.on(backend) | {"schedule": backend.put(schedule)}
                cost = 150 * (self.run_length + 16)
                backend.launch(self.module, "chaos", count, cost, band=band, runs=runs, bins=bins, **tables)
        return bins

    def fetched(self, rows: range, shares: int, workers: Workers, share: int) -> np.ndarray:
        return workers.backend.get(self.bins(workers.backend, rows, (share, shares)))
