"""The period-doubling cascade, solved for: a cycle doubles where its multiplier reaches -1."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

from gpufractal.analysis.orbits import dynamics_of, multiplier, solve_cycle
from gpufractal.errors import InputError, notice, quoted
from gpufractal.scene import values
from gpufractal.scene.maps import Dynamics
from gpufractal.subjects.maps.scan import scanned

_DOUBLINGS = 10  # past these, rounding in doubles outweighs what is gained


@dataclass(frozen=True)
class Cascade:
    map: str
    params: dict[str, float]  # those that stay fixed
    doublings: list[float]  # the parameter at each, from the first
    accumulation: float
    delta: float
    alpha: float


@dataclass(frozen=True)
class _Family:
    """A map with every parameter fixed but the first."""

    dynamics: Dynamics
    others: list[float]

    def lost(self, period: int) -> InputError:
        return InputError(
            f"with these parameters {self.dynamics.name} has no attracting cycle of period {period} that doubles"
        )

    def cycle(self, value: float, guess: np.ndarray, period: int) -> np.ndarray | None:
        """None unless Newton's method finds one of just that period."""
        found = solve_cycle(self.dynamics, [value, *self.others], guess, period)
        if found is None or (period > 1 and abs(found - np.roll(found, period // 2, 0)).max() < 1e-8):
            return None
        return found

    def multiplier(self, value: float, cycle: np.ndarray) -> np.ndarray:
        return multiplier(self.dynamics, [value, *self.others], cycle)

    def margin(self, value: float, cycle: np.ndarray) -> float:
        """It falls through 0 as a multiplier passes -1."""
        return float(np.linalg.det(self.multiplier(value, cycle) + np.eye(self.dynamics.dimensions)))

    def next_doubling(self, value: float, stride: float, cycle: np.ndarray) -> tuple[float, np.ndarray]:
        """Follows a cycle that attracts at `value`. Returns where it doubles, and the cycle there."""
        period = len(cycle)

        def margin_at(trial: float) -> float:
            if (found := self.cycle(trial, cycle[0], period)) is None:
                raise self.lost(period)
            return self.margin(trial, found)

        for _ in range(300):
            ahead = self.cycle(value + stride, cycle[0], period)
            if ahead is None or abs(self.margin(value + stride, ahead) - self.margin(value, cycle)) > 0.7:
                stride /= 2  # or it might have jumped to another cycle
            elif self.margin(value + stride, ahead) > 0:
                value = value + stride
                stride = 1.5 * stride
                cycle = ahead
            else:
                value = brentq(margin_at, value, value + stride, xtol=1e-18, rtol=1e-15)
                if (found := self.cycle(value, cycle[0], period)) is not None:
                    return value, found
        raise self.lost(period)

    def doubled(self, value: float, cycle: np.ndarray) -> np.ndarray:
        """The cycle that attracts at `value`, just past the doubling of this one. It lies along the flip."""
        sizes, directions = np.linalg.eig(self.multiplier(value, cycle))
        flip = directions[:, abs(sizes + 1).argmin()].real
        for distance in np.geomspace(1e-7, 3, 20) * max(1, abs(cycle).max()):
            found = self.cycle(value, cycle[0] + distance * flip, 2 * len(cycle))
            if found is not None and abs(np.linalg.eigvals(self.multiplier(value, found))).max() < 1:
                # The point with the widest berth keeps Newton's method on this cycle.
                return np.roll(found, -abs(found - np.roll(found, len(cycle), 0)).sum(1).argmax(), 0)
        raise self.lost(2 * len(cycle))


def _range(value: Any) -> tuple[float, float]:
    """LO,HI, or a diagram's four bounds."""
    ends = values.each(values.number(), 4)(value.split(",") if isinstance(value, str) else value)
    if len(ends) not in (2, 4) or ends[0] >= ends[1]:
        raise InputError(f"must be LO,HI, not {quoted(value)}")
    return ends[0], ends[1]


def cascade(
    map: str, params: Mapping[str, float] | None = None, *, bounds: Sequence[float] | str | None = None
) -> Cascade:
    """The doubling points of a map's first parameter, their limit, and Feigenbaum's constants.

    A typed map's is the one that `params` leaves out, and its cascade is looked for within `bounds`.
    """
    given = dict(values.named("param", values.parameters, params or {}))
    dynamics = dynamics_of(map, given, sweeps=True)
    if dynamics.swept in given:
        raise InputError(f"param: {dynamics.swept} is the one that the cascade varies")
    others = dynamics.parameters(given.items())[1:]
    family = _Family(dynamics, others)
    if dynamics.is_typed or bounds is not None:
        sweep, start = scanned(
            dynamics, others, None, None if bounds is None else values.named("bounds", _range, bounds)
        )
    elif dynamics.stable is None or dynamics.sweep is None:
        raise InputError(f"{dynamics.name} has no period-doubling cascade to follow")
    else:
        sweep = dynamics.sweep
        start = dynamics.stable(*others)
    if not start:
        raise family.lost(1)
    value = start[0]
    cycle = np.array([start[1:]])
    stride = (max(sweep, key=lambda end: abs(end - value)) - value) / 100
    doublings = []
    forks = []
    for k in range(_DOUBLINGS):
        found, cycle = family.next_doubling(value, stride, cycle)
        doublings.append(found)
        forks.append(abs(cycle - np.roll(cycle, len(cycle) // 2, 0))[:, 0].max())
        if k + 1 < _DOUBLINGS:
            stride = (found - (doublings[-2] if k else start[0])) / 100  # well short of the next doubling
            value = found + stride
            cycle = family.doubled(found + stride, cycle)

    gaps = np.diff(doublings)
    delta = float(gaps[-2] / gaps[-1])
    if abs(delta - gaps[-3] / gaps[-2]) > 0.01:
        notice(
            f"warning: after {_DOUBLINGS} doublings the ratios are still changing, so delta and alpha are rough"
        )
    # The widest fork's ratios close in on alpha geometrically, so Aitken's rule finishes the job.
    a, b, c = np.divide(forks[-4:-1], forks[-3:])
    alpha = float(c - (c - b) ** 2 / (c - 2 * b + a))
    fixed = dict(zip(list(dynamics.defaults)[1:], others, strict=True))
    return Cascade(
        dynamics.name, fixed, doublings, doublings[-1] + float(gaps[-1]) / (delta - 1), delta, alpha
    )
