"""Follows a few orbits of any formula on the host: to frame it, and to tell whether doubles can draw a view."""

import cmath
import math
from collections.abc import Iterator
from decimal import Decimal
from functools import lru_cache

import numpy as np

from gpufractal.algebra.derivative import derivatives
from gpufractal.algebra.recurrence import Recurrence
from gpufractal.algebra.tree import Node
from gpufractal.backends.shared.typed_formula import Formula
from gpufractal.backends.source import Module
from gpufractal.errors import InputError, quoted
from gpufractal.pipeline.framing import Extent
from gpufractal.scene import values
from gpufractal.scene.subjects import Escape
from gpufractal.scene.view import Frame
from gpufractal.subjects.escape.typed import layers
from gpufractal.subjects.escape.typed.iteration import numbers_for
from gpufractal.subjects.escape.typed.program import assembled, orbit_for

# A pixel must span so many of a double's last bits. Fractint's formulas are defined by doubles, rounding and all.
_SPARE_BITS = 7
_FRACTINT_SPARE_BITS = 2
_SURELY_SHALLOW_BITS = 16
_WORK = 100_000  # steps times their cost, for one survey


def _followed(
    subject: Escape, orbit: Recurrence, watched: list[Node], frame: Frame, places: np.ndarray, steps: int
) -> Iterator[tuple[np.ndarray, list[np.ndarray]]]:
    """After each step: which of these samples are going on, and the `watched` trees before it."""
    program = assembled(orbit, {f"watched[{k}]": tree for k, tree in enumerate(watched)}, False)
    numbers = program.numbers.packed(numbers_for(subject, frame, subject.iterations or steps))
    axes = [axis * float(frame.pixel) for axis in (frame.right, frame.down)]
    points = (
        frame.center + (places.real - frame.width / 2) * axes[0] + (places.imag - frame.height / 2) * axes[1]
    )
    module = Module.of("escape/typed", TERM="NO_TERM", STRIPES=1, **program.macros)
    formula = Formula(module, numbers, places, points, axes)
    state = formula.first_states()
    running = np.ones(len(places), bool)
    for now in range(1, min(steps, max(20, _WORK // program.step_cost)) + 1):
        seen = formula.run("FINISH", state=state, now=now)
        state, goes_on = formula.step(state, now)
        yield running, [np.broadcast_to(each, len(places)) for each in seen]
        if not (running := running & goes_on).any():
            break


@np.errstate(all="ignore")
def extent_of(subject: Escape) -> Extent:
    """Around the points that last longest, unless they reach far out or are nowhere."""
    side = 65
    usual = Extent(-2, 2, -1.5, 1.5)
    frame = Frame(Decimal(0), Decimal(0), Decimal("0.5"), side, side)
    ticks = np.arange(side) + 0.5
    followed = _followed(subject, orbit_for(subject), [], frame, (ticks + 1j * ticks[:, None]).ravel(), 40)
    counts = sum(running.astype(int) for running, _ in followed)
    rows, columns = np.nonzero(np.reshape(counts >= min(12, max(4, np.max(counts))), (side, side)))
    if len(rows) < 3 or min(rows.min(), columns.min()) == 0 or max(rows.max(), columns.max()) == side - 1:
        return usual
    left, right, top, bottom = (
        np.array([columns.min() - 0.5, columns.max() + 1.5, rows.min() - 0.5, rows.max() + 1.5]) * 8 / side
        - 4
    ).tolist()
    return Extent(left, right, -bottom, -top)


@np.errstate(all="ignore")
def orbit_from(subject: Escape, frame: Frame, point: complex, steps: int) -> tuple[list[complex], bool]:
    """Its points, and whether it ends within so many steps."""
    orbit = orbit_for(subject)
    (column, row) = frame.in_samples((point - frame.center) / float(frame.pixel))
    place = np.array([complex(column + frame.width / 2, row + frame.height / 2)])
    seen = [
        np.ravel(each).tolist()
        for _, each in _followed(subject, orbit, [orbit.z, orbit.next_z, orbit.goes_on], frame, place, steps)
    ]
    points = [complex(seen[0][0]), *(complex(after) for _, after, _ in seen)]
    return [z if cmath.isfinite(z) else 1e300 for z in points], not seen[-1][2]


@np.errstate(all="ignore")
def _squeezed_bits(subject: Escape, frame: Frame) -> float:
    """A pixel's size in last bits of z, where orbits from across the view are closest before they part again."""
    orbit = orbit_for(subject)
    ticks = np.array([0.11, 0.37, 0.61, 0.93])
    rates = [derivatives([orbit.z], layers.tangents(orbit, [orbit.z], axis))[0] for axis in layers.AXES]
    places = (ticks * frame.width + 1j * frame.height * ticks[:, None]).ravel()
    steps = list(
        _followed(subject, orbit, [orbit.z, *rates], frame, places, min(subject.iterations or 500, 500))
    )
    sizes = np.array([abs(z) for _, (z, *_) in steps])
    gaps = np.nan_to_num([running * np.maximum(abs(right), abs(down)) for running, (_, right, down) in steps])
    widest_later = np.maximum.accumulate(gaps[::-1])[::-1]
    parts_again = (gaps > 0) & (widest_later * max(frame.width, frame.height) > sizes * 0.01)
    return float(np.median(np.where(parts_again, np.log2(gaps / np.spacing(sizes)), np.inf).min(0)))


@lru_cache(16)
def check_depth(subject: Escape, frame: Frame) -> None:
    spare = _FRACTINT_SPARE_BITS if subject.is_fractint else _SPARE_BITS
    bits = values.log2(frame.pixel) + math.log2(frame.finest / np.spacing(max(abs(frame.center), 1e-140)))
    if bits >= spare and values.log2(frame.pixel) < -_SURELY_SHALLOW_BITS:
        bits = min(bits, _squeezed_bits(subject, frame) + 2)
    if not bits >= spare:
        deepest = Decimal(2) ** Decimal(values.log2(frame.zoom) + bits - spare)
        raise InputError(
            f"zoom: {quoted(values.decimal_text(frame.zoom))} is too deep for this formula, which is drawn in doubles; "
            f"here and at this size it stops at about {deepest:.0e}. Only folded formulas zoom without end"
        )
