"""The high-precision orbit that a deep view's pixels follow, computed only as far as they need it."""

import math
from collections.abc import Callable
from decimal import Decimal
from functools import partial

import numpy as np
from gmpy2 import mpq, mpz

from gpufractal import memory
from gpufractal.errors import InputError
from gpufractal.scene import values
from gpufractal.scene.subjects import Escape
from gpufractal.scene.view import Frame
from gpufractal.subjects.escape.deep.checkpoints import OrbitCheckpoints
from gpufractal.subjects.escape.deep.runs import Run, run_from, run_length
from gpufractal.subjects.escape.deep.skip_table import SkipTable
from gpufractal.subjects.escape.formula import folded_of, sure_escape

BYTES_A_STEP = 320  # at the peak, while the tables are being made
_SPARE_BITS = 28
_STALL_STEPS = 1 << 20


def fixed_point(value: Decimal | str, bits: int) -> int:
    exact = mpq(Decimal(value))
    return (exact.numerator << bits) // exact.denominator


def memory_bytes() -> int:
    return int(min(memory.total_bytes(), memory.room()))


def _room(orbits: int) -> int:
    return memory_bytes() * 3 // 4 // BYTES_A_STEP // orbits


class Orbit:
    """One orbit. It ends where it escapes, settles, or comes closer to 0 than its pixels are to it.

    At such a place, which is the period of a minibrot in the view, every pixel can rebase and
    lose nothing. `log2_spread` is how far from it its pixels start, in z or in c.
    """

    def __init__(
        self,
        subject: Escape,
        start: tuple[int, int],
        c: tuple[int, int],
        bits: int,
        log2_spread: float,
        line: int = 0,
    ) -> None:
        """Its first step takes that `line`."""
        self.subject = subject
        self.c = c
        self.bits = bits
        self.log2_spread = log2_spread
        self.folded = folded_of(subject)
        self.first_line = line
        self.last = start
        self.power = max(self.folded.powers)
        self.radius = sure_escape(self.folded, math.hypot(*(float(mpq(part, mpz(1) << bits)) for part in c)))
        self.table = SkipTable(self.folded, subject.bailout)
        self.ended = False
        self._growth: list[tuple[int, float]] = []  # the most that the pixels have spread by each length
        self._spare_bits = 0
        self._nearest = math.inf, 0  # the closest that it has come to ending: in bits, and at what length
        self.lost_bits = 0
        self.bailout_gap = math.inf  # log2 of how near all of its pixels come to the bailout's circle at once
        self._add(1, 0)
        self.ended = False  # even an orbit that starts outside takes one step

    def _run(self, points: int, dropped: int, checkpoints: OrbitCheckpoints | None) -> tuple[Run, np.ndarray]:
        """The next points, and the lines of the steps from them."""
        # It starts again from the last point.
        known = min(len(self.table), 1)
        bits = self.bits - dropped
        lines = self.folded.line_at(np.arange(-known, points) + len(self.table), self.first_line)
        z, c = ((x >> dropped, y >> dropped) for x, y in (self.last, self.c))
        compute = partial(run_from, self.folded, z, c, bits, lines, bits + math.ceil(math.log2(self.radius)))
        request = len(self.table), points, dropped, self.first_line, int(sum(z) % (2**61 - 1))
        last, mantissas, scales = checkpoints.run(request, compute) if checkpoints else compute()
        return Run(last, mantissas[:, known:], scales[:, known:]), lines[known : scales.shape[1]]

    def _add(self, points: int, dropped: int, checkpoints: OrbitCheckpoints | None = None) -> None:
        """Adds a run that is computed with `dropped` fewer bits, unless it turns out to have needed them.

        Rounding matters only beside a pixel's own size, which is dZ/dc times what it was at the start.
        """
        before = self.table.copy()
        first = len(self.table)
        (last, mantissas, scales), lines = self._run(points, dropped, checkpoints)
        log_z, log_p, log_d = self.table.extend([*mantissas], [*scales], lines)
        if not self.folded.is_conformal:  # pixels may then come ever closer together, unseen
            log_p = np.zeros(len(lines))
            log_d = np.full(len(lines), -self.bits - self.log2_spread)
        spread = (
            log_d if self.subject.c is None or not self.folded.is_conformal else log_p
        ) + self.log2_spread
        ends = (log_z > math.log2(self.radius)) | (log_z < spread) | (log_p < -self.bits * self.power - 64)
        length = int(ends.argmax()) + 1 if ends.any() else len(lines)
        if self.subject.c is None:
            least = max(0.0, log_d[:length].min())
            self._spare_bits = max(0, min(int(least), self.bits) - 64)
            if least < dropped:
                self.table = before
                return
        self.last = (last[0] << dropped, last[1] << dropped)
        self.ended = bool(ends.any())
        self.table.truncate(first + length)
        gaps = np.log2(abs(log_z - math.log2(self.subject.bailout)) + 1e-300)
        self.bailout_gap = min(self.bailout_gap, np.maximum(gaps, spread)[:length].min())
        misses = np.ceil(np.minimum(log_z - spread, 1e6))[:length]
        self._nearest = (
            min(self._nearest, (misses.min(), first + int(misses.argmin()) + 1)) if first else self._nearest
        )
        self._growth.append((len(self.table), max([spread.max(), *(most for _, most in self._growth[-1:])])))

    def extend(self, limit: int, advance: Callable[[int], None], checkpoints: OrbitCheckpoints) -> None:
        while not self.ended and (length := len(self.table)) <= limit:
            if self._too_long(limit):
                return self._cut_short(limit)
            self._add(
                min(limit + 1 - length, run_length(self.folded, self.bits, length)),
                self._spare_bits,
                checkpoints,
            )
            advance(len(self.table) - length)

    @property
    def is_stalled(self) -> bool:
        """Whether it is long, and its pixels have stopped spreading while still far too close to differ."""
        length, now = self._growth[-1]
        if self.ended or length < _STALL_STEPS:
            return False
        then = next(most for earlier, most in reversed(self._growth) if earlier <= length // 4)
        return now - then < 0.5 and now < self.log2_spread / 2

    def _too_long(self, limit: int) -> bool:
        """Its length is known only once it ends, so foresee it from how fast its pixels are spreading."""
        length = len(self.table)
        room = _room(len(self.folded.lines))
        if limit <= room or length < min(room, 1 << 19):
            return False
        earlier, then = next(pair for pair in reversed(self._growth) if pair[0] <= length // 2)
        now = self._growth[-1][1]
        return length >= room or (
            now - then < 4 and max(-now, 1) * (length - earlier) > (now - then) * room / 8
        )

    def _cut_short(self, limit: int) -> None:
        """Ends at the period of a minibrot just outside the view. That costs pixels bits, which doubles can spare."""
        (miss, length) = self._nearest
        orbits = len(self.folded.lines)
        if miss > _SPARE_BITS:
            raise InputError(
                f"iterations: the reference orbit shows no sign of ending, and {limit:,} steps would need "
                f"{limit * BYTES_A_STEP * orbits / 1e9:,.0f} GB; this machine has room for about {_room(orbits):,}"
            )
        self.table.truncate(length)
        self.ended = True
        self.lost_bits = int(miss)


def orbits_for(subject: Escape, frame: Frame) -> list[Orbit]:
    """One from 0 for each line, which pixels rebase onto. Before those, a Julia set has its centre's."""
    depth = max(0, math.ceil(-values.log2(frame.pixel) - math.log2(frame.finest)))
    folded = folded_of(subject)
    # As a Julia view passes 0, every distance in it is raised to the power: a thousandth of a sample too.
    bits = 64 + (depth if subject.c is None else (depth + 10) * max(folded.powers) + 32)
    zero = (mpz(0), mpz(0))
    center = (fixed_point(frame.x, bits), fixed_point(frame.y, bits))
    lines = range(len(folded.lines))
    if not isinstance(subject.c, tuple):
        return [Orbit(subject, zero, center, bits, frame.log2_radius, line) for line in lines]
    c = fixed_point(str(subject.c[0]), bits), fixed_point(str(subject.c[1]), bits)
    centers = Orbit(subject, center, c, bits, frame.log2_radius)
    # A centre that is as near to 0 as to its pixels is no use to them, so they all rebase at once.
    centers.ended = max(part.bit_length() for part in center) - bits <= frame.log2_radius + 1
    return [centers, *(Orbit(subject, zero, c, bits, 48 - bits, line) for line in lines)]
