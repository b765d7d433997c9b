"""Turns whatever can be measured into one of a few plain forms."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from gpufractal.analysis.columns import Columns, chosen
from gpufractal.errors import InputError, notice, quoted
from gpufractal.formats import HasScene, geojson, images, is_preset_name, load, points, scene_of
from gpufractal.formats.text import reading
from gpufractal.scene import values
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import Subject

Target = str | os.PathLike[str] | Scene | Subject | HasScene | np.ndarray
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
_MOST_COORDINATES = 12


@dataclass(frozen=True)
class Data:
    kind: str  # mask, points or coast
    array: np.ndarray
    description: str
    warnings: list[str] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)  # if it came from a user's table
    lines: list[np.ndarray] = field(default_factory=list)  # all of a coast's, in degrees
    is_image: bool = False

    @property
    def points(self) -> np.ndarray:
        """A mask's pixels as columns and rows."""
        return np.argwhere(self.array)[:, ::-1].astype(float) if self.kind == "mask" else self.array


def _from_table(table: points.Table, columns: Columns | None) -> Data:
    found = chosen(table, columns)
    which = f"{'columns' if len(found.labels) > 1 else 'column'} {', '.join(found.labels)}"
    return Data(
        "points", found.points, f"{len(found.points):,} points, from {which}", found.warnings, found.labels
    )


def _from_image(pixels: np.ndarray, ink: str) -> Data:
    found = images.ink_of(pixels, ink)
    description = f"{found.description}, {found.mask.mean():.1%} of the image"
    return Data("mask", found.mask, description, [found.doubt] if found.doubt else [], is_image=True)


def _from_array(given: Any, ink: str, columns: Columns | None) -> Data:
    try:
        array = np.asarray(given)
    except ValueError:  # its rows differ in length
        array = np.array(None)
    if (
        array.dtype.kind not in "biufc"
        or not 1 <= array.ndim <= 3
        or (array.ndim == 3 and array.shape[2] > 4)
    ):
        raise InputError(
            f"cannot measure {quoted(given)}: give a scene, a file, an image or an array of points"
        )
    if not array.size:
        raise InputError("it holds no points")
    if array.dtype.kind == "c":
        array = np.c_[array.real.ravel(), array.imag.ravel()]
    if array.ndim == 3:
        return _from_image(images.as_levels(array), ink)
    if array.ndim == 2 and min(array.shape) > _MOST_COORDINATES and columns is None:  # a picture's numbers
        if np.isinf(array).any():
            return Data("mask", np.isinf(array), "the cells that never escape")
        if array.all() or (array.dtype == np.uint8 and np.count_nonzero(array[0]) == array.shape[1]):
            return _from_image(images.as_levels(array[..., None]), ink)  # its ground is not 0
        return Data("mask", np.asarray(array) != 0, "the cells that are not 0")
    array = np.asarray(array, float).reshape(len(array), -1)
    lying = array.shape[1] > _MOST_COORDINATES >= len(array)
    names = [str(name) for name in getattr(given, "columns", ())]  # of a data frame
    table = points.Table.of(array.T if lying else array)
    return _from_table(replace(table, names=names) if names and not lying else table, columns)


def _coast(path: Path) -> Data:
    lines = geojson.read_lines(path)
    longest = max(map(geojson.projected, lines), key=lambda line: np.hypot(*np.diff(line, axis=0).T).sum())
    which = f"the longest of {len(lines):,} lines" if len(lines) > 1 else "the line"
    return Data(
        "coast", longest, f"{which}, of {len(longest):,} points, on an equal-area projection", lines=lines
    )


def _read(target: Target, entry: str | None, ink: str, columns: Columns | None) -> Data | Scene:
    if isinstance(target, Scene | Subject | HasScene):
        return scene_of(target)
    if not isinstance(target, str | os.PathLike):
        return _from_array(target, ink, columns)
    path = Path(target)
    suffix = "" if is_preset_name(target) else path.suffix.lower()
    if suffix not in (*images.IMAGE_SUFFIXES, *_TABLE_SUFFIXES, ".npy", ".geojson", ".json"):
        return load(target, entry)
    if entry is not None:
        notice("--entry has no effect: this file has no entries")
    with reading(path):
        if suffix in images.IMAGE_SUFFIXES:
            return _from_image(images.read_image(path), ink)
        if suffix in _TABLE_SUFFIXES:
            return _from_table(points.read_csv(path), columns)
        return _from_array(points.read_npy(path), ink, columns) if suffix == ".npy" else _coast(path)


def resolve(
    target: Target, entry: str | None = None, ink: str = "auto", columns: Columns | None = None
) -> Data | Scene:
    ink = values.named("ink", values.choice("ink", ("auto", "dark", "light")), ink)
    found = _read(target, entry, ink, columns)
    if ink != "auto" and not (isinstance(found, Data) and found.is_image):
        notice("--ink has no effect: this is not an image")
    if columns is not None and not (isinstance(found, Data) and found.columns):
        notice("--columns has no effect: this is not a table of points")
    return found
