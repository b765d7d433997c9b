"""What the location formats of other programs have in common."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from gpufractal.algebra import MOST_CHARACTERS
from gpufractal.algebra.folded import MOST_LINES, Folded, Line
from gpufractal.algebra.recognition import agree
from gpufractal.algebra.recurrence import C
from gpufractal.errors import InputError, notice
from gpufractal.scene import formula_text, formulas
from gpufractal.scene.colors import Colors
from gpufractal.scene.subjects import Escape
from gpufractal.scene.view import RATIOS, Frame, Matrix


def bounded(text: str) -> str:
    if len(text) > MOST_CHARACTERS:
        raise InputError(
            f"written out, the formula is longer than the limit of {MOST_CHARACTERS:,} characters"
        )
    return text


def mirrored(text: str, mirror: Sequence[object]) -> str:
    """A formula's text, after abs x, abs y, -x and -y."""
    abs_x, abs_y, neg_x, neg_y = map(bool, mirror)
    for is_wanted, around in (
        (abs_y, "absy({})"),
        (abs_x, "absx({})"),
        (neg_x != neg_y, "conj({})"),
        (neg_x, "(-{})"),
    ):
        text = around.format(text) if is_wanted else text
    return text


def name_of(line: Line) -> str | None:
    return next(
        (
            name
            for name in formula_text.FORMULAS
            if agree(formulas.named_line(name, line.power), line.tree + C, line.power)
        ),
        None,
    )


def formula_of(steps: Sequence[str], loop: int = 0) -> tuple[str, int]:
    """The formula and the power of a hybrid, with names where there are any. Each step is a text with no `+ c`."""
    if len(steps) > MOST_LINES:
        raise InputError(f"a hybrid has at most {MOST_LINES} steps")
    known = {}
    for step in set(steps):
        text = f"{step} + c"
        folded = formulas.folded_for(text, 2, (), None)
        name = folded and name_of(folded.lines[0])
        known[step] = (name, folded.powers[0]) if folded and name else (text, 0)
    powers = {power for _, power in known.values() if power} or {2}
    entries = [
        f"{text}^{power}" if power and len(powers) > 1 else text
        for text, power in map(known.__getitem__, steps)
    ]
    if len(set(entries)) == 1:
        entries = entries[:1]
        loop = 0
    return "; ".join(", ".join(part) for part in (entries[:loop], entries[loop:]) if part), min(powers)


def stretch_matrix(degrees: float, octaves: float) -> Matrix | None:
    """It stretches along that angle, and squeezes as much across it."""
    if not abs(octaves) < 20:
        raise InputError("the view is stretched by more than the limit of 1e12 times")
    even = (2**octaves + 2**-octaves) / 2
    odd = cmath.rect((2**octaves - 2**-octaves) / 2, math.radians(2 * degrees))
    return (even + odd.real, odd.imag, odd.imag, even - odd.real) if octaves else None


def note_unused(path: Path, looks: list[str]) -> None:
    if looks:
        notice(f"{path.name}: the place is the same, but the look differs: not using its {', '.join(looks)}")


class Pose(NamedTuple):
    """A frame as a flip, then a `stretch_matrix`, and then a turn."""

    zoom: Decimal
    flip: bool
    stretch_degrees: float
    stretch_octaves: float
    rotate: float


@dataclass(frozen=True)
class Location:
    """A scene with nothing left to choose, ready for another program."""

    subject: Escape
    frame: Frame
    iterations: int
    colors: Colors  # with a list of colours and a cycle

    @staticmethod
    def check(subject: object, suffix: str) -> None:
        if not isinstance(subject, Escape) or subject.c is not None or subject.folded is None:
            raise InputError(
                f"output: {suffix} holds only places in a Mandelbrot set, or that of another folded formula"
            )

    @property
    def folded(self) -> Folded:
        assert self.subject.folded
        return self.subject.folded

    @property
    def pose(self) -> Pose:
        frame = self.frame
        if not frame.is_skewed and abs(frame.stretch - 1) <= 2e-3:
            return Pose(frame.zoom, frame.flip, 0.0, 0.0, frame.rotate)
        flip = (frame.right.conjugate() * frame.down).imag > 0
        up = frame.down if flip else -frame.down
        # An offset w goes to even w + odd conj(w).
        even = (frame.right - 1j * up) / 2
        odd = (frame.right + 1j * up) / 2
        scale = math.sqrt((frame.right.conjugate() * up).imag)
        angles = math.degrees(cmath.phase(odd / even)) / 2, math.degrees(cmath.phase(even))
        return Pose(
            RATIOS.divide(frame.zoom, Decimal(scale)),
            flip,
            angles[0],
            math.log2((abs(even) + abs(odd)) / scale),
            angles[1],
        )
