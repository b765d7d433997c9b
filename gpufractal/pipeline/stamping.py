"""Rasterises copies of shapes into a band of marks."""

import numpy as np

from gpufractal.backends.base import GROUP, Backend
from gpufractal.backends.source import Module
from gpufractal.integers import ceil_div
from gpufractal.output.figure import Drawing
from gpufractal.pipeline.palettes import Palette
from gpufractal.pipeline.toning import parts_of_marks
from gpufractal.srgb import linear as linear_light
from gpufractal.srgb import srgb

SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
DISC = np.array([[np.cos(angle), np.sin(angle)] for angle in np.arange(16) * np.pi / 8])
_CELL = 16


class Raster:
    """Some rows of a picture's samples. Each keeps the largest mark that covers it."""

    def __init__(self, backend: Backend, width: int, rows: range) -> None:
        self.backend = backend
        self.width = width
        self.rows = rows
        self.marks = backend.zeros((len(rows), width), np.int32)

    def polygons(self, outline: np.ndarray, linear: np.ndarray, shift: np.ndarray, marks: np.ndarray) -> None:
        """Copies of an outline under affine maps, of shapes (copies, 2, 2) and (copies, 2), into samples."""
        self._stamp(outline, outline, False, linear, shift, marks)

    def stencils(self, stencil: np.ndarray, linear: np.ndarray, shift: np.ndarray, marks: np.ndarray) -> None:
        """The same for an image, whose coordinates are its columns and rows."""
        self._stamp(stencil, SQUARE * stencil.shape[::-1], True, linear, shift, marks)

    def strokes(self, start: np.ndarray, end: np.ndarray, width: np.ndarray, marks: np.ndarray) -> None:
        length = np.linalg.norm(end - start, axis=1)[:, None]
        ahead = np.where(length > 0, (end - start) / np.maximum(length, 1e-300), [1, 0]) * width[:, None]
        aside = ahead[:, ::-1] * [-1, 1]
        self.polygons(
            SQUARE, np.stack([end - start + ahead * 0.6, aside], 2), start - ahead * 0.3 - aside / 2, marks
        )

    def dots(self, centres: np.ndarray, radii: np.ndarray, marks: np.ndarray) -> None:
        self.polygons(DISC, np.eye(2) * radii[:, None, None], centres, marks)

    def _stamp(
        self,
        shape: np.ndarray,
        corners: np.ndarray,
        is_image: bool,
        linear: np.ndarray,
        shift: np.ndarray,
        marks: np.ndarray,
    ) -> None:
        (a, b), (c, d) = linear.transpose(1, 2, 0)
        (u_low, v_low) = corners.min(0)
        (u_high, v_high) = corners.max(0)
        first = []
        size = []
        for (p, q), origin, span in (
            ((a, b), shift[:, 0], range(self.width)),
            ((c, d), shift[:, 1], self.rows),
        ):
            middle = origin + p * (u_low + u_high) / 2 + q * (v_low + v_high) / 2
            reach = (abs(p) * (u_high - u_low) + abs(q) * (v_high - v_low)) / 2
            low, high = (
                np.ceil(np.clip(middle + side * reach - 0.5, span.start, span.stop)).astype(int)
                for side in (-1, 1)
            )
            first.append(low)
            size.append(high - low)
        area = a * d - b * c
        across, down = (ceil_div(side, _CELL) for side in size)
        counts = across * down * (abs(area) > 1e-12)
        ends = np.cumsum(counts)
        backend = self.backend
        outline = backend.put(shape.astype(np.float32))
        most = backend.hardware.samples_within(64, min(1 << 16, backend.hardware.tile_samples // 4))

        for start in range(0, int(counts.sum()), most):
            cell = np.arange(start, min(start + most, ends[-1]))
            k = np.searchsorted(ends, cell, "right")
            j, i = (_CELL * part for part in np.divmod(cell - ends[k] + counts[k], across[k]))
            left = first[0][k] + i
            top = first[1][k] + j
            # The small offset keeps samples off shared edges, where rounding would let both sides miss them.
            x = left + 0.5013 - shift[k, 0]
            y = top + 0.5007 - shift[k, 1]
            u_i, u_j, v_i, v_j = (part[k] / area[k] for part in (d, -b, -c, a))
            places = np.zeros((6, len(k) + GROUP), np.float32)
            cells = np.zeros((4, len(k) + GROUP), np.int32)
            places[:, : len(k)] = u_i * x + u_j * y, u_i, u_j, v_i * x + v_j * y, v_i, v_j
            sizes = np.minimum(size[0][k] - i, _CELL), np.minimum(size[1][k] - j, _CELL)
            cells[:, : len(k)] = (top - self.rows.start) * self.width + left, *sizes, marks[k]
            backend.launch(
                Module.of("ifs/stamp", STENCIL=int(is_image)),
                "stamp",
                len(k),
                _CELL**2 * (40 + 20 * len(corners)),
                places=backend.put(places),
                cells=backend.put(cells),
                cell_stride=cells.shape[1],
                outline=outline,
                count=len(shape),
                width=shape.shape[1],
                marks=self.marks,
                stride=self.width,
            )


class Polygons(Raster):
    """Keeps the polygons themselves, for a vector file."""

    def __init__(self, width: int, height: int) -> None:
        self.width = width
        self.rows = range(height)
        self._copies: list[tuple[int, np.ndarray]] = []

    def polygons(self, outline: np.ndarray, linear: np.ndarray, shift: np.ndarray, marks: np.ndarray) -> None:
        corners = (outline @ linear.swapaxes(1, 2) + shift[:, None]) / (self.width, len(self.rows))
        self._copies += zip(marks.tolist(), corners, strict=True)

    def drawing(self, palette: Palette) -> Drawing:
        self._copies.sort(key=lambda copy: copy[0])
        light, hue = parts_of_marks(np.array([mark for mark, _ in self._copies], int))
        colours = srgb(linear_light(palette.srgb_at(hue)) * light[:, None] ** 2)
        return Drawing([corners for _, corners in self._copies], colours, palette.background(8) / 255)
