"""Angles in degrees."""

import cmath
import math
from array import array


def _float32(number: float) -> float:
    return array("f", [number])[0]


def rotation(degrees: float, is_rounded: bool = False) -> complex:
    """The complex number that rotates by this angle, anticlockwise.

    Right angles stay exact, unless it `is_rounded` to floats at every step, as in Fraktaler 3.
    """
    if is_rounded:
        radians = _float32(_float32(_float32(degrees) * _float32(math.pi)) / 180)
        return complex(_float32(math.cos(radians)), _float32(math.sin(radians)))
    quarters, rest = divmod(degrees, 90)
    return (1, 1j, -1, -1j)[int(quarters) % 4] * cmath.rect(1, math.radians(rest))
