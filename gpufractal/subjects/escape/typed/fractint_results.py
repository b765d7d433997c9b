"""Fractint's `inside=` and `outside=` modes, as trees. Each gives a result, which `logmap` may then bend."""

import math

from gpufractal.algebra.fractint import MAXIT
from gpufractal.algebra.functions import arg, floor, trunc
from gpufractal.algebra.recurrence import BAILOUT, NOW, Recurrence
from gpufractal.algebra.tree import (
    FALSE,
    REAL,
    ZERO,
    Node,
    clamped,
    equal,
    number,
    pair,
    real,
    select,
    squared_size,
)
from gpufractal.scene.fractint_colors import FractintColors
from gpufractal.scene.subjects import Escape
from gpufractal.subjects.escape.typed.layers import ENDED

PROXIMITY, TOP, SLOPE, BIOMORPH = (
    number(f"the {name}", REAL) for name in ("proximity", "top", "slope", "biomorph")
)
OUTSIDE = number("the outside colour", REAL)
_CYCLE = 1e-10  # how near an orbit must come back for `period`


def numbers_of(colors: FractintColors) -> dict[str, float]:
    top, slope = colors.potential or (0, 0)
    return {
        PROXIMITY.value: colors.proximity,
        TOP.value: top,
        SLOPE.value: slope,
        BIOMORPH.value: colors.biomorph or 0,
        OUTSIDE.value: colors.outside if isinstance(colors.outside, int) else 0,
    }


def exactly(colour: Node) -> Node:
    """A colour that `logmap` leaves alone is told by its sign."""
    return -1 - colour


class _Modes:
    def __init__(self, orbit: Recurrence, colors: FractintColors, unseen: Node) -> None:
        """A step that is `unseen` is one that Fractint takes before it starts to count and test."""
        self.orbit = orbit
        self.colors = colors
        self.unseen = unseen
        self.z = select(ENDED, orbit.next_z, orbit.z)
        self.n = real("max", NOW - colors.lag, 1)

    def atan(self) -> Node:
        return floor(abs(arg(self.z)) * ((256 if self.colors.version > 2002 else 180) / math.pi))

    def fmod(self) -> Node:
        near = self.orbit.cell(0)
        size = squared_size(self.orbit.next_z)
        self.orbit.next[near] = latest = select((size < PROXIMITY) & ~self.unseen, size, near.x)
        return floor(256 * select(ENDED, latest, near.x) / PROXIMITY)

    def tdis(self) -> Node:
        path = self.orbit.cell(0)
        self.orbit.next[path] = path.x + select(self.unseen, 0, abs(self.orbit.next_z - self.orbit.z))
        return floor(path.x)

    def _nearest(self) -> Node:
        """The least squared size, and its pass."""
        least = self.orbit.cell(1e5)
        size = squared_size(self.orbit.next_z)
        self.orbit.next[least] = select(
            (size < least.x) & ~self.unseen, pair(size, NOW - self.colors.lag), least
        )
        return least

    def period(self) -> Node:
        """The latest first return to a point that is renewed at twice the wait each time."""
        orbit = self.orbit
        anchor = orbit.cell(1e30)
        timing = orbit.cell(0.5)
        found = orbit.cell(0)  # a period, and when
        back = (squared_size(orbit.next_z - anchor) < _CYCLE**2) & (found.y <= timing.x)
        renewed = 2 * timing.x <= NOW
        orbit.next[found] = select(back, pair(NOW - timing.x, NOW), found)
        orbit.next[anchor] = select(renewed, orbit.next_z, anchor)
        orbit.next[timing] = select(renewed, NOW, timing.x)
        return select(equal(found, 0), MAXIT, found.x)

    def inside(self) -> Node:
        match self.colors.inside:
            case "zmag":
                return floor(squared_size(self.z) * floor(MAXIT / 2) + 1)
            case "bof60":
                return floor(75 * real("sqrt", self._nearest().x))
            case "bof61":
                return self._nearest().y + 1
            case "atan" | "fmod" | "period" as mode:
                return getattr(self, mode)()
        return MAXIT

    def _by_mode(self) -> Node:
        n = self.n
        x = self.z.x
        y = self.z.y
        match self.colors.outside:
            case "real" | "imag" as mode:
                result = n + trunc(x if mode == "real" else y) + 7
            case "summ":
                result = n + trunc(x + y)
            case "mult":
                result = select(equal(y, 0), n, trunc(n * (x / y)))
            case "atan" | "tdis" as mode:
                result = getattr(self, mode)()
            case mode:
                return self.fmod() if mode == "fmod" else n
        return select((result >= 1) & (result <= MAXIT), result, self.colors.stray)

    def outside(self) -> Node:
        colors = self.colors
        z = self.z
        if isinstance(colors.outside, int):
            return exactly(OUTSIDE)
        if colors.decomp:
            turns = arg(z) / math.tau
            return (
                clamped(floor(colors.decomp * (turns - floor(turns))), 0, colors.decomp - 1)
                + (colors.decomp < 256) * 1
            )
        if colors.biomorph is None:
            return self._by_mode()
        return select((z.x * z.x < BAILOUT) | (z.y * z.y < BAILOUT), BIOMORPH, self._by_mode())

    def potential(self) -> Node:
        size = squared_size(self.z)
        height = real("sqrt", real("log", size) * real("exp", (self.n + 2) * -math.log(2)))
        return clamped(floor(TOP - 1 - SLOPE * select(size > 1, height, 0)), 1, 255)


def followed(orbit: Recurrence, subject: Escape, colors: FractintColors) -> tuple[Node, bool]:
    """A sample's result, and whether an orbit that repeats would have the same at the limit."""
    starts_late = (
        colors.lag
        and subject.c is None
        and not subject.is_fractint
        and colors.inside not in ("bof60", "bof61")
    )
    fresh = orbit.cell(1)  # and not the step's number, which would hide cycles
    orbit.next[fresh] = ZERO
    modes = _Modes(orbit, colors, fresh > 0 if starts_late else FALSE)
    went_on = orbit.goes_on = orbit.goes_on | modes.unseen
    if colors.potential:
        return select(ENDED, modes.potential(), TOP), True
    outside = modes.outside()
    if colors.inside == "epsiloncross":
        across = abs(orbit.next_z.x) < PROXIMITY
        upright = abs(orbit.next_z.y) < PROXIMITY
        orbit.goes_on &= ~(across | upright) | modes.unseen
        outside = select(went_on, select(across, 2, 6), outside)
    return select(ENDED, outside, modes.inside()), colors.inside not in ("zmag", "atan", "fmod", "period")
