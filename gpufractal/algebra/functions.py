"""The elementary functions, as trees. Complex ones take the principal branch, and on a cut, the sign of 0."""

import math
from collections.abc import Callable
from functools import partial

from gpufractal.algebra.tree import (
    COMPLEX,
    ONE,
    Node,
    clamped,
    conj,
    equal,
    fold,
    node,
    pair,
    power,
    real,
    select,
    squared_size,
)
from gpufractal.errors import InputError

MOST_EXPONENT = 1024  # whole ones up to this are multiplied out
Unary = Callable[[Node], Node]


def times_i(z: Node) -> Node:
    return pair(-z.y, z.x)


def turned_back(z: Node) -> Node:
    return pair(z.y, -z.x)


def with_sign_of(sign: Node, x: Node) -> Node:
    return select(sign < 0, -x, x)


def arg(z: Node) -> Node:
    return real("atan2", z.y, z.x)


def exp(z: Node) -> Node:
    size = real("exp", z.x)
    return pair(size * real("cos", z.y), size * real("sin", z.y))


def log(z: Node) -> Node:
    return pair(real("log", abs(z)), arg(z))


def sqrt(z: Node) -> Node:
    larger = real("sqrt", (abs(z) + abs(z.x)) * 0.5)
    smaller = abs(z.y) * 0.5 / select(larger > 0, larger, 1)
    return pair(select(z.x < 0, smaller, larger), real("sign", z.y) * select(z.x < 0, larger, smaller))


def sin(z: Node) -> Node:
    return pair(real("sin", z.x) * real("cosh", z.y), real("cos", z.x) * real("sinh", z.y))


def cos(z: Node) -> Node:
    return pair(real("cos", z.x) * real("cosh", z.y), -(real("sin", z.x) * real("sinh", z.y)))


def _over_cosine(z: Node, sine: Node, cosine: Node) -> Node:
    y = clamped(z.y, -20, 20)  # further out it is i to every digit, and the squares would overflow
    tall = real("sinh", y)
    return pair(sine * cosine, tall * real("cosh", y)) / (cosine * cosine + tall * tall)


def tan(z: Node) -> Node:
    return _over_cosine(z, real("sin", z.x), real("cos", z.x))


def cot(z: Node) -> Node:
    return conj(_over_cosine(z, real("cos", z.x), real("sin", z.x)))


def _log_of_one_plus(x: Node) -> Node:
    rounded = 1 + x
    return real("log", rounded) + (x - (rounded - 1)) / rounded


def _real_asinh(x: Node) -> Node:
    size = abs(x)
    return with_sign_of(x, _log_of_one_plus(size + size * (size / (1 + real("hypot", 1, x)))))


def _roots_of(z: Node) -> tuple[Node, Node]:
    """Of 1 - z and 1 + z. Kahan's products of them neither cancel nor overflow."""
    return conj(sqrt(pair(1 - z.x, z.y))), sqrt(pair(1 + z.x, z.y))


def asin(z: Node) -> Node:
    less, more = _roots_of(z)
    return pair(real("atan2", z.x, (less * more).x), _real_asinh((conj(less) * more).y))


def acos(z: Node) -> Node:
    less, more = _roots_of(z)
    return pair(2 * real("atan2", less.x, more.x), _real_asinh((conj(more) * less).y))


def acosh(z: Node) -> Node:
    less = sqrt(z - 1)
    more = sqrt(z + 1)
    return pair(_real_asinh((conj(less) * more).x), 2 * real("atan2", less.y, more.x))


def atanh(z: Node) -> Node:
    x = abs(z.x)
    growth = _log_of_one_plus(4 * x / squared_size(pair(1 - x, z.y)))
    return pair(with_sign_of(z.x, growth * 0.25), real("atan2", 2 * z.y, (1 - x) * (1 + x) - z.y * z.y) * 0.5)


def _on_its_side(function: Unary) -> Unary:
    """Takes sin to sinh, atanh to atan, and so on."""
    return lambda z: turned_back(function(times_i(z)))


def by_parts(function: Unary) -> Unary:
    return lambda z: pair(function(z.x), function(z.y))


def floor(x: Node) -> Node:
    return real("floor", x)


def trunc(x: Node) -> Node:
    return with_sign_of(x, floor(abs(x)))


def rot(z: Node, degrees: Node) -> Node:
    """A constant angle stays exact, however deep the zoom."""
    if degrees.op == "constant" and not degrees.value.imag:
        return z * Node("rotation", COMPLEX, value=(degrees.value, False))
    return z * exp(times_i(degrees * (math.pi / 180)))


def rot32(z: Node, degrees: Node) -> Node:
    if degrees.op != "constant" or degrees.value.imag or abs(degrees.value) > 1e30:
        raise InputError("rot32 takes a plain number of degrees")
    return z * Node("rotation", COMPLEX, value=(degrees.value, True))


def whole_exponent(exponent: Node) -> int | None:
    value = exponent.value if exponent.op == "constant" else 0.5
    return int(value) if not value.imag and value == int(value) and abs(value) <= MOST_EXPONENT else None


def complex_power(base: Node, exponent: Node) -> Node:
    if (whole := whole_exponent(exponent)) is not None:
        return power(base, whole)
    at_zero = select(exponent > 0, 0, select(equal(abs(exponent), 0), 1, ONE / 0))
    return select(equal(abs(base.x) + abs(base.y), 0), at_zero, exp(exponent * log(base)))


def real_power(base: Node, exponent: Node) -> Node:
    whole = whole_exponent(exponent)
    return real("pow", base, exponent) if whole is None or base.op == "constant" else power(base, whole)


def _with_logarithms(of_e: Unary) -> dict[str, Unary]:
    return {
        "log": of_e,
        "ln": of_e,
        "log2": lambda z: of_e(z) / math.log(2),
        "log10": lambda z: of_e(z) / math.log(10),
    }


# These keep a real number real.
_EITHER: dict[str, Callable[..., Node]] = {
    "exp": exp,
    "sin": sin,
    "cos": cos,
    "tan": tan,
    "cot": cot,
    "sec": lambda z: 1 / cos(z),
    "csc": lambda z: 1 / sin(z),
    "sinh": _on_its_side(sin),
    "cosh": lambda z: cos(times_i(z)),
    "tanh": _on_its_side(tan),
    "coth": lambda z: times_i(cot(times_i(z))),
    "abs": Node.__abs__,
    "sqr": lambda z: z * z,
    "floor": by_parts(floor),
    "ceil": by_parts(lambda x: -floor(-x)),
    "trunc": by_parts(trunc),
    "round": by_parts(lambda x: floor(x + 0.5)),
    "sign": by_parts(lambda x: select(x < 0, -1, select(x > 0, 1, 0))),
    "min": lambda a, b: select(b < a, b, a),
    "max": lambda a, b: select(b > a, b, a),
    "mod": lambda a, b: a - b * by_parts(floor)(a / b),
    "atan2": lambda y, x: real("atan2", y.x, x.x),
}
COMPLEX_FUNCTIONS: dict[str, Callable[..., Node]] = {
    **_EITHER,
    **_with_logarithms(log),
    "sqrt": sqrt,
    "pow": complex_power,
    "asin": asin,
    "acos": acos,
    "atan": _on_its_side(atanh),
    "asinh": _on_its_side(asin),
    "acosh": acosh,
    "atanh": atanh,
    "conj": conj,
    "re": lambda z: z.x,
    "im": lambda z: z.y,
    "real": lambda z: z.x,
    "imag": lambda z: z.y,
    "arg": arg,
    "absx": lambda z: fold("absx", z),
    "absy": lambda z: fold("absy", z),
    "rot": rot,
    "rot32": rot32,
}
REAL_FUNCTIONS: dict[str, Callable[..., Node]] = {
    **_EITHER,
    **_with_logarithms(partial(real, "log")),
    "sqrt": lambda x: real("sqrt", x),
    "pow": real_power,
    "asin": lambda x: real("atan2", x, real("sqrt", (1 - x) * (1 + x))),
    "acos": lambda x: real("atan2", real("sqrt", (1 - x) * (1 + x)), x),
    "atan": lambda x: real("atan2", x, ONE),
    "asinh": _real_asinh,
    "acosh": lambda x: _real_asinh(real("sqrt", x - 1) * real("sqrt", x + 1)),
    "atanh": lambda x: _log_of_one_plus(2 * x / (1 - x)) * 0.5,
}
CONSTANTS = {"pi": node(math.pi), "\u03c0": node(math.pi), "e": node(math.e)}
TAKING_TWO = {"min", "max", "mod", "atan2", "pow", "rot", "rot32"}
