"""Turns whatever can be measured into one of a few plain forms."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gpufractal.errors import InputError
from gpufractal.formats import geojson, images, is_preset_name, load, points
from gpufractal.formats.text import reading
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import Subject

Target = str | os.PathLike[str] | Scene | Subject | np.ndarray


@dataclass(frozen=True)
class Data:
    kind: str  # mask, points or coast
    array: np.ndarray
    description: str

    @property
    def points(self) -> np.ndarray:
        """A mask's pixels as columns and rows."""
        return np.argwhere(self.array)[:, ::-1].astype(float) if self.kind == "mask" else self.array


def _from_array(array: np.ndarray) -> Data:
    if array.ndim == 2 and min(array.shape) > 12:  # a picture's numbers: counts, coverage or escape times
        if not np.isinf(array).any():
            return Data("mask", np.asarray(array) != 0, "the cells that are not 0")
        return Data("mask", np.isinf(array), "the cells that never escape")
    array = np.asarray(array, float).reshape(len(array), -1) if array.size else np.empty((0, 1))
    array = array.T if array.shape[1] > 12 else array
    finite = np.isfinite(array).all(1)
    if finite.sum() < 1:
        raise InputError("it holds no points")
    dropped = f", leaving out {np.count_nonzero(~finite):,} that are not finite" * (not finite.all())
    return Data(
        "points",
        array if finite.all() else array[finite],
        f"{finite.sum():,} points of {array.shape[1]} coordinates{dropped}",
    )


def _coast(path: Path) -> Data:
    lines = [geojson.projected(line) for line in geojson.read_lines(path)]
    longest = max(lines, key=lambda line: np.hypot(*np.diff(line, axis=0).T).sum())
    which = f"the longest of {len(lines):,} lines" if len(lines) > 1 else "the line"
    return Data("coast", longest, f"{which}, of {len(longest):,} points, on an equal-area projection")


def resolve(target: Target, entry: str | None = None, ink: str = "auto") -> Data | Scene:
    if isinstance(target, Scene | Subject):
        return target if isinstance(target, Scene) else Scene(target)
    if not isinstance(target, str | os.PathLike):
        return _from_array(np.asarray(target))
    path = Path(target)
    suffix = "" if is_preset_name(target) else path.suffix.lower()
    if suffix not in (*images.IMAGE_SUFFIXES, ".npy", ".csv", ".tsv", ".txt", ".dat", ".geojson", ".json"):
        return load(target, entry)
    with reading(path):
        if suffix in images.IMAGE_SUFFIXES:
            found = images.ink_of(images.read_image(path), ink)
            return Data("mask", found.mask, f"{found.description}, {found.mask.mean():.1%} of the image")
        if suffix in (".geojson", ".json"):
            return _coast(path)
        return _from_array(points.read_npy(path) if suffix == ".npy" else points.read_csv(path))
