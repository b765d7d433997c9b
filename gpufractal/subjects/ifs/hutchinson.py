"""Pictures of the Hutchinson operator applied to a shape, with or without a condensation set."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace

import numpy as np

from gpufractal.backends.base import Array, Backend
from gpufractal.errors import InputError
from gpufractal.output.figure import Drawing, Legend
from gpufractal.pipeline import toning
from gpufractal.pipeline.framing import Extent, axes_of
from gpufractal.pipeline.palettes import Palette
from gpufractal.pipeline.picture import BinnedPicture
from gpufractal.pipeline.stamping import Polygons, Raster
from gpufractal.pipeline.workers import Workers
from gpufractal.scene.subjects import IFS
from gpufractal.scene.view import Frame, Window
from gpufractal.subjects.ifs.parts import reach_of, touching
from gpufractal.subjects.ifs.shapes import Pen, Solid, solids_of
from gpufractal.subjects.ifs.system import LimitSet, Words, extent_around, placed

LIMIT = 10**6  # as a level: the limit itself
_BATCH = 1 << 15
_MOST_PIECES = 3e9
_MOST_PATHS = 50_000


class Operator:
    """The maps with their shapes."""

    def __init__(self, subject: IFS, attractor: LimitSet, roots: Words) -> None:
        self.subject = subject
        self.attractor = attractor
        self.roots = roots
        params = dict(subject.params)
        n = attractor.n
        self.added = [solid for shape in subject.condensation for solid in solids_of(shape, params, n)]
        self.outline = attractor.outline()
        if subject.start is not None:
            self.start = solids_of(subject.start, params, n)
        elif self.added:
            self.start = self.added
        elif n == 1:
            self.start = [Solid("line", np.array([self.outline.min(0), self.outline.max(0)]))]
        else:
            self.start = solids_of("square" if n == 2 else "cube", params, n)

        corners = np.concatenate([solid.vertices for solid in self.start + self.added])
        # Every image of a shape stays about as near the attractor as the shape itself is.
        stray = max(np.linalg.norm(attractor.pool[:256] - corner, axis=1).min() for corner in corners)
        self.radius = attractor.radius + attractor.stretch * (stray + 1e-9)
        self.span = np.ptp(np.concatenate([corners, self.outline]), axis=0)

    def extent(self, levels: range) -> Extent:
        words = self.roots
        found = []
        for level in range(levels.stop):
            for solid in self.added + (self.start if level in levels else []):
                found.append(extent_around(words, solid.vertices))
            if len(words) * len(self.attractor.weights) > 5000 or level > 200:
                if level < levels[-1]:
                    found.append(extent_around(self.roots, self.outline))
                break
            words = self.attractor.children(words)
        ends = np.array([(extent.left, extent.right, extent.bottom, extent.top) for extent in found])
        return Extent(
            float(ends[:, 0].min()), float(ends[:, 1].max()), float(ends[:, 2].min()), float(ends[:, 3].max())
        )

    def sizes(self, words: Words) -> np.ndarray:
        """Of each word's part, in samples."""
        return np.linalg.norm(abs(words.linear[:, :2]) @ self.span, axis=1)

    def split(self, words: Words, level: int, width: int, rows: range, pixel: float) -> tuple[Words, Words]:
        """Drops the words that miss the rows. Returns those to follow, and those below a pixel."""
        if math.isinf(self.radius):
            return words, words[:0]
        reach = reach_of(words, self.radius) + pixel
        words = words[touching(words.at(self.attractor.center), reach, width, rows)]
        tiny = self.sizes(words) < (pixel if level else 0)
        return words[~tiny], words[tiny]


class LevelPicture(BinnedPicture):
    """One level, or for a set on the line a row of bars for each of several."""

    def __init__(
        self,
        operator: Operator,
        levels: range,
        frame: Frame,
        samples: int | None,
        palette: Palette,
        rows_extent: Extent,
        whole_height: int | None = None,
    ) -> None:
        """Its pens suit the `whole_height` of the picture that it is a part of."""
        self.rows_extent = rows_extent
        self.whole_height = whole_height or frame.height
        self.operator = operator
        self.levels = levels
        self.frame = frame
        self.palette = palette
        self.width = frame.width
        self.height = frame.height
        self.samples = samples or 4
        fine = frame.sampled(self.samples)
        self.roots = placed(operator.roots, fine)
        n = operator.attractor.n
        if n == 1 and frame.rotate % 360:
            raise InputError("rotate: a set on the line is drawn as upright bars, and cannot be turned")
        middle = self.roots.shift[0, 1]
        unit = (1 if frame.flip else -1) / float(fine.pixel)
        tops = np.linspace(rows_extent.top, rows_extent.bottom, 3 * len(levels)) * unit + middle
        self.bars = [
            (min(pair), max(pair)) if n == 1 else None for pair in zip(tops[::3], tops[2::3], strict=True)
        ]
        nearness = self.roots.linear[:, 2] @ operator.outline.T + self.roots.shift[:, 2:]
        slack = float(np.ptp(nearness)) * 0.1 + 1
        self.depths = (float(nearness.min()) - slack, float(nearness.max()) + slack) if n == 3 else None
        pieces = self._pieces_expected()
        self.blank = not pieces
        if pieces > _MOST_PIECES + 100 * self.width * self.height:
            raise InputError(
                f"level: these maps overlap or stretch so much that this takes about {pieces:.0e} pieces; "
                "choose a lower level, or leave it out for the chaos game"
            )

    @property
    def facts(self) -> Hashable:
        return (
            self.operator.subject,
            self.levels,
            self.frame,
            self.samples,
            self.rows_extent,
            self.whole_height,
        )

    def within(self, window: Window, backend: Backend) -> "LevelPicture":
        style = self.samples, self.palette, self.rows_extent, self.height
        return LevelPicture(self.operator, self.levels, self.frame.part(window), *style)

    def _pieces_expected(self) -> float:
        """By following a thinned sample of the words."""
        operator = self.operator
        words = self.roots
        stands_for = 1.0
        total = 0.0
        width = self.width * self.samples
        rows = range(self.height * self.samples)
        rng = np.random.default_rng(0)
        if self.bars[0]:
            rows = range(-(1 << 60), 1 << 60)
        for level in range(self.levels[-1], -1, -1):
            words, tiny = operator.split(words, level, width, rows, self.samples)
            total += stands_for * (len(tiny) + (len(words) if operator.added or not level else 0))
            if not len(words) or stands_for > 1e15:
                return total + stands_for * len(words)
            if len(words) > (most := max(20, 2000 // len(operator.attractor.weights))):
                words, stands_for = words[rng.permutation(len(words))[:most]], stands_for * len(words) / most
            words = operator.attractor.children(words)
        return total

    def _walk(self, level: int, rows: range, backend: Backend) -> Iterator[tuple[Words, list[Solid] | None]]:
        """Words with the shapes that they place, or None for specks. Depth first, to bound memory."""
        operator = self.operator
        stack = [(self.roots, level)]
        batch = max(1, _BATCH // len(operator.attractor.weights))
        while stack:
            backend.check_stop()
            words, left = stack.pop()
            if left < level:
                words = operator.attractor.children(words)
            words, tiny = operator.split(words, left, self.width * self.samples, rows, self.samples)
            yield tiny, None
            yield words, operator.added if left else operator.start
            if left:
                stack += [(words[k : k + batch], left - 1) for k in range(0, len(words), batch)]

    def _raster(self, backend: Backend, rows: range) -> Raster:
        n = self.samples
        raster = Raster(backend, self.width * n, range(rows.start * n, rows.stop * n))
        self._draw(raster, backend)
        return raster

    def drawings(self, backend: Backend) -> list[Drawing] | None:
        has_image = any(solid.kind == "image" for solid in self.operator.start + self.operator.added)
        if has_image or self._pieces_expected() > _MOST_PATHS:
            return None
        polygons = Polygons(self.width * self.samples, self.height * self.samples)
        self._draw(polygons, backend)
        return [polygons.drawing(self.palette)]

    def _draw(self, raster: Raster, backend: Backend) -> None:
        n = self.samples
        operator = self.operator
        whole = operator.sizes(self.roots).max()
        has_pen = any(solid.kind in ("line", "point") for solid in operator.start + operator.added)
        margin = math.ceil(self.whole_height * n / 120) if has_pen else 0  # strokes reach past their parts
        for level, bar in zip(self.levels, self.bars, strict=True):
            if bar and (bar[1] < raster.rows.start or bar[0] > raster.rows.stop):
                continue
            pen = Pen(raster, n, self.whole_height * n, self.depths, bar)
            reach = (
                range(-(1 << 60), 1 << 60)
                if bar
                else range(raster.rows.start - margin, raster.rows.stop + margin)
            )
            for words, solids in self._walk(level, reach, backend):
                if not len(words):
                    continue
                # With a condensation set, colour follows size, from the trunk to the twigs.
                by_size = operator.added and whole
                sizes = operator.sizes(words)
                hue = 1 - (sizes / whole) ** 0.45 if by_size else words.hue + words.weight / 2
                if solids is None:
                    pen.specks(words, operator.attractor.center, hue)
                for solid in solids or ():
                    pen.draw(solid, words, hue, sizes)

    def band_rows(self, backend: Backend) -> int:
        return min(
            toning.rows_within(backend, 4 * self.width * self.samples**2, 32 << 20), max(64, self.height // 8)
        )

    def bins(self, workers: Workers, rows: range) -> Array:
        with workers.backend.on_stream():
            return self._raster(workers.backend, rows).marks

    def toned(self, backend: Backend, bins: Array, size: tuple[int, int], bits: int) -> Array:
        return toning.paint(backend, "tone_marks", bins, size, self.samples, self.palette, bits)

    def numbers(self, workers: Workers, rows: range) -> np.ndarray:
        with workers.backend.on_stream():
            covered = workers.backend.get(self._raster(workers.backend, rows).marks) > 0
        return covered.reshape(len(rows), self.samples, self.width, self.samples).mean((1, 3))

    def legend(self) -> Legend:
        axes = axes_of(self.frame, "x", "" if self.bars[0] else "y")
        if len(self.levels) > 1:
            rows = zip(self.levels, filter(None, self.bars), strict=True)
            ticks = {1 - sum(bar) / (2 * self.height * self.samples): f"level {level}" for level, bar in rows}
            return Legend([replace(axes, y_ticks=ticks)])
        legend = toning.Tone(by_density=False).legend(self.palette, axes)
        return replace(legend, bar_label="from large parts to small") if self.operator.added else legend
