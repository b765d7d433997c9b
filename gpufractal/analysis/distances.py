"""The Hausdorff distance: the farthest that a point of either set lies from the other."""

import math

import numpy as np
from scipy.ndimage import distance_transform_edt
from scipy.spatial import KDTree

from gpufractal.analysis.cleaning import unit_for
from gpufractal.analysis.columns import Columns
from gpufractal.analysis.dimensions import data_of
from gpufractal.analysis.systems import hausdorff_of_points
from gpufractal.analysis.targets import Data, Target, resolve
from gpufractal.errors import InputError, notice
from gpufractal.formats import geojson
from gpufractal.pipeline.workers import Machine
from gpufractal.scene.model import Scene

_COAST_POINTS = 50_000


def _segments(lines: list[np.ndarray]) -> np.ndarray:
    """The lines in short straight pieces, of shape (pieces, 2 ends, 3), on the unit sphere."""
    unwrapped = [np.c_[np.unwrap(line[:, 0], period=360), line[:, 1]] for line in lines]
    starts = np.concatenate([line[:-1] for line in unwrapped])
    steps = np.concatenate([np.diff(line, axis=0) for line in unwrapped])
    lengths = np.hypot(*steps.T)
    cuts = np.ceil(lengths / (lengths.sum() or 1) * _COAST_POINTS).astype(int).clip(1)
    edge = np.repeat(np.arange(len(cuts)), cuts)
    serial = np.arange(len(edge)) - (np.cumsum(cuts) - cuts)[edge]
    ends = (starts[edge] + steps[edge] * ((serial + end) / cuts[edge])[:, None] for end in (0, 1))
    return np.stack([geojson.on_sphere(points) for points in ends], 1)


def _farthest_chord(source: np.ndarray, target: np.ndarray) -> float:
    points = source.reshape(-1, 3)
    tree = KDTree(target.mean(1), balanced_tree=False, compact_nodes=False)
    nearest = target[tree.query(points, range(1, min(4, len(target)) + 1), workers=-1)[1]]
    offset = points[:, None] - nearest[:, :, 0]
    along = nearest[:, :, 1] - nearest[:, :, 0]
    share = np.clip((offset * along).sum(2) / np.maximum((along**2).sum(2), 1e-300), 0, 1)
    return float(np.linalg.norm(offset - share[..., None] * along, axis=2).min(1).max())


def _between_coasts(first: Data, second: Data) -> float:
    a = _segments(first.lines)
    b = _segments(second.lines)
    chord = max(_farthest_chord(a, b), _farthest_chord(b, a))
    return round(2 * geojson.EARTH_KM * math.asin(min(chord / 2, 1)), 6)


def _between_masks(first: np.ndarray, second: np.ndarray) -> float:
    shape = np.maximum(first.shape, second.shape)
    a, b = (np.pad(mask, [(0, extra) for extra in shape - mask.shape]) for mask in (first, second))
    return float(max(distance_transform_edt(~to)[start].max() for start, to in ((a, b), (b, a))))


def hausdorff(first: Target, second: Target, *, ink: str = "auto", columns: Columns | None = None) -> float:
    """Between two sets of points, in their units; two images, in pixels; or two GeoJSON files, in km.

    `first` and `second` are files, or arrays with a row for each point. `ink` and `columns` are as for `dimension`.
    """
    targets = [resolve(target, None, ink, columns) for target in (first, second)]
    a, b = (
        data_of(found, "correlation", Machine()) if isinstance(found, Scene) else found for found in targets
    )
    for warning in a.warnings + b.warnings:
        notice(f"warning: {warning}")
    if "coast" in (a.kind, b.kind):
        if a.kind != b.kind:
            raise InputError("GeoJSON lies on the Earth, so it can be compared only with other GeoJSON")
        return _between_coasts(a, b)
    if not all(found.array.any() if found.kind == "mask" else len(found.array) for found in (a, b)):
        raise InputError("one of the sets is empty")
    if a.kind != b.kind:
        notice("warning: one set is a picture, so the other's coordinates are taken as its columns and rows")
    elif a.kind == "mask":
        if any(isinstance(found, Scene) for found in targets):
            notice(
                "warning: the distance is in pixels, and compares the scenes only if their views are the same"
            )
        elif a.array.shape != b.array.shape:
            notice("warning: the images differ in size, and their top left corners are laid together")
        return _between_masks(a.array, b.array)
    unit = unit_for(a.points, b.points)
    if math.isinf(distance := hausdorff_of_points(a.points / unit, b.points / unit) * unit):
        raise InputError("the distance is too large for a floating-point number")
    return distance
