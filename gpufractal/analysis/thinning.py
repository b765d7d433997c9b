"""A pen's width would pass for area, so the strokes of a drawing are worn down to their middles."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import distance_transform_edt, maximum_filter

from gpufractal.formats.images import solid_squares

_MOST_PIXELS = 10**8  # distances take 30 bytes each


@dataclass(frozen=True)
class Strokes:
    middles: np.ndarray
    width: int = 1  # in pixels
    is_even: bool = True


def cropped(mask: np.ndarray) -> np.ndarray:
    rows, columns = (np.flatnonzero(mask.any(axis)) for axis in (1, 0))
    return mask[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]


def strokes_of(mask: np.ndarray) -> Strokes:
    """A solid region is truly of dimension 2, and lace as fine as the pixels has no strokes: both are kept."""
    mask = cropped(mask)
    is_lace = solid_squares(mask, 2).sum() < 0.33 * mask.sum()
    if is_lace or mask.size > _MOST_PIXELS or solid_squares(mask, max(mask.shape) // 20).any():
        return Strokes(mask)
    depth = distance_transform_edt(np.pad(mask, 2))
    ridge = (depth > 0) & (depth >= maximum_filter(depth, 3) - 0.3)
    thin, usual, thick = np.quantile(depth[ridge], [0.2, 0.5, 0.99])
    width = round(2 * usual - 0.5)
    for _ in range(2):  # a stroke of even width has a middle two pixels wide
        ridge[1:-2] &= ~(ridge[2:-1] & ~ridge[:-3] & ~ridge[3:])
        ridge = ridge.T
    return Strokes(cropped(ridge), width, bool(thick < 1.5 * thin + 1))
