"""A dimension as the slope of a straight line on a log-log plot."""

from dataclasses import dataclass, field

import numpy as np

from gpufractal.errors import InputError

Range = tuple[float, float]
_BEND = 0.2  # the gaps of an exact fractal make its slope waver by up to half of this


@dataclass(frozen=True)
class Dimension:
    dimension: float
    method: str
    measured: str = ""  # what was taken as the set
    stderr: float | None = None  # of the fitted slope
    range: Range | None = None  # the scales that were fitted
    unit: str = ""
    warnings: list[str] = field(default_factory=list)
    scales: list[float] = field(default_factory=list)  # every scale tried, in the range or not
    counts: list[float] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)  # of a table, those taken as coordinates


def _if_bent(scales: np.ndarray, counts: np.ndarray) -> list[str]:
    """A slope through points that do not lie on a line is no dimension."""
    if len(scales) < 7:
        return []
    halves = slice(len(scales) // 2 + 1), slice((len(scales) - 1) // 2, None)
    fits = [np.polyfit(np.log(scales[half]), np.log(counts[half]), 1, cov=True) for half in halves]
    fine, coarse = (abs(line[0]) for line, _ in fits)
    if abs(fine - coarse) < _BEND + np.sqrt(sum(covariance[0, 0] for _, covariance in fits)):
        return []
    return [
        f"no one dimension fits: the slope is {fine:.2f} at the finer scales and {coarse:.2f} at the coarser, "
        "as with noise, thick strokes or a mixture of sets; see --plot, and choose a --range"
    ]


def fitted(
    method: str, scales: np.ndarray, counts: np.ndarray, within: Range, chosen: bool, warnings: list[str]
) -> Dimension:
    """`chosen` says that the range is the user's."""
    order = np.argsort(scales)
    scales = scales[order]
    counts = counts[order]
    used = (scales >= within[0] * 0.999) & (scales <= within[1] * 1.001) & (counts > 0)
    if used.sum() < 3 or scales[used][-1] < 1.9 * scales[used][0]:
        cause = (
            f"range: {within[0]:g} to {within[1]:g} holds"
            if chosen
            else "the set has too few points, or is too small: it spans"
        )
        raise InputError(f"{cause} too few scales; a fit needs three, over a factor of 2")
    (slope, _), covariance = np.polyfit(np.log(scales[used]), np.log(counts[used]), 1, cov=True)
    low = float(scales[used][0])
    high = float(scales[used][-1])
    if high < 7.9 * low:
        warnings = [
            *warnings,
            f"the fit spans few scales, a factor of only {high / low:.1f}, so the figure is rough",
        ]
    warnings = warnings + _if_bent(scales[used], counts[used])
    stderr = float(np.sqrt(covariance[0, 0]))
    return Dimension(
        abs(float(slope)),
        method,
        "",
        stderr,
        (low, high),
        "",
        warnings,
        scales.tolist(),
        counts.tolist(),
    )
