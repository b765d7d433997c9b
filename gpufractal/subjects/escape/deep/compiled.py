"""A folded formula as the steps of kernels/host/big_orbit.cpp, which is several times as fast as a Python loop."""

import contextvars
import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from gmpy2 import mpz

from gpufractal.algebra.big_numbers import fixed_rotation
from gpufractal.algebra.folded import Folded
from gpufractal.algebra.recurrence import Z
from gpufractal.backends.base import Backend, padded
from gpufractal.backends.source import Module
from gpufractal.errors import RunError
from gpufractal.integers import ceil_div

MODULE = Module.of("host/big_orbit", 64)
MOST_BITS = 20_000  # past this, GMP's cleverer products win
_BLOCK = 32
_FIRST_FREE = 3
_OPS = "square", "mul", "absx", "absy", "conj", "neg", "keep absx", "keep absy", "next"


@cache
def host() -> Backend | None:
    """None where there is no compiler. It outlives any one job, so it shares no job's cancel token."""
    from gpufractal.backends.cpu import CpuBackend

    with suppress(RunError):
        return contextvars.Context().run(CpuBackend, 1)
    return None


class _Program(NamedTuple):
    steps: list[dict[str, int]]
    starts: np.ndarray  # of each line
    rotations: dict[int, tuple[float, bool]]  # the angles that some registers hold
    registers: int


@lru_cache(16)
def _program(folded: Folded) -> _Program:
    steps = list[dict[str, int]]()
    starts = []
    rotations = {}
    registers = _FIRST_FREE

    def made(op: str, a: int, b: int = 0, to: int | None = None) -> int:
        nonlocal registers
        if to is None:
            to = registers
            registers = registers + 1
        steps.append({"op": _OPS.index(op), "to": to, "a": a, "b": b})
        return to

    for line in folded.lines:
        starts.append(len(steps))
        held = {Z: 0}
        for each in line.nodes:
            args = [held[arg] for arg in each.args]
            if each.op == "rotation":
                held[each] = registers
                rotations[registers] = each.value
                registers = registers + 1
            elif each.op == "power":
                held[each] = args[0]
                for digit in f"{each.value:b}"[1:]:
                    held[each] = made("square", held[each])
                    held[each] = made("mul", held[each], args[0]) if digit == "1" else held[each]
            elif each is not Z:
                held[each] = made(each.op, *args)
        for k, fold in enumerate(line.stored):
            made(f"keep {fold.op}", held[fold.args[0]], to=2 + k)
        made("next", held[line.tree], to=0)
    return _Program(steps, np.array(starts, np.int32), rotations, registers)


@dataclass(frozen=True)
class _Digits:
    width: int  # in bits
    count: int
    bits: int  # of the fixed-point numbers that they stand for

    @classmethod
    def of(cls, bits: int) -> "_Digits":
        """A column sums twice `count` products of two digits, each hardly over half the base, within 53 bits."""
        sizes = (cls(width, 3 + ceil_div(bits, width), bits) for width in range(24, 0, -1))
        return next(size for size in sizes if size.count < 2 ** (54 - 2 * size.width) * 0.98)

    @property
    def _spare(self) -> int:
        """Two digits at least, since products are cut short."""
        return (self.count - 1) * self.width - self.bits

    def split(self, number: int) -> list[int]:
        half = 1 << self.width - 1
        number = int(number) << self._spare
        digits = []
        for _ in range(self.count):
            number, digit = divmod(number + half, 2 * half)
            digits.append(digit - half)
        return digits[::-1]

    def joined(self, digits: np.ndarray) -> int:
        number = 0
        for digit in digits[: self.count].astype(np.int64).tolist():
            number = (number << self.width) + digit
        return mpz(number + (1 << self._spare - 1) >> self._spare)


def compiled_run(
    folded: Folded,
    z: tuple[int, int],
    c: tuple[int, int],
    bits: int,
    lines: np.ndarray,
    far: int,
    keeps: bool,
) -> tuple[tuple[int, int], int, np.ndarray, np.ndarray] | None:
    """Its last point, their number, and their parts as values and exponents. None if it can take no step."""
    digits = _Digits.of(bits)
    program = _program(folded)
    largest = min(2.0 ** (far - bits), 2 ** ((digits.width - 3) / max(folded.powers)) / math.sqrt(2))
    if max(abs(part) for part in z) > int(largest * 2**20) << bits >> 20 or not (backend := host()):
        return None
    pitch = padded(digits.count, _BLOCK) + _BLOCK
    parts = (2 + folded.fold_args) * keeps
    memory = backend.scratch("digits", (_BLOCK + 2 * program.registers * pitch,), float)
    memory[:] = 0
    rows = memory[_BLOCK:].reshape(-1, 2, pitch)
    for register, number in {
        0: z,
        1: c,
        **{k: fixed_rotation(*angle, bits) for k, angle in program.rotations.items()},
    }.items():
        rows[register, :, : digits.count] = [digits.split(part) for part in number]
    count = np.array([len(lines)], np.int32)
    values = np.zeros((len(lines), parts))
    places = np.zeros(values.shape, np.int32)
    backend.launch(
        MODULE,
        "big_orbit",
        1,
        1,
        digits={"count": digits.count, "pitch": pitch, "base": 2.0**digits.width, "largest": largest},
        steps=program.steps,
        starts=program.starts[lines],
        parts=parts,
        count=count,
        rows=memory,
        values=values,
        places=places,
    )
    if (taken := int(count[0])) < min(2, len(lines)):
        return None
    last = digits.joined(rows[0, 0]), digits.joined(rows[0, 1])
    return last, taken, values[:taken].T, places[:taken].T * -digits.width
