"""Where a picture looks: the view as a user states it, and the frame that it becomes at a size."""

import math
from dataclasses import dataclass, replace
from decimal import Context, Decimal, localcontext
from typing import Any, NamedTuple

from gpufractal.angles import rotation
from gpufractal.errors import InputError
from gpufractal.scene import limits, values
from gpufractal.scene.groups import VIEW
from gpufractal.scene.settings import Invalidates, Section
from gpufractal.scene.values import Number

RATIOS = Context(prec=24)  # zooms and pixel sizes need no more
SUMS = Context(prec=3 * limits.DIGITS)
Matrix = tuple[float, ...]  # by rows
UNSKEWED = 1.0, 0.0, 0.0, 1.0
_MOVES = Invalidates.ITERATION | Invalidates.FIT


def power_of_two(exponent: float) -> Decimal:
    whole, rest = divmod(exponent, 1)  # a Decimal is slow to raise to a fraction
    return RATIOS.multiply(RATIOS.power(2, int(whole)), Decimal(2**rest))


def zoom_text(value: Any) -> str:
    return values.decimal_text(values.between(value, limits.LEAST_ZOOM, limits.ZOOM))


def _stretches(matrix: Matrix) -> tuple[float, float]:
    """The least and the most that it stretches any direction."""
    a, b, c, d = matrix
    most = (math.hypot(a + d, c - b) + math.hypot(a - d, c + b)) / 2
    return abs(a * d - b * c) / (most or 1), most


def _matrix(value: Any) -> Matrix | None:
    if values.is_pair(value) and all(map(values.is_pair, value)):
        value = [*value[0], *value[1]]
    matrix = tuple(map(values.number(-1e12, 1e12), values.numbers(value, "A,B,C,D")))
    least, most = _stretches(matrix)
    if not least > max(most, 1) * 1e-12:
        raise InputError("it squeezes the view flat; the limit is 1e12 times")
    return None if matrix == UNSKEWED else matrix


@dataclass(frozen=True, kw_only=True)
class View(Section):
    """The view's height is 4 / zoom. A centre or zoom left out is chosen to frame the subject."""

    center: tuple[Number, Number] | complex | str | None = VIEW.setting(
        values.point(limits.COORDINATE), help="Decimals of any length.", invalidates=_MOVES, has_field=False
    )
    zoom: Number | None = VIEW.setting(
        zoom_text,
        help="The view's height is 4/Z.",
        metavar="Z",
        invalidates=_MOVES,
        has_field=False,
        varies=True,
    )
    rotate: float = VIEW.setting(
        values.number(-1e6, 1e6),
        0.0,
        help="Rotate the view anticlockwise.",
        metavar="DEG",
        slider=(-180, 180),
    )
    flip: bool = VIEW.setting(values.flag, False, help="Turn the picture upside down.")
    stretch: float | None = VIEW.setting(
        values.number(1e-15, 1e15), help="A pixel's width over its height. [1]"
    )
    matrix: Matrix | None = VIEW.setting(
        _matrix,
        help="A skew: (right, up) becomes (A right + B up, C right + D up), before --rotate.",
        metavar="A,B,C,D",
    )
    endpoints: bool | None = VIEW.setting(
        values.flag,
        help="Put the outermost pixels' centres on the view's edges, as Fractint does. A new --zoom ends that.",
        has_field=False,
    )


class Window(NamedTuple):
    """Some pixels of a picture. They may lie outside it, by as many as its `bleed`."""

    left: int
    top: int
    width: int
    height: int
    bleed: int = 0

    @classmethod
    def around(cls, width: int, height: int, bleed: int) -> "Window":
        return cls(-bleed, -bleed, width + 2 * bleed, height + 2 * bleed, bleed)

    def sampled(self, samples: int) -> "Window":
        return Window(*(samples * length for length in self))


@dataclass(frozen=True)
class Frame:
    """A view with nothing left open, on a grid of width x height samples."""

    x: Decimal
    y: Decimal
    zoom: Decimal
    width: int
    height: int
    rotate: float = 0.0
    flip: bool = False
    stretch: float = 1.0
    matrix: Matrix = UNSKEWED

    @property
    def pixel(self) -> Decimal:
        """The height of one sample."""
        return RATIOS.divide(4, RATIOS.multiply(self.zoom, self.height))

    @property
    def right(self) -> complex:
        """One sample to the right, in units of `pixel`."""
        return rotation(self.rotate) * complex(*self.matrix[::2]) * self.stretch

    @property
    def down(self) -> complex:
        return rotation(self.rotate) * complex(*self.matrix[1::2]) * (1 if self.flip else -1)

    @property
    def is_skewed(self) -> bool:
        return self.matrix != UNSKEWED

    @property
    def skew(self) -> float:
        """How many times more its matrix stretches one direction than another."""
        least, most = _stretches(self.matrix)
        return most / least

    @property
    def finest(self) -> float:
        """No two samples are nearer than this, in units of `pixel`."""
        return min(1.0, self.stretch) * _stretches(self.matrix)[0]

    @property
    def center(self) -> complex:
        return complex(float(self.x), float(self.y))

    @property
    def log2_radius(self) -> float:
        """Of the distance from the centre to a corner."""
        across = self.right * self.width
        down = self.down * self.height
        return values.log2(self.pixel) + math.log2(max(abs(across + down), abs(across - down)) / 2)

    def sampled(self, samples: int) -> "Frame":
        return replace(self, width=self.width * samples, height=self.height * samples)

    def resized(self, width: int, height: int) -> "Frame":
        """The same rectangle of the plane on another grid."""
        stretch = self.stretch * (self.width * height) / (self.height * width)
        return replace(self, width=width, height=height, stretch=stretch)

    def part(self, window: Window) -> "Frame":
        """The same samples, within another edge."""
        x, y = self.point(window.left + (window.width - 1) / 2, window.top + (window.height - 1) / 2)
        zoom = RATIOS.divide(RATIOS.multiply(self.zoom, self.height), window.height)
        return replace(self, x=x, y=y, zoom=zoom, width=window.width, height=window.height)

    def grown(self, margin: int) -> "Frame":
        """With so many more samples on every side."""
        part = self.part(Window.around(self.width, self.height, margin)) if margin else self
        return replace(part, x=self.x, y=self.y)

    def point(self, column: float, row: float) -> tuple[Decimal, Decimal]:
        """The centre of a sample, to a ten-billionth of its size."""
        offset = self.right * (column + 0.5 - self.width / 2) + self.down * (row + 0.5 - self.height / 2)
        finest = Decimal(1).scaleb(self.pixel.adjusted() - 10 + math.floor(math.log10(self.finest)))
        with localcontext(SUMS):
            x, y = (
                (start + self.pixel * Decimal(step)).quantize(finest).normalize()
                for start, step in ((self.x, offset.real), (self.y, offset.imag))
            )
        return x, y

    def offset_from(self, other: "Frame") -> tuple[float, float]:
        """How many of its own columns and rows its centre is from another's."""
        if (self.x, self.y) == (other.x, other.y):
            return 0.0, 0.0
        apart = (
            RATIOS.divide(SUMS.subtract(*pair), self.pixel) for pair in ((self.x, other.x), (self.y, other.y))
        )
        return self.in_samples(complex(*map(float, apart)))

    def in_samples(self, offset: complex) -> tuple[float, float]:
        """An offset in units of `pixel`, as columns and rows."""
        right = self.right
        down = self.down
        area = (right.conjugate() * down).imag
        return (offset.conjugate() * down).imag / area, (right.conjugate() * offset).imag / area

    def view(self) -> View:
        stretch = None if self.stretch == 1 else self.stretch
        return View(
            center=(self.x, self.y),
            zoom=self.zoom,
            rotate=self.rotate,
            flip=self.flip,
            stretch=stretch,
            matrix=self.matrix,
        )


@dataclass(frozen=True)
class Bounds:
    """A rectangle of the plane, exactly."""

    left: Decimal
    right: Decimal
    bottom: Decimal
    top: Decimal

    @classmethod
    def parse(cls, value: Any) -> "Bounds":
        bounds = cls(*values.numbers(value, "XMIN,XMAX,YMIN,YMAX"))
        if bounds.left >= bounds.right or bounds.bottom >= bounds.top:
            raise InputError("each minimum must be below its maximum, in the order XMIN,XMAX,YMIN,YMAX")
        if not 1e-15 < bounds.shape < 1e15:
            raise InputError("the rectangle is too thin")
        return bounds

    @property
    def shape(self) -> float:
        """Width over height."""
        with localcontext(SUMS):
            return float(RATIOS.divide(self.right - self.left, self.top - self.bottom))

    def filling(self, width: int, height: int) -> dict[str, Any]:
        """The settings of the view in which it fills an image exactly."""
        stretch = self.shape * height / width
        with localcontext(SUMS):
            return {
                "center": ((self.left + self.right) / 2, (self.bottom + self.top) / 2),
                "zoom": RATIOS.divide(4, self.top - self.bottom),
                "stretch": 1.0 if abs(stretch - 1) < 1e-14 else stretch,
            }
