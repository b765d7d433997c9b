"""Folded formulas, z -> f(z) + c, where f is made of z by products, mirrors, folds and fixed rotations.

A small difference from a known orbit can be followed through each of those exactly, so they zoom to any depth.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from gpufractal.algebra.code import Function, Switch
from gpufractal.algebra.derivative import derivatives, slope_of_power
from gpufractal.algebra.functions import with_sign_of
from gpufractal.algebra.recurrence import C, Z
from gpufractal.algebra.tree import (
    ONE,
    REAL,
    ZERO,
    Node,
    call,
    given,
    in_order,
    node,
    pair,
    power,
    real,
    rebuilt,
    substituted,
)

MOST_POWER = 64
MOST_LINES = 64
FOLDS = "absx", "absy"
_MIRRORS = (*FOLDS, "conj", "neg")


class FoldArg(NamedTuple):
    """What a fold tests: a part of Z itself, numbered 0 or 1, or a value that the reference must store."""

    number: int
    degree: int


class _Near(NamedTuple):
    """A value on the reference, the same on a pixel's orbit, their difference, and tangents."""

    known: Node
    own: Node
    moves: list[Node]  # the difference, and then the tangents
    parts: tuple[Node, Node] | None = None  # of `known`, as fold arguments, while it is only Z mirrored


def _chord(known: Node, own: Node, n: int) -> Node:
    """(own^n - known^n) / (own - known), without cancellation."""
    if n == 1:
        return ONE
    if n % 2:
        return _chord(known, own, n - 1) * own + power(known, n - 1)
    return (power(known, n // 2) + power(own, n // 2)) * _chord(known, own, n // 2)


def _fold_arg(fold_arg: FoldArg) -> Node:
    """In the units of the difference that it is compared with."""
    return call("fold_arg", REAL, constants=fold_arg)


class Line:
    """One step, less its c. `degrees` has those of its nodes."""

    def __init__(self, tree: Node, degrees: dict[Node, int]) -> None:
        self.tree = tree
        self.power = degrees[tree]
        self.nodes = in_order([tree])
        mirrored = {Z}
        self.fold_args: dict[Node, FoldArg] = {}
        for each in self.nodes:
            if each.op in _MIRRORS and each.args[0] in mirrored:
                mirrored.add(each)
            if each.op in FOLDS:
                number = FOLDS.index(each.op) if each in mirrored else 2 + len(self.stored)
                self.fold_args[each] = FoldArg(number, degrees[each])
        # A product of two values that are folded differently squeezes a difference one way more than the other.
        self.is_conformal = all(each.op != "mul" or 0 in map(degrees.get, each.args) for each in self.nodes)
        self.is_holomorphic = not any(each.op in (*FOLDS, "conj") for each in self.nodes)

    @classmethod
    def of(cls, tree: Node) -> "Line | None":
        degrees = {Z: 1}
        for each in in_order([tree]):
            inner = [degrees[arg] for arg in each.args]
            if each.op in (*_MIRRORS, "mul", "rotation"):
                degrees[each] = sum(inner)
            elif each.op == "power":
                degrees[each] = inner[0] * each.value
            elif each is not Z:
                return None
        return cls(tree, degrees) if 2 <= degrees[tree] <= MOST_POWER else None

    @property
    def stored(self) -> list[Node]:
        return [each for each, fold_arg in self.fold_args.items() if fold_arg.number >= 2]

    def advance(self, tangents: int) -> Function:
        """part[k] is z, or a tangent, and gains source[k]."""
        parts = [given(f"part[{k}]") for k in range(1 + tangents)]
        moved = [self.tree, *(derivatives([self.tree], {Z: part})[0] for part in parts[1:])]
        return _driven(substituted(moved, {Z: parts[0]}))

    def perturbed(self, tangents: int) -> Function:
        """The same, where part[0] is z less `known`."""
        return _driven(self._near([given(f"part[{k}]") for k in range(1 + tangents)], Z))

    def slopes(self, is_holomorphic: bool) -> Function:
        """What it does at `known` to the differences 1 and, unless that is enough, i."""
        seeds = [ONE] if is_holomorphic else [ONE, node(1j)]
        return Function(
            {f"slope[{k}]": each for k, each in enumerate(self._near([ZERO, *seeds], given("known"))[1:])}
        )

    def _near(self, moves: list[Node], z: Node) -> list[Node]:
        found = {Z: _Near(given("known"), z, moves, (_fold_arg(FoldArg(0, 1)), _fold_arg(FoldArg(1, 1))))}
        for each in self.nodes:
            if each is not Z:
                args = [found[arg] for arg in each.args]
                known = rebuilt(each, [a.known for a in args])
                own = rebuilt(each, [a.own for a in args])
                parts = args[0].parts if each.op in _MIRRORS else None
                parts = parts and _mirrored(each.op, *parts)
                found[each] = _Near(
                    known, own, self._moved(each, *args) if args else [ZERO] * len(moves), parts
                )
        return found[self.tree].moves

    def _moved(self, each: Node, a: _Near, b: _Near | None = None) -> list[Node]:
        difference, *tangents = a.moves
        if b:
            return [
                difference * b.own + a.known * b.moves[0],
                *(da * b.own + a.own * db for da, db in zip(tangents, b.moves[1:], strict=True)),
            ]
        if each.op == "power":
            slope = slope_of_power(a.own, each.value)
            return [
                _chord(a.known, a.own, each.value) * difference,
                *(slope * tangent for tangent in tangents),
            ]
        if each.op not in FOLDS:
            return [rebuilt(each, [move]) for move in a.moves]
        k = FOLDS.index(each.op)
        fold_arg = a.parts[k] if a.parts else _fold_arg(self.fold_args[each])
        moves = [[m.x, m.y] for m in a.moves]
        side = fold_arg + moves[0][k]
        away = with_sign_of(fold_arg, moves[0][k])
        moves[0][k] = real("max", away, -2 * abs(fold_arg) - away)  # |a + d| - |a|, often called diffabs
        for move in moves[1:]:
            move[k] = with_sign_of(side, move[k])
        return [pair(*move) for move in moves]


def _mirrored(op: str, x: Node, y: Node) -> tuple[Node, Node]:
    return {"absx": (abs(x), y), "absy": (x, abs(y)), "conj": (x, -y), "neg": (-x, -y)}[op]


def _driven(moved: Sequence[Node]) -> Function:
    return Function({f"next[{k}]": each + given(f"source[{k}]") for k, each in enumerate(moved)})


@dataclass(frozen=True, eq=False)
class Folded:
    """Line n takes z_n to the next. After the last comes number `loop`."""

    lines: tuple[Line, ...]
    loop: int = 0

    def line_at(self, steps: Any, first: int = 0) -> Any:
        """The one that follows so many steps from the `first`. It takes an array too."""
        late = (steps + first - self.loop) % (len(self.lines) - self.loop) + self.loop
        return late + (steps + first < self.loop) * (steps + first - late)

    @cached_property
    def powers(self) -> tuple[int, ...]:
        return tuple(line.power for line in self.lines)

    @cached_property
    def is_holomorphic(self) -> bool:
        return all(line.is_holomorphic for line in self.lines)

    @cached_property
    def is_conformal(self) -> bool:
        return all(line.is_conformal for line in self.lines)

    @cached_property
    def is_square(self) -> bool:
        """Whether it is z^2 + c itself."""
        return self.powers == (2,) and len(self.lines[0].nodes) == 2

    @cached_property
    def fold_args(self) -> int:
        """How many the reference stores at each step."""
        return max(len(line.stored) for line in self.lines)

    @cached_property
    def step(self) -> Switch:
        return Switch(tuple(Function({"next": line.tree + C}) for line in self.lines))

    @cached_property
    def slopes(self) -> Switch:
        return Switch(tuple(line.slopes(self.is_holomorphic) for line in self.lines))
