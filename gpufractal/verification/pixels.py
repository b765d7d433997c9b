"""Compares some of a picture's counts with direct iteration in big numbers, which takes none of its shortcuts."""

import cmath
import math
import random
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np

from gpufractal.backends.base import Backend
from gpufractal.errors import InputError
from gpufractal.output.progress import progress
from gpufractal.scene import values
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import Escape
from gpufractal.scene.view import Frame
from gpufractal.subjects import planner_for
from gpufractal.subjects.escape.deep.orbit import fixed_point
from gpufractal.subjects.escape.deep.reference import reference_for
from gpufractal.subjects.escape.deep.runs import run_from, run_length
from gpufractal.subjects.escape.dispatch import iteration_for
from gpufractal.subjects.escape.formula import folded_of
from gpufractal.subjects.escape.iteration import values_of
from gpufractal.subjects.escape.picture import EscapePicture
from gpufractal.subjects.escape.typed.precision import NUDGE
from gpufractal.subjects.escape.typed.rounding import WideOrbits

Count = Callable[[tuple[Decimal, Decimal], int], float]  # of a point, within so many steps
_SPARE_BITS = 128
_LEAST_STEPS_INSIDE = 200_000
_MORE_NUDGES = 14  # before a pixel is called wrong: a chaotic one may keep its count through a few by chance


def _folded_count(subject: Escape, frame: Frame, point: tuple[Decimal, Decimal], steps: int) -> float:
    folded = folded_of(subject)
    depth = max(0, math.ceil(-values.log2(frame.pixel) - math.log2(frame.finest)))
    bits = _SPARE_BITS + depth * (1 if subject.c is None else max(folded.powers))
    z = c = fixed_point(point[0], bits), fixed_point(point[1], bits)
    if isinstance(subject.c, tuple):
        c = fixed_point(str(subject.c[0]), bits), fixed_point(str(subject.c[1]), bits)
    else:
        z = 0, 0
    done = 0
    while done < steps:
        lines = folded.line_at(done + np.arange(1 + min(steps - done, run_length(folded, bits, 4 * done))))
        z, mantissas, scales = run_from(
            folded, z, c, bits, lines, bits + math.ceil(math.log2(subject.bailout))
        )
        sizes = np.hypot(*np.ldexp(mantissas[:2, 1:], np.minimum(scales[:2, 1:], 500)))
        if len(escaped := np.flatnonzero(sizes > subject.bailout)):
            return done + int(escaped[0]) + 1
        done += len(sizes)
    return math.inf


def _is_steady(count: Callable[[complex], float], own: float, nudges: int) -> bool:
    return all(count(cmath.rect(NUDGE, 1 + 2 * math.pi * k / nudges)) == own for k in range(nudges))


def check_pixels(scene: Scene, pixels: int, backend: Backend) -> dict[str, Any]:
    if not isinstance(scene.subject, Escape):
        raise InputError(f"scene: only an escape-time picture has counts to check, and this is {scene.kind}")
    if scene.subject.is_fractint:
        raise InputError("scene: a Fractint formula is defined by doubles, so big numbers cannot check it")
    planner = planner_for(scene)
    picture = planner.picture(planner.frame(), backend)
    assert isinstance(picture, EscapePicture)
    frame = picture.iteration.frame
    limit = picture.fit.limit
    iterated = replace(
        picture.iteration.iterated, whole_counts=True, linear_fraction=False, fractint_modes=None
    )
    subject = iterated.subject
    iteration = iteration_for(iterated, frame, limit, reference_for(subject, frame), backend)
    direct: Count = (
        partial(_folded_count, subject, frame) if subject.folded else WideOrbits(subject, frame, limit).count
    )
    steps_inside = min(limit, max(_LEAST_STEPS_INSIDE, math.ceil(2 * picture.fit.top)))

    n = picture.samples
    chosen = random.Random(0).sample(
        range(picture.width * picture.height), min(pixels, picture.width * picture.height)
    )
    steady = 0
    wrong = []
    with progress("iterating directly", len(chosen)) as advance:
        for row, column in (divmod(each, picture.width) for each in chosen):
            x, y = column * n + n // 2, row * n + n // 2
            with backend.on_stream():
                drawn = float(values_of(iteration.tile(backend, x, y, 1, 1).fetch(backend))[0, 0])
            steps = steps_inside if math.isinf(drawn) else min(limit, 2 * int(drawn) + 100)

            def count(nudge: complex, x: int = x, y: int = y, steps: int = steps) -> float:
                return direct(frame.point(x + nudge.real * n, y + nudge.imag * n), steps)

            true = count(0)
            if _is_steady(count, true, 2 if true == drawn else 2 + _MORE_NUDGES):
                steady += 1
                if true != drawn:
                    counts = [None if math.isinf(each) else int(each) for each in (drawn, true)]
                    wrong.append({"column": column, "row": row, "drawn": counts[0], "direct": counts[1]})
            advance(1)
    return {
        "pixels": len(chosen),
        "steady": steady,
        "wrong": len(wrong),
        "wrong_pixels": wrong,
        "steps_inside": steps_inside,
    }
