"""Finds the minibrot of lowest period in a view."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import lru_cache
from heapq import heappop, heappush
from itertools import count, cycle, product
from typing import Any, NamedTuple

import gmpy2
from gmpy2 import mpc, mpfr

from gpufractal.algebra.big_numbers import MPC
from gpufractal.algebra.code import Function
from gpufractal.algebra.derivative import derivatives
from gpufractal.algebra.folded import Folded
from gpufractal.algebra.recurrence import Z
from gpufractal.algebra.tree import given
from gpufractal.errors import InputError, RunError
from gpufractal.formats import Source, scene_of
from gpufractal.output.progress import progress
from gpufractal.scene import limits, values
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import Escape
from gpufractal.scene.view import UNSKEWED, Frame, Matrix
from gpufractal.subjects import planner_for

_USUAL_PERIODS = 2_000_000
_PATIENCE = 2_000_000  # the periods of cells that yield nothing, added up
Advance = Callable[[int], None]
Columns = tuple[Any, Any]  # of a real matrix, as two complex numbers


@dataclass(frozen=True)
class Minibrot:
    center: tuple[str, str]  # its nucleus
    period: int
    zoom: str  # frames it as zoom 1 frames the whole set
    scene: Scene
    matrix: Matrix | None = None  # the skew under which a folded one has its true shape


_ROUGH = gmpy2.context(precision=64)


@lru_cache(8)
def _steps(folded: Folded, is_rough: bool) -> list[tuple[Callable[..., Any], Callable[..., Any]]]:
    """For each line: the next z, and the next value of a tangent."""
    library = {**MPC, "add": _ROUGH.add, "mul": _ROUGH.mul} if is_rough else MPC
    slopes = (
        Function({"next": derivatives([line.tree], {Z: given("d")})[0] + given("source")})
        for line in folded.lines
    )
    return [
        (step.in_python(MPC), slope.in_python(library))
        for step, slope in zip(folded.step.functions, slopes, strict=True)
    ]


class _Orbit:
    """z, with its derivatives along the real and imaginary parts of c."""

    def __init__(self, folded: Folded, c: Any, is_rough: bool) -> None:
        self.c, self.z, self._steps = c, mpc(0), cycle(_steps(folded, is_rough))
        self._sources = [1] if folded.is_holomorphic else [1, 1j]
        self._tangents = [mpc(0)] * len(self._sources)

    def step(self) -> None:
        step, slope = next(self._steps)
        self._tangents = [
            slope(z=self.z, d=d, source=source)[0]
            for d, source in zip(self._tangents, self._sources, strict=True)
        ]
        (self.z,) = step(z=self.z, c=self.c)

    @property
    def reach(self) -> Any:
        """At least the most that it stretches a change of c."""
        return sum(map(abs, self._tangents))

    @property
    def jacobian(self) -> Columns:
        return _columns(self._tangents)


def _columns(tangents: list[Any]) -> Columns:
    return tangents[0], tangents[1] if len(tangents) > 1 else tangents[0] * 1j


def _area(matrix: Columns) -> Any:
    return (matrix[0].conjugate() * matrix[1]).imag


def _solved(matrix: Columns, z: Any) -> Any:
    return mpc(_area((z, matrix[1])), _area((matrix[0], z))) / _area(matrix)


class _Return(NamedTuple):
    """z after one period, with its derivatives along c and along z_1."""

    z: Any
    jacobian: Columns
    growth: Columns

    def size(self, power: int) -> Any:
        """Only the step from 0 is far from linear, so its power is the minibrot's."""
        return 1 / gmpy2.sqrt(abs(_area(self.jacobian)) * abs(_area(self.growth)) ** (mpfr(1) / (power - 1)))

    def skew(self) -> Matrix:
        right, up = (_solved(self.jacobian, column) for column in self.growth)
        right, up = (complex(column / gmpy2.sqrt(abs(_area((right, up))))) for column in (right, up))
        return right.real, up.real, right.imag, up.imag


def _returned(folded: Folded, c: Any, period: int, advance: Advance) -> _Return | None:
    slopes = [slope for _, slope in _steps(folded, True)]
    orbit, growths = _Orbit(folded, c, False), [mpc(1), mpc(1j)][: 2 - folded.is_holomorphic]
    for k in range(period):
        if k:
            growths = [slopes[k % len(slopes)](z=orbit.z, d=d, source=0)[0] for d in growths]
        orbit.step()
        if k % 256 == 255:
            advance(256)
            if not abs(orbit.z) < 1e9:
                return None
    return _Return(orbit.z, orbit.jacobian, _columns(growths)) if _area(orbit.jacobian) else None


def _refined(
    folded: Folded, c: Any, period: int, reach: Any, advance: Advance
) -> tuple[Any, Any, Matrix] | None:
    """A nucleus, and its minibrot's size and skew, by Newton's method, with more digits as the size shows a need."""
    start = c
    for _ in range(100):
        if not (found := _returned(folded, c, period, advance)):
            return None
        change = _solved(found.jacobian, found.z)
        if not abs(c - change - start) < 2 * reach:
            return None
        c -= change
        size = found.size(folded.powers[0])
        if not gmpy2.is_finite(size) or size < mpfr("1e-25000"):
            return None
        needed = 96 - min(0, int(gmpy2.log2(size)))
        if needed > gmpy2.get_context().precision:
            gmpy2.get_context().precision = needed + 32
        elif abs(change) < size * 2**-64:
            if not folded.is_holomorphic:
                # One on the real axis has a skew for each side. A ship lies below, unless the view is above.
                side = 1j if start.imag - c.imag > size * 2**-32 else -1j
                found = _returned(folded, c + side * size * 2**-56, period, advance) or found
            return c, found.size(folded.powers[0]), found.skew()
    return None


def _inside(frame: Frame, offset: complex) -> bool:
    """The offset is in pixels."""
    column, row = frame.in_samples(offset)
    return abs(column) <= frame.width / 2 and abs(row) <= frame.height / 2


def _text(value: Any, digits: int) -> str:
    text = f"{value:.{digits}f}".rstrip("0").rstrip(".")
    return "0" if text == "-0" else text


def _first_return(
    folded: Folded, c: Any, radius: Any, most: int, advance: Advance
) -> tuple[int, bool] | None:
    """The first step at which the image of a disc about c could hold 0, and whether Newton has a chance there."""
    orbit, seen = _Orbit(folded, c, True), (0, 0)
    for period in range(1, most + 1):
        orbit.step()
        advance(1)
        size, reach = _ROUGH.abs(orbit.z), orbit.reach
        if size < 1.5 * radius * reach and not period % len(folded.lines):
            return period, size < 2
        has_settled = abs(size - seen[0]) < 1e-12 * size and abs(reach - seen[1]) < 1e-12 * reach
        if size > 8 or has_settled:
            break
        if period.bit_count() == 1:
            seen = size, reach
    return None


def _search(folded: Folded, frame: Frame, most: int, advance: Advance) -> tuple[int, Any, Any, Matrix] | None:
    """Cells of the view wait in order of the lowest period that each could hold. One that yields no
    nucleus is quartered."""
    bits = 96 + max(0, math.ceil(-values.log2(frame.pixel) - math.log2(frame.finest)))
    gmpy2.get_context().precision = bits
    center, pixel = mpc(mpfr(str(frame.x)), mpfr(str(frame.y))), mpfr(str(frame.pixel))
    across, down = frame.right * frame.width / 2, frame.down * frame.height / 2
    radius, serial, spent = pixel * max(abs(across + down), abs(across - down)), count(), 0
    cells: list[tuple[int, int, bool, complex, float]] = []

    def consider(offset: complex, share: float) -> None:
        if found := _first_return(folded, center + pixel * offset, radius * share, most, advance):
            heappush(cells, (found[0], next(serial), found[1], offset, share))

    consider(0j, 1.0)
    while cells and spent < _PATIENCE:
        period, _, promising, offset, share = heappop(cells)
        with gmpy2.context(precision=bits):
            found = promising and _refined(folded, center + pixel * offset, period, radius * share, advance)
        if found and _inside(frame, complex((found[0] - center) / pixel)):
            return period, *found
        spent += period
        for i, j in product((-1, 1), repeat=2) if share > 2**-24 else ():
            consider(offset + (i * across + j * down) * share / 2, share / 2)
    return None


def locate(scene: Source, max_period: int | None = None) -> Minibrot:
    """The minibrot of lowest period in a scene's view, with a scene that frames it."""
    subject = (scene := scene_of(scene)).subject
    if not isinstance(subject, Escape) or subject.c is not None or not (folded := subject.folded):
        raise InputError("locate needs a view of a Mandelbrot set, or that of another folded formula")
    if folded.loop:
        raise InputError("locate needs a hybrid that comes back to its first step")
    most = values.named("max-period", values.whole(1, limits.STEPS), max_period or _USUAL_PERIODS)
    with gmpy2.context(), progress("locating", None) as advance:
        found = _search(folded, planner_for(scene).frame(), most, advance)
    if found is None:
        raise RunError(
            f"found no minibrot of period up to {most:,} in this view; try one with more detail near its centre"
        )
    period, nucleus, size, skew = found
    matrix = None if folded.is_holomorphic else tuple(round(part, 14) + 0.0 for part in skew)
    zoom = values.decimal_text(Decimal(f"{1 / size:.5e}").normalize())
    digits = 20 + max(0, Decimal(zoom).adjusted())
    center = _text(nucleus.real, digits), _text(nucleus.imag, digits)
    framed = replace(scene, title=f"A minibrot of period {period:,}").replace(
        center=center, zoom=zoom, iterations=None
    )
    if matrix:
        framed = framed.replace(matrix=matrix, rotate=None, stretch=None)
    return Minibrot(center, period, zoom, framed, None if matrix == UNSKEWED else matrix)
