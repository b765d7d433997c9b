"""Runs of an orbit in fixed point: compiled where that pays and there is a compiler, and otherwise in Python."""

import math
from typing import NamedTuple

import numpy as np

from gpufractal.algebra.big_numbers import in_fixed_point
from gpufractal.algebra.folded import Folded
from gpufractal.backends.shared.constants import ZERO_SCALE
from gpufractal.subjects.escape.deep import compiled

Point = tuple[int, int]
_FLOAT_BITS = 900  # how much of a fixed-point number is turned into a float at first
_WORTH_COMPILING = 1000  # points


class Run(NamedTuple):
    last: Point
    mantissas: np.ndarray  # (parts, points): x, y and the fold arguments of the step from each
    scales: np.ndarray


def _rough(numbers: list[int], bits: int) -> tuple[np.ndarray, np.ndarray]:
    """Fixed-point numbers as floats and exponents, however small they are."""
    shift = max(0, bits - _FLOAT_BITS)
    rough = np.array([float(number >> shift) for number in numbers])
    shifts = np.full(len(numbers), shift, np.int32)
    for k in np.flatnonzero((abs(rough) < 2.0**60) & (shift > 0)):
        shifts[k] = max(numbers[k].bit_length() - 64, 0)
        rough[k] = float(numbers[k] >> int(shifts[k]))
    return rough, shifts - bits


def _compiled(
    folded: Folded, z: Point, c: Point, bits: int, lines: np.ndarray, far: int, keeps: bool
) -> tuple | None:
    suits = len(lines) >= _WORTH_COMPILING and bits <= compiled.MOST_BITS
    return compiled.compiled_run(folded, z, c, bits, lines, far, keeps) if suits else None


def run_from(folded: Folded, z: Point, c: Point, bits: int, lines: np.ndarray, far: int) -> Run:
    """A point for each line, from z on, or fewer. It does not go on from one with more than `far` bits."""
    if found := _compiled(folded, z, c, bits, lines, far, True):
        last, _, rough, shifts = found
    else:
        xs, ys, fold_args = in_fixed_point(folded)(*z, *c, bits, lines.tolist(), far)
        parts = xs, ys, *(fold_args[k :: folded.fold_args] for k in range(folded.fold_args))
        last = (xs[-1], ys[-1])
        (rough, shifts) = map(np.array, zip(*(_rough(part, bits) for part in parts), strict=True))
    mantissas, exponents = np.frexp(np.ascontiguousarray(rough))
    return Run(last, mantissas, np.where(rough == 0, ZERO_SCALE, exponents + shifts))


def skip_from(
    folded: Folded, z: Point, c: Point, bits: int, lines: np.ndarray, far: int
) -> tuple[Point, int]:
    """The same run's last point, and its number of steps."""
    if found := _compiled(folded, z, c, bits, lines, far, False):
        return found[0], found[1] - 1
    xs, ys, _ = in_fixed_point(folded)(*z, *c, bits, lines.tolist(), far)
    return (xs[-1], ys[-1]), len(xs) - 1


def run_length(folded: Folded, bits: int, so_far: int) -> int:
    """Runs grow, so that little is done past an orbit's end, but each takes well under a second."""
    quick = 8 * max(1, int(2e7 / (bits + 400) ** 1.25 / math.log2(max(folded.powers))))
    return min(256 + so_far // 4, quick, 1 << 13)
