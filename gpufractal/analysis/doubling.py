"""The period-doubling cascade, solved for: a cycle doubles where its multiplier reaches -1."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from gpufractal.analysis.orbits import dynamics_named, follow, multiplier, solve_cycle
from gpufractal.errors import InputError
from gpufractal.scene import values
from gpufractal.scene.maps import Dynamics

_DOUBLINGS = 10  # past these, rounding in doubles outweighs what is gained


@dataclass(frozen=True)
class Cascade:
    map: str
    params: dict[str, float]  # those that stay fixed
    doublings: list[float]  # the parameter at each, from the first
    accumulation: float
    delta: float
    alpha: float


def _next_doubling(
    dynamics: Dynamics, others: list[float], value: float, stride: float, period: int, point: np.ndarray
) -> tuple[float, np.ndarray]:
    """Follows the cycle that attracts at `value`, in strides. Returns where it doubles, and the cycle there."""
    settled = follow(dynamics, [value, *others], point.tolist(), max(2000, 40 * period))[-period:]
    # The point with the widest berth keeps Newton's method on this cycle.
    cycle = np.roll(settled, -abs(settled - np.roll(settled, period // 2, 0)).sum(1).argmax(), 0)

    def margin(parameter: float) -> float:
        nonlocal cycle
        if (found := solve_cycle(dynamics, [parameter, *others], cycle[0], period)) is None:
            raise InputError(
                f"with these parameters {dynamics.name} loses its cycle of period {period} before it doubles"
            )
        cycle = found
        return float(
            np.linalg.det(multiplier(dynamics, [parameter, *others], cycle) + np.eye(dynamics.dimensions))
        )

    for _ in range(1000 if margin(value) > 0 else 0):
        if margin(value + stride) < 0:
            return brentq(margin, value, value + stride, xtol=1e-16, rtol=1e-15), cycle
        value += stride
    raise InputError(f"with these parameters {dynamics.name} has no doubling of period {period} to follow")


def cascade(map: str, params: Mapping[str, float] | None = None) -> Cascade:
    """The doubling points of a map's first parameter, their limit, and Feigenbaum's constants."""
    dynamics, given = dynamics_named(map), dict(values.named("param", values.parameters, params or {}))
    if dynamics.stable is None or dynamics.sweep is None:
        raise InputError(f"{dynamics.name} has no period-doubling cascade to follow")
    if dynamics.swept in given:
        raise InputError(f"param: {dynamics.swept} is the one that the cascade varies")
    others = dynamics.parameters(given.items())[1:]
    value = dynamics.stable
    far = max(dynamics.sweep, key=lambda end: abs(end - value))
    stride, point = (far - value) / 100, np.array(dynamics.start)
    doublings, forks = [], []
    for k in range(_DOUBLINGS):
        found, cycle = _next_doubling(dynamics, others, value, stride, 2**k, point)
        doublings.append(found)
        forks.append(abs(cycle - np.roll(cycle, len(cycle) // 2, 0))[:, 0].max())
        gap = (found - doublings[-2]) / 4.7 if k else 8 * stride  # only a guess at where to look next
        value, stride, point = found + 0.4 * gap, gap / 5, cycle[0] + 1e-3 * (forks[-1] or 1)

    gaps = np.diff(doublings)
    delta = float(gaps[-2] / gaps[-1])
    # The widest fork's ratios close in on alpha geometrically, so Aitken's rule finishes the job.
    a, b, c = np.divide(forks[-4:-1], forks[-3:])
    alpha = float(c - (c - b) ** 2 / (c - 2 * b + a))
    fixed = dict(zip(list(dynamics.defaults)[1:], others, strict=True))
    return Cascade(
        dynamics.name, fixed, doublings, doublings[-1] + float(gaps[-1]) / (delta - 1), delta, alpha
    )
