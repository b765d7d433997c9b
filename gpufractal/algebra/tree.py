"""The tree. Building a node works out constants, and drops what adds 0 or multiplies by 1.

Beside the primitives there are `power`, with a whole exponent, the folds `absx` and `absy`, and `call`, of a
function that the kernel and its twin both supply. A `zero` is a 0 whose sign matters, so nothing drops it.
Nodes are shared freely, and nothing here recurses.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpufractal.algebra.primitives import PRIMITIVES

# As the kernels name them.
REAL = "Real"
COMPLEX = "Complex"
FLAG = "Mask"


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Node:
    op: str
    kind: str
    args: tuple["Node", ...] = ()
    value: Any = None  # of a constant, the name of a leaf or a call, or an exponent

    def equals(self, number: complex) -> bool:
        return self.op == "constant" and self.value == number

    @property
    def x(self) -> "Node":
        return self if self.kind == REAL else self.args[0] if self.op == "pair" else _made("re", REAL, self)

    @property
    def y(self) -> "Node":
        return ZERO if self.kind == REAL else self.args[1] if self.op == "pair" else _made("im", REAL, self)

    def __add__(self, other: "Operand") -> "Node":
        return add(self, node(other))

    def __radd__(self, other: "Operand") -> "Node":
        return add(node(other), self)

    def __sub__(self, other: "Operand") -> "Node":
        return sub(self, node(other))

    def __rsub__(self, other: "Operand") -> "Node":
        return sub(node(other), self)

    def __mul__(self, other: "Operand") -> "Node":
        return mul(self, node(other))

    def __rmul__(self, other: "Operand") -> "Node":
        return mul(node(other), self)

    def __truediv__(self, other: "Operand") -> "Node":
        return div(self, node(other))

    def __rtruediv__(self, other: "Operand") -> "Node":
        return div(node(other), self)

    def __neg__(self) -> "Node":
        return self.args[0] if self.op == "neg" else _made("neg", self.kind, self)

    def __abs__(self) -> "Node":
        return real("abs", self) if self.kind == REAL else real("hypot", self.x, self.y)

    def __lt__(self, other: "Operand") -> "Node":
        return _made("less", FLAG, self.x, node(other).x)

    def __le__(self, other: "Operand") -> "Node":
        return _made("at_most", FLAG, self.x, node(other).x)

    def __gt__(self, other: "Operand") -> "Node":
        return node(other) < self

    def __ge__(self, other: "Operand") -> "Node":
        return node(other) <= self

    def __and__(self, other: "Node") -> "Node":
        return _joined("both", self, other, True)

    def __or__(self, other: "Node") -> "Node":
        return _joined("either", self, other, False)

    def __invert__(self) -> "Node":
        return self.args[0] if self.op == "not" else _made("not", FLAG, self)


Operand = Node | complex


def node(value: Operand) -> Node:
    if isinstance(value, Node):
        return value
    if isinstance(value, bool | np.bool_):
        return Node("constant", FLAG, value=bool(value))
    number = complex(value) + 0
    return (
        Node("constant", COMPLEX, value=number) if number.imag else Node("constant", REAL, value=number.real)
    )


ZERO = node(0)
ONE = node(1)
TRUE = node(True)
FALSE = node(False)
SIGNED_ZERO = Node("zero", REAL, (ZERO,))


def given(name: str, kind: str = COMPLEX) -> Node:
    """A variable of the kernel's. The name is always ours, since it is written into code."""
    return Node("given", kind, value=name)


def number(name: str, kind: str = COMPLEX) -> Node:
    """One that is passed at each launch, so that changing it compiles nothing. Its name is never written."""
    return Node("number", kind, value=name)


def call(name: str, kind: str, *args: Operand, constants: tuple[int, ...] = ()) -> Node:
    return Node("call", kind, tuple(map(node, args)), (name, constants))


def _made(op: str, kind: str, *args: Node) -> Node:
    if all(arg.op == "constant" for arg in args):
        with np.errstate(all="ignore"):
            value = PRIMITIVES[op].numpy(*(arg.value for arg in args))
        if np.isfinite(value):
            return node(value)
    if kind == REAL and any(arg.op == "zero" for arg in args):
        return _made_from_zero(op, args)
    return Node(op, kind, args)


def _made_from_zero(op: str, args: tuple[Node, ...]) -> Node:
    """Only what keeps the sign of every zero is worked out."""
    made = Node(op, REAL, args)
    first = args[0]
    last = args[-1]
    if op in ("sin", "sinh"):
        return first
    if op in ("cos", "cosh", "exp"):
        return ONE
    if op in ("add", "sub") and first.op == "constant":
        return first
    stays_zero = op == "mul" or (first.op == "zero" and (op == "div" or last.op == "zero"))
    return Node("zero", REAL, (made,)) if stays_zero and op in ("add", "sub", "mul", "div", "neg") else made


def _wider(a: Node, b: Node) -> str:
    return COMPLEX if COMPLEX in (a.kind, b.kind) else a.kind


def _joined(op: str, a: Node, b: Node, neutral: bool) -> Node:
    for one, other in (a, b), (b, a):
        if one.op == "constant":
            return other if one.value == neutral else one
    return Node(op, FLAG, (a, b))


def real(op: str, *args: Operand) -> Node:
    """A primitive on real numbers."""
    return _made(op, REAL, *map(node, args))


def pair(x: Operand, y: Operand) -> Node:
    x = node(x)
    y = node(y)
    if (x.op, y.op) == ("re", "im") and x.args[0] is y.args[0]:
        return x.args[0]
    return x if y.equals(0) else _made("pair", COMPLEX, x, y)


def _is_in_parts(a: Node, b: Node) -> bool:
    return "pair" in (a.op, b.op) and all(each.op == "pair" or each.kind == REAL for each in (a, b))


def add(a: Node, b: Node) -> Node:
    if a.equals(0) or b.equals(0):
        return b if a.equals(0) else a
    return pair(a.x + b.x, a.y + b.y) if _is_in_parts(a, b) else _made("add", _wider(a, b), a, b)


def sub(a: Node, b: Node) -> Node:
    if a.equals(0) or b.equals(0):
        return -b if a.equals(0) else a
    return pair(a.x - b.x, a.y - b.y) if _is_in_parts(a, b) else _made("sub", _wider(a, b), a, b)


def mul(a: Node, b: Node) -> Node:
    for one, other in (a, b), (b, a):
        if one.equals(0) or other.equals(1):
            return one
        if one.equals(-1):
            return -other
        if one.op == "constant" and not one.value.real:
            return pair(other.y * -one.value.imag, other.x * one.value.imag)
    (base, m), (other_base, n) = ((f.args[0], f.value) if f.op == "power" else (f, 1) for f in (a, b))
    if base is other_base and base.op != "constant" and m + n <= 64:
        return power(base, m + n)
    return _made("mul", _wider(a, b), *((b, a) if (a.kind, b.kind) == (REAL, COMPLEX) else (a, b)))


def div(a: Node, b: Node) -> Node:
    return a if b.equals(1) else _made("div", _wider(a, b), a, b)


def power(base: Node, exponent: int) -> Node:
    if exponent < 2 or base.op == "constant":
        return by_squaring(base, exponent) if exponent >= 0 else 1 / power(base, -exponent)
    return Node("power", base.kind, (base,), exponent)


def by_squaring(base: Node, exponent: int) -> Node:
    if exponent < 2:
        return base if exponent else ONE
    lower = by_squaring(base, exponent - 1 if exponent % 2 else exponent // 2)
    return _made("mul", base.kind, lower, base if exponent % 2 else lower)


def conj(z: Node) -> Node:
    return z if z.kind == REAL else z.args[0] if z.op == "conj" else _made("conj", COMPLEX, z)


def in_parts(op: str, z: Node) -> Node:
    return pair(abs(z.x), z.y) if op == "absx" else pair(z.x, abs(z.y))


def fold(op: str, z: Node) -> Node:
    """`absx` or `absy`."""
    return in_parts(op, z) if z.kind == REAL or z.op == "constant" else Node(op, COMPLEX, (z,))


def equal(a: Node, b: Operand) -> Node:
    return _made("equal", FLAG, a.x, node(b).x)


def finite(z: Node) -> Node:
    return _made("finite", FLAG, z)


def select(flag: Node, yes: Operand, no: Operand) -> Node:
    yes = node(yes)
    no = node(no)
    if flag.op == "constant" or yes is no or (no.op == "constant" and yes.equals(no.value)):
        return yes if flag.value else no
    return (
        (flag & yes) | (~flag & no) if yes.kind == FLAG else Node("select", _wider(yes, no), (flag, yes, no))
    )


def squared_size(z: Node) -> Node:
    return z.x * z.x + z.y * z.y


def clamped(x: Node, low: Operand, high: Operand) -> Node:
    """NaN becomes `low`."""
    return real("min", real("max", x, low), high)


def in_order(roots: Iterable[Node]) -> list[Node]:
    """Each node once, after its arguments."""
    done: dict[Node, None] = {}
    stack = list(roots)[::-1]
    while stack:
        if waiting := [arg for arg in stack[-1].args if arg not in done]:
            stack += reversed(waiting)
        else:
            done[stack.pop()] = None
    return list(done)


_BUILDERS: dict[str, Callable[..., Node]] = {
    "add": add,
    "sub": sub,
    "mul": mul,
    "div": div,
    "neg": Node.__neg__,
    "pair": pair,
    "re": lambda z: z.x,
    "im": lambda z: z.y,
    "conj": conj,
    "select": select,
    "both": Node.__and__,
    "either": Node.__or__,
}


def rebuilt(old: Node, args: Sequence[Node]) -> Node:
    """The same operation on other arguments."""
    if tuple(args) == old.args:
        return old
    if old.op in ("call", "zero"):
        return Node(old.op, old.kind, tuple(args), old.value)
    if old.op in ("power", "absx", "absy"):
        return power(args[0], old.value) if old.op == "power" else fold(old.op, args[0])
    return _BUILDERS[old.op](*args) if old.op in _BUILDERS else _made(old.op, old.kind, *args)


def rewritten(roots: Sequence[Node], rule: Callable[[Node, list[Node]], Node]) -> list[Node]:
    """The `rule` takes a node and its new arguments."""
    new: dict[Node, Node] = {}
    for old in in_order(roots):
        new[old] = rule(old, [new[arg] for arg in old.args])
    return [new[root] for root in roots]


def substituted(roots: Sequence[Node], others: Mapping[Node, Node]) -> list[Node]:
    return rewritten(roots, lambda old, args: others.get(old) or rebuilt(old, args))


def depending_on(leaves: Iterable[Node], roots: Iterable[Node]) -> set[Node]:
    found = set(leaves)
    for each in in_order(roots):
        if not found.isdisjoint(each.args):
            found.add(each)
    return found
