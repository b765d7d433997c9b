"""Arithmetic in an IFS's maps, such as "sqrt(3)/2". Its angles are degrees."""

import math
from collections.abc import Mapping
from functools import partial

from gpufractal.algebra.functions import REAL_FUNCTIONS, real_power
from gpufractal.algebra.notation import Dialect, Notation
from gpufractal.algebra.tree import Node, node
from gpufractal.errors import InputError, quoted


def _of_degrees(name: str, degrees: Node) -> Node:
    return node(getattr(math, name)(math.radians(degrees.value))) if degrees.op == "constant" else degrees


_DIALECT = Dialect(
    {
        name: REAL_FUNCTIONS[name]
        for name in ("sqrt", "floor", "ceil", "round", "abs", "min", "max", "exp", "log")
    }
    | {name: partial(_of_degrees, name) for name in ("sin", "cos", "tan")},
    {"pi": node(math.pi), "phi": node((1 + math.sqrt(5)) / 2)},
    real_power,
)


def evaluate(written: float | str, params: Mapping[str, float]) -> float:
    if not isinstance(written, str):
        return written
    try:
        parser = Notation(written, _DIALECT, {name: node(value) for name, value in params.items()})
        found = parser.expression()
        parser.end()
    except InputError as error:
        raise InputError(f"cannot work out {quoted(written)}: {error}") from None
    if found.op != "constant" or not parser.soundness().equals(True) or abs(found.value) > 1e100:
        raise InputError(f"cannot work out {quoted(written)}")
    return found.value
