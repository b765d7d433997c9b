"""When the orbit of 0 first comes back, and the c at which it does so exactly. All is in fixed point."""

from collections.abc import Callable
from typing import Any, NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpc, mpfr, mpz

from gpufractal.algebra.folded import Folded
from gpufractal.scene.view import Matrix
from gpufractal.subjects.escape.deep.runs import Point, run_from, run_length, skip_from
from gpufractal.subjects.escape.deep.skip_table import SkipTable

Advance = Callable[[int], None]
Columns = tuple[Any, Any]  # of a real matrix, as two complex numbers
_SLOPE_BITS = 48  # the least that a difference of two orbits is good to


def _fixed(z: Any, bits: int) -> Point:
    return mpz(gmpy2.mul_2exp(z.real, bits)), mpz(gmpy2.mul_2exp(z.imag, bits))


def first_return(folded: Folded, c: Any, radius: Any, most: int, advance: Advance) -> tuple[int, bool] | None:
    """The first step at which the image of a disc about c could hold 0, and whether Newton has a chance there."""
    bits = gmpy2.get_context().precision
    log_radius = float(gmpy2.log2(1.5 * radius))
    table = SkipTable(folded, 2)
    z = (mpz(0), mpz(0))
    c = _fixed(c, bits)
    while (done := len(table)) <= most:
        # The table's first run is the one point 0.
        known = min(done, 1)
        points = min(most + 1 - done, run_length(folded, bits, done), 1 + 48 * done)
        lines = folded.line_at(np.arange(done - known, done + points), 0)
        z, mantissas, scales = run_from(folded, z, c, bits, lines, bits + 3)
        log_z, log_p, _ = table.extend(
            [*mantissas[:, known:]], [*scales[:, known:]], lines[known : scales.shape[1]]
        )
        periods = np.arange(done, len(table))
        returns = (
            (log_z < log_radius + table.take_reach() + log_p)
            & (periods % len(folded.lines) == 0)
            & (periods > 0)
        )
        ends = returns | (log_z > 3) | (log_p < -bits * max(folded.powers) - 64)  # it escapes, or has settled
        if ends.any():
            k = int(ends.argmax())
            return (done + k, bool(log_z[k] < 1)) if returns[k] else None
        advance(len(periods))
    return None


def _area(matrix: Columns) -> Any:
    return (matrix[0].conjugate() * matrix[1]).imag


def _solved(matrix: Columns, z: Any) -> Any:
    return mpc(_area((z, matrix[1])), _area((matrix[0], z))) / _area(matrix)


class _EscapeError(Exception):
    pass


class _Return:
    """z after one period, whose derivatives are differences of whole orbits, which are compiled as the reference is."""

    def __init__(self, folded: Folded, c: Any, period: int, advance: Advance) -> None:
        self.folded = folded
        self.period = period
        self.advance = advance
        self.bits = gmpy2.get_context().precision
        self.c = _fixed(c, self.bits)
        self._end = self._from(self.c, self.c)
        self.z = gmpy2.div_2exp(mpc(*self._end), self.bits)

    def _from(self, z: Point, c: Point) -> Point:
        """From z_1."""
        done = 1
        far = self.bits + 30
        while done < self.period:
            steps = min(self.period - done, run_length(self.folded, self.bits, self.period * 4))
            z, taken = skip_from(
                self.folded, z, c, self.bits, self.folded.line_at(np.arange(done, done + steps + 1), 0), far
            )
            if max(part.bit_length() for part in z) > far:
                raise _EscapeError
            done += taken
            self.advance(taken)
        return z

    def slopes(self, moves_c: bool, step: Any = 0) -> Columns:
        """Along c, or along z_1 alone."""
        size = max(mpz(1) << _SLOPE_BITS, mpz(gmpy2.mul_2exp(mpfr(step), self.bits)))

        def slope(across: int, up: int) -> Any:
            moved = self.c[0] + across * size, self.c[1] + up * size
            end = self._from(moved, moved if moves_c else self.c)
            return mpc(end[0] - self._end[0], end[1] - self._end[1]) / size

        right = slope(1, 0)
        return right, right * 1j if self.folded.is_holomorphic else slope(0, 1)


class Nucleus(NamedTuple):
    c: Any
    size: Any  # of its minibrot
    skew: Matrix


def _measured(found: _Return, jacobian: Columns) -> tuple[Any, Columns]:
    """A minibrot's size and skew. Only the step from 0 is far from linear, so its power is the minibrot's."""
    growth = found.slopes(False)
    power = found.folded.powers[0]
    size = 1 / gmpy2.sqrt(abs(_area(jacobian)) * abs(_area(growth)) ** (mpfr(1) / (power - 1)))
    return size, (_solved(jacobian, growth[0]), _solved(jacobian, growth[1]))


def _refined(folded: Folded, start: Any, period: int, reach: Any, advance: Advance) -> Nucleus | None:
    c = start
    jacobian = None
    for _ in range(100):
        found = _Return(folded, c, period, advance)
        # A difference over about the error that is left keeps Newton's pace.
        jacobian = found.slopes(True, abs(_solved(jacobian, found.z)) * 2**-16 if jacobian else 0)
        if not _area(jacobian) or not abs(c - (change := _solved(jacobian, found.z)) - start) < 2 * reach:
            return None
        c = c - change
        (size, skew) = _measured(found, jacobian)
        if not gmpy2.is_finite(size) or size < mpfr("1e-25000"):
            return None
        needed = 128 - min(0, int(gmpy2.log2(size)))
        if needed > gmpy2.get_context().precision:
            gmpy2.get_context().precision = needed + 32
        elif abs(change) < size * 2**-64:
            if not folded.is_holomorphic:
                # One on the real axis has a skew for each side. A ship lies below, unless the view is above.
                side = 1j if start.imag - c.imag > size * 2**-32 else -1j
                found = _Return(folded, c + side * size * 2**-56, period, advance)
                size, skew = _measured(found, found.slopes(True))
            right, up = (complex(column / gmpy2.sqrt(abs(_area(skew)))) for column in skew)
            return Nucleus(c, size, (right.real, up.real, right.imag, up.imag))
    return None


def nucleus_near(folded: Folded, c: Any, period: int, reach: Any, advance: Advance) -> Nucleus | None:
    """By Newton's method, with more digits as its size shows a need."""
    try:
        return _refined(folded, c, period, reach, advance)
    except _EscapeError:
        return None
