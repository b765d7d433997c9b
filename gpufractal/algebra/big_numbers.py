"""Formulas with any number of digits."""

import operator
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import gmpy2
from gmpy2 import mpc, mpfr, mpz

from gpufractal.algebra.code import Library, defined
from gpufractal.algebra.folded import Folded, Line
from gpufractal.algebra.recurrence import Z
from gpufractal.angles import rotation


@lru_cache(64)
def _rotation(degrees: float, is_rounded: bool, bits: int) -> Any:
    with gmpy2.context(precision=bits + 64):
        if is_rounded:
            return mpc(rotation(degrees, True))
        return gmpy2.exp(mpc(0, gmpy2.const_pi() * mpfr(degrees % 360) / 180))


def fixed_rotation(degrees: float, is_rounded: bool, bits: int) -> tuple[int, int]:
    with gmpy2.context(precision=bits + 64):
        scaled = gmpy2.mul_2exp(_rotation(degrees, is_rounded, bits), bits)
        return mpz(gmpy2.rint(scaled.real)), mpz(gmpy2.rint(scaled.imag))


# Every primitive, in as many bits as gmpy2's context has.
MPC: Library = {
    **{op: getattr(gmpy2, op) for op in ("div", "sqrt", "hypot", "exp", "log", "sin", "cos", "sinh", "cosh")},
    "rotation": lambda *angle: _rotation(*angle, gmpy2.get_context().precision),
    "pair": mpc,
    "re": lambda z: z.real,
    "im": lambda z: z.imag,
    "conj": lambda z: z.conjugate(),
    "finite": gmpy2.is_finite,
    "select": lambda flag, yes, no: yes if flag else no,
    "zero": operator.pos,
    "abs": abs,
    "sign": lambda x: -1.0 if gmpy2.is_signed(mpfr(x)) else 1.0,
    "floor": gmpy2.floor,
    "min": gmpy2.minnum,
    "max": gmpy2.maxnum,
    "pow": lambda base, exponent: mpfr(base) ** exponent,
    "atan2": lambda y, x: gmpy2.atan2(y, x + 0.0),
    "less": operator.lt,
    "at_most": operator.le,
    "equal": operator.eq,
    "both": operator.and_,
    "either": operator.or_,
    "not": operator.not_,
}

_IN_FIXED_POINT = {
    "mul": "{0} * {2} - {1} * {3} >> bits, {0} * {3} + {1} * {2} >> bits",
    "square": "({0} + {1}) * ({0} - {1}) >> bits, {0} * {1} >> half",
    "absx": "abs({0}), {1}",
    "absy": "{0}, abs({1})",
    "conj": "{0}, -{1}",
    "neg": "-{0}, -{1}",
}


def _statements(line: Line, fold_args: int, rotations: list[tuple[float, bool]]) -> list[str]:
    found: list[str] = []

    def made(op: str, *parts: str) -> tuple[str, str]:
        found.append(f"x{len(found)}, y{len(found)} = {_IN_FIXED_POINT[op].format(*parts)}")
        return f"x{len(found) - 1}", f"y{len(found) - 1}"

    names = {Z: ("x", "y")}
    for each in line.nodes:
        parts = [part for arg in each.args for part in names[arg]]
        if each.op == "rotation":
            rotations.append(each.value)
            names[each] = f"rotations[{len(rotations) - 1}][0]", f"rotations[{len(rotations) - 1}][1]"
        elif each.op == "power":
            names[each] = names[each.args[0]]
            for digit in f"{each.value:b}"[1:]:
                names[each] = made("square", *names[each])
                names[each] = made("mul", *names[each], *parts) if digit == "1" else names[each]
        elif each is not Z:
            names[each] = made(each.op, *parts)
    stored = [names[each.args[0]][each.op == "absy"] for each in line.stored]
    kept = [f"keep_fold_arg({fold_arg})" for fold_arg in (*stored, *["0"] * (fold_args - len(stored)))]
    x, y = found.pop().partition(" = ")[2].split(", ")
    return [*found, *kept, f"x, y = ({x}) + cx, ({y}) + cy"]


@lru_cache(16)
def in_fixed_point(folded: Folded) -> Callable[..., tuple[list[int], list[int], list[int]]]:
    """A function of x, y, cx, cy, `bits`, `lines` and `far`. It takes half the time of MPC's rounded floats.

    It gives the parts of a point for each line, from x and y on, and the fold arguments of the step from each. It
    stops early at a point with more than `far` bits.
    """
    rotations: list[tuple[float, bool]] = []
    steps = []
    for k, line in enumerate(folded.lines):
        statements = "; ".join(_statements(line, folded.fold_args, rotations))
        steps.append(
            f"  {'el' * (k > 0)}if line == {k}: {statements}" if len(folded.lines) > 1 else f"  {statements}"
        )
    lines = [
        "def run(x, y, cx, cy, bits, lines, far):",
        " half, rotations = bits - 1, [fixed_rotation(*angle, bits) for angle in angles]",
        " xs, ys, fold_args, is_far = [], [], [], False",
        " keep_fold_arg = fold_args.append",
        " for line in lines:",
        "  xs.append(x); ys.append(y)",
        *steps,
        "  if is_far: break",
        "  is_far = x.bit_length() > far or y.bit_length() > far",
        " return xs, ys, fold_args",
    ]
    return defined("run", lines, {"abs": abs, "fixed_rotation": fixed_rotation, "angles": rotations})
