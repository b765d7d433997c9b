"""Points that are too few to see as single samples are drawn as discs."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gpufractal.backends.base import Array, Backend
from gpufractal.output.figure import Legend
from gpufractal.pipeline import toning
from gpufractal.pipeline.framing import axes_of
from gpufractal.pipeline.palettes import Palette
from gpufractal.pipeline.picture import BinnedPicture
from gpufractal.pipeline.stamping import Raster
from gpufractal.pipeline.workers import Workers
from gpufractal.scene.view import Frame

LEAST_RADIUS = 0.7  # pixels
PLAIN_HUE = 0.6  # where points have no colour of their own
_MOST_POINTS = 10**5
_PALEST = 0.4  # a dot's lowest channel on a light background, where a paler one would be missed


class Discs(NamedTuple):
    """Places and lengths are in pixels."""

    centres: np.ndarray
    radii: np.ndarray
    marks: np.ndarray


class Strokes(NamedTuple):
    starts: np.ndarray
    ends: np.ndarray
    widths: np.ndarray
    marks: np.ndarray


def radius_for(points: int, frame: Frame) -> float:
    """In pixels. Together, the discs cover no more than a twentieth of the picture."""
    area = frame.width * frame.height
    return min(max(math.sqrt(area) / 150, 1.5), 0.12 * math.sqrt(area / points))


def are_few(points: int | None, frame: Frame) -> bool:
    return points is not None and points < _MOST_POINTS and radius_for(points, frame) >= LEAST_RADIUS


def discs_at_hits(
    bands: Iterable[tuple[range, np.ndarray, np.ndarray | float]], radius: float, palette: Palette
) -> Discs:
    """Each band gives its rows, its counts, and its hues from 0 to 1."""
    centres = []
    hues = []
    for rows, counts, hue in bands:
        row, column = counts.nonzero()
        centres.append(np.column_stack([column, row + rows.start]) + 0.5)
        hues.append(np.broadcast_to(hue, counts.shape)[row, column])
    hue = np.concatenate(hues)
    is_on_paper = palette.background(8)[:3].min() > 160
    light = _PALEST / np.maximum(palette.srgb_at(hue).min(-1), _PALEST) if is_on_paper else 1
    marks = toning.marks_of(0, light, hue)
    return Discs(np.concatenate(centres), np.full(len(marks), radius), marks)


class DotsPicture(BinnedPicture):
    def __init__(
        self, frame: Frame, palette: Palette, discs: Discs, strokes: Strokes | None = None, samples: int = 3
    ) -> None:
        self.frame = frame
        self.width = frame.width
        self.height = frame.height
        self.samples = samples
        self.palette = palette
        self.discs = discs
        self.strokes = strokes
        self.points = len(discs.marks)
        self.blank = not self.points

    def band_rows(self, backend: Backend) -> int:
        return toning.rows_within(backend, 4 * self.width * self.samples**2, 32 << 20)

    def bins(self, workers: Workers, rows: range) -> Array:
        n = self.samples
        discs = self.discs
        strokes = self.strokes
        with workers.backend.on_stream():
            raster = Raster(workers.backend, self.width * n, range(rows.start * n, rows.stop * n))
            raster.dots(discs.centres * n, discs.radii * n, discs.marks)
            if strokes:
                raster.strokes(strokes.starts * n, strokes.ends * n, strokes.widths * n, strokes.marks)
            return raster.marks

    def toned(self, backend: Backend, bins: Array, size: tuple[int, int], bits: int) -> Array:
        return toning.paint(backend, "tone_marks", bins, size, self.samples, self.palette, bits)

    def legend(self) -> Legend:
        return Legend([axes_of(self.frame, "x", "y")])
