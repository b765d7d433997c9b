"""Tells whether doubles are enough for a formula, by following a few samples in wider arithmetic."""

import math
import random
from typing import Any

import numpy as np

from gpufractal.backends.base import Backend
from gpufractal.errors import notice
from gpufractal.scene.subjects import Escape
from gpufractal.scene.view import Frame
from gpufractal.subjects.escape.iterated import Iterated
from gpufractal.subjects.escape.typed.iteration import numbers_for
from gpufractal.subjects.escape.typed.precision import NUDGE, planes_of, shrunk_to
from gpufractal.subjects.escape.typed.program import assembled, orbit_for

_BITS = 256
_SAMPLES = 48
_WORK = 150_000  # steps times their cost: a few hundredths of a second
_FEWEST_FOLLOWED = 8  # samples
_STEPS_INSIDE = 64  # followed of an orbit that doubles say never ends
_MOST_WRONG = 0.05


class WideOrbits:
    def __init__(self, subject: Escape, frame: Frame, limit: int) -> None:
        from gpufractal.algebra.big_numbers import MPC

        program = assembled(orbit_for(subject), {}, False)
        self.step_cost = program.step_cost
        self._bodies = [program.macros[name].in_python(MPC) for name in ("PREPARE", "START", "STEP")]
        self._numbers = program.numbers.packed(numbers_for(subject, frame, limit)).tolist()

    def count(self, point: tuple[Any, Any], steps: int) -> float:
        """Infinite if the orbit has not ended by then."""
        import gmpy2

        prepare, start, step = self._bodies
        with gmpy2.context(precision=_BITS, emax=1024):
            pixel = gmpy2.mpc(*(gmpy2.mpfr(str(part)) for part in point))
            inputs: dict[str, Any] = {"pixel": pixel, "numbers": [*map(gmpy2.mpfr, self._numbers)]}
            inputs["fixed"] = [*map(gmpy2.mpc, prepare(**inputs))]
            state: Any = start(**inputs)
            for now in range(1, steps + 1):
                *state, goes_on = step(**inputs, state=[*map(gmpy2.mpc, state)], now=now)
                if not goes_on:
                    return now
        return math.inf


def say_if_doubles_fall_short(iterated: Iterated, frame: Frame, limit: int, backend: Backend) -> None:
    """A chaotic sample, whose count changes within a thousandth of its width, is right in no arithmetic."""
    subject = iterated.subject
    if subject.folded or subject.is_fractint or iterated.fractint_modes:
        return  # the first has no cancellation, and the others are defined by doubles
    coarse = shrunk_to(frame, _SAMPLES)
    orbits = WideOrbits(subject, frame, limit)
    counts = planes_of(iterated, coarse, limit, 64, backend)[0]
    samples = list(np.ndindex(counts.shape))
    nudge = NUDGE * coarse.height / frame.height
    random.Random(0).shuffle(samples)
    longest = max(_STEPS_INSIDE, _WORK // orbits.step_cost // _FEWEST_FOLLOWED)
    right = 0
    wrong = 0
    work = 0
    for row, column in samples:
        count = counts[row, column]
        steps = min(limit, _STEPS_INSIDE) if count > longest else int(count)
        work += steps * orbits.step_cost
        if work > _WORK * (1 + 4 * wrong):
            break
        wide = orbits.count(coarse.point(column, row), steps)
        if wide == (math.inf if count > longest else count):
            right += 1
            continue
        steps = min(limit, 2 * steps + _STEPS_INSIDE)
        here, beside = (orbits.count(coarse.point(column + by, row + by), steps) for by in (0, nudge))
        wrong += here == beside
    if wrong >= max(2, _MOST_WRONG * (right + wrong)):
        notice(
            f"precision falls short: rounding in doubles changes the counts of {wrong} of {right + wrong} samples "
            "that were tried; write the formula without large terms that cancel, or zoom out"
        )
