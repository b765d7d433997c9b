"""Looks along a typed map's free parameter for where it doubles, since nobody has said."""

from collections.abc import Sequence
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from gpufractal.errors import InputError
from gpufractal.scene.maps import Dynamics

_VALUES = 2001
_STEPS = 1500
_RANGES = (-4.0, 4.0), (-40.0, 40.0), (-0.4, 0.4)
# As periods.
_ESCAPES = 0
_OTHER = 5


class Scan(NamedTuple):
    sweep: tuple[float, float]  # from before the first doubling toward chaos, so it may run downward
    stable: tuple[float, ...]  # a value before that doubling, and its fixed point, if there is one


def _periods(
    dynamics: Dynamics, params: Sequence[object], count: int, x0: Sequence[float] | None
) -> tuple[np.ndarray, np.ndarray]:
    x, y = (np.full(count, part) for part in dynamics.first_point(x0))
    last: list[np.ndarray] = []
    with np.errstate(all="ignore"):
        for _ in range(_STEPS):
            x, y, _ = np.broadcast_arrays(*dynamics.step(x, y, *params), x)
            last = [*last[-4:], np.array([x, y])]
        repeats = [abs(last[-1] - last[-1 - k]).max(0) < 1e-7 * (1 + abs(x)) for k in (1, 2, 4)]
    return np.select([~(abs(x) + abs(y) < 1e6), *repeats], [_ESCAPES, 1, 2, 4], _OTHER), last[-1]


def _runs(periods: np.ndarray) -> list[tuple[int, range]]:
    starts = np.flatnonzero(np.diff(periods, prepend=-1)).tolist()
    return [(periods[a], range(a, b)) for a, b in zip(starts, [*starts[1:], len(periods)], strict=True)]


def _cascades(swept: np.ndarray, periods: np.ndarray, points: np.ndarray) -> list[Scan]:
    # Beside a doubling, an orbit settles too slowly to be told.
    told = [(period, run) for period, run in _runs(periods) if period != _OTHER and len(run) > 1]
    alike = [(period, [run for _, run in group]) for period, group in groupby(told, itemgetter(0))]
    runs = [(period, range(group[0].start, group[-1].stop)) for period, group in alike]
    found = []
    for (one, fixed), (two, doubled), (four, _) in zip(runs, runs[1:], runs[2:], strict=False):
        if (one, two, four) == (1, 2, 4) and doubled.start - fixed.stop < len(doubled):
            first = max(fixed.start, doubled.start - len(doubled) // 2)
            ends = np.flatnonzero(periods[first:] == _ESCAPES)
            last = (
                min(doubled.start + int(2.3 * len(doubled)), first + ends[0] if len(ends) else len(swept)) - 1
            )
            first = min(first, fixed.stop - 1)
            found.append(
                Scan(
                    (swept[first].item(), swept[last].item()),
                    (swept[first].item(), *points[:, first].tolist()),
                )
            )
    return found


def scanned(
    dynamics: Dynamics,
    others: Sequence[float],
    x0: Sequence[float] | None,
    within: tuple[float, float] | None = None,
) -> Scan:
    """Of several cascades, one at positive values comes first."""
    found = []
    lively = []
    for ends in [within] if within else _RANGES:
        swept = np.linspace(*ends, _VALUES)
        periods, points = _periods(dynamics, [swept, *others], _VALUES, x0)
        points = points[: dynamics.dimensions]
        found += [
            scan for way in (1, -1) for scan in _cascades(swept[::way], periods[::way], points[:, ::way])
        ]
        if any(scan.sweep[1] > 0 for scan in found):
            break
        lively += [swept[run] for is_lively, run in _runs(periods > 1) if is_lively and len(run) > 20]
    if found:
        return min(found, key=lambda scan: scan.sweep[1] < 0)
    if not lively:
        raise InputError(
            f"bounds: no values of {dynamics.swept} that were tried give a cycle or chaos; give their range"
        )
    best = max(lively[:4], key=lambda run: (run[-1] > 0, len(run)))
    return Scan((best[0].item(), best[-1].item()), ())
