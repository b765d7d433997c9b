"""Finds a point about which the set repeats, for a zoom that loops.

Its orbit lands on a repelling cycle. Around it, the set is ever more nearly the same when it is scaled and turned by
that cycle's multiplier (Tan Lei, 1990).
"""

import cmath
import math
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from itertools import islice
from typing import Any

import gmpy2
import numpy as np
from gmpy2 import mpc, mpfr

from gpufractal.errors import InputError, notice
from gpufractal.pipeline.planner import Planner
from gpufractal.scene import values
from gpufractal.scene.subjects import Escape
from gpufractal.scene.view import RATIOS, Frame

_MOST_STEPS = 20_000
_LONGEST_PERIOD = 1000
_OCTAVES = 1.5, 6  # of a loop, unless one lap takes more
_LINEAR_SIZE = (
    1e-3  # the most that a view's image may measure when it reaches the cycle, over its distance from 0
)


class _Orbits:
    def __init__(self, subject: Escape) -> None:
        folded = subject.folded
        if not folded or not folded.is_holomorphic or len(folded.lines) > 1:
            raise InputError(
                "loop: only a zoom into z^n + c can loop; a film can, if its keys come back to their start"
            )
        self.power = folded.powers[0]
        self._factor = complex(folded.step.functions[0](z=1 + 0j, c=0j)[0])
        self._c = mpc(*map(mpfr, subject.c)) if isinstance(subject.c, tuple) else None

    def slope_at(self, z: Any) -> Any:
        return self._factor * self.power * z ** (self.power - 1)

    def of(self, point: Any) -> Iterator[tuple[Any, Any]]:
        """Each z, with its derivative by the point."""
        z, slope = point, mpc(1)
        while abs(z) < 1e3:
            yield z, slope
            slope = self.slope_at(z) * slope + (self._c is None)
            z = self._factor * z**self.power + (point if self._c is None else self._c)


def _solved(orbits: _Orbits, point: Any, start: int, period: int, tolerance: Any) -> Any:
    """By Newton's method, a point whose orbit repeats from that step, or None."""
    for _ in range(40):
        orbit = [*islice(orbits.of(point), start + period + 1)]
        if len(orbit) <= start + period or orbit[-1][1] == orbit[start][1]:
            return None
        change = (orbit[-1][0] - orbit[start][0]) / (orbit[-1][1] - orbit[start][1])
        point -= change
        if abs(change) < tolerance:
            return point
    return None


def _candidates(orbits: _Orbits, center: Any, radius: Any) -> Iterator[tuple[int, int]]:
    """A step and a period, shortest first, for which the view's image holds a point that comes back."""
    orbit = []
    for z, slope in islice(orbits.of(center), _MOST_STEPS):
        orbit.append((complex(z), float(min(abs(slope) * radius, 1e9))))
        if orbit[-1][1] > 1:
            break
    points, sizes = map(np.array, zip(*orbit, strict=True))
    for period in range(1, min(_LONGEST_PERIOD, len(points) // 2)):
        is_near = (abs(points[period:] - points[:-period]) < sizes[period:] / 2) & (sizes[period:] > 1e-12)
        yield from ((int(step), period) for step in np.flatnonzero(is_near)[:1])


def _repeating_point(orbits: _Orbits, frame: Frame) -> tuple[Any, complex, Any]:
    """The point, its cycle's multiplier, and the radius within which it repeats closely."""
    center = mpc(mpfr(str(frame.x)), mpfr(str(frame.y)))
    radius = mpfr(str(frame.pixel)) * frame.height / 2
    for start, period in islice(_candidates(orbits, center, radius), 20):
        point = _solved(orbits, center, start, period, radius * 2**-96)
        if point is None or abs(point - center) > radius:
            continue
        orbit = [*islice(orbits.of(point), start + period + 1)]
        multiplier = complex(math.prod(orbits.slope_at(z) for z, _ in orbit[start:-1]))
        landed = next(k for k in range(start + 1) if abs(orbit[k + period][0] - orbit[k][0]) < 2**-40)
        if abs(multiplier) > 1.001:
            linear = min(abs(z) / abs(slope) for z, slope in orbit[: landed + period + 1] if z and slope)
            return point, multiplier, linear * _LINEAR_SIZE * min(1, abs(multiplier) - 1)
    raise InputError(
        "loop: the set does not repeat about any point in this view; centre it on a spiral's eye or a fork"
    )


def loop_from(planner: Planner) -> tuple[Frame, Frame]:
    """A view at or near the planner's, and a deeper one that shows the same."""
    subject = planner.scene.subject
    if not isinstance(subject, Escape):
        raise InputError(
            "loop: only an escape-time zoom can loop; a film can, if its keys come back to their start"
        )
    frame = planner.frame()
    with gmpy2.context(precision=256 + 2 * max(0, math.ceil(-values.log2(frame.pixel)))):
        point, multiplier, radius = _repeating_point(_Orbits(subject), frame)
        zoom = max(frame.zoom, Decimal(f"{2 / radius:.1e}"))
        digits = 24 + zoom.adjusted()
        x, y = (Decimal(f"{part:.{digits}f}".rstrip("0")) for part in (point.real, point.imag))
    first = replace(frame, x=x, y=y, zoom=zoom)
    if zoom != frame.zoom or math.hypot(*frame.offset_from(first)) > 1:
        notice(f"loop: the set repeats about {x:.17g},{y:.17g} from a zoom of {zoom:g}, so the loop is there")
    octaves = math.log2(abs(multiplier))
    fewest = math.ceil(_OCTAVES[0] / octaves)
    turns = {
        laps: math.remainder(laps * math.degrees(cmath.phase(multiplier)), 360)
        for laps in range(fewest, max(fewest, int(_OCTAVES[1] / octaves)) + 1)
    }
    laps = min(turns, key=lambda laps: abs(turns[laps]) / laps + laps * 1e-9)
    deeper = RATIOS.multiply(zoom, RATIOS.power(Decimal(abs(multiplier)), laps))
    return first, replace(first, zoom=deeper, rotate=round(frame.rotate - turns[laps], 9))
