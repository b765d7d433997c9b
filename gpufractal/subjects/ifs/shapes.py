"""The shapes that the Hutchinson operator starts from or adds back, and how their copies are drawn."""

import math
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from gpufractal.backends.shared.colour import brightness
from gpufractal.errors import InputError
from gpufractal.pipeline.stamping import SQUARE, Raster
from gpufractal.pipeline.toning import marks_of
from gpufractal.scene.geometry import Params, Shape, stencil_of
from gpufractal.subjects.ifs.lighting import LAMP
from gpufractal.subjects.ifs.system import Words

_PENTAGON = [
    (0.5 + 0.5 * math.sin(0.4 * math.pi * k), 0.5 + 0.5 * math.cos(0.4 * math.pi * k)) for k in range(5)
]
_NAMED = {
    "point": Shape(point=[0]),
    "segment": Shape(line=[[0], [1]]),
    "triangle": Shape(polygon=[(0, 0), (1, 0), (0.5, math.sqrt(3) / 2)]),
    "square": Shape(polygon=SQUARE.tolist()),
    "pentagon": Shape(polygon=_PENTAGON),
}


@dataclass(frozen=True)
class Solid:
    """A shape in numbers."""

    kind: str  # polygon, line, point, image or cube
    vertices: np.ndarray
    stencil: np.ndarray | None = None


def solids_of(shape: str | Shape, params: Params, n: int) -> list[Solid]:
    """One for each turn of its spin."""
    if shape == "cube":
        if n != 3:
            raise InputError("start: a cube needs a system in three dimensions")
        return [Solid("cube", np.array(list(product((0.0, 1.0), repeat=3))))]
    shape = _NAMED[shape] if isinstance(shape, str) else shape
    kind = next(name for name in ("polygon", "line", "point", "image") if getattr(shape, name) is not None)
    vertices = shape.vertices(params, max(n, 2))
    vertices = np.pad(vertices, ((0, 0), (0, 1)))[:, :n]  # on the line, only a shape's width matters
    stencil = stencil_of(str(shape.image))[::-1] if kind == "image" else None
    turns = shape.spin.rotations(params, n) if shape.spin else [np.eye(n + 1)]
    return [Solid(kind, vertices @ turn[:-1, :-1].T + turn[:-1, -1], stencil) for turn in turns]


@dataclass(frozen=True)
class Pen:
    """Draws words' images of shapes. Lengths are in samples."""

    raster: Raster
    pixel: float
    height: float
    depths: tuple[float, float] | None  # the range of nearness, for a set in space
    bar: tuple[float, float] | None  # the top and bottom of the row, for a set on the line

    def _marks(
        self, words: Words, point: np.ndarray, hue: np.ndarray, sides: np.ndarray | None = None
    ) -> np.ndarray:
        if self.depths is None:
            return marks_of(0, 1, hue)
        nearness = (words.at(point)[:, 2] - self.depths[0]) / (self.depths[1] - self.depths[0])
        light = 0.55 + 0.45 * np.clip(nearness, 0, 1)
        if sides is not None:
            normal = np.cross(sides[..., 0], sides[..., 1]) * [1, -1, 1]  # rows run downward
            normal *= np.sign(normal[:, 2:]) / np.maximum(
                np.linalg.norm(normal, axis=1, keepdims=True), 1e-300
            )
            light = (0.3 + 0.7 * light) * brightness(normal @ LAMP)
        return marks_of(nearness, light, hue)

    def specks(self, words: Words, point: np.ndarray, hue: np.ndarray) -> None:
        """For parts smaller than a pixel, whatever is inside them."""
        if self.bar:
            self._bars(words, point[None], hue)
        else:
            sides = np.broadcast_to(np.eye(2) * self.pixel, (len(words), 2, 2))
            self.raster.polygons(
                SQUARE, sides, words.at(point)[:, :2] - self.pixel / 2, self._marks(words, point, hue)
            )

    def _bars(self, words: Words, points: np.ndarray, hue: np.ndarray) -> None:
        assert self.bar
        ends = words.linear[:, 0] @ points.T + words.shift[:, :1]
        sides = np.zeros((len(words), 2, 2))
        sides[:, 0, 0] = np.maximum(np.ptp(ends, 1), self.pixel)
        sides[:, 1, 1] = self.bar[1] - self.bar[0]
        corner = np.c_[(ends.min(1) + ends.max(1) - sides[:, 0, 0]) / 2, np.full(len(words), self.bar[0])]
        self.raster.polygons(SQUARE, sides, corner, marks_of(0, 1, hue))

    def _too_small(self, solid: Solid, words: Words, parts: np.ndarray) -> np.ndarray:
        """The copies that samples could miss. Those that nearly fill their `parts` lie thickly enough."""
        sizes = np.linalg.norm(abs(words.linear[:, :2]) @ np.ptp(solid.vertices, axis=0), axis=1)
        return (sizes < self.pixel) & (4 * sizes < np.maximum(parts, self.pixel))

    def draw(self, solid: Solid, words: Words, hue: np.ndarray, parts: np.ndarray) -> None:
        """`parts` is the size of each word's part of the whole."""
        vertices = solid.vertices
        middle = solid.vertices.mean(0)
        has_area = not self.bar and solid.kind not in ("point", "line")
        if has_area and (small := self._too_small(solid, words, parts)).any():
            self.specks(words[small], middle, hue[small])
            if not len(words := words[~small]):
                return
            hue = hue[~small]
        if self.bar:
            self._bars(words, vertices, hue)
        elif solid.kind == "point":
            radii = np.clip(
                abs(words.linear[:, :2]).max((1, 2)) / 8, 0.7 * self.pixel, max(self.height / 120, self.pixel)
            )
            self.raster.dots(words.at(middle)[:, :2], radii, self._marks(words, middle, hue))
        elif solid.kind == "line":
            for start, end in pairwise(vertices):
                self._stroke(words, start, end, hue)
        elif solid.kind == "cube":
            for axis in range(3):  # of each pair of faces, the nearer
                sides = words.linear[..., np.arange(3) != axis]
                corner = words.shift + words.linear[..., axis] * (words.linear[:, 2:, axis] > 0)
                self.raster.polygons(
                    SQUARE, sides[:, :2], corner[:, :2], self._marks(words, middle, hue, sides)
                )
        elif solid.stencil is not None:
            sides = words.linear @ ((vertices[[1, 3]] - vertices[0]).T / solid.stencil.shape[::-1])
            marks = self._marks(words, middle, hue, sides)
            self.raster.stencils(solid.stencil, sides[:, :2], words.at(vertices[0])[:, :2], marks)
        else:
            self._polygon(words, vertices, hue)

    def _stroke(
        self, words: Words, start: np.ndarray, end: np.ndarray, hue: np.ndarray, boldness: float = 1 / 6
    ) -> None:
        first = words.at(start)[:, :2]
        last = words.at(end)[:, :2]
        width = np.clip(
            np.linalg.norm(last - first, axis=1) * boldness, self.pixel, max(self.height / 260, self.pixel)
        )
        self.raster.strokes(first, last, width, self._marks(words, (start + end) / 2, hue))

    def _polygon(self, words: Words, vertices: np.ndarray, hue: np.ndarray) -> None:
        middle = vertices.mean(0)
        plane = (
            np.eye(2) if len(middle) == 2 else np.linalg.svd(vertices - middle, full_matrices=False)[2][:2].T
        )
        sides = words.linear @ plane
        marks = self._marks(words, middle, hue, sides)
        self.raster.polygons((vertices - middle) @ plane, sides[:, :2], words.at(middle)[:, :2], marks)
        # A singular map flattens a polygon, as in a fern's stem, which must still show. So must a sliver.
        scaling = abs(sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0])
        stretch = abs(sides).max((1, 2))
        span = np.ptp(vertices, axis=0).max()
        flat = scaling <= 1e-9 * stretch**2
        sliver = ~flat & (2 * scaling * span < stretch) & (stretch * span > 2 * self.pixel)
        for chosen, boldness in ((flat, 1 / 6), (sliver, 0)):
            for start, end in pairwise(vertices) if chosen.any() else ():
                self._stroke(words[chosen], start, end, hue[chosen], boldness)
