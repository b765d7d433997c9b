"""An orbit of any formula: what it carries from step to step, and when it ends."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from gpufractal.algebra.tree import (
    COMPLEX,
    REAL,
    ZERO,
    Node,
    Operand,
    equal,
    finite,
    given,
    in_order,
    node,
    number,
    pair,
    select,
    squared_size,
    substituted,
)

Z = given("z")
C = given("c")
PREVIOUS = given("previous")
PIXEL = given("pixel")  # the sample's point
PLACE = given("place")  # its column and row, in samples
NOW = given("now", REAL)  # the step being taken, from 1
# The names of numbers that are not parameters have a space in them.
BAILOUT = number("squared bailout", REAL)
CONSTANT = number("julia constant")
CONVERGED = 1e-6


@dataclass
class Recurrence:
    """Its cells are leaves, each with a tree for its `start` and one for its `next` value."""

    start: dict[Node, Node] = field(default_factory=dict)
    next: dict[Node, Node] = field(default_factory=dict)
    z: Node = ZERO  # before the step
    next_z: Node = ZERO
    goes_on: Node = ZERO
    # Two numbers, as a pair, of which the first is the smaller while it goes on. Their ratio smooths a count.
    gauge: Node | None = None
    first_gauge: Node = field(default_factory=lambda: pair(0, 1))

    def copy(self) -> "Recurrence":
        return replace(self, start=dict(self.start), next=dict(self.next))

    def cell(self, start: Operand) -> Node:
        """A new one, which stays as it is until it is given a `next`."""
        cell = Node("cell", COMPLEX)
        self.start[cell] = node(start)
        self.next[cell] = cell
        return cell

    def cells_behind(self, roots: Sequence[Node]) -> list[Node]:
        """Those that these trees need, now or in an earlier step."""
        seen: set[Node] = set()
        while cells := [each for each in in_order(roots) if each.op == "cell" and each not in seen]:
            seen.update(cells)
            roots = [self.next[cell] for cell in cells]
        return [cell for cell in self.start if cell in seen]

    def with_pixel(self, pixel: Node) -> "Recurrence":
        singles = [self.z, self.next_z, self.goes_on, self.first_gauge, self.gauge or ZERO]
        z, next_z, goes_on, first, gauge, *rest = substituted(
            [*singles, *self.start.values(), *self.next.values()], {PIXEL: pixel}
        )
        start = dict(zip(self.start, rest, strict=False))
        following = dict(zip(self.next, rest[len(self.start) :], strict=True))
        return Recurrence(start, following, z, next_z, goes_on, self.gauge and gauge, first)


def nearer_its_end(a: Node, b: Node) -> Node:
    """Of two gauges."""
    return select(a.x * b.y > b.x * a.y, a, b)


def escape_time(
    lines: Sequence[tuple[Node, Node]], loop: int, z0: Node, is_julia: bool, stop: str
) -> Recurrence:
    """Each line is the next z, and whether that is sound. After the last comes number `loop`."""
    orbit = Recurrence()
    c = CONSTANT if is_julia else PIXEL
    (first,) = [PIXEL] if is_julia else substituted([z0], {C: c})
    z = orbit.cell(first)
    previous = orbit.cell(0)
    line = orbit.cell(0)
    after, sound = lines[0]
    for k, (other, other_sound) in enumerate(lines[1:], 1):
        after = select(equal(line, k), other, after)
        sound = select(equal(line, k), other_sound, sound)
    after, sound = substituted([after, sound], {Z: z, C: c, PREVIOUS: previous})
    orbit.next |= {z: after, previous: z, line: select(line < len(lines) - 1, line.x + 1, loop)}

    size = squared_size(after)
    move = squared_size(after - z)
    escaping = pair(size, BAILOUT)
    converging = pair(CONVERGED**2, move)
    orbit.z = z
    orbit.next_z = after
    orbit.goes_on = sound
    if stop == "converge":
        orbit.goes_on = sound & finite(after) & (move >= CONVERGED**2)
        orbit.gauge = converging
    else:
        orbit.goes_on = sound & (size <= BAILOUT)
        orbit.gauge = escaping
        orbit.first_gauge = pair(squared_size(first), BAILOUT)
    if stop == "either":
        orbit.goes_on = orbit.goes_on & (move >= CONVERGED**2)
        orbit.gauge = nearer_its_end(escaping, converging)
    return orbit
