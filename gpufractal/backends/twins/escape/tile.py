"""The twin of tile.h."""

from types import SimpleNamespace as Struct

import numpy as np


def limit_of(rule: Struct) -> float:
    return float(rule.limit_high) + float(rule.limit_low)


def axes_of(tile: Struct) -> list[complex]:
    return [complex(tile.right_x, tile.right_y), complex(tile.down_x, tile.down_y)]


def offsets_of(tile: Struct, columns: np.ndarray, rows: np.ndarray) -> np.ndarray:
    right, down = axes_of(tile)
    return (columns + float(tile.column)) * right + (rows + float(tile.row)) * down


def points_at(tile: Struct, center: Struct, columns: np.ndarray, rows: np.ndarray) -> np.ndarray:
    offsets = offsets_of(tile, columns, rows)
    return offsets + center.bend * offsets**2 + complex(center.x, center.y)
