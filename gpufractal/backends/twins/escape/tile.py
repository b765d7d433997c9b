"""The twin of tile.h."""

from types import SimpleNamespace as Struct

import numpy as np

from gpufractal.algebra.primitives import pair
from gpufractal.backends.shared.constants import PLACE_STEPS
from gpufractal.backends.source import Module


def limit_of(rule: Struct) -> float:
    return float(rule.limit_high) + float(rule.limit_low)


def axes_of(tile: Struct) -> list[complex]:
    return [complex(tile.right_x, tile.right_y), complex(tile.down_x, tile.down_y)]


def places_of(tile: Struct, samples: np.ndarray, places: np.ndarray) -> np.ndarray:
    """As i + ij."""
    if tile.spacing:
        return pair(samples % tile.stride, samples // tile.stride) * float(tile.spacing)
    return pair(places[samples], places[tile.stride + samples]) / PLACE_STEPS


def offsets_of(tile: Struct, places: np.ndarray) -> np.ndarray:
    right, down = axes_of(tile)
    places = places + complex(tile.column, tile.row) + complex(tile.shift_right, tile.shift_down)
    return places.real * right + places.imag * down


def points_at(tile: Struct, center: Struct, places: np.ndarray) -> np.ndarray:
    offsets = offsets_of(tile, places)
    return offsets + center.bend * offsets**2 + complex(center.x, center.y)


def lacks_inside(module: Module, tile: Struct, planes: np.ndarray, samples: np.ndarray) -> np.ndarray:
    return np.isinf(planes[samples]) & (planes[module["EXTRA_PLANE"] * int(tile.plane_size) + samples] == 0)
