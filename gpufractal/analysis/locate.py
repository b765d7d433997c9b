"""Finds the minibrot of lowest period in a view."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Decimal
from heapq import heappop, heappush
from itertools import count, product
from typing import Any

import gmpy2
from gmpy2 import mpc, mpfr

from gpufractal.errors import InputError, RunError
from gpufractal.formats import Source, scene_of
from gpufractal.output.progress import progress
from gpufractal.scene import limits, values
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import Escape
from gpufractal.scene.view import Frame
from gpufractal.subjects import planner_for

_USUAL_PERIODS = 2_000_000
_PATIENCE = 2_000_000  # the periods of cells that yield nothing, added up
Advance = Callable[[int], None]


@dataclass(frozen=True)
class Minibrot:
    center: tuple[str, str]  # its nucleus
    period: int
    zoom: str  # frames it as zoom 1 frames the whole set
    scene: Scene


@dataclass
class _Orbit:
    """z, with its derivatives along the real and imaginary parts of c. Those need few digits."""

    subject: Escape
    c: Any
    z: Any = mpc(0)
    along: Any = mpc(0)
    across: Any = mpc(0)
    rough: Any = gmpy2.context(precision=64)

    def step(self) -> None:
        formula, power, z, along, across = (
            self.subject.formula,
            self.subject.power,
            self.z,
            self.along,
            self.across,
        )
        if formula != "mandelbrot":
            sx, sy = (1, -1) if formula == "tricorn" else (-1 if z.real < 0 else 1, -1 if z.imag < 0 else 1)
            z, along, across = (mpc(sx * part.real, sy * part.imag) for part in (z, along, across))
        lower = z if power == 2 else z ** (power - 1)
        self.slope = slope = lower * power
        self.along = self.rough.fma(slope, along, 1) if self.rough else slope * along + 1
        if formula != "mandelbrot":
            self.across = self.rough.fma(slope, across, 1j) if self.rough else slope * across + 1j
        self.z = lower * z + self.c

    def newton_step(self) -> Any:
        """What to take from c to bring z to 0."""
        z, a, b = self.z, self.along, self.across
        if self.subject.formula == "mandelbrot":
            return z / a
        return mpc(z.real * b.imag - z.imag * b.real, a.real * z.imag - a.imag * z.real) / (
            a.real * b.imag - a.imag * b.real
        )


def _refined(subject: Escape, c: Any, period: int, reach: Any, advance: Advance) -> tuple[Any, Any] | None:
    """A nucleus and its minibrot's size, by Newton's method, with more digits as the size shows a need for them."""
    start, power = c, subject.power
    for _ in range(100):
        orbit, growth = _Orbit(subject, c, rough=None), mpfr(1, 64)
        for k in range(period):
            orbit.step()
            growth = _Orbit.rough.mul(growth, _Orbit.rough.abs(orbit.slope)) if k else growth
            if k % 256 == 255:
                advance(256)
                if not abs(orbit.z) < 1e9:
                    return None
        change = orbit.newton_step()
        if not abs(c - change - start) < 2 * reach:
            return None
        c -= change
        size = 1 / (abs(orbit.along) * growth ** (mpfr(1) / (power - 1)))
        if not gmpy2.is_finite(size) or size < mpfr("1e-25000"):
            return None
        needed = 96 - min(0, int(gmpy2.log2(size)))
        if needed > gmpy2.get_context().precision:
            gmpy2.get_context().precision = needed + 32
        elif abs(change) < size * 2**-64:
            return c, size
    return None


def _inside(frame: Frame, offset: complex) -> bool:
    """The offset is in pixels."""
    return (
        abs((offset / frame.right).real) <= frame.width / 2
        and abs((offset / frame.down).real) <= frame.height / 2
    )


def _text(value: Any, digits: int) -> str:
    text = f"{value:.{digits}f}".rstrip("0").rstrip(".")
    return "0" if text == "-0" else text


def _first_return(
    subject: Escape, c: Any, radius: Any, most: int, advance: Advance
) -> tuple[int, bool] | None:
    """The first step at which the image of a disc about c could hold 0, and whether Newton has a chance there."""
    orbit = _Orbit(subject, c)
    for period in range(1, most + 1):
        orbit.step()
        advance(1)
        if (size := _Orbit.rough.abs(orbit.z)) < 1.5 * radius * (abs(orbit.along) + abs(orbit.across)):
            return period, size < 2
        if size > 8:
            break
    return None


def _search(subject: Escape, frame: Frame, most: int, advance: Advance) -> tuple[int, Any, Any] | None:
    """Cells of the view wait in order of the lowest period that each could hold. One that yields no
    nucleus is quartered."""
    bits = 96 + max(0, math.ceil(-values.log2(frame.pixel)))
    gmpy2.get_context().precision = bits
    center, pixel = mpc(mpfr(str(frame.x)), mpfr(str(frame.y))), mpfr(str(frame.pixel))
    across, down = frame.right * frame.width / 2, frame.down * frame.height / 2
    radius, serial, spent = pixel * abs(across + down), count(), 0
    cells: list[tuple[int, int, bool, complex, float]] = []

    def consider(offset: complex, share: float) -> None:
        if found := _first_return(subject, center + pixel * offset, radius * share, most, advance):
            heappush(cells, (found[0], next(serial), found[1], offset, share))

    consider(0j, 1.0)
    while cells and spent < _PATIENCE:
        period, _, promising, offset, share = heappop(cells)
        with gmpy2.context(precision=bits):
            found = promising and _refined(subject, center + pixel * offset, period, radius * share, advance)
        if found and _inside(frame, complex((found[0] - center) / pixel)):
            return period, *found
        spent += period
        for i, j in product((-1, 1), repeat=2) if share > 2**-24 else ():
            consider(offset + (i * across + j * down) * share / 2, share / 2)
    return None


def locate(scene: Source, max_period: int | None = None) -> Minibrot:
    """The minibrot of lowest period in a scene's view, with a scene that frames it."""
    subject = (scene := scene_of(scene)).subject
    if not isinstance(subject, Escape) or subject.c is not None:
        raise InputError("locate needs a view of a Mandelbrot, Burning Ship or tricorn set")
    most = values.named("max-period", values.whole(1, limits.STEPS), max_period or _USUAL_PERIODS)
    with gmpy2.context(), progress("locating", None) as advance:
        found = _search(subject, planner_for(scene).frame(), most, advance)
    if found is None:
        raise RunError(
            f"found no minibrot of period up to {most:,} in this view; try one with more detail near its centre"
        )
    period, nucleus, size = found
    zoom = values.decimal_text(Decimal(f"{1 / size:.5e}").normalize())
    digits = 20 + max(0, Decimal(zoom).adjusted())
    center = _text(nucleus.real, digits), _text(nucleus.imag, digits)
    framed = replace(scene, title=f"A minibrot of period {period:,}").replace(
        center=center, zoom=zoom, iterations=None
    )
    return Minibrot(center, period, zoom, framed)
