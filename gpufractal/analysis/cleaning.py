"""Readies a user's points for measuring. No step changes a set's true dimension, and each is reported."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from gpufractal.errors import InputError

_UNLIKE_UNITS = 20  # a set this much longer than it is wide looks like a line at the scales that are fitted
_FEWEST_DISTINCT = 50  # fewer than this are a cycle, whose repeats are the point


@dataclass(frozen=True)
class Cleaned:
    points: np.ndarray
    finest: float  # scales below this show only how the points were rounded
    warnings: list[str]


def unit_for(*arrays: np.ndarray) -> float:
    """A power of 2 to divide by, so that squares of distances neither overflow nor vanish."""
    exponent = int(np.frexp(max(abs(array).max() for array in arrays))[1])
    return 2.0 ** max(exponent - 1, -1022) if abs(exponent) > 100 else 1.0


def _distinct(points: np.ndarray) -> np.ndarray:
    # Rows are only sorted where a quick mix of their coordinates shows that some may repeat.
    mixed = np.sort(points @ np.random.default_rng(0).uniform(1, 2, points.shape[1]))
    if np.mean(mixed[1:] == mixed[:-1]) < 0.005:
        return points
    ordered = points[np.lexsort(points.T)]
    return ordered[np.r_[True, (ordered[1:] != ordered[:-1]).any(1)]]


def _without_strays(points: np.ndarray) -> np.ndarray:
    """Far points would stretch the scales until the set itself is one dot. So would a second, distant group."""
    low, high = np.quantile(points, [0.005, 0.995], axis=0, method="nearest")
    room = np.where(high > low, high - low, (high - low).max() or np.inf)
    points = points[((points >= low - room) & (points <= high + room)).all(1)]
    enough = len(points) / 4
    for _ in range(16):
        along = points[:, np.ptp(points, axis=0).argmax()]
        ordered = np.sort(along)
        if len(ordered) < 3 or (gaps := np.diff(ordered)).max() <= 0.8 * (ordered[-1] - ordered[0]):
            break
        below = along <= ordered[gaps.argmax()]
        larger = points[below if below.mean() >= 0.5 else ~below]
        if len(larger) < enough or not np.ptp(larger, axis=0).any():
            break
        points = larger
    return points


def cleaned(points: np.ndarray, keep_scales: bool) -> Cleaned:
    """With `keep_scales`, the user has given a range, in the points' own units."""
    if not np.ptp(points, axis=0).any():
        raise InputError("all of the points are the same point")
    total = len(points)
    distinct = _distinct(points)
    if len(distinct) < min(_FEWEST_DISTINCT, total):
        return Cleaned(points, 0.0, [f"only {len(distinct)} of the points are different, as on a cycle"])
    points = _without_strays(distinct)
    warnings = []
    if strays := len(distinct) - len(points):
        warnings.append(
            f"outliers are left out: {strays:,} of {len(distinct):,} points lie far from the rest"
        )

    spans = np.ptp(points, axis=0)
    varies = spans > 1e-12 * max(spans.max(), abs(points).max())  # the rest hold only rounding errors
    if varies.any() and (ratio := spans.max() / spans[varies].min()) > _UNLIKE_UNITS:
        effect = "the figure may be too low" if keep_scales else "each is stretched to the widest"
        warnings.append(f"one column spans {ratio:.3g} times another, as if their units differ, so {effect}")
        if not keep_scales:
            points = (points - points.min(0)) * np.where(varies, spans.max() / np.where(varies, spans, 1), 1)

    if len(distinct) > 0.995 * total:
        return Cleaned(points, 0.0, warnings)
    spacing = float(np.median(KDTree(points).query(points[:: 1 + len(points) // 2000], 2)[0][:, 1]))
    warnings.append(
        f"the points are rounded or repeated: {len(distinct):,} of {total:,} are different. Each counts once, "
        f"and scales near their spacing of {spacing:.3g} say nothing"
    )
    return Cleaned(points, 3 * spacing, warnings)
