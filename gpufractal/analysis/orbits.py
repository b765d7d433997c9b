"""One orbit of a map: its values, where it ends up, and how fast its neighbours leave it."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import root

from gpufractal.errors import InputError, notice
from gpufractal.scene import values
from gpufractal.scene.formula_text import written
from gpufractal.scene.maps import Dynamics, dynamics_for
from gpufractal.scene.subjects.maps import start_point

_SETTLE = 100_000
_AVERAGE = 300_000
_LONGEST_PERIOD = 4096
_EXACT_STEPS = 1000
_NUDGE = math.pi * 1e-9


@dataclass(frozen=True)
class Orbit:
    """A point is a number for a map of the line, and a pair for a map of the plane."""

    map: str
    params: dict[str, float]
    orbit: list[Any]  # the start, and the values after it
    period: int | None  # of the long run
    cycle: list[Any]
    lyapunov: list[float]  # largest first; -inf where a cycle passes through a critical point


def dynamics_of(map: str, params: Mapping[str, float], sweeps: bool = False) -> Dynamics:
    with values.naming("map"):
        return dynamics_for(written(map), tuple(params.items()), sweeps)


@np.errstate(all="ignore")
def follow(dynamics: Dynamics, parameters: Sequence[float], start: Sequence[float], steps: int) -> np.ndarray:
    """Of shape (steps + 1, dimensions). It refuses an orbit that escapes."""
    x, y = (*map(float, start), 0.0)[:2]
    flat = [x, y]  # NumPy is slow to read a list of pairs
    for step in range(1, steps + 1):
        x, y = point = dynamics.step(x, y, *parameters)
        if not abs(x) + abs(y) < 1e100:
            shown = ", ".join(
                f"{name}={value:g}" for name, value in zip(dynamics.defaults, parameters, strict=True)
            )
            raise InputError(
                f"the orbit of {dynamics.name} from x0={start[0]:g} with {shown} "
                f"{'escapes to infinity' if x + y == x + y else 'has no value'} by step {step:,}"
            )
        flat += point
    return np.array(flat).reshape(-1, 2)[:, : dynamics.dimensions]


@np.errstate(all="ignore")
def jacobians(dynamics: Dynamics, parameters: Sequence[float], points: np.ndarray) -> np.ndarray:
    """Of shape (points, dimensions, dimensions)."""
    n = dynamics.dimensions
    columns = [
        dynamics.step_with_tangent(points[:, 0], points[:, -1], dx, dy, parameters)[2:]
        for dx, dy in np.eye(2)[:n]
    ]
    return np.array(columns).T[:, :n]


def multiplier(dynamics: Dynamics, parameters: Sequence[float], points: np.ndarray) -> np.ndarray:
    """The derivative once around a cycle."""
    matrices = jacobians(dynamics, parameters, points)
    while len(matrices) > 1:
        even = len(matrices) // 2 * 2
        matrices = np.concatenate([matrices[1:even:2] @ matrices[0:even:2], matrices[even:]])
    return matrices[0]


def solve_cycle(
    dynamics: Dynamics, parameters: Sequence[float], guess: np.ndarray, period: int
) -> np.ndarray | None:
    def miss(point: np.ndarray) -> np.ndarray:
        return follow(dynamics, parameters, point.tolist(), period)[-1] - point

    def slope(point: np.ndarray) -> np.ndarray:  # the solver seldom asks for it
        points = follow(dynamics, parameters, point.tolist(), period - 1)
        return multiplier(dynamics, parameters, points) - np.eye(len(point))

    try:
        with np.errstate(all="ignore"):
            found = root(miss, guess, jac=slope, tol=1e-14)
    except InputError:
        return None
    return (
        follow(dynamics, parameters, found.x.tolist(), period - 1) if abs(found.fun).max() < 1e-11 else None
    )


@np.errstate(all="ignore")
def _is_stable(dynamics: Dynamics, parameters: Sequence[float], cycle: np.ndarray) -> bool:
    matrix = multiplier(dynamics, parameters, cycle)
    return bool(np.isfinite(matrix).all() and abs(np.linalg.eigvals(matrix)).max() <= 1 + 1e-9)


def _cycle(dynamics: Dynamics, parameters: Sequence[float], tail: np.ndarray) -> np.ndarray | None:
    """Near a doubling an orbit closes in very slowly, so each near return is solved for and tested."""
    gaps = abs(tail[-2::-1] - tail[-1]).max(1)[:_LONGEST_PERIOD]
    for period in np.flatnonzero(gaps < 0.02)[:12] + 1:
        cycle = solve_cycle(dynamics, parameters, tail[-1], int(period))
        if cycle is None or abs(tail[-1 :: -int(period)] - cycle[0]).max() > 0.02:
            continue
        if _is_stable(dynamics, parameters, cycle):
            return cycle
    for period in np.flatnonzero(gaps < 1e-10) + 1:  # a long cycle, or an exact landing on an unstable one
        if abs(tail[period:] - tail[:-period]).max() < 1e-9:
            return tail[-period:]
    return None


def _exponents(matrices: np.ndarray) -> list[float]:
    with np.errstate(divide="ignore"):
        total = float(np.log(abs(np.linalg.det(matrices))).mean())
    if matrices.shape[1] == 1:
        return [total]
    x = 0.6
    y = 0.8
    growth = 0.0
    for a, b, c, d in matrices.reshape(-1, 4).tolist():
        x, y = a * x + b * y, c * x + d * y
        if not (size := math.hypot(x, y)):
            return [-math.inf, -math.inf]
        x = x / size
        y = y / size
        growth = growth + math.log(size)
    return sorted([growth / len(matrices), total - growth / len(matrices)], reverse=True)


def _exact_points(
    dynamics: Dynamics, parameters: Sequence[float], start: Sequence[float], steps: int
) -> np.ndarray:
    """From the decimals that were typed, with enough bits for a map that shifts several out at each step."""
    import gmpy2

    from gpufractal.algebra.big_numbers import MPC

    step = dynamics.exact_step.in_python(MPC)
    with gmpy2.context(precision=64 + 16 * steps):
        x, y, *numbers = (gmpy2.mpfr(repr(float(each))) for each in (*start, *parameters))
        points = [(x, y)]
        for _ in range(steps):
            x, y = step(x=x, y=y, numbers=numbers)
            points.append((x, y))
    return np.array(points, float)[:, : dynamics.dimensions]


def _first_points(
    dynamics: Dynamics, parameters: Sequence[float], start: Sequence[float], steps: int
) -> np.ndarray:
    if not dynamics.loses_bits:
        return follow(dynamics, parameters, start, steps)
    exact = _exact_points(dynamics, parameters, start, min(steps, _EXACT_STEPS))
    return np.concatenate(
        [exact[:-1], follow(dynamics, parameters, exact[-1].tolist(), steps + 1 - len(exact))]
    )


def _long_run(
    dynamics: Dynamics, parameters: Sequence[float], settled: np.ndarray
) -> tuple[np.ndarray, int | None]:
    """Its points, and its period. Only rounding or an exact start can hold an orbit on an unstable cycle."""
    cycle = _cycle(dynamics, parameters, settled[-3 * _LONGEST_PERIOD :])
    run = settled
    if cycle is not None and not _is_stable(dynamics, parameters, cycle):
        notice(
            f"this orbit lands on an unstable cycle of period {len(cycle)}; the long run is that of one beside it"
        )
        for nudge in (_NUDGE, -_NUDGE):
            with suppress(InputError):  # on one side of the cycle, orbits may escape
                run = follow(dynamics, parameters, (cycle[0] + nudge * (1 + abs(cycle[0]))).tolist(), _SETTLE)
                break
        cycle = _cycle(dynamics, parameters, run[-3 * _LONGEST_PERIOD :])
    if cycle is None:
        return follow(dynamics, parameters, run[-1].tolist(), _AVERAGE), None
    cycle = np.roll(cycle, -cycle[:, 0].argmin(), 0)
    period = len(cycle) if _is_stable(dynamics, parameters, cycle) else None
    return np.tile(cycle, (_SETTLE // len(cycle), 1)), period


def orbit(
    map: str,
    params: Mapping[str, float] | None = None,
    x0: float | Sequence[float] | None = None,
    steps: int = 50,
) -> Orbit:
    """The first `steps` values of a map's orbit, and what it does in the long run.

    `map` is a name or a typed map, `params` gives its parameters by name, and `x0` is x or (x, y) at the start.
    """
    given = dict(values.named("param", values.parameters, params or {}))
    dynamics = dynamics_of(map, given)
    parameters = dynamics.parameters(given.items())
    start = dynamics.first_point(None if x0 is None else values.named("x0", start_point, x0))
    steps = values.named("steps", values.whole(0, 10**7), steps)
    points = _first_points(dynamics, parameters, start, max(steps, _SETTLE))
    run, period = _long_run(dynamics, parameters, points)

    def listed(array: np.ndarray) -> list[Any]:
        return (array[:, 0] if dynamics.dimensions == 1 else array).tolist()

    return Orbit(
        dynamics.name,
        dict(zip(dynamics.defaults, parameters, strict=True)),
        listed(points[: steps + 1]),
        period,
        listed(run[: period or 0]),
        _exponents(jacobians(dynamics, parameters, run)),
    )
