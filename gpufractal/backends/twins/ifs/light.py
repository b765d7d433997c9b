from types import SimpleNamespace as Struct

import numpy as np

from gpufractal.backends.shared.colour import brightness
from gpufractal.backends.source import Module


def _nearest_point(bins: np.ndarray, s: Struct, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return bins[4 * (rows.clip(0, s.height - 1) * s.bin_stride + columns.clip(0, s.width - 1)) + 2]


def close_pinholes(
    module: Module, lanes: np.ndarray, surface: Struct, bins: np.ndarray, fronts: np.ndarray
) -> None:
    rows, columns = np.divmod(lanes, surface.stride)
    points = [_nearest_point(bins, surface, rows - j, columns - i) for j, i in np.ndindex(2, 2)]
    fronts[lanes] = (np.max(points, 0) >> 8).astype(np.float32) * surface.depth_unit


def light(
    module: Module,
    lanes: np.ndarray,
    surface: Struct,
    bins: np.ndarray,
    fronts: np.ndarray,
    lamp: Struct,
    top: int,
    marks: np.ndarray,
) -> None:
    rows, columns = np.divmod(lanes + int(top) * int(surface.stride), surface.stride)
    point = _nearest_point(bins, surface, rows, columns)
    hit = point > 0
    rows = rows[hit]
    columns = columns[hit]
    point = point[hit]

    def front(down: int, right: int) -> np.ndarray:
        return fronts[
            (rows + down).clip(0, surface.height) * surface.stride + (columns + right).clip(0, surface.width)
        ]

    depth = front(0, 0)

    def slope(down: int, right: int) -> np.ndarray:
        ahead = front(3 * down, 3 * right) - depth
        behind = depth - front(-3 * down, -3 * right)
        gentler = np.where(abs(ahead) < abs(behind), ahead, behind)
        return np.where(abs(ahead - behind) < 2, (ahead + behind) / 2, gentler) / 3

    across = slope(0, 1)
    downward = slope(1, 0)
    facing = (downward * lamp.up - across * lamp.right + lamp.toward) / np.sqrt(across**2 + downward**2 + 1)
    hollow = np.zeros_like(depth)
    for reach in (lamp.near, lamp.middle, lamp.far):
        aslant = reach * 7 // 10
        for down, right in ((0, reach), (reach, 0), (aslant, aslant), (aslant, -reach * 7 // 10)):
            rise = [np.clip((front(side * down, side * right) - depth) / reach, -3, 3) for side in (1, -1)]
            hollow += np.clip(rise[0] + rise[1], 0, 2)
    is_pinhole = depth - (point >> 8).astype(np.float32) * surface.depth_unit > 3
    level = np.rint(127 * brightness(facing) * (1 - hollow / 36) * (1 - 0.3 * is_pinhole)).astype(int)
    marks[lanes] = 0
    marks[lanes[hit]] = 1 << 14 | level << 7 | np.rint((point & 255) * (127 / 255)).astype(int)
