"""Finds the minibrot of lowest period in a view."""

import math
from dataclasses import dataclass, replace
from decimal import Decimal
from heapq import heappop, heappush
from itertools import count, product
from typing import Any

import gmpy2
from gmpy2 import mpc, mpfr

from gpufractal.algebra.folded import Folded
from gpufractal.analysis.nucleus import Advance, first_return, nucleus_near
from gpufractal.errors import InputError, RunError
from gpufractal.output.progress import progress
from gpufractal.scene import values
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import Escape
from gpufractal.scene.view import RATIOS, UNSKEWED, Frame, Matrix
from gpufractal.subjects import planner_for

USUAL_PERIODS = 2_000_000
_PATIENCE = 2_000_000  # the periods of cells that yield nothing, added up
_LEAST_COST = 300  # of a cell, in the same units

MINIBROT_TITLE = "A minibrot of period"


@dataclass(frozen=True)
class Minibrot:
    center: tuple[str, str]  # its nucleus
    period: int
    zoom: str  # of its scene, which at full depth frames it as zoom 1 frames the whole set
    scene: Scene
    matrix: Matrix | None = None  # the skew under which a folded one has its true shape


def _inside(frame: Frame, offset: complex) -> bool:
    """The offset is in pixels."""
    column, row = frame.in_samples(offset)
    return abs(column) <= frame.width / 2 and abs(row) <= frame.height / 2


def _text(value: Any, digits: int) -> str:
    text = f"{value:.{digits}f}".rstrip("0").rstrip(".")
    return "0" if text == "-0" else text


def _search(folded: Folded, frame: Frame, most: int, advance: Advance) -> tuple[int, Any, Any, Matrix] | None:
    """Cells of the view wait in order of the lowest period that each could hold. One that yields no
    nucleus is quartered."""
    bits = 96 + max(0, math.ceil(-values.log2(frame.pixel) - math.log2(frame.finest)))
    gmpy2.get_context().precision = bits
    center = mpc(mpfr(str(frame.x)), mpfr(str(frame.y)))
    pixel = mpfr(str(frame.pixel))
    across = frame.right * frame.width / 2
    down = frame.down * frame.height / 2
    radius = pixel * max(abs(across + down), abs(across - down))
    serial = count()
    spent = 0
    cells: list[tuple[int, int, bool, complex, float]] = []

    def consider(offset: complex, share: float) -> None:
        if found := first_return(folded, center + pixel * offset, radius * share, most, advance):
            heappush(cells, (found[0], next(serial), found[1], offset, share))

    consider(0j, 1.0)
    while cells and spent < _PATIENCE:
        period, _, promising, offset, share = heappop(cells)
        with gmpy2.context(precision=bits):
            found = promising and nucleus_near(
                folded, center + pixel * offset, period, radius * share, advance
            )
        if found and _inside(frame, complex((found[0] - center) / pixel)):
            return period, *found
        spent += max(period, _LEAST_COST)
        for i, j in product((-1, 1), repeat=2) if share > 2**-24 else ():
            consider(offset + (i * across + j * down) * share / 2, share / 2)
    return None


def check_has_minibrots(scene: Scene) -> Folded:
    subject = scene.subject
    if not isinstance(subject, Escape) or subject.c is not None or not (folded := subject.folded):
        raise InputError("locate needs a view of a Mandelbrot set, or that of another folded formula")
    if folded.loop:
        raise InputError("locate needs a hybrid that comes back to its first step")
    return folded


def minibrot_in(scene: Scene, most: int = USUAL_PERIODS) -> Minibrot:
    folded = check_has_minibrots(scene)
    with gmpy2.context(), progress("locating", None) as advance:
        found = _search(folded, planner_for(scene).frame(), most, advance)
    if found is None:
        raise RunError(
            f"found no minibrot of period up to {most:,} in this view; try one with more detail near its centre"
        )
    period, nucleus, size, skew = found
    matrix = None if folded.is_holomorphic else tuple(round(part, 11) + 0.0 for part in skew)
    zoom = values.decimal_text(Decimal(f"{1 / size:.5e}").normalize())
    digits = 20 + max(0, Decimal(zoom).adjusted())
    center = _text(nucleus.real, digits), _text(nucleus.imag, digits)
    framed = replace(scene, title=f"{MINIBROT_TITLE} {period:,}").replace(
        center=center, zoom=zoom, iterations=None
    )
    if matrix:
        framed = framed.replace(matrix=matrix, rotate=None, stretch=None)
    return Minibrot(center, period, zoom, framed, None if matrix == UNSKEWED else matrix)


def on_the_way(found: Minibrot, start: Decimal, depth: float) -> Minibrot:
    """With its scene that share of the way from the `start` zoom to its own, in the logarithm."""
    if depth == 1:
        return found
    gain = RATIOS.power(RATIOS.divide(Decimal(found.zoom), start), Decimal(depth))
    zoom = values.decimal_text(Decimal(f"{RATIOS.multiply(start, gain):.5e}").normalize())
    scene = found.scene.replace(zoom=zoom, title=f"Toward a minibrot of period {found.period:,}")
    return replace(found, zoom=zoom, scene=scene)
