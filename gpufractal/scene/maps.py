"""The maps behind attractors, bifurcation diagrams and orbits. Each has a struct in kernels/maps/maps.h.

A step takes (x, y) and the parameters in order. It must accept arrays, and complex numbers too,
which is how it is differentiated. A map of the line passes y through.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpufractal.errors import InputError, unknown


@dataclass(frozen=True)
class Dynamics:
    name: str
    step: Callable[..., tuple[Any, Any]]
    defaults: dict[str, float]  # the first is the one that a sweep varies
    start: tuple[float, ...]  # an ordinary point: its orbit is typical
    sweep: tuple[float, float] | None = None  # a range of the first parameter worth drawing
    # From the other parameters: a value of it before the cascade, and the fixed point that attracts there.
    stable: Callable[..., tuple[float, ...]] | None = None
    peak: float | None = None  # the critical point, for a map of the line
    mandelbrot_c: Callable[[Any], Any] | None = None  # the c for which z^2 + c behaves the same

    @property
    def dimensions(self) -> int:
        return len(self.start)

    @property
    def swept(self) -> str:
        return next(iter(self.defaults))

    def parameters(self, given: Iterable[tuple[str, float]]) -> list[float]:
        chosen = dict(given)
        for name in chosen.keys() - self.defaults.keys():
            raise unknown(f"parameter of {self.name}", name, self.defaults)
        return list((self.defaults | chosen).values())

    def first_point(self, x0: Sequence[float] | None) -> tuple[float, float]:
        given = tuple(x0 or ())
        if len(given) > self.dimensions:
            raise InputError(f"x0: {self.name} is a map of the line, so it starts from one number")
        x, y, *_ = (*given, *self.start[len(given) :], 0.0)
        return x, y

    def step_with_tangent(self, x: Any, y: Any, dx: Any, dy: Any, params: Sequence[Any]) -> tuple[Any, ...]:
        """The next point and tangent. A tiny imaginary part carries the derivative exactly."""
        tiny = 1e-100
        x, y = self.step(x + 1j * tiny * dx, y + 1j * tiny * dy, *params)
        return x.real, y.real, x.imag / tiny, y.imag / tiny


MAPS = {
    dynamics.name: dynamics
    for dynamics in (
        Dynamics(
            "logistic",
            lambda x, y, r: (r * x * (1 - x), y),
            {"r": 3.7},
            start=(0.3141592,),
            sweep=(2.8, 4.0),
            stable=lambda: (2.5, 0.6),
            peak=0.5,
            mandelbrot_c=lambda r: r * (2 - r) / 4,
        ),
        Dynamics(
            "quadratic",
            lambda x, y, c: (x * x + c, y),
            {"c": -1.6},
            start=(0.0314159,),
            sweep=(-2.0, 0.25),
            stable=lambda: (0.0, 0.0),
            peak=0.0,
            mandelbrot_c=lambda c: c,
        ),
        Dynamics(
            "sine",
            lambda x, y, r: (r * np.sin(np.pi * x), y),
            {"r": 0.92},
            start=(0.3141592,),
            sweep=(0.65, 1.0),
            stable=lambda: (0.5, 0.5),
            peak=0.5,
        ),
        Dynamics(
            "henon",
            lambda x, y, a, b: (1 - a * x * x + y, b * x),
            {"a": 1.4, "b": 0.3},
            start=(0.1, 0.1),
            sweep=(0.2, 1.42),
            stable=lambda b: (0.0, 1 / (1 - b), b / (1 - b)) if abs(b) < 1 else (),
        ),
        Dynamics(
            "clifford",
            lambda x, y, a, b, c, d: (np.sin(a * y) + c * np.cos(a * x), np.sin(b * x) + d * np.cos(b * y)),
            {"a": -1.4, "b": 1.6, "c": 1.0, "d": 0.7},
            start=(0.1, 0.1),
        ),
        Dynamics(
            "dejong",
            lambda x, y, a, b, c, d: (np.sin(a * y) - np.cos(b * x), np.sin(c * x) - np.cos(d * y)),
            {"a": 1.4, "b": -2.3, "c": 2.4, "d": -2.1},
            start=(0.1, 0.1),
        ),
    )
}
