"""The escape-time formulas in doubles, for planning."""

from typing import Any

from gpufractal.scene.subjects import Escape


def sure_escape(power: int, c_size: float) -> float:
    """An orbit that passes this radius cannot come back."""
    return (2 * (c_size + 1)) ** (1 / power)


def constant_of(subject: Escape) -> complex | None:
    return complex(*map(float, subject.c)) if isinstance(subject.c, tuple) else None


def step(subject: Escape, z: Any, c: Any) -> Any:
    if subject.formula == "burning-ship":
        z = abs(z.real) + 1j * abs(z.imag)
    return (z.conjugate() if subject.formula == "tricorn" else z) ** subject.power + c
