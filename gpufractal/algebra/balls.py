"""Ball arithmetic: bounds on how far a tree can move while a leaf stays within a small disc.

A bound is vast where the tree may jump within the disc. So a flag's is 0 if it cannot change, and otherwise vast.
"""

from collections.abc import Callable, Mapping, Sequence

from gpufractal.algebra.derivative import derivatives
from gpufractal.algebra.functions import floor
from gpufractal.algebra.tree import REAL, ZERO, Node, Operand, in_order, node, power, real, select

_UNBOUNDED = node(1e30)


def _most(z: Node) -> Node:
    return abs(z) if z.kind == REAL else abs(z.x) + abs(z.y)


def _least(z: Node) -> Node:
    return abs(z) if z.kind == REAL else real("max", abs(z.x), abs(z.y))


def _only_if(holds: Node, bound: Operand) -> Node:
    return select(holds, bound, _UNBOUNDED)


def _over(change: Node, size: Node, radius: Node) -> Node:
    """The change, over the least that a number of that size can be."""
    return _only_if(radius * 2 < size, change * 2 / size)


def _exponential(f: Node, change: Node) -> Node:
    """For f = exp(a), where a changes by that much."""
    return _only_if(change < 1, abs(f) * change * 2)


def _angle(f: Node, y: Node, x: Node, ry: Node, rx: Node) -> Node:
    size = real("max", abs(x), abs(y))
    return _only_if((x > rx) | (abs(y) > ry), _over(rx + ry, size, rx + ry))


def _real_power(f: Node, a: Node, b: Node, ra: Node, rb: Node) -> Node:
    of_log = _over(ra, abs(a), ra)
    return _exponential(f, (abs(b) + rb) * of_log + abs(real("log", abs(a))) * rb)


# Each takes a node, its arguments, and then their bounds.
_RULES: dict[str, Callable[..., Node]] = {
    "mul": lambda f, a, b, ra, rb: (_most(a) + ra) * rb + _most(b) * ra,
    "div": lambda f, a, b, ra, rb: _over(ra + _most(f) * rb, _least(b), rb),
    "power": lambda f, a, ra: power(_most(a) + ra, f.value - 1) * ra * f.value,
    "select": lambda f, flag, a, b, jump, ra, rb: select(flag, ra, rb) + jump,
    "sqrt": lambda f, a, ra: _only_if(ra < a, ra / f),
    "exp": lambda f, a, ra: _exponential(f, ra),
    "log": lambda f, a, ra: _over(ra, a, ra),
    "pow": _real_power,
    "sinh": lambda f, a, ra: _exponential(abs(f) + 1, ra),
    "cosh": lambda f, a, ra: _exponential(f, ra),
    "atan2": _angle,
    "sign": lambda f, a, ra: _only_if(abs(a) > ra, 0),
    "floor": lambda f, a, ra: _only_if(floor(a + ra) <= floor(a - ra), 0),
    "finite": lambda f, a, ra: _only_if(ra < 1, 0),
}
_RULES |= dict.fromkeys(
    ("less", "at_most", "equal"), lambda f, a, b, ra, rb: _only_if(abs(a - b) > ra + rb, 0)
)
# These move by no more than their arguments do together.
_SHORT = {
    "add",
    "sub",
    "neg",
    "pair",
    "re",
    "im",
    "conj",
    "abs",
    "absx",
    "absy",
    "min",
    "max",
    "hypot",
    "sin",
    "cos",
}
_SHORT |= {"zero", "both", "either", "not"}


def bounds(roots: Sequence[Node], radii: Mapping[Node, Node]) -> list[Node]:
    found = dict(radii)
    for each in in_order(roots):
        own = [found.get(arg, ZERO) for arg in each.args]
        if all(bound.equals(0) for bound in own):
            continue
        if each.op in _SHORT:
            found[each] = sum(own, ZERO)
        else:
            found[each] = _RULES[each.op](each, *each.args, *own) if each.op in _RULES else _UNBOUNDED
    return [found.get(root, ZERO) for root in roots]


def stretch_of(after: Node, z: Node) -> tuple[Node, list[Node]]:
    """The most that a map stretches at z in any direction, and its derivatives across and up."""
    across, up = (derivatives([after], {z: node(way)})[0] for way in (1, 1j))
    return (abs(across - up * 1j) + abs(across + up * 1j)) * 0.5, [across, up]


def stretch_within(after: Node, z: Node, radius: Node, holds: Node) -> tuple[Node, Node]:
    """That stretch at z, and a bound on it within a disc. There is none if the map may jump, or `holds` may fail."""
    stretch, slopes = stretch_of(after, z)
    move, change, *turns = bounds([after, holds, *slopes], {z: radius})
    return stretch, _only_if(holds & (move + change < 1), stretch + turns[0] + turns[1])
