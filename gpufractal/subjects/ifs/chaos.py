"""Pictures of an IFS by the chaos game."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from gpufractal.backends.base import GROUP, Array, Backend, DeviceArrays
from gpufractal.backends.source import Module
from gpufractal.output.figure import Legend
from gpufractal.pipeline import toning
from gpufractal.pipeline.clouds import band_struct, folded_seed
from gpufractal.pipeline.framing import axes_of
from gpufractal.pipeline.palettes import Palette
from gpufractal.pipeline.picture import Picture
from gpufractal.pipeline.workers import Workers
from gpufractal.scene.colors import Colors
from gpufractal.scene.subjects import IFS
from gpufractal.scene.view import Frame
from gpufractal.subjects.ifs import lighting
from gpufractal.subjects.ifs.parts import cut
from gpufractal.subjects.ifs.system import LimitSet, Words

HUES, DEPTHS = 4095, 1 << 22
_BAND_BYTES = 48 << 20


def _table(attractor: LimitSet, slot_bits: int) -> np.ndarray:
    """The table of maps in kernels/ifs/chaos.cu. They act on offsets from the centre, which floats hold best."""
    slots, count, n = 1 << slot_bits, len(attractor.weights), attractor.n
    table = np.zeros((4 + n * (n + 1), max(slots, 32)))
    shift = attractor.linear @ attractor.center + attractor.shift - attractor.center
    table[2:4, :count] = attractor.hues, attractor.weights
    table[4:, :count] = np.concatenate([attractor.linear, shift[..., None]], 2).reshape(count, -1).T

    # Walker's alias method: a slot with too little weight is topped up by one with too much.
    fill = np.r_[attractor.weights * slots, np.zeros(slots - count)]
    short, spare = ([k for k in range(slots) if (fill[k] < 1) == side] for side in (True, False))
    table[1, :slots] = np.minimum(np.arange(slots), count - 1)
    while short and spare:
        slot, donor = short.pop(), spare[-1]
        table[1, slot] = donor
        fill[donor] -= 1 - fill[slot]
        if fill[donor] < 1:
            short.append(spare.pop())
    table[0, :slots] = (np.arange(slots) + np.minimum(fill, 1)) * 2 ** (24 - slot_bits)
    return table.astype(np.float32)


class Game:
    """A fixed set of points in a frame. Which they are depends on the seed alone, never on bands or threads."""

    thickness = 0.0

    def __init__(
        self, attractor: LimitSet, roots: Words, frame: Frame, points: int, seed: int, solid: bool
    ) -> None:
        self.frame, self.seed = frame, folded_seed(seed)
        self.parts = parts = cut(attractor, roots, frame, points)
        self.run_length = int(np.clip(points // max(1 << 14, 4 * len(parts.points)), 64, 2048))
        slot_bits = max(1, math.ceil(math.log2(len(attractor.weights))))
        self.module = Module.of("ifs/chaos", DIMENSIONS=attractor.n, SLOT_BITS=slot_bits, SOLID=int(solid))

        words = parts.words
        matrices = np.concatenate([words.linear, words.at(attractor.center)[..., None]], 2)
        self.depth_unit = 1.0  # in samples
        if solid and len(words):
            depths = matrices[:, 2, -1:] + matrices[:, 2, :-1] @ (attractor.pool[:32] - attractor.center).T
            span = 2 * float(np.ptp(depths)) + 16
            self.depth_unit = span / DEPTHS
            matrices[:, 2, -1] -= float(depths.min()) - span / 4
            matrices[:, 2] /= self.depth_unit
        placements = np.c_[matrices.reshape(len(words), 3 * attractor.n + 3), self._hues(words, len(roots))]
        self.tables = DeviceArrays(
            maps=_table(attractor, slot_bits),
            pool=(attractor.pool - attractor.center).astype(np.float32),
            parts=placements.astype(np.float32),
        )

    @staticmethod
    def _hues(words: Words, copies: int) -> np.ndarray:
        """The parts in view share out the whole palette in the order of their words, so a zoom keeps its colours."""
        order, hues = np.argsort(words.hue, kind="stable"), np.empty((len(words), 2))
        widths = words.weight[order] / max(words.weight.sum(), 1e-300) * HUES
        starts = np.cumsum(widths) - widths
        hues[order] = np.c_[starts, np.minimum(widths * copies, HUES - starts)]
        return hues

    def _runs(self, rows: range, most: int, share: tuple[int, int]) -> Iterator[np.ndarray]:
        parts = self.parts
        chosen = np.flatnonzero(
            (parts.bottom + self.thickness >= rows.start) & (parts.top - self.thickness <= rows.stop)
        )
        counts = -(-parts.points[chosen] // self.run_length)
        ends = np.cumsum(counts)
        first, last = (int(counts.sum()) * k // share[1] for k in (share[0], share[0] + 1))
        for start in range(first, last, most):
            run = np.arange(start, min(start + most, last))
            which = np.searchsorted(ends, run, "right")
            part, serial = chosen[which], run - (ends - counts)[which]
            lengths = np.minimum(self.run_length, parts.points[part] - serial * self.run_length)
            table = np.zeros((4, len(run) + GROUP), np.int32)
            table[:, : len(run)] = np.array(
                [part, lengths, self.seed + part * 64 + (serial >> 32), serial]
            ).astype(np.int32)
            yield table

    def bins(self, backend: Backend, rows: range, share: tuple[int, int] = (0, 1)) -> Array:
        """Of shape (rows, stride, 2): a count, and a sum of hues or the nearest point. `share` is k of n."""
        stride = self.frame.width | 4  # never a multiple of the cache's own stride
        bins = backend.zeros((len(rows), stride, 2), np.uint64)
        band = band_struct(self.frame.width, rows, stride, self.thickness)
        for runs in self._runs(rows, min(1 << 20, backend.tile_samples // 4), share):
            lanes, cost = runs.shape[1] - GROUP, 150 * (self.run_length + 16)
            tables = self.tables.on(backend) | {"runs": backend.put(runs), "run_stride": runs.shape[1]}
            backend.launch(self.module, "chaos", lanes, cost, band=band, bins=bins, **tables)
        return bins

    def fetched(self, rows: range, shares: int, workers: Workers, share: int) -> np.ndarray:
        with workers.backend.turn():
            return workers.backend.get(self.bins(workers.backend, rows, (share, shares)))[
                :, : self.frame.width
            ]


class ChaosPicture(Picture):
    dtype = np.dtype(np.uint64)

    def __init__(
        self,
        subject: IFS,
        colors: Colors,
        attractor: LimitSet,
        roots: Words,
        frame: Frame,
        samples: int | None,
        backend: Backend,
        raw: bool,
    ) -> None:
        self.frame, self.width, self.height = frame, frame.width, frame.height
        self.solid, area = attractor.n == 3 and not raw, frame.width * frame.height
        points = subject.points or (
            min(400 * area, 4 * 10**10) if self.solid else max(10**6, min(48 * area, 12 * area + 3 * 10**8))
        )
        self.samples = 1 if raw else samples or (2 if points >= 16 * area and not self.solid else 1)
        fine = frame.sampled(self.samples)
        self.game = Game(attractor, roots, fine, points, subject.seed, self.solid)
        self.shares_bands = (
            math.isinf(attractor.radius) and not self.solid
        )  # then every point can reach every band

        by_density = subject.coloring == "density"
        default = "stone" if self.solid else "flame" if by_density else "spectrum"
        self.palette = Palette(colors, default, toning.NIGHT, cyclic=False)
        pilot_points = toning.PILOT_POINTS // (16 if raw else 1)
        pilot = Game(attractor, roots, toning.pilot_frame(frame), pilot_points, subject.seed, False)
        counts = pilot.fetched(range(pilot.frame.height), 1, Workers(backend), 0)[..., 0]
        self.blank = not counts.any()
        if not (raw or samples or self.solid):
            self.game.thickness = toning.thickness_for(counts, frame) * self.samples
        shares = (0.15, 0.995) if by_density else (0.05, 0.6)
        self.tone = toning.fitted(
            counts,
            fine,
            points / pilot_points,
            self.game.thickness,
            shares,
            by_density=by_density,
            firmness=2.5 if by_density else 1,
        )
        if points < 2 * area and not by_density:
            self.tone = replace(self.tone, faintest=0.6)

    def band_rows(self, backend: Backend) -> int:
        fit = toning.rows_within(
            backend, 16 * self.width * self.samples**2, 2 * _BAND_BYTES if self.shares_bands else _BAND_BYTES
        )
        # Parts that cross a band's edge are played twice, so bands stay tall.
        return fit if self.shares_bands else min(fit, max(256, -(-self.height // (3 * backend.threads))))

    def _bins(self, workers: Workers, rows: range) -> np.ndarray:
        shares = workers.map(partial(self.game.fetched, rows, workers.size), range(workers.size))
        total = next(shares)
        for more in shares:
            total = total + more
        return total

    def numbers(self, workers: Workers, rows: range) -> np.ndarray:
        return self._bins(workers, rows)[..., 0]

    def pixels(self, workers: Workers, rows: range, bits: int) -> np.ndarray:
        backend, n = workers.backend, self.samples
        fine = range(rows.start * n, rows.stop * n)
        paint = partial(
            toning.paint, backend, size=(self.width, len(rows)), samples=n, palette=self.palette, bits=bits
        )
        if self.solid:
            margin = lighting.margin(self.height * n)
            wider = range(max(fine.start - margin, 0), min(fine.stop + margin, self.height * n))
            marks = lighting.lit(self._bins(workers, wider)[..., 1], self.game.depth_unit, self.height * n)
            with backend.turn():
                return paint(
                    "tone_marks", backend.put(marks[fine.start - wider.start : fine.stop - wider.start])
                )
        shared = self._bins(workers, fine) if workers.size > 1 else None
        with backend.turn():
            bins = self.game.bins(backend, fine) if shared is None else backend.put(shared)
            return paint("tone_mixed", bins, tone=self.tone.struct)

    def legend(self) -> Legend:
        return self.tone.legend(self.palette, axes_of(self.frame, "x", "y"))
