"""One number through time. Between smooth keys it follows a monotone cubic, which cannot overshoot."""

from bisect import bisect_right
from collections.abc import Sequence
from decimal import Decimal, localcontext
from itertools import pairwise
from typing import Any, NamedTuple

from gpufractal.scene import values
from gpufractal.scene.view import RATIOS, SUMS, power_of_two


class Knot(NamedTuple):
    time: float
    value: Decimal
    is_linear: bool = False  # the way that leads to it


def _hermite(share: Any, own_pace: Any, far_pace: Any) -> Any:
    """From 0 to 1. A pace is the slope at an end."""
    return share * (own_pace + share * (3 - 2 * own_pace - far_pace + share * (own_pace + far_pace - 2)))


class Track:
    """A leg is the way from one knot to the next. Its `lengths` are in time, unless they are given."""

    def __init__(self, knots: Sequence[Knot], loops: bool, lengths: Sequence[Decimal] | None = None) -> None:
        self.knots = knots
        self.times = [knot.time for knot in knots]
        self._changes = [self._change(a.value, b.value) for a, b in pairwise(knots)]
        lengths = lengths or [Decimal(b - a) for a, b in pairwise(self.times)]
        self._slopes = [RATIOS.divide(*pair) for pair in zip(self._changes, lengths, strict=True)]
        self._paces = [
            (self._pace(leg, leg - 1, loops), self._pace(leg, leg + 1, loops)) for leg in range(len(lengths))
        ]

    def _change(self, start: Decimal, end: Decimal) -> Decimal:
        return RATIOS.subtract(end, start)

    def _moved(self, start: Decimal, change: Decimal) -> Decimal:
        return SUMS.add(start, change)

    def _pace(self, leg: int, other: int, loops: bool) -> float:
        """The slope at the knot that two legs share, over the mean slope of the first."""
        count = len(self._slopes)
        if self.knots[leg + 1].is_linear:
            return 1.0
        if not self._slopes[leg] or not (loops or 0 <= other < count):
            return 0.0
        ratio = min(max(float(RATIOS.divide(self._slopes[other % count], self._slopes[leg])), 0), 1e9)
        return min(ratio, 3.0) if self.knots[other % count + 1].is_linear else 2 * ratio / (1 + ratio)

    def leg_at(self, time: float) -> int | None:
        """None if it stands still from then on, or has yet to start."""
        leg = bisect_right(self.times, time) - 1
        return leg if 0 <= leg < len(self._changes) and self._changes[leg] else None

    def along(self, leg: int, share: Decimal, from_end: bool = False) -> Decimal:
        """A tiny `share` keeps all its digits, so it is measured from the nearer end."""
        paces = map(Decimal, self._paces[leg][:: -1 if from_end else 1])
        with localcontext(RATIOS):
            change = self._changes[leg] * _hermite(share, *paces) * (-1 if from_end else 1)
        start = self.knots[leg + from_end].value
        return self._moved(start, change) if change else start

    def at(self, time: float) -> Decimal:
        if (leg := self.leg_at(time)) is None:
            return self.knots[max(0, bisect_right(self.times, time) - 1)].value
        return self.along(leg, Decimal((time - self.times[leg]) / (self.times[leg + 1] - self.times[leg])))


class GeometricTrack(Track):
    """It moves in its logarithm."""

    def _change(self, start: Decimal, end: Decimal) -> Decimal:
        return Decimal(values.log2(RATIOS.divide(end, start)) if end != start else 0)

    def _moved(self, start: Decimal, change: Decimal) -> Decimal:
        return RATIOS.multiply(start, power_of_two(float(change)))
