from dataclasses import dataclass
from types import SimpleNamespace as Struct

import numpy as np

from gpufractal.backends.shared.constants import PLACE_STEPS, SMOOTH_PIXEL
from gpufractal.backends.shared.details import in_cell
from gpufractal.backends.shared.random import scrambled
from gpufractal.backends.source import Module


@dataclass
class Around:
    """The numbers around some pixels."""

    module: Module
    pixels: Struct
    planes: np.ndarray
    lanes: np.ndarray

    def __post_init__(self) -> None:
        stride = int(self.pixels.stride)
        self.lanes = self.lanes[self.lanes % self.pixels.lanes_a_row < self.pixels.columns]
        self.rows, self.columns = np.divmod(self.lanes, self.pixels.lanes_a_row)
        self.centres = (self.rows + 1) * stride + self.columns + 1
        self.ways = 1, stride - 1, stride, stride + 1

    def at(self, plane: int, offset: int = 0) -> np.ndarray:
        return self.planes[plane * int(self.pixels.plane_size) + self.centres + offset]

    def step(self, plane: int, offset: int) -> np.ndarray:
        """The rest's has the count's in it."""
        own = self.at(plane, offset) - self.at(plane)
        return self.step(0, offset) + own if plane == 1 else own

    def bend(self, plane: int) -> np.ndarray:
        """The most, of any way."""
        return np.max([abs(self.step(plane, way) + self.step(plane, -way)) for way in self.ways], 0)

    def time_at(self, offset: int) -> np.ndarray:
        inside = self.module["INSIDE"]
        known = self.at(1 if inside == "FLAT" else self.module["EXTRA_PLANE"], offset)
        time = 1 / (1 - known) if inside == "DOMES" else known
        return np.where(np.isinf(self.at(0, offset)) & (known > 0), time, 0)

    def is_smooth_outside(self, most: Struct) -> np.ndarray:
        scale = abs(self.at(0) - most.origin) + most.spread
        tolerance = np.minimum(scale * most.most_share, np.maximum(scale * most.least_share, most.counts))
        steepest = np.max([abs(self.step(1, way)) for way in self.ways], 0)
        smooth = (self.bend(1) < tolerance) & (steepest < most.most_step)
        if average := self.module["AVERAGE_PLANE"]:
            smooth &= self.bend(average) < most.average
        return smooth

    def is_smooth_inside(self, most: Struct) -> np.ndarray:
        own = self.time_at(0)
        ratios = [(self.time_at(way) / own) * (self.time_at(-way) / own) for way in self.ways]
        return (abs(np.log2(ratios)) < most.time).all(0)

    def has_smooth_layers(self, most: Struct) -> np.ndarray:
        smooth = np.ones(len(self.lanes), bool)
        if extra := self.module["EXTRA_PLANE"]:
            smooth &= self.bend(extra) <= np.maximum(abs(self.at(extra)), 1) * most.extra
        if x := self.module["GRADIENT_PLANE"]:
            size = np.maximum(abs(self.at(x)), abs(self.at(x + 1)))
            smooth &= np.maximum(self.bend(x), self.bend(x + 1)) <= size * most.gradient
        return smooth


def refine(
    module: Module,
    lanes: np.ndarray,
    pixels: Struct,
    most: Struct,
    planes: np.ndarray,
    slots: np.ndarray,
    chosen: np.ndarray,
    chosen_count: np.ndarray,
    capacity: int,
) -> None:
    around = Around(module, pixels, planes, lanes)
    has_no_layers = np.isinf(around.at(0)) & (module["INSIDE"] == "FLAT")
    smooth = around.is_smooth_outside(most) | around.is_smooth_inside(most)
    refined = ~(smooth & (around.has_smooth_layers(most) | has_no_layers))
    taken = chosen_count[0] + np.arange(refined.sum())
    slots[lanes] = SMOOTH_PIXEL
    slots[around.lanes[refined]] = taken
    chosen[taken] = around.columns[refined]
    chosen[capacity + taken] = around.rows[refined]
    chosen_count += len(taken)


def place_details(
    module: Module,
    lanes: np.ndarray,
    pattern: Struct,
    samples: int,
    chosen: np.ndarray,
    capacity: int,
    places: np.ndarray,
    stride: int,
) -> None:
    n = int(samples)
    columns = chosen[lanes]
    rows = chosen[capacity + lanes]
    bits = scrambled(
        scrambled((columns + pattern.left).astype(np.uint32)) ^ (rows + pattern.top).astype(np.uint32)
    )
    shift = np.where(bits >> 31, -pattern.shift, pattern.shift) * (bits >> 16 & 3 > 0)
    cells = [np.array([i, j]) - (n - 1) / 2 for j, i in np.ndindex(n, n) if not i == j == (n - 1) / 2]
    for detail, (i, j) in enumerate(cells):
        for row, (pixels, offsets) in enumerate([(columns, i + shift * j), (rows, j - shift * i)]):
            steps = (pixels + 1) * n * PLACE_STEPS + np.floor(offsets * PLACE_STEPS + 0.5)
            places[row * stride + lanes * len(cells) + detail] = steps


def fill_grid(
    module: Module,
    lanes: np.ndarray,
    pixels: Struct,
    grid: Struct,
    planes: np.ndarray,
    slots: np.ndarray,
    details: np.ndarray,
    detail_size: int,
    filled: np.ndarray,
) -> None:
    around = Around(module, pixels, planes, lanes)
    slots = slots[around.lanes]
    n = int(pixels.samples)
    for plane in range(len(planes) // pixels.plane_size):
        steps = (around.step(plane, offset) for offset in (1, -1, pixels.stride, -pixels.stride))
        right, left, below, above = (
            np.where((slots < 0) & np.isfinite(step) & (plane > 0), step, 0) for step in steps
        )
        for j, i in np.ndindex(n, n):
            y, x = (np.array([j, i]) - (n - 1) / 2) / n
            across = ((right + left) * x + right - left) * x / 2
            down = ((below + above) * y + below - above) * y / 2
            guess = around.at(plane) + across + down
            values = in_cell(details[plane * int(detail_size) :], slots, j * n + i, n, guess)
            rows = grid.top + around.rows * n + j
            columns = around.columns * n + i
            wanted = (grid.first_row <= rows) & (rows < grid.end_row) & (columns < grid.columns)
            filled[(plane * int(grid.plane_size) + rows * grid.stride + columns)[wanted]] = values[wanted]
