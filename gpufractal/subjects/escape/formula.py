"""Folded formulas in doubles, for planning."""

import math
from collections.abc import Iterator
from itertools import count

from gpufractal.algebra.folded import Folded
from gpufractal.scene.subjects import Escape


def folded_of(subject: Escape) -> Folded:
    folded = subject.folded
    assert folded
    return folded


def sure_escape(folded: Folded, c_size: float) -> float:
    """An orbit that passes this radius cannot come back."""
    return (2 * (c_size + 1)) ** (1 / min(folded.powers))


def constant_of(subject: Escape) -> complex | None:
    return complex(*map(float, subject.c)) if isinstance(subject.c, tuple) else None


def can_return(subject: Escape) -> bool:
    """Whether an orbit can pass the bailout and come back, as it may if that is small or c is large."""
    radius = subject.bailout
    c = constant_of(subject)
    c_size = radius if c is None else abs(c)  # a larger c has escaped at the first step
    return min(folded_of(subject).powers) * math.log(radius) < math.log(radius + c_size)


def orbit_of(folded: Folded, z: complex, c: complex, first_line: int = 0) -> Iterator[tuple[complex, int]]:
    """Each point, with the power of the step from it."""
    for steps in count():
        line = folded.line_at(steps, first_line)
        yield z, folded.powers[line]
        z = complex(folded.step.functions[line](z=z, c=c)[0])
