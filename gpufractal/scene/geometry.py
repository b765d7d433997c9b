"""Affine maps and shapes, written as geometry. Angles are in degrees, anticlockwise."""

from __future__ import annotations

import base64
import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Number
from typing import TYPE_CHECKING, Any

from gpufractal.errors import InputError, quoted
from gpufractal.lazy import LazyModule
from gpufractal.scene import limits, values
from gpufractal.scene.settings import Section, section, setting

if TYPE_CHECKING:
    import numpy as np

    from gpufractal.algebra import arithmetic
else:
    np = LazyModule("numpy")
    arithmetic = LazyModule("gpufractal.algebra.arithmetic")

Expression = float | str  # a number, or arithmetic such as "sqrt(3)/2"
Vector = Sequence[Expression]
Params = Mapping[str, float]
STENCIL_SIDE = 1024


def expression(value: Any) -> Expression:
    if not isinstance(value, str):
        return values.number()(value)
    if len(value) > 200:
        raise InputError(f"{quoted(value)} is longer than 200 characters")
    return value


def _vector(value: Any) -> tuple[Expression, ...]:
    value = values.plain(value)
    if isinstance(value, complex):
        value = value.real, value.imag
    return values.each(expression, 3)([value] if isinstance(value, str | Number) else value)


def _factors(value: Any) -> Expression | tuple[Expression, ...]:
    return expression(value) if isinstance(values.plain(value), str | Number) else _vector(value)


def _at(vector: Vector | None, params: Params, dimensions: int) -> np.ndarray:
    if vector is None:
        return np.zeros(dimensions)
    if len(vector) != dimensions:
        raise InputError(f"{list(vector)} should have {dimensions} coordinates, like the rest of the system")
    return np.array([arithmetic.evaluate(part, params) for part in vector])


def _affine(linear: np.ndarray, shift: np.ndarray) -> np.ndarray:
    matrix = np.eye(len(shift) + 1)
    matrix[:-1, :-1] = linear
    matrix[:-1, -1] = shift
    return matrix


def _rotation(degrees: float, axis: np.ndarray | None, dimensions: int) -> np.ndarray:
    if dimensions == 1:
        raise InputError("a set on the line cannot be rotated")
    axis = np.array([0.0, 0.0, 1.0]) if axis is None else axis
    if not axis.any():
        raise InputError("the axis has no direction")
    x, y, z = axis / np.linalg.norm(axis)
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    angle = math.radians(degrees)
    whole = np.eye(3) + math.sin(angle) * cross + (1 - math.cos(angle)) * cross @ cross
    return whole[:dimensions, :dimensions]


@dataclass(frozen=True, kw_only=True)
class Step(Section):
    """One line of a map. What it holds is applied in the order of these fields."""

    points: Sequence[Vector] | None = setting(values.each(_vector, 4))
    to: Sequence[Vector] | None = setting(values.each(_vector, 4))
    matrix: Sequence[Vector] | None = setting(values.each(_vector, 3))
    scale: Expression | Vector | None = setting(_factors)
    reflect: Expression | None = setting(expression, slider=(-180, 180))  # the angle of the mirror
    rotate: Expression | None = setting(expression, slider=(-180, 180))
    axis: Vector | None = setting(_vector)
    about: Vector | None = setting(_vector)
    translate: Vector | None = setting(_vector)

    @property
    def dimensions(self) -> int:
        """0 if nothing in it says."""
        vectors = [self.about, self.translate, self.axis, self.matrix, *(self.points or ())]
        vectors.append(self.scale if isinstance(self.scale, tuple) else None)
        return max(len(vector or ()) for vector in vectors)

    def affine(self, params: Params, n: int) -> np.ndarray:
        linear = np.eye(n)
        if self.matrix is not None:
            if len(self.matrix) != n:
                raise InputError(f"the matrix should have {n} rows")
            linear = np.array([_at(row, params, n) for row in self.matrix])
        if self.scale is not None:
            factors = [self.scale] * n if isinstance(self.scale, str | float | int) else self.scale
            linear = np.diag(_at(factors, params, n)) @ linear
        if self.reflect is not None:
            mirror = np.diag([1.0, -1.0, 1.0][:n]) if n > 1 else -np.eye(1)
            linear = (
                _rotation(2 * arithmetic.evaluate(self.reflect, params), None, n) @ mirror
                if n > 1
                else mirror
            ) @ linear
        if self.rotate is not None:
            axis = None if self.axis is None else _at(self.axis, params, 3)
            linear = _rotation(arithmetic.evaluate(self.rotate, params), axis, n) @ linear
        fixed = _at(self.about, params, n)
        return _affine(linear, fixed - linear @ fixed + _at(self.translate, params, n)) @ self._sending(
            params, n
        )

    def _sending(self, params: Params, n: int) -> np.ndarray:
        if self.points is None and self.to is None:
            return np.eye(n + 1)
        if not len(self.points or ()) == len(self.to or ()) == n + 1:
            raise InputError(f"`points` and `to` should each hold {n + 1} points")
        source, target = (
            np.array([_at(p, params, n) for p in side or ()]) for side in (self.points, self.to)
        )
        sides = (source[1:] - source[0]).T
        if np.linalg.matrix_rank(sides, rtol=1e-12) < n:
            flaw = ("the same", "collinear", "in one plane")[n - 1]
            raise InputError(f"the points {source.tolist()} are {flaw}, so they fix no map")
        linear = (target[1:] - target[0]).T @ np.linalg.inv(sides)
        return _affine(linear, target[0] - linear @ source[0])


@dataclass(frozen=True, kw_only=True)
class Spin(Section):
    """`count` copies, turned evenly about a point."""

    count: Expression = setting(expression, 1.0)
    about: Vector | None = setting(_vector)

    def rotations(self, params: Params, n: int) -> list[np.ndarray]:
        count = values.named("spin count", values.whole(1, 360), arithmetic.evaluate(self.count, params))
        return [Step(rotate=360 * k / count, about=self.about).affine(params, n) for k in range(count)]


def _spin(value: Any) -> Spin:
    return section(Spin)({"count": value} if isinstance(value, str | Number) else value)


def spin_setting() -> Any:
    return setting(_spin)


@dataclass(frozen=True, kw_only=True)
class Map(Section):
    """An affine map, as steps in order of application. `a >> b` is a, and then b."""

    steps: Sequence[Step] = setting(values.each(section(Step), 64), ())
    weight: Expression | None = setting(expression)
    spin: Spin | None = spin_setting()

    def __rshift__(self, after: Map) -> Map:
        return replace(self, steps=(*self.steps, *after.steps))

    def weighted(self, weight: Expression) -> Map:
        """The chaos game picks maps in proportion to their weights."""
        return replace(self, weight=weight)

    def spun(self, count: Expression, about: Vector | None = None) -> Map:
        """Stands for `count` maps: this one as seen from each turn about a point."""
        return replace(self, spin=Spin(count=count, about=about))

    def affines(self, params: Params, n: int) -> list[np.ndarray]:
        """As (n + 1) x (n + 1) matrices, one for each turn of its spin."""
        whole = np.eye(n + 1)
        for step in self.steps:
            with np.errstate(over="ignore", invalid="ignore"):
                whole = step.affine(params, n) @ whole
        if not (np.abs(whole) < 1e12).all():
            raise InputError("its numbers pass 1e12")
        return (
            [rotation @ whole @ np.linalg.inv(rotation) for rotation in self.spin.rotations(params, n)]
            if self.spin
            else [whole]
        )


def map_from(value: Any) -> Map:
    """A file may write a map of one step without the list around it, or as a row of numbers."""
    if isinstance(value, Map):
        return value
    if isinstance(values.plain(value), list | tuple):
        return matrix(value)
    given = values.table(value, [*Map.__dataclass_fields__, *Step.__dataclass_fields__])
    step = {key: given.pop(key) for key in Step.__dataclass_fields__ if key in given}
    if step and "steps" in given:
        raise InputError(f"{next(iter(step))} belongs inside `steps`")
    return Map(**given, steps=[Step(**step)]) if step else Map(**given)


def scale(factor: Expression | Vector, about: Vector | None = None) -> Map:
    """By one `factor`, or by one for each axis. The point `about`, by default the origin, stays fixed."""
    return Map(steps=[Step(scale=factor, about=about)])


def rotate(degrees: Expression, about: Vector | None = None, axis: Vector | None = None) -> Map:
    """Anticlockwise, by `degrees`, about a point. In space the `axis` is z unless one is given."""
    return Map(steps=[Step(rotate=degrees, about=about, axis=axis)])


def translate(*offset: Expression | Vector) -> Map:
    """By coordinates, given one by one or together."""
    together: Any = offset[0] if len(offset) == 1 else offset
    return Map(steps=[Step(translate=together)])


def reflect(degrees: Expression = 0, about: Vector | None = None) -> Map:
    """In the line through `about` at that angle to the x axis."""
    return Map(steps=[Step(reflect=degrees, about=about)])


def send(points: Sequence[Vector], to: Sequence[Vector]) -> Map:
    """The map that takes three points to three points (two on the line, four in space)."""
    return Map(steps=[Step(points=points, to=to)])


def matrix(rows: Sequence[Vector] | Vector, offset: Vector | None = None) -> Map:
    """From a square matrix and an offset, or a matrix whose last column is the offset.

    Or from the textbook's row a, b, c, d, e, f, for x' = ax + by + e and y' = cx + dy + f, and then any weight.
    """
    given = values.each(values.plain, 13)(rows)
    if offset is None and given and not any(isinstance(item, list | tuple) for item in given):
        if (n := {6: 2, 7: 2, 12: 3, 13: 3}.get(len(given))) is not None:
            square = [given[k : k + n] for k in range(0, n * n, n)]
            step = Step(matrix=square, translate=given[n * n : n * n + n])
            return Map(steps=[step], weight=given[-1] if len(given) % 2 else None)
        if len(given) > 1:
            raise InputError(f"a map as one row is a, b, c, d, e, f and any weight, not {len(given)} numbers")
    if (
        offset is None
        and given
        and all(isinstance(row, list | tuple) and len(row) == len(given) + 1 for row in given)
    ):
        return Map(steps=[Step(matrix=[row[:-1] for row in given], translate=[row[-1] for row in given])])
    return Map(steps=[Step(matrix=given, translate=offset)])


def _stencil_text(value: Any) -> str:
    """A grid of booleans as `WIDTHxHEIGHT:` and its bits, deflated, in base 64."""
    if isinstance(value, str):
        stencil_of(value)
        return value
    if not isinstance(value, np.ndarray) or value.ndim != 2:
        raise InputError("must be a two-dimensional array of booleans")
    bits = base64.b64encode(zlib.compress(np.packbits(value.astype(bool)).tobytes())).decode()
    return _stencil_text(f"{value.shape[1]}x{value.shape[0]}:{bits}")


def stencil_of(text: str) -> np.ndarray:
    size, _, bits = text.partition(":")
    width, height = map(values.whole(1, STENCIL_SIDE), size.partition("x")[::2])
    try:
        data = zlib.decompressobj().decompress(base64.b64decode(bits), STENCIL_SIDE**2)
        return (
            np.unpackbits(np.frombuffer(data, np.uint8))[: width * height].reshape(height, width).astype(bool)
        )
    except (ValueError, zlib.error):
        raise InputError("is damaged") from None


@dataclass(frozen=True, kw_only=True)
class Shape(Section):
    """One of: a filled `polygon`, a `line` through points, a `point`, or an `image` in the unit square."""

    polygon: Sequence[Vector] | None = setting(values.each(_vector, limits.VERTICES))
    line: Sequence[Vector] | None = setting(values.each(_vector, limits.VERTICES))
    point: Vector | None = setting(_vector)
    image: str | np.ndarray | None = setting(_stencil_text)
    spin: Spin | None = spin_setting()

    def __post_init__(self) -> None:
        super().__post_init__()
        if sum(part is not None for part in (self.polygon, self.line, self.point, self.image)) != 1:
            raise InputError("a shape is one of polygon, line, point and image")

    def vertices(self, params: Params, n: int) -> np.ndarray:
        """Of shape (count, n). An image gives the corners of its rectangle."""
        if self.image is not None:
            rows, columns = stencil_of(str(self.image)).shape
            return np.array([[0, 0], [columns, 0], [columns, rows], [0, rows]]) / max(rows, columns)
        points = [self.point] if self.point is not None else self.polygon or self.line or ()
        return np.array([_at([*point, *[0.0] * (n - len(point))], params, n) for point in points]).reshape(
            -1, n
        )

    def check_size(self, params: Params, n: int) -> None:
        """Refuses a polygon or an image with no area, and a line with no length."""
        points = self.vertices(params, n)
        rank = np.linalg.matrix_rank(points - points[0], rtol=1e-12) if len(points) else 0
        if self.polygon is not None and rank < 2:
            raise InputError(f"the polygon {points[:4].tolist()} has no area")
        if self.line is not None and rank < 1:
            raise InputError(f"the line {points[:4].tolist()} has no length")
        if self.image is not None and not stencil_of(str(self.image)).any():
            raise InputError("the image is blank")
