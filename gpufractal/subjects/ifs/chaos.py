"""Pictures of an IFS by the chaos game."""

import math
from collections.abc import Hashable
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from gpufractal.backends.base import Array, Backend
from gpufractal.backends.shared.constants import HUES
from gpufractal.integers import ceil_div
from gpufractal.output.figure import Legend
from gpufractal.pipeline import dots, toning
from gpufractal.pipeline.cache import cached
from gpufractal.pipeline.framing import axes_of
from gpufractal.pipeline.palettes import Palette
from gpufractal.pipeline.picture import BinnedPicture, Cropped, Page
from gpufractal.pipeline.workers import Workers
from gpufractal.scene.colors import Colors
from gpufractal.scene.subjects import IFS
from gpufractal.scene.view import Frame, Window
from gpufractal.subjects.ifs import lighting
from gpufractal.subjects.ifs.game import Game
from gpufractal.subjects.ifs.system import LimitSet, Words

_BAND_BYTES = 48 << 20


class ChaosPicture(BinnedPicture):
    dtype = np.dtype(np.uint64)
    points: int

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
        self.frame = frame
        self.width = frame.width
        self.height = frame.height
        self.solid = attractor.n == 3 and not raw
        area = frame.width * frame.height
        points = subject.points or (
            min(400 * area, 4 * 10**10) if self.solid else max(10**6, min(48 * area, 12 * area + 3 * 10**8))
        )
        self.points = points
        self.samples = 1 if raw else samples or (2 if points >= 16 * area and not self.solid else 1)
        fine = frame.sampled(self.samples)
        self._game_with = partial(
            Game, attractor, roots, fine, points, subject.seed, self.solid, backend.hardware
        )
        self.game = self._game_with(bleed=0)
        self.shares_bands = (
            math.isinf(attractor.radius) and not self.solid
        )  # then every point can reach every band

        by_density = subject.coloring == "density"
        default = "stone" if self.solid else "flame" if by_density else "spectrum"
        self.palette = Palette(colors, default, toning.NIGHT, cyclic=False)
        pilot_points = toning.PILOT_POINTS // (16 if raw else 1)
        pilot = Game(
            attractor, roots, toning.pilot_frame(frame), pilot_points, subject.seed, False, backend.hardware
        )
        self._view = subject.without(["coloring"]), frame
        (bins,) = cached(
            (self._view, pilot_points), backend, lambda: [pilot.bins(backend, range(pilot.frame.height))]
        )
        counts = backend.get(bins)[:, : pilot.frame.width, 0]
        self.blank = not counts.any()
        if not (raw or samples or self.solid):
            self.game.thickness = toning.thickness_for(counts, frame) * self.samples
        shares = (0.15, 0.995) if by_density else (0.05, 0.6)
        style = toning.Tone(by_density=by_density, firmness=2.5 if by_density else 1)
        self.tone = toning.fitted(counts, fine, points / pilot_points, self.game.thickness, shares, style)
        if points < 2 * area and not by_density:
            self.tone = replace(self.tone, faintest=0.6)

    @property
    def facts(self) -> Hashable:
        return self._view, self.game.frame, self.points, self.solid, self.game.thickness

    def within(self, window: Window, backend: Backend) -> Page:
        bleed = window.bleed
        bled = self._copy_for(Window.around(self.width, self.height, bleed))
        if bleed:
            bled.game = self._game_with(bleed=bleed * self.samples)
            bled.game.thickness = self.game.thickness
        return Cropped(bled, window._replace(left=window.left + bleed, top=window.top + bleed))

    def band_rows(self, backend: Backend) -> int:
        fit = toning.rows_within(
            backend, 16 * self.width * self.samples**2, 2 * _BAND_BYTES if self.shares_bands else _BAND_BYTES
        )
        if self.shares_bands:
            return fit
        hardware = backend.hardware
        points = int(self.game.parts.points.sum())
        count = max(min(hardware.bands, 3 * backend.units), points // hardware.share_points)
        # Parts that cross a band's edge are played twice, so bands stay tall.
        return min(fit, max(256, ceil_div(self.height, count)))

    def _played(self, workers: Workers, rows: range) -> Array:
        workers = workers.enough_for(int(self.game.parts.points.sum()), self.game.frame.width * len(rows))
        if workers.size == 1 and not workers.remote:
            return self.game.bins(workers.backend, rows)
        shares = workers.map(partial(self.game.fetched, rows, workers.size), range(workers.size))
        return workers.backend.put(reduce(np.add, shares))

    def numbers(self, workers: Workers, rows: range) -> np.ndarray:
        return workers.backend.get(self._played(workers, rows))[:, : self.width, 0]

    def as_dots(self, backend: Backend) -> dots.DotsPicture:
        """It must be `raw`."""

        def hits_in(rows: range) -> tuple[range, np.ndarray, np.ndarray | float]:
            counts, hues = np.moveaxis(backend.get(self.game.bins(backend, rows))[:, : self.width], 2, 0)
            return (
                rows,
                counts,
                dots.PLAIN_HUE if self.tone.by_density else hues / np.maximum(counts, 1) / HUES,
            )

        discs = dots.discs_at_hits(
            map(hits_in, self.bands(backend)), dots.radius_for(self.points, self.frame), self.palette
        )
        return dots.DotsPicture(self.frame, self.palette, discs)

    def bins(self, workers: Workers, rows: range) -> Array:
        fine = range(rows.start * self.samples, rows.stop * self.samples)
        return lighting.lit(self.game, workers.backend, fine) if self.solid else self._played(workers, fine)

    def toned(self, backend: Backend, bins: Array, size: tuple[int, int], bits: int) -> Array:
        kernel, tone = ("tone_marks", None) if self.solid else ("tone_mixed", self.tone)
        return toning.paint(backend, kernel, bins, size, self.samples, self.palette, bits, tone)

    def legend(self) -> Legend:
        return self.tone.legend(self.palette, axes_of(self.frame, "x", "y"))
