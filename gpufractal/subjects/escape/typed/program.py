"""Makes the bodies of kernels/escape/typed.cu from a subject."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from gpufractal.algebra.balls import stretch_of, stretch_within
from gpufractal.algebra.code import Function, Numbers
from gpufractal.algebra.recurrence import NOW, PIXEL, Recurrence
from gpufractal.algebra.tree import (
    COMPLEX,
    FLAG,
    REAL,
    ZERO,
    Node,
    depending_on,
    equal,
    given,
    in_order,
    number,
    pair,
    select,
    squared_size,
    substituted,
)
from gpufractal.scene.subjects import Escape
from gpufractal.subjects.escape.iterated import Iterated
from gpufractal.subjects.escape.typed import fractint_results, layers, symmetry
from gpufractal.subjects.escape.typed.layers import ENDED

RADIUS = number("radius of inversion")
POLE = number("centre of inversion")
_DISC = given("radius", REAL)
_MOST_BOUNDED = 400  # the cost of a step. A longer one's bound would be slow to build


@dataclass(frozen=True)
class Program:
    macros: dict[str, Any]
    numbers: Numbers

    @property
    def step_cost(self) -> int:
        return self.macros["STEP"].cost + 4 * self.macros["STATES"] + 8


def orbit_for(subject: Escape) -> Recurrence:
    """One that may be changed."""
    pixel = symmetry.source_of(subject.symmetry, PIXEL) if subject.symmetry else PIXEL
    if subject.invert:
        pixel = POLE + (pixel - POLE) * (RADIUS.x / squared_size(pixel - POLE))
    return subject.recurrence.copy() if pixel is PIXEL else subject.recurrence.with_pixel(pixel)


def assembled(
    orbit: Recurrence, results: dict[str, Node], may_cycle: bool, stretches: Node = ZERO
) -> Program:
    """Only the cells that matter become states, and what no state changes is worked out once."""
    deciding = orbit.cells_behind([orbit.goes_on])
    cells = list(dict.fromkeys([*deciding, *orbit.cells_behind(list(results.values()))])) or [orbit.cell(0)]
    is_steady = NOW not in in_order([orbit.goes_on, *(orbit.next[cell] for cell in deciding)])
    bodies = {
        "START": {f"next[{k}]": orbit.start[cell] for k, cell in enumerate(cells)},
        "STEP": {f"next[{k}]": orbit.next[cell] for k, cell in enumerate(cells)} | {"goes_on": orbit.goes_on},
        "FINISH": results,
        "BOUND": {"stretches": stretches},
    }
    numbers = Numbers()
    roots = numbers.placed([tree for body in bodies.values() for tree in body.values()])
    moving = depending_on([*cells, NOW, ENDED, _DISC], roots)
    fixed = dict.fromkeys(arg for each in in_order(roots) if each in moving for arg in each.args)
    fixed = {each: None for each in fixed if each not in moving and each.args and each.kind != FLAG}
    others = {cell: given(f"state[{k}]") for k, cell in enumerate(cells)}
    for k, each in enumerate(fixed):
        others[each] = given(f"fixed[{k}]") if each.kind == COMPLEX else given(f"fixed[{k}]").x
    trees = iter(substituted(roots, others))
    functions = {name: Function({output: next(trees) for output in body}) for name, body in bodies.items()}
    functions["PREPARE"] = Function({f"fixed[{k}]": each for k, each in enumerate(fixed or [ZERO])})
    sizes = {
        "STATES": len(cells),
        "FIXED": len(fixed) or 1,
        "CYCLING": len(deciding) * (may_cycle and is_steady),
        "CAPTURES": int(stretches is not ZERO and functions["STEP"].cost <= _MOST_BOUNDED and is_steady),
    }
    if not sizes["CAPTURES"]:
        functions["BOUND"] = Function({"stretches": ZERO})
    return Program(
        functions
        | sizes
        | {"MANY_CALLS": int(any(f.is_long for name, f in functions.items() if name != "BOUND"))},
        numbers,
    )


def _hasten_to_0(orbit: Recurrence) -> None:
    """An orbit that falls toward an attracting 0 would repeat only once it underflows, so it is put there."""
    z = orbit.z
    after = orbit.next_z
    at_0, stretch = substituted([after, stretch_of(after, z)[0]], {z: ZERO})
    attracts = equal(abs(at_0.x) + abs(at_0.y), 0) & (stretch < 0.999)
    size = squared_size(after)
    orbit.next[z] = select((size < select(attracts, 2.0**-80, 0)) & (size < squared_size(z)), 0, after)


@lru_cache(16)
def program_for(iterated: Iterated) -> Program:
    subject = iterated.subject
    orbit = orbit_for(iterated.subject)
    results = dict.fromkeys(("beyond", "extra", "average", "gradient"), ZERO)
    if iterated.fractint_modes:
        results["extra"], may_cycle = fractint_results.followed(orbit, subject, iterated.fractint_modes)
        return assembled(orbit, results, may_cycle)

    beyond = layers.fraction_beyond(orbit)
    results["beyond"] = ZERO if iterated.whole_counts else beyond
    if iterated.has_slope:
        results["gradient"] = layers.gradient(orbit)
        results["extra"] = (layers.light if iterated.extra == "light" else layers.distance)(
            results["gradient"]
        )
    if iterated.extra == "root":
        results["extra"] = layers.place_of_root(orbit)
    if iterated.term.name != "NO_TERM":
        results["average"] = layers.texture(orbit, subject, iterated.term, beyond)
    settling = layers.time_to_settle(orbit) if iterated.inside == "settling" else ZERO
    stretches = ZERO
    is_plain = subject.stop in (None, "escape") and not subject.is_fractint
    if is_plain and orbit.cells_behind([orbit.goes_on]) == [orbit.z]:
        if settling is ZERO:
            stretches = pair(*stretch_within(orbit.next_z, orbit.z, _DISC, orbit.goes_on))
        _hasten_to_0(orbit)
    outside = {
        name: select(ENDED, tree, settling if name == "extra" else 0) for name, tree in results.items()
    }
    return assembled(orbit, outside, True, stretches)
