"""The two ways that a .par entry gives its view."""

import cmath
import math
from decimal import Context, Decimal, localcontext

from gpufractal.errors import InputError, quoted
from gpufractal.scene import limits, values
from gpufractal.scene.view import RATIOS, Matrix, View

_SCREEN = 4 / 3
_LEAST_SHEAR = 5e-5  # a tenth of a pixel. Corners were saved with few digits, so a right angle is never exact


def numbers(least: int, most: int) -> values.Parser:
    def parse(text: str) -> list[Decimal]:
        parts = text.rstrip("/").split("/", most)
        if not least <= len(parts) <= most:
            raise InputError(f"should hold {least} to {most} numbers, not {quoted(text)}")
        return [values.exact(part or "0") for part in parts]

    return parse


def _sheared(tangent: float) -> Matrix | None:
    return (1, tangent, 0, 1) if abs(tangent) > _LEAST_SHEAR else None


def center_mag(text: str) -> View:
    x, y, magnification, *rest = numbers(3, 6)(text)
    widening, angle, skew = (*map(values.number(), rest), *(1.0, 0.0, 0.0)[len(rest) :])
    if abs(math.cos(math.radians(skew))) < 1e-6:
        raise InputError(f"a skew of {skew:g} degrees squeezes the view flat")
    mirrored = widening < 0
    zoom = Context(prec=60).multiply(magnification, 2)
    return View(
        center=(x, y),
        zoom=zoom,
        rotate=180 * mirrored - angle,
        flip=mirrored,
        stretch=1 / abs(widening or 1),
        matrix=_sheared(math.tan(math.radians(skew))),
    )


def corners(text: str) -> View:
    given = numbers(4, 6)(text)
    if len(given) == 5:
        raise InputError("should hold 4 or 6 numbers")
    left, right, bottom, top, x3, y3 = (*given, given[0], given[2])[:6]
    with localcontext(Context(prec=3 * limits.DIGITS)):
        center = ((left + right) / 2, (bottom + top) / 2)
        sides = (right - x3, bottom - y3, left - x3, top - y3)
    unit = max(map(Decimal.copy_abs, sides)) or Decimal(1)
    a, b, c, d = (float(RATIOS.divide(side, unit)) for side in sides)
    across = complex(a, b)
    up = complex(c, d)
    if not abs(across) > 1e-12 or not abs((rise := up * abs(across) / across).imag) > 1e-12:
        raise InputError("enclose no area")
    return View(
        center=center,
        zoom=RATIOS.divide(4, RATIOS.multiply(unit, Decimal(abs(rise.imag)))),
        rotate=math.degrees(cmath.phase(across)),
        flip=rise.imag < 0,
        stretch=abs(across / rise.imag) / _SCREEN,
        matrix=_sheared(rise.real / rise.imag),
    )
