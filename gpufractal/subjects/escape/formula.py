"""The escape-time formulas in doubles, for planning."""

import math
from typing import Any

from gpufractal.scene.subjects import Escape


def sure_escape(power: int, c_size: float) -> float:
    """An orbit that passes this radius cannot come back."""
    return (2 * (c_size + 1)) ** (1 / power)


def constant_of(subject: Escape) -> complex | None:
    return complex(*map(float, subject.c)) if isinstance(subject.c, tuple) else None


def can_return(subject: Escape) -> bool:
    """Whether an orbit can pass the bailout and come back, as it may if that is small or c is large."""
    radius, c = subject.bailout, constant_of(subject)
    c_size = radius if c is None else abs(c)  # a larger c has escaped at the first step
    return subject.power * math.log(radius) < math.log(radius + c_size)


def step(subject: Escape, z: Any, c: Any) -> Any:
    if subject.formula == "burning-ship":
        z = abs(z.real) + 1j * abs(z.imag)
    return (z.conjugate() if subject.formula == "tricorn" else z) ** subject.power + c
