"""Grassberger and Procaccia's method: how the share of close pairs grows with distance."""

import numpy as np
from scipy.spatial import KDTree

from gpufractal.analysis.scaling import Dimension, Range, fitted
from gpufractal.errors import InputError

_MOST_POINTS = 200_000
_MOST_CENTRES = 8000
_ENOUGH_PAIRS = 3000


def of_points(points: np.ndarray, within: Range | None, rounding: float = 0.0) -> Dimension:
    """Scales are in the points' own units, and above that of their `rounding`."""
    chosen = points[
        np.random.default_rng(0).choice(len(points), min(len(points), _MOST_POINTS), replace=False)
    ]
    centres = chosen[:_MOST_CENTRES]
    size = float(np.ptp(chosen, axis=0).max())
    if not size:
        raise InputError("all of the points are the same point")
    radii = (
        np.geomspace(*within, 16) if within else size * 2 ** np.arange(-14, -2.4 if rounding else -3.9, 0.5)
    )
    pairs = KDTree(centres).count_neighbors(KDTree(chosen), radii) - len(
        centres
    )  # less each point and itself
    warnings = []
    if within is None:
        # Small radii hold too few pairs, and large ones feel the set's edge.
        low = min(radii[pairs >= _ENOUGH_PAIRS].min(initial=size), size / 64)
        low = max(low, min(rounding, size / 16))
        span = low, min(max(size / 16, 8 * rounding), max(size / 64, 16 * low))
    else:
        span = within
    if pairs[radii >= span[0]][0] < _ENOUGH_PAIRS / 10 or len(points) < 2000:
        warnings.append(f"{len(points):,} points are too few at these scales, so the figure is rough")
    return fitted(
        "correlation", radii, pairs / (len(centres) * max(len(chosen) - 1, 1)), span, bool(within), warnings
    )
