"""Kalles Fraktaler's numbered formulas, and its hybrids."""

import re
from itertools import groupby
from typing import Any

from gpufractal.algebra.folded import MOST_LINES, Folded, Line
from gpufractal.angles import rotation
from gpufractal.errors import InputError, quoted
from gpufractal.formats.location import bounded, formula_of, mirrored, name_of
from gpufractal.scene import limits, values

NAMED = {
    0: "mandelbrot",
    1: "burning-ship",
    2: "buffalo",
    3: "celtic",
    4: "tricorn",
    5: "celtic-tricorn",
    6: "perpendicular-mandelbrot",
    7: "perpendicular-burning-ship",
    8: "perpendicular-celtic",
    9: "perpendicular-buffalo",
}
_FIRST_SQUARE = 5  # from here on, a type has one power
_OTHERS = {
    10: "conj(absy(absx(z)^3))",
    11: "absx(z)^3",
    12: "absy(z)^3",
    13: "absy(z^3)",
    14: "abs(re(z))*(re(z)^2 - 3*im(z)^2) - i*im(z)*abs(3*re(z)^2 - im(z)^2)",
    15: "absy(z)^4",
    16: "absx(z)^4",
    17: "conj(absx(z))^4",
    18: "absx(absy(z)^4)",
    19: "absx(absx(z)^4)",
    20: "absx(conj(absx(z))^4)",
    21: "absy(z^4)",
    22: "absx(conj(z)^4)",
    27: "absx(z)^5",
    28: "conj(absx(z))^5",
    29: "absx(conj(z)^5)",
    30: "conj(absy(absx(z)^5))",
    33: "(z*absx(absy(z)))^2",
    40: "(z*absx(absy(z)))^3",
}
_FACTORS = {1: "{}", -1: "(-{})", 1j: "rot({}, 90)", -1j: "rot({}, -90)"}
_NO_TERM = "0,0,0,0,0,0,0"


def of_type(kind: int, power: int) -> tuple[str, int]:
    if kind in NAMED:
        return NAMED[kind], power if kind < _FIRST_SQUARE else 2
    if kind not in _OTHERS:
        raise InputError(f"formula {kind} is not supported; only 0 to 22, 27 to 30, 33 and 40 are")
    return formula_of([_OTHERS[kind]])


def _term(written: str, z: str) -> str | None:
    *mirror, power, real, imag = values.numbers(written, "ABS_X,ABS_Y,NEG_X,NEG_Y,POWER,RE,IM")
    exponent = values.named("power", values.whole(0, limits.POWER), power)
    factor = complex(*map(values.number(), (real, imag)))
    raised = mirrored(z, mirror) if exponent == 1 else f"({mirrored(z, mirror)}^{exponent})"
    return (
        _FACTORS.get(factor, f"(({factor.real!r}{factor.imag:+}i)*{{}})").format(raised) if factor else None
    )


def _after_line(written: str, z: str) -> str:
    if not (found := re.fullmatch(r"([^;]+);([^;]+);([012])", written)):
        raise InputError(
            f"the line {quoted(written)} is not supported; it should be two terms, and a mode from 0 to 2"
        )
    first = _term(found[1], z)
    second = _term(found[2], z)
    sign = "+-*"[int(found[3])]
    if sign != "*" and (not first or not second):
        return first or (f"(-{second})" if second and sign == "-" else second or "0")
    return bounded(f"({first or 0} {sign} {second or 0})")


def of_hybrid(text: str) -> tuple[str, int]:
    loop, *stanzas = "".join(text.split()).split("/", MOST_LINES + 1)
    if not stanzas:
        raise InputError("it holds no stanza")
    steps = list[str]()
    starts = []
    for stanza in stanzas:
        (repeats, *lines), z = stanza.split("|", 100), "z"
        for line in lines:
            z = _after_line(line, z)
        starts.append(len(steps))
        steps += [z] * values.named("repeats", values.whole(1, MOST_LINES), repeats)
    return formula_of(steps, starts[values.named("loop", values.whole(0, len(starts) - 1), loop)])


def _written(line: Line) -> str:
    """Each of its lines takes the folds that come before a power."""
    terms = []
    mirror = [0, 0, 0, 0]
    for each in line.nodes:
        angle, is_rounded = next((arg.value for arg in each.args if arg.op == "rotation"), (None, False))
        if each.op in ("absx", "absy"):
            mirror[each.op == "absy"] = 1
            mirror[2 + (each.op == "absy")] = 0
        elif each.op in ("conj", "neg"):
            mirror[2:] = mirror[2] ^ (each.op == "neg"), mirror[3] ^ 1
        elif each.op == "mul" and (angle is None or angle % 90 or is_rounded):
            raise InputError("output: a .kfr cannot hold this formula's products or turns")
        elif each.op in ("power", "mul"):
            factor = rotation(angle or 0)
            terms.append([*mirror, each.value or 1, round(factor.real), round(factor.imag)])
            mirror = [0, 0, 0, 0]
    terms += [[*mirror, 1, 1, 0]] * any(mirror)
    return "|".join(f"{','.join(map(str, term))};{_NO_TERM};0" for term in terms)


def keys_of(folded: Folded) -> dict[str, Any]:
    name = name_of(folded.lines[0])
    power = folded.powers[0]
    kind = next((kind for kind in NAMED if NAMED[kind] == name), 0)
    keys: dict[str, Any] = {"FractalType": kind, "Power": power}
    if (
        len(folded.lines) == 1
        and name
        and (name, power) != ("tricorn", 3)
        and power <= (12 if kind == 0 else 5 if kind < _FIRST_SQUARE else 2)
    ):
        return keys
    lines = [_written(line) for line in folded.lines]
    before, looping = (
        [f"{len(list(run))}|{line}" for line, run in groupby(part)]
        for part in (lines[: folded.loop], lines[folded.loop :])
    )
    return keys | {"UseHybridFormula": 1, "HybridFormula": "/".join([str(len(before)), *before, *looping])}
