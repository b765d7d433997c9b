"""Box counting. One fixed grid is easily off by 0.02, so several are used, cropped to the set, and a box
that overhangs the crop counts only for its share inside."""

import numpy as np

from gpufractal.analysis.scaling import Dimension, Range, fitted
from gpufractal.errors import InputError

_BITS = {1: 20, 2: 14, 3: 11}  # of the finest grid, by dimension


def _pooled(mask: np.ndarray, side: int) -> np.ndarray:
    for _ in range(2):
        pooled = mask[::side].copy()
        for k in range(1, side):
            pooled[: len(mask[k::side])] |= mask[k::side]
        mask = pooled.T
    return mask


def _shares(cells: np.ndarray, length: float) -> np.ndarray:
    """Of boxes along an axis that is `length` boxes long."""
    return np.clip(length - cells, 0, 1) if length > 1 else np.ones(len(cells))


def of_mask(mask: np.ndarray, within: Range | None) -> Dimension:
    """Scales are in pixels."""
    rows, columns = (np.flatnonzero(mask.any(axis)) for axis in (1, 0))
    if not len(rows):
        raise InputError("the picture is blank")
    mask = mask[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    longest, found = max(mask.shape), {}
    for first in (1, 3, 5, 7):
        side, boxes = first, _pooled(mask, first)
        while side <= longest / 2:
            down, across = (
                _shares(np.arange(n), length / side)
                for n, length in zip(boxes.shape, mask.shape, strict=True)
            )
            found[side] = float(down @ (np.count_nonzero(boxes[:, :-1], 1) + boxes[:, -1] * across[-1]))
            side, boxes = 2 * side, _pooled(boxes, 2)
    usual = (4 if longest >= 128 else 1), min(longest / 8, max(128, longest / 32))
    warnings = []
    if 4 in found and found[4] > 0.6 * found[1]:
        warnings.append("the ink is mostly lone dots, too few to fill in the set, so the figure is too low")
    return fitted(
        "box",
        np.array(list(found), float),
        np.array(list(found.values())),
        within or usual,
        bool(within),
        warnings,
    )


def _distinct(keys: np.ndarray, hits: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """The distinct keys, and the hits on each."""
    if hits is None:
        return np.unique(keys, return_counts=True)
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    return keys[order[starts]], np.add.reduceat(hits[order], starts)


def of_points(points: np.ndarray, within: Range | None) -> Dimension:
    """Scales are in the points' own units."""
    n = points.shape[1]
    columns = [column - column.min() for column in points.T]
    spans, bits = np.array([column.max() for column in columns]), _BITS[n]
    if not spans.max():
        raise InputError("all of the points are the same point")
    scales, counts, unseen = [], [], []
    halved = sum((2**20 - 1) << 21 * axis for axis in range(n))
    for first in 2 ** (np.arange(3) / 3 + 1e-9):
        side = spans.max() / 2**bits * first
        keys = sum((column * (1 / side)).astype(np.int64) << 21 * axis for axis, column in enumerate(columns))
        keys, hits = _distinct(np.asarray(keys), None)
        while side <= spans.max() / 1.9:
            shares = np.prod(
                [_shares(keys >> 21 * axis & 2**21 - 1, spans[axis] / side) for axis in range(n)], 0
            )
            scales.append(side)
            counts.append(shares.sum())
            unseen.append(np.mean(hits == 1))  # boxes hit once tell of boxes that were missed
            side, (keys, hits) = 2 * side, _distinct(keys >> 1 & halved, hits)

    sides, sparse = np.array(scales), np.array(unseen) > 0.05
    finest = sides[sparse].max(initial=0) * 1.01
    low, high = within or (max(finest, sides.min()), min(spans.max() / 4, max(spans.max() / 32, 16 * finest)))
    warnings = []
    if not within and high < 2.5 * low:
        low, high = spans.max() / 12, spans.max() / 3
    if low < finest:
        warnings.append(
            f"{len(points):,} points are too few to fill boxes of {low:.3g}, so the figure is too low"
        )
    elif len(points) < 2000:
        warnings.append(f"{len(points):,} points are few, so the figure is rough and probably low")
    return fitted("box", sides, np.array(counts), (low, high), bool(within), warnings)
