"""What deep kernels know of a reference orbit Z: enough to skip between any two of its positions.

With J the derivative of a step, P_(j+1) = J_j P_j and S_(j+1) = S_j + 1 / P_(j+1). While a pixel's
difference d is small, d_e = P_e (d_s / P_s + (S_e - S_s) dc). So d / P hardly changes, and the
steps that are not linear are those where |Z / P| falls below it: a search finds the next one.

A fold makes P a rotation and scaling that may also mirror. S then has a second part, T, that acts
on the conjugate of dc. Every number is a mantissa with an exponent of its own.
"""

import math
from collections.abc import Sequence
from copy import copy
from itertools import pairwise
from typing import Any

import numpy as np

from gpufractal.algebra.folded import Folded
from gpufractal.backends.shared.constants import ZERO_SCALE

ALWAYS = -(1 << 30)  # the threshold of a position that is never skipped
TOLERANCE_BITS = 22  # a skip's relative error in d
FAN = 8


def _two_to(exponents: np.ndarray) -> np.ndarray:
    return ((np.clip(exponents, -1023, 1023).astype(np.int64) + 1023) << 52).view(float)


def _log2(sizes: np.ndarray) -> np.ndarray:
    return np.log2(np.maximum(sizes, 1e-300))


class SkipTable:
    """Grows a run of points at a time, carrying P and S from one run to the next."""

    def __init__(self, formula: Folded, bailout: float) -> None:
        self.formula = formula
        self.bailout = bailout
        self.folded = not formula.is_holomorphic
        self.runs: list[dict[str, np.ndarray]] = []
        self._length = 0
        self._product = 1 + 0j
        self._product_scale = 0
        self._mirrored = False
        self._sums = np.zeros((1 + self.folded, 1), complex)
        self._sums_scale = 0

    def __len__(self) -> int:
        return self._length

    def copy(self) -> "SkipTable":
        twin = copy(self)
        twin.runs = list(self.runs)
        return twin

    def truncate(self, length: int) -> None:
        while self._length > length:
            run = self.runs.pop()
            self._length -= len(run["reach"])
            if self._length < length:
                self.runs.append({name: column[: length - self._length] for name, column in run.items()})
                self._length = length

    def take_reach(self) -> np.ndarray:
        """log2 of at least the most that dZ/dc stretches, over |P|, along the last run. It then forgets its runs."""
        run = self.runs[-1]
        self.runs = []
        s = run["mantissas"][:, 4:6] @ [1, 1j]
        t = run["mantissas"][:, 8:10] @ [1, 1j] if self.folded else None
        return _log2(abs(s) if t is None else abs(s + t) + abs(s - t)) + run["scales"][:, 3]

    def extend(
        self, mantissas: Sequence[np.ndarray], scales: Sequence[np.ndarray], lines: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """Takes x, y and the other fold arguments. Returns log2 of |Z|, of |P|, and of the least stretch of dZ/dc."""
        (x, y, *fold_args), (x_scale, y_scale, *fold_arg_scales) = mantissas, scales
        power = np.take(self.formula.powers, lines) if len(self.formula.lines) > 1 else self.formula.powers[0]
        z_scale = np.maximum(x_scale, y_scale)
        z = x * _two_to(x_scale - z_scale) + 1j * (y * _two_to(y_scale - z_scale))
        log_z = _log2(abs(z)) + z_scale
        unmirrored, p_scale, mirrored = self._products(
            *self._slopes(z, mantissas, lines, power), z_scale, log_z, power
        )
        sums, s_scale = self._running_sums(unmirrored, p_scale, mirrored)
        size = abs(unmirrored)
        log_p = np.log2(size) + p_scale

        # How large d / P may be for a step to count as linear, and for it to cross no fold.
        reach = log_z - TOLERANCE_BITS - np.log2(power - 1)
        for k, line in enumerate(self.formula.lines):
            for number, degree in line.fold_args.values():
                room = scales[number] - 4 - math.log2(degree) - (degree - 1) * log_z
                np.minimum(
                    reach, np.where(mantissas[number] == 0, ZERO_SCALE, room), out=reach, where=lines == k
                )
            if not line.is_conformal:
                reach[lines == k] = ZERO_SCALE
        reach[log_z > math.log2(self.bailout) - 1e-6] = ZERO_SCALE

        p = np.where(mirrored, unmirrored.conj(), unmirrored) if self.folded else unmirrored
        parts = [x, y, p.real, p.imag, sums[0].real, sums[0].imag, 1 / size**2]
        if self.folded:
            parts += [1.0 - 2 * mirrored, sums[1].real, sums[1].imag]
        wholes = [
            x_scale,
            y_scale,
            p_scale,
            s_scale,
            *fold_arg_scales,
            *[lines] * (len(self.formula.lines) > 1),
        ]
        columns = {
            "mantissas": np.stack(parts + fold_args, 1),
            "scales": np.stack(wholes, 1).astype(np.int32),
        }
        self.runs.append(columns | {"reach": reach - log_p})
        self._length += len(x)
        least = abs(abs(sums[0]) - abs(sums[1])) if self.folded else abs(sums[0])
        return log_z, log_p, np.where(least > 0, _log2(least) + s_scale + log_p, -np.inf)

    def _slopes(
        self, z: np.ndarray, fold_args: Sequence[np.ndarray], lines: np.ndarray, power: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        """What each step does to the difference 1, and whether it mirrors."""
        slopes, *across = self.formula.slopes(lines, known=z, fold_arg=lambda k, _: fold_args[k])
        if not self.formula.is_conformal:  # such steps are never skipped, and only their sizes are of use
            slopes = np.where(
                np.take([line.is_conformal for line in self.formula.lines], lines),
                slopes,
                power * abs(z) ** (power - 1),
            )
        return slopes + 0j, (slopes.conj() * across[0]).imag < 0 if across else np.zeros(len(z), bool)

    def _products(
        self, slopes: np.ndarray, mirrors: np.ndarray, z_scale: np.ndarray, log_z: np.ndarray, power: Any
    ) -> tuple[np.ndarray, ...]:
        """P at each point, as its value at 1 with any mirroring undone."""
        at_zero = slopes == 0
        # The step from 0 is never skipped, so any factor will do for it.
        slopes[at_zero] = 1
        slope_scale = np.where(at_zero, 0, z_scale.astype(np.int64) * (power - 1))
        growth = np.where(at_zero, 0, log_z * (power - 1) + np.log2(power))

        mirrored = np.logical_xor.accumulate(np.r_[self._mirrored, mirrors])
        if self.folded:
            slopes = np.where(mirrored[1:], slopes.conj(), slopes)
        # Exponents come from the logarithms first, which keeps the running product near 1.
        shifts = np.rint(np.cumsum(np.r_[math.log2(abs(self._product)), growth])).astype(np.int64)
        shifts[0] = 0
        products = np.cumprod(np.r_[self._product, slopes * _two_to(slope_scale - np.diff(shifts))])
        scales = self._product_scale + shifts
        self._product = products[-1]
        self._product_scale = scales[-1]
        self._mirrored = mirrored[-1]
        return products[:-1], scales[:-1], mirrored[:-1]

    def _running_sums(
        self, products: np.ndarray, p_scale: np.ndarray, mirrored: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """S and T, with an exponent that never falls and bounds every earlier sum."""
        terms = (1 / products)[None] * (self._length > 0)
        if self.folded:
            terms = terms * np.stack([~mirrored, mirrored])
        highest = np.maximum.accumulate(np.maximum(-p_scale, self._sums_scale))
        sums = np.empty_like(terms)
        scales = np.empty_like(p_scale)
        # A double spans only so many bits, so sum in stretches that each share one unit.
        for start, stop in pairwise([0, *(np.flatnonzero(np.diff(highest >> 8)) + 1), len(highest)]):
            unit = highest[stop - 1]
            part = np.cumsum(terms[:, start:stop] * _two_to(-p_scale[start:stop] - unit), 1)
            part += self._sums * 2.0 ** float(self._sums_scale - unit)
            sizes = np.frexp(np.maximum(abs(part).sum(0), 1e-300))[1] + unit
            scales[start:stop] = np.maximum.accumulate(np.maximum(sizes, self._sums_scale))
            sums[:, start:stop] = part * _two_to(unit - scales[start:stop])
            self._sums = sums[:, stop - 1 : stop]
            self._sums_scale = int(scales[stop - 1])
        return sums, scales


def _rows(values: np.ndarray, filler: float) -> np.ndarray:
    """As rows of FAN, with the last one filled up."""
    return np.concatenate([values, np.full(-len(values) % FAN, filler, values.dtype)]).reshape(-1, FAN)


def _with_shared_error(reach: np.ndarray) -> np.ndarray:
    """Lowers each position's reach by the number of its like nearby, because their errors add up.

    In a slow spiral, thousands of steps in a row are all just inside the tolerance.
    """
    worst = total = -reach  # log2 of the largest error in a block, and of their sum
    tiers = [total - 2 * worst]
    while len(worst) > 1:
        worst = np.ascontiguousarray(_rows(worst, -1e9).T).max(0)
        sums = np.ascontiguousarray(_rows(total, -1e9).T)
        total = worst + np.log2(np.exp2(np.maximum(sums - worst, -60).astype(np.float32)).sum(0))
        tiers.append(total - 2 * worst)
    excess = tiers.pop()
    for tier in reversed(tiers):
        excess = np.maximum(np.repeat(excess, FAN)[: len(tier)], tier)
    return 2 * reach - excess


def tables(orbits: list[SkipTable], bits: int) -> dict[str, np.ndarray]:
    """The arrays that kernels/escape/reference.h reads."""
    real = np.dtype(f"f{bits // 8}")
    runs = [run for orbit in orbits for run in orbit.runs]
    mantissas = np.concatenate([run["mantissas"] for run in runs], dtype=real)
    scales, reach = (np.concatenate([run[name] for run in runs]) for name in ("scales", "reach"))

    # A difference also grows by at most 2 S dc, so dc has a threshold of its own.
    never = reach < ZERO_SCALE / 2
    lengths = [len(orbit) for orbit in orbits]
    ends = np.cumsum(lengths) - 1
    never[ends] = True
    reach[never] = 1e8  # so that these add no error to their neighbours
    least = [
        np.where(never, ALWAYS, np.floor(_with_shared_error(r))).astype(np.int32)
        for r in (reach, reach - scales[:, 3])
    ]
    tiers = [np.stack([_rows(column, ALWAYS) for column in least], 1)]
    while len(tiers[-1]) > 1:
        tiers.append(np.stack([_rows(column, ALWAYS) for column in tiers[-1].min(2).T], 1))
    fold_args = orbits[0].formula.fold_args
    lines = len(orbits[0].formula.lines)
    with np.errstate(over="ignore"):
        plain = mantissas[:, np.r_[:2, 10 : 10 + fold_args]] * _two_to(
            scales[:, np.r_[:2, 4 : 4 + fold_args]]
        )
        plain = plain.astype(real)
    if lines > 1:
        origins = (ends + 1 - lengths)[-lines:]
        scales = np.column_stack([scales, origins[scales[:, -1]], np.repeat(ends, lengths)]).astype(np.int32)
    return {
        "plain": plain,
        "mantissas": mantissas,
        "scales": scales,
        "thresholds": np.concatenate(tiers),
        "tiers": np.cumsum([0, *map(len, tiers)], dtype=np.int32),
    }
