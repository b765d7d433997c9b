"""The twin of tile.h."""

from types import SimpleNamespace as Struct
from typing import Any

import numpy as np

from gpufractal.algebra.primitives import pair
from gpufractal.backends.shared.constants import COUNT_SPLIT


def split_count(count: np.ndarray) -> np.ndarray:
    low = count % COUNT_SPLIT
    return pair(count - low, low)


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


def load_pairs(waiting: np.ndarray, capacity: int, lanes: np.ndarray) -> np.ndarray:
    rows = waiting.reshape(-1, capacity)[:, lanes]
    return pair(rows[::2], rows[1::2])


def append(
    kept_count: np.ndarray, capacity: int, kept: np.ndarray, pairs: Any, wholes: np.ndarray, ints: Any
) -> None:
    slots = slice(kept_count[0], kept_count[0] + len(ints[0]))
    rows = kept.reshape(-1, capacity)
    rows[::2, slots], rows[1::2, slots] = np.real(pairs), np.imag(pairs)
    wholes.reshape(-1, capacity)[:, slots] = ints
    kept_count[0] = slots.stop
