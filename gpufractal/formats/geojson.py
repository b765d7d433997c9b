"""Coastlines from GeoJSON."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from gpufractal.errors import InputError
from gpufractal.formats.text import read_text
from gpufractal.scene import limits

EARTH_KM = 6371.0072  # the sphere with the Earth's area
_LISTS_AROUND_A_LINE = {"linestring": 0, "multilinestring": 1, "polygon": 1, "multipolygon": 2}


def _lines(node: Any, depth: int = 0) -> Iterator[Any]:
    if depth > limits.NESTING:
        raise InputError(f"it nests deeper than the limit of {limits.NESTING}")
    if isinstance(node, dict):
        node = {key.strip().lower(): value for key, value in node.items()}
        if (kind := str(node.get("type")).strip().lower()) in _LISTS_AROUND_A_LINE:
            lines = [node.get("coordinates")]
            for _ in range(_LISTS_AROUND_A_LINE[kind]):
                lines = [line for group in lines for line in group or ()]
            yield from lines
        node = [node.get(key) for key in ("features", "geometry", "geometries")]
    for child in node if isinstance(node, list) else ():
        yield from _lines(child, depth + 1)


def read_lines(path: Path) -> list[np.ndarray]:
    """Each line or ring as longitudes and latitudes, in degrees."""
    text = read_text(path, limits.DATA_BYTES)
    try:
        lines = [np.array([point[:2] for point in line], float) for line in _lines(json.loads(text))]
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: it is not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"it nests deeper than the limit of {limits.NESTING}") from None
    except InputError:
        raise
    except (TypeError, ValueError, KeyError, OverflowError):
        raise InputError("its coordinates are not lists of longitude and latitude") from None
    lines = [line for line in lines if line.ndim == 2 and line.shape[1] == 2 and np.ptp(line, axis=0).any()]
    if not lines:
        raise InputError("it holds no line or polygon")
    if not all((abs(line) <= (360, 90)).all() for line in lines):
        raise InputError("its coordinates are not longitude and latitude in degrees")
    return lines


def on_sphere(line: np.ndarray) -> np.ndarray:
    """As points in space, on a sphere of radius 1."""
    longitude, latitude = np.radians(line).T
    return np.stack(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)], 1
    )


def projected(line: np.ndarray) -> np.ndarray:
    """In km, on Lambert's azimuthal equal-area projection about the line's own middle."""
    points = on_sphere(line)
    up, *ground = np.linalg.svd(points.mean(0)[None])[2]
    height = points @ up * np.sign(points.mean(0) @ up)
    return EARTH_KM * np.sqrt(2 / np.maximum(1 + height, 1e-9))[:, None] * (points @ np.transpose(ground))
