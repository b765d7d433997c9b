"""What the location formats of other programs have in common."""

from dataclasses import dataclass
from pathlib import Path

from gpufractal.errors import InputError, notice
from gpufractal.scene.colors import Colors
from gpufractal.scene.subjects import Escape
from gpufractal.scene.view import Frame

# abs_x, abs_y, neg_x, neg_y
FOLDS = {"mandelbrot": (0, 0, 0, 0), "burning-ship": (1, 1, 0, 0), "tricorn": (0, 0, 0, 1)}


def formula_of(folds: tuple[int, ...], power: int) -> str:
    abs_x, abs_y, neg_x, neg_y = folds
    if neg_x and power % 2 == 0:  # an even power cannot tell z from -z
        neg_x, neg_y = 0, 1 - neg_y
    for name, known in FOLDS.items():
        if known == (abs_x, abs_y, neg_x, neg_y):
            return name
    shown = ", ".join(
        name for name, fold in zip(("abs_x", "abs_y", "neg_x", "neg_y"), folds, strict=True) if fold
    )
    raise InputError(
        f"the formula with {shown} is not supported; only Mandelbrot, Burning Ship and tricorn are"
    )


def note_unused(path: Path, looks: list[str]) -> None:
    if looks:
        notice(f"{path.name}: the place is the same, but the look differs: not using its {', '.join(looks)}")


@dataclass(frozen=True)
class Location:
    """A scene with nothing left to choose, ready for another program."""

    subject: Escape
    frame: Frame
    iterations: int
    colors: Colors  # with a list of colours and a cycle

    @staticmethod
    def check(subject: object, frame: Frame, suffix: str) -> None:
        if not isinstance(subject, Escape) or subject.c is not None:
            raise InputError(
                f"output: {suffix} holds only places in a Mandelbrot, Burning Ship or tricorn set"
            )
        if abs(frame.stretch - 1) > 2e-3:
            raise InputError(f"output: {suffix} cannot hold a view whose pixels are not square")
