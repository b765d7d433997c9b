"""The operations that every back end knows. All others are trees of these."""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Primitive(NamedTuple):
    lanes: str  # in the vocabulary of kernels/common
    numpy: Callable[..., Any]


def pair(x: Any, y: Any) -> Any:
    """x + iy, without the NaN that multiplying infinity by i gives."""
    z = np.empty(np.broadcast(x, y).shape, complex)
    z.real = x
    z.imag = y
    return z[()]


PRIMITIVES = {
    "add": Primitive("{} + {}", operator.add),
    "sub": Primitive("{} - {}", operator.sub),
    "mul": Primitive("{} * {}", operator.mul),
    "div": Primitive("{} / {}", np.divide),
    "neg": Primitive("-{}", operator.neg),
    "pair": Primitive("Complex{{{}, {}}}", pair),
    "re": Primitive("{}.x", np.real),
    "im": Primitive("{}.y", np.imag),
    "conj": Primitive("conjugate({})", np.conj),
    "finite": Primitive("is_finite({})", np.isfinite),
    "select": Primitive("select({}, {}, {})", np.where),
    # The rest take real numbers, or flags.
    "zero": Primitive("{}", operator.pos),  # its argument is +0 or -0
    "abs": Primitive("abs({})", abs),
    "sign": Primitive("sign_of({})", lambda x: np.copysign(1.0, x)),  # -1 for -0 too
    "floor": Primitive("floor({})", np.floor),
    "min": Primitive("min({}, {})", np.fmin),  # only the first may be NaN
    "max": Primitive("max({}, {})", np.fmax),
    "sqrt": Primitive("sqrt({})", np.sqrt),
    "hypot": Primitive("hypotenuse({}, {})", np.hypot),
    "exp": Primitive("exponential({})", np.exp),
    "log": Primitive("logarithm({})", np.log),
    "pow": Primitive("real_power({}, {})", np.power),
    "sin": Primitive("circular({}).y", np.sin),
    "cos": Primitive("circular({}).x", np.cos),
    "sinh": Primitive("hyperbolic({}).y", np.sinh),
    "cosh": Primitive("hyperbolic({}).x", np.cosh),
    "atan2": Primitive("angle_of({}, {})", lambda y, x: np.arctan2(y, x + 0.0)),
    "less": Primitive("{} < {}", np.less),
    "at_most": Primitive("{} <= {}", np.less_equal),
    "equal": Primitive("{} == {}", np.equal),
    "both": Primitive("{} & {}", np.logical_and),
    "either": Primitive("{} | {}", np.logical_or),
    "not": Primitive("!{}", np.logical_not),
}
