"""Finds the folded formula that a typed one really is, however it is spelt."""

import cmath
from collections.abc import Iterator
from itertools import product
from typing import Any

from gpufractal.algebra.code import Function
from gpufractal.algebra.folded import FOLDS, MOST_POWER, Line
from gpufractal.algebra.functions import rot
from gpufractal.algebra.recurrence import C, Z
from gpufractal.algebra.tree import Node, conj, fold, in_order, node, power

_LINEAR = "add", "sub", "neg", "re", "im", "pair", "conj"
_OF_C = -1  # as a degree
_BITS = 2048  # enough for any product of small whole numbers to be exact
Mirror = tuple[int, ...]  # abs x, abs y, -x and -y, each 0 or 1
MIRRORS: list[Mirror] = sorted(product((0, 1), repeat=4), key=sum)


def mirrored(z: Node, mirror: Mirror) -> Node:
    abs_x, abs_y, neg_x, neg_y = mirror
    z = fold("absy", z) if abs_y else z
    z = fold("absx", z) if abs_x else z
    z = conj(z) if neg_x != neg_y else z
    return -z if neg_x else z


def _degree(tree: Node) -> int | None:
    """If it is a sum of multiples of c's parts, and of terms that all grow as one power of z."""
    found: dict[Node, set[int]] = {Z: {1}, C: {_OF_C}}
    for each in in_order([tree]):
        inner = [found[arg] for arg in each.args]
        single = [max(degrees) for degrees in inner if len(degrees) == 1 and _OF_C not in degrees]
        if each.op in ("constant", "rotation"):
            found[each] = set() if each.equals(0) else {0}
        elif each.op in _LINEAR:
            found[each] = set().union(*inner)
        elif each.op in ("mul", "div") and inner[1] == {0}:
            found[each] = inner[0]
        elif each.op == "mul" and inner[0] == {0}:
            found[each] = inner[1]
        elif each.op in ("mul", "power", "abs", *FOLDS) and len(single) == len(inner):
            found[each] = {sum(single) * (each.value or 1)}
        elif each not in found:
            return None
    degree = max(found[tree], default=0)
    return degree if found[tree] == {_OF_C, degree} and 2 <= degree <= MOST_POWER else None


def _directions(degree: int) -> list[complex]:
    """Some in each wedge between the creases of that power, and some close beside the axes."""
    around = (cmath.rect(997, cmath.tau * (k + 0.37) / (8 * degree)) for k in range(8 * degree))
    beside = [1j**k * complex(2**30, side) for k in range(4) for side in (-1, 1)]
    return [*(complex(round(z.real), round(z.imag)) for z in around), *beside]


def agree(a: Node, b: Node, degree: int) -> bool:
    """Whether two trees in z and c, which grow as that power of z, are one map."""
    import gmpy2

    from gpufractal.algebra.big_numbers import MPC

    both = Function({"a": a, "b": b}).in_python(MPC)
    with gmpy2.context(precision=_BITS):
        pairs: Iterator[Any] = (
            both(z=gmpy2.mpc(z), c=gmpy2.mpc(z * (3 - 7j) + 1)) for z in _directions(degree)
        )
        return all(abs(a - b) <= abs(b) * gmpy2.exp2(64 - _BITS) for a, b in pairs)


def fold_power_fold(
    tree: Node, degree: int, angles: tuple[int, ...] = (0,)
) -> tuple[Mirror, Mirror, int] | None:
    """The mirrors before and after the power, and the rotation after those, that make a tree with its + c."""
    points = [cmath.rect(1, 0.3 + 1.1 * k) for k in range(6)]
    function = Function({"next": tree})
    wanted = [function(z=z, c=0j)[0] for z in points]

    def flipped(z: complex, mirror: Mirror) -> complex:
        x, y = (abs(part) if folds else part for part, folds in zip((z.real, z.imag), mirror, strict=False))
        return complex(-x if mirror[2] else x, -y if mirror[3] else y)

    for angle, after, before in product(angles, MIRRORS, MIRRORS):
        misses = (
            flipped(flipped(z, before) ** degree, after) * 1j ** (angle // 90) - w
            for z, w in zip(points, wanted, strict=True)
        )
        if all(abs(miss) < 1e-9 for miss in misses) and agree(
            _made(before, degree, after, angle) + C, tree, degree
        ):
            return before, after, angle
    return None


def _made(before: Mirror, degree: int, after: Mirror, angle: int) -> Node:
    tree = mirrored(power(mirrored(Z, before), degree), after)
    return rot(tree, node(angle)) if angle else tree


def line_in(tree: Node) -> Line | None:
    """Of the next z, as a tree in z and c."""
    if tree.op in ("add", "sub") and C in tree.args[: 2 if tree.op == "add" else 1]:
        rest = tree.args[tree.args[0] is C]
        if (line := Line.of(rest if tree.op == "add" else -rest)) and line.is_conformal:
            return line
    else:
        line = None
    if (degree := _degree(tree)) and (found := fold_power_fold(tree, degree, (0, 90))):
        return Line.of(_made(found[0], degree, *found[1:]))
    return line
