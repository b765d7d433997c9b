"""Box counting. One fixed grid is easily off by 0.02, so several are used, cropped to the set, and a box
that overhangs the crop counts only for its share inside."""

import numpy as np

from gpufractal.analysis.scaling import Dimension, Range, fitted
from gpufractal.analysis.thinning import cropped
from gpufractal.errors import InputError

_CELLS = {1: 3 << 18, 2: 6000, 3: 500}  # along the longest side of the finest grid, by dimension


def _pooled(mask: np.ndarray, side: int) -> np.ndarray:
    for _ in range(mask.ndim if side > 1 else 0):
        pooled = mask[::side].copy(order="K")  # or a moved axis is transposed, which is slow
        for k in range(1, side):
            pooled[: len(mask[k::side])] |= mask[k::side]
        mask = np.moveaxis(pooled, 0, -1)
    return mask


def _weighted(boxes: np.ndarray, overhangs: list[float]) -> float:
    """The count of boxes, less the share of the last along each axis that lies outside the crop."""
    if not overhangs:
        return float(np.count_nonzero(boxes))
    *rest, last = overhangs
    edge = np.take(boxes, [-1], len(rest))
    return _weighted(boxes, rest) - last * _weighted(edge, rest)


def _counts(mask: np.ndarray, solidity: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    """The sides of boxes, in cells and in order, and how many of each the mask touches.

    A box that overhangs holds less of a solid set, of `solidity` 1, but just as much of a line along the edge.
    """
    found = {}
    for first in (1, 3, 5, 7):
        side = first
        boxes = _pooled(mask, first)
        while side <= max(mask.shape) / 2:
            inside = [1 - -length % side / side * (length > side) for length in mask.shape]
            found[side] = _weighted(boxes, [1 - share**solidity for share in inside])
            side = 2 * side
            boxes = _pooled(boxes, 2)
    return np.array(sorted(found), float), np.array([found[side] for side in sorted(found)])


def of_mask(mask: np.ndarray, within: Range | None, pen: int = 1) -> Dimension:
    """Scales are in pixels. Those near the width of the `pen` that drew it are not fitted."""
    mask = cropped(mask)
    longest = max(mask.shape)
    low = max(4 if longest >= 128 else 1, min(1.4 * pen, longest / 16))
    usual = (
        low,
        min(longest / 8, max(128, longest / 32)) if pen == 1 else min(longest / 5, max(128, 10 * low)),
    )
    rough = fitted("box", *_counts(mask), within or usual, bool(within), []).dimension
    # The grid is laid from two opposite corners.
    (sides, counts), (_, others) = (
        _counts(mask[::step, ::step], np.clip(rough - 1, 0, 1)) for step in (1, -1)
    )
    counts = (counts + others) / 2
    warnings = []
    fine = counts[sides >= pen], counts[sides >= 4 * pen]
    if len(fine[1]) and fine[1][0] > 0.6 * fine[0][0]:
        warnings.append("the ink is mostly lone dots, too few to fill in the set, so the figure is too low")
    return fitted("box", sides, counts, within or usual, bool(within), warnings)


def of_points(points: np.ndarray, within: Range | None, rounding: float = 0.0) -> Dimension:
    """Scales are in the points' own units, and above that of their `rounding`."""
    columns = [column - column.min() for column in points.T]
    if not (span := max(column.max() for column in columns)):
        raise InputError("all of the points are the same point")
    cell = span / _CELLS[len(columns)] * (1 + 1e-12)
    cells = [(column / cell).astype(np.int32) for column in columns]
    mask = np.zeros([part.max() + 1 for part in cells], bool)
    half = np.random.default_rng(0).random(len(points)) < 0.5
    mask[tuple(part[half] for part in cells)] = True
    _, fewer = _counts(mask)
    mask[tuple(cells)] = True
    sides, counts = _counts(mask)
    sides *= cell

    # Boxes that half of the points miss tell of boxes that all of them miss.
    finest = sides[fewer < 0.96 * counts - 3].max(initial=0) * 1.01
    low, high = within or (max(finest, cell, rounding), span / 64)
    if not within and high < 9 * low:
        high = min(10 * low, span / 4)
        low = min(low, high / 3)
    warnings = []
    if low < finest:
        warnings.append(
            f"{len(points):,} points are too few to fill boxes of {low:.3g}, so the figure is too low"
        )
    elif len(points) < 2000:
        warnings.append(f"{len(points):,} points are few, so the figure is rough and probably low")
    return fitted("box", sides, counts, (low, high), bool(within), warnings)
