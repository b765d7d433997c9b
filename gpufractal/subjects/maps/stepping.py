"""A map's step, as the kernels take it."""

from functools import lru_cache

import numpy as np

from gpufractal.algebra.code import Function
from gpufractal.algebra.tree import ONE, REAL, Node, call, depending_on, given, rebuilt, rewritten
from gpufractal.backends.source import Module
from gpufractal.scene.maps import X, Y
from gpufractal.scene.subjects.maps import MapSubject

_QUICK = {"sin": "sine", "cos": "cosine"}
# These lose no more than the last bits of the attractor's size, so floats can draw it.
_TAME = {"given", "constant", "add", "sub", "mul", "neg", "abs", "min", "max", "call"}


@lru_cache(16)
def step_of(subject: MapSubject) -> Function:
    numbers = [given(f"numbers[{k}]" if k else "first", REAL) for k in range(len(subject.dynamics.defaults))]
    trees = subject.dynamics.trees(numbers)
    moving = depending_on([X, Y], trees)

    def quickened(old: Node, args: list[Node]) -> Node:
        """A steady factor joins the one that turns radians into turns."""
        if old.op not in _QUICK:
            return rebuilt(old, args)
        factors = (
            zip(old.args[0].args, args[0].args, strict=False) if old.args[0].op == args[0].op == "mul" else ()
        )
        rate, angle = [new for was, new in sorted(factors, key=lambda pair: pair[0] in moving)] or (
            ONE,
            args[0],
        )
        return call(_QUICK[old.op], REAL, rate, angle)

    return Function(dict(zip(("next.x", "next.y"), rewritten(trees, quickened), strict=True)), widened=False)


def suits_floats(subject: MapSubject) -> bool:
    return not subject.dynamics.loses_bits and all(step.op in _TAME for step in step_of(subject).steps)


def module_for(kernel: str, bits: int, subject: MapSubject) -> Module:
    step = step_of(subject)
    count = max(1, len(subject.dynamics.defaults))
    return Module.of(f"maps/{kernel}", bits, STEP=step, NUMBERS=count, MANY_CALLS=int(step.is_long))


def numbers_for(subject: MapSubject, module: Module) -> np.ndarray:
    return np.array(subject.dynamics.parameters(dict(subject.params).items()) or [0.0], module.real)
