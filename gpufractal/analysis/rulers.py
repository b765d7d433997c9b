"""Richardson's method: walk a line with a pair of dividers."""

import math

import numpy as np

from gpufractal.analysis.scaling import Dimension, Range, fitted
from gpufractal.errors import InputError


def steps_along(points: list[complex], ruler: float) -> float:
    """Each step ends at the first point along the line that is one ruler away."""
    here = before = points[0]
    steps = 0
    for point in points:
        while abs(point - here) >= ruler:
            # Where the segment leaves the circle.
            along = point - before
            start = before - here
            a = abs(along) ** 2
            b = (start * along.conjugate()).real
            here = before = (
                before + along * (math.sqrt(max(b * b + a * (ruler**2 - abs(start) ** 2), 0)) - b) / a
            )
            steps += 1
        before = point
    return steps + abs(points[-1] - here) / ruler


def of_line(line: np.ndarray, within: Range | None) -> Dimension:
    if line.shape[1] != 2:
        raise InputError("a ruler needs a line in the plane")
    lengths = np.hypot(*np.diff(line, axis=0).T)
    if not lengths.any():
        raise InputError("the line has no length")
    size = float(np.ptp(line, axis=0).max())
    detail = float(np.median(lengths[lengths > 0]))
    low, high = within or (max(min(2 * detail, size / 100), size / 2000), size / 10)
    if high > size or lengths.sum() / low > 1e7:
        raise InputError(
            f"range: rulers of {low:g} to {high:g} do not suit a line {size:.4g} across with segments of {detail:.3g}"
        )
    warnings = []
    if low < detail:
        warnings.append(
            f"the line has too few points for rulers under {detail:.3g}, so the figure is too low"
        )
    rulers = np.geomspace(low, high, 16)
    points = (line[:, 0] + 1j * line[:, 1]).tolist()
    counts = [
        (steps_along(points, ruler) + steps_along(points[::-1], ruler)) / 2 for ruler in rulers.tolist()
    ]
    return fitted("ruler", rulers, np.array(counts), (low, high), bool(within), warnings)
