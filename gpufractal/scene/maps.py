"""The maps behind attractors, bifurcation diagrams and orbits: those with names, and those that are typed."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from gpufractal.algebra.code import Function
from gpufractal.algebra.derivative import derivatives
from gpufractal.algebra.notation import REAL_NUMBERS, Notation
from gpufractal.algebra.primitives import pair
from gpufractal.algebra.tree import REAL, Node, given, number
from gpufractal.errors import InputError, unknown
from gpufractal.scene import values
from gpufractal.scene.formulas import check_given

X = given("x", REAL)
Y = given("y", REAL)
_VARIABLES = {"x": X, "y": Y}
_TANGENT = {X: given("dx", REAL), Y: given("dy", REAL)}
_CREASES = {"abs", "floor", "select", "min", "max"}  # a bounded map that never rounds needs one of these
_ORDINARY = np.array([math.pi / 29, math.e / 7, math.sqrt(0.5)])
# A product with it fills the low bits of a double, and moves no point by more than a part in 10^12.
_DAMPING = 1 - 0.6180339887498949 * 2**-40


def _parsed(text: str, names: dict[str, Node]) -> tuple[list[Node], Notation]:
    parser = Notation(text, REAL_NUMBERS, names | _VARIABLES, lambda name: number(name, REAL))
    parts = [parser.expression()]
    if parser.took(","):
        parts.append(parser.expression())
    parser.end()
    if len(parts) == 1 and "y" in parser.used:
        raise parser.error(parser.used["y"], "a map that uses y gives the next x, a comma, and the next y")
    return parts, parser


@dataclass(frozen=True)
class Dynamics:
    name: str
    text: str  # the next x, and for a map of the plane the next y
    defaults: dict[str, float]  # the first is the one that a sweep varies
    start: tuple[float, ...]  # an ordinary point: its orbit is typical
    sweep: tuple[float, float] | None = None  # a range of the first parameter worth drawing
    # From the other parameters: a value of it before the cascade, and the fixed point that attracts there.
    stable: Callable[..., tuple[float, ...]] | None = None
    mandelbrot_c: Callable[[Any], Any] | None = None  # the c for which z^2 + c behaves the same

    @property
    def dimensions(self) -> int:
        return len(self.start)

    @property
    def swept(self) -> str:
        return next(iter(self.defaults))

    @property
    def is_typed(self) -> bool:
        return self.name not in MAPS

    def parameters(self, given: Iterable[tuple[str, float]]) -> list[float]:
        chosen = dict(given)
        for name in chosen.keys() - self.defaults.keys():
            raise unknown(f"parameter of {self.name[:60]}", name, self.defaults)
        return list((self.defaults | chosen).values())

    def first_point(self, x0: Sequence[float] | None) -> tuple[float, float]:
        given = tuple(x0 or ())
        if len(given) > self.dimensions:
            raise InputError(f"x0: {self.name[:60]} is a map of the line, so it starts from one number")
        x, y, *_ = (*given, *self.start[len(given) :], 0.0)
        return x, y

    def trees(self, parameters: Sequence[Node]) -> list[Node]:
        """The next x and y. A map of the line passes y through."""
        return [*(part * (_DAMPING if self.loses_bits else 1) for part in self._parts(parameters)), Y][:2]

    def _parts(self, parameters: Sequence[Node]) -> list[Node]:
        return _parsed(self.text, dict(zip(self.defaults, parameters, strict=True)))[0]

    @property
    def _slots(self) -> list[Node]:
        return [given(f"numbers[{k}]", REAL) for k in range(len(self.defaults))]

    @cached_property
    def exact_step(self) -> Function:
        """As it is written, even if it `loses_bits`."""
        return Function(dict(zip("xy", [*self._parts(self._slots), Y], strict=False)))

    @cached_property
    @np.errstate(all="ignore")
    def loses_bits(self) -> bool:
        """Whether it shifts bits out of a double, as the tent map does, until orbits land on an unstable cycle."""
        if not self.is_typed or not any(step.op in _CREASES for step in self.exact_step.steps):
            return False
        x = y = np.tile(_ORDINARY, len(_ORDINARY))
        swept = np.repeat(_ORDINARY, len(_ORDINARY)) * math.e
        numbers = [swept if math.isnan(value) else value for value in self.defaults.values()]
        points = []
        for _ in range(256):
            x, y, _ = np.broadcast_arrays(*self.exact_step(x=x, y=y, numbers=numbers), x)
            points.append(pair(x, y if self.dimensions == 2 else 0))
        tail = np.array(points[-64:])
        has_landed = (abs(tail[:-1] - tail[-1]) < 1e-15).any(0)

        point = [*self._parts(self._slots), Y][:2]
        dx = 0.6
        dy = 0.8 * (self.dimensions - 1)
        slopes = Function(dict(zip("uv", derivatives(point, _TANGENT), strict=True)))
        for z in tail:
            dx, dy = slopes(x=z.real, y=z.imag, dx=dx, dy=dy, numbers=numbers)
        return bool((has_landed & (np.hypot(dx, dy) > 1e6)).sum() >= 2)

    @cached_property
    def _functions(self) -> list[Callable[..., tuple[Any, ...]]]:
        point = self.trees(self._slots)
        tangent = derivatives(point, _TANGENT)
        return [
            Function(dict(zip("xyuv", trees, strict=False))).in_numpy for trees in (point, point + tangent)
        ]

    def step(self, x: Any, y: Any, *params: Any) -> tuple[Any, ...]:
        """Of numbers or arrays."""
        return self._functions[0](x=x, y=y, numbers=params)

    def step_with_tangent(self, x: Any, y: Any, dx: Any, dy: Any, params: Sequence[Any]) -> Sequence[Any]:
        return np.broadcast_arrays(*self._functions[1](x=x, y=y, dx=dx, dy=dy, numbers=params), x)[:4]


MAPS = {
    dynamics.name: dynamics
    for dynamics in (
        Dynamics(
            "logistic",
            "r*x*(1 - x)",
            {"r": 3.7},
            start=(0.3141592,),
            sweep=(2.8, 4.0),
            stable=lambda: (2.5, 0.6),
            mandelbrot_c=lambda r: r * (2 - r) / 4,
        ),
        Dynamics(
            "quadratic",
            "x^2 + c",
            {"c": -1.6},
            start=(0.0314159,),
            sweep=(-2.0, 0.25),
            stable=lambda: (0.0, 0.0),
            mandelbrot_c=lambda c: c,
        ),
        Dynamics(
            "sine",
            "r*sin(pi*x)",
            {"r": 0.92},
            start=(0.3141592,),
            sweep=(0.65, 1.0),
            stable=lambda: (0.5, 0.5),
        ),
        Dynamics(
            "henon",
            "-a*x*x + (y + 1), b*x",  # in this order, a step waits for two operations and not three
            {"a": 1.4, "b": 0.3},
            start=(0.1, 0.1),
            sweep=(0.2, 1.42),
            stable=lambda b: (0.0, 1 / (1 - b), b / (1 - b)) if abs(b) < 1 else (),
        ),
        Dynamics(
            "clifford",
            "sin(a*y) + c*cos(a*x), sin(b*x) + d*cos(b*y)",
            {"a": -1.4, "b": 1.6, "c": 1.0, "d": 0.7},
            start=(0.1, 0.1),
        ),
        Dynamics(
            "dejong",
            "sin(a*y) - cos(b*x), sin(c*x) - cos(d*y)",
            {"a": 1.4, "b": -2.3, "c": 2.4, "d": -2.1},
            start=(0.1, 0.1),
        ),
    )
}


def _is_name(text: str) -> bool:
    return re.fullmatch(r"[\w\s-]*", text) is not None and "x" not in re.split(r"[\s-]+", text.lower())


def names_in(text: str) -> list[str]:
    """Those that are parameters, or constants that a parameter may hide."""
    if _is_name(text):
        return list(MAPS[values.choice("map", MAPS)(text)].defaults)
    return [name for name in _parsed(text, {})[1].used if name not in _VARIABLES]


@lru_cache(32)
def dynamics_for(text: str, params: tuple[tuple[str, float], ...], sweeps: bool = False) -> Dynamics:
    """A typed map that `sweeps` has one parameter with no value. It comes first."""
    if _is_name(text):
        return MAPS[values.choice("map", MAPS)(text)]
    parts, parser = _parsed(text, {})
    known = {name: value for name, value in params if name in parser.used and name not in _VARIABLES}
    free = [name for name in parser.used if name not in {*known, *_VARIABLES, *REAL_NUMBERS.constants}]
    if sweeps and len(free) != 1:
        which = f"{', '.join(free[:9])} have none" if free else "here there is no such one"
        raise InputError(f"a sweep varies the one parameter that has no --param, and {which}")
    defaults = dict.fromkeys(free[:sweeps], math.nan) | known
    check_given(parser, defaults, _VARIABLES)
    return Dynamics(text, text, defaults, (0.1,) * len(parts))
