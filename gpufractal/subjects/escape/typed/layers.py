"""What the looks need of any orbit. Each may add cells to it, and gives a tree for the end of it."""

import math

from gpufractal.algebra.derivative import derivatives
from gpufractal.algebra.functions import arg
from gpufractal.algebra.recurrence import CONSTANT, NOW, PIXEL, Recurrence
from gpufractal.algebra.tree import (
    FLAG,
    ONE,
    REAL,
    ZERO,
    Node,
    call,
    clamped,
    equal,
    finite,
    given,
    pair,
    real,
    select,
    squared_size,
)
from gpufractal.backends.shared.constants import SETTLED
from gpufractal.backends.shared.textures import Term
from gpufractal.scene.subjects import Escape

ENDED = given("ended", FLAG)
AXES = given("right"), given("down")
ROOT_SIZE_TURNS = 0.3  # of the palette, between roots of sizes 0 and 1
_HUGE = 1e30  # within a float's range


def _steepness_of(gauge: Node) -> Node:
    """The ratio at which the orbit ends, when that is taken as a squared size or an inverse squared step."""
    return clamped(real("max", 1 / gauge.x, gauge.y), 2, _HUGE)


def _ratio(gauge: Node) -> Node:
    return real("max", real("min", gauge.x / gauge.y, _HUGE), 1 / _HUGE)


def _level(ratio: Node, scale: Node) -> Node:
    """Near the end, a step of any power adds a fixed amount to it."""
    return real("log", real("max", real("log", 1 + real("min", ratio * scale, 1e300)), 1 / _HUGE))


def fraction_beyond(orbit: Recurrence) -> Node:
    """How far through its last step the orbit ended. For a polynomial, that is the usual smooth count's fraction."""
    if orbit.gauge is None:
        return ZERO
    before = orbit.cell(orbit.first_gauge)
    scale = _steepness_of(orbit.gauge)
    orbit.next[before] = orbit.gauge
    start, end = (_level(_ratio(gauge), scale) for gauge in (before, orbit.gauge))
    return clamped((_level(ONE, scale) - start) / (end - start), 0, 1)


def tangents(orbit: Recurrence, watched: list[Node], axis: Node) -> dict[Node, Node]:
    """How fast the pixel, and the cells behind these trees, move along an axis."""
    cells = orbit.cells_behind(watched)
    starts = derivatives([orbit.start[cell] for cell in cells], {PIXEL: axis})
    rates = {PIXEL: axis} | {cell: orbit.cell(start) for cell, start in zip(cells, starts, strict=True)}
    for cell, rate in zip(cells, derivatives([orbit.next[cell] for cell in cells], rates), strict=True):
        orbit.next[rates[cell]] = rate
    return rates


def gradient(orbit: Recurrence) -> Node:
    """Away from the set, and as long as 1 over the distance to it in samples."""
    gauge = orbit.gauge or pair(squared_size(orbit.next_z), 4)
    potential = (
        real("log", gauge.x / gauge.y * _steepness_of(gauge)) if orbit.gauge else real("log", gauge.x + 2)
    )
    earlier = real("log", squared_size(orbit.z) + 2)  # for an orbit whose last step overflowed
    slopes = []
    earlier_slopes = []
    for axis in AXES:
        rate, earlier_rate = derivatives([gauge, earlier], tangents(orbit, [gauge, earlier], axis))
        slopes.append((rate.x / gauge.x - rate.y / gauge.y) / potential)
        earlier_slopes.append(earlier_rate / earlier)
    slope = select(finite(potential) & finite(pair(*slopes)), pair(*slopes), pair(*earlier_slopes))
    return select(squared_size(slope) < 1e36, slope, 1e18)


def distance(slope: Node) -> Node:
    return 1 / real("max", abs(slope), 1e-18)


def light(slope: Node) -> Node:
    return (slope.x + slope.y) * distance(slope) * math.sqrt(0.5)


def place_of_root(orbit: Recurrence) -> Node:
    """On the palette's cycle: by its angle, and by its size for roots that lie in one direction."""
    z = select(squared_size(orbit.next_z) < _HUGE, orbit.next_z, 0)
    place = select(abs(z) > 1e-3, arg(z) / math.tau, 0) + real("log", 1 + abs(z)) * (
        ROOT_SIZE_TURNS / math.log(2)
    )
    return place - real("floor", place)


def texture(orbit: Recurrence, subject: Escape, term: Term, beyond: Node) -> Node:
    c = PIXEL if subject.c is None else CONSTANT
    z = orbit.next_z - (orbit.z if subject.stop == "converge" else c if term.name == "TRIANGLE" else 0)
    newest = call("term", REAL, select(squared_size(z) < _HUGE, z, z * (1e9 / real("max", abs(z), 1))), c)
    newest = select(finite(newest), newest, 0)
    total = orbit.cell(0)
    orbit.next[total] = total.x * term.fading + newest
    return call("average_of", REAL, total.x, NOW - 1, newest, beyond)


def time_to_settle(orbit: Recurrence) -> Node:
    """As in kernels/escape/inside.h: when an error in the first points has shrunk enough, read between two lows."""
    cells = orbit.cells_behind([orbit.next_z])
    rates = {cell: orbit.cell(0) for cell in cells}
    moved = derivatives([orbit.next[cell] for cell in cells], rates)
    size = ZERO
    for cell, rate in zip(cells, moved, strict=True):
        orbit.next[rates[cell]] = seeded = select(NOW < 2, int(cell is orbit.z), rate)
        size += squared_size(seeded)
    level = real("log", real("max", size, 1e-36)) * (0.5 / math.log(2))
    # The last low, and its time.
    record = orbit.cell(0)
    time = orbit.cell(0)
    lower = (level < record.x) & equal(time, 0) & finite(size)
    crossing = record.y + (NOW - record.y) * (record.x - SETTLED) / (record.x - level)
    orbit.next[time] = select(lower & (level <= SETTLED), real("max", crossing, 1e-3), time.x)
    orbit.next[record] = select(lower, pair(level, NOW), record)
    return time.x
