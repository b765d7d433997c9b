"""Fractint's iterated function systems (.ifs)."""

import re
from itertools import islice
from pathlib import Path

import numpy as np

from gpufractal.errors import InputError, notice, quoted
from gpufractal.formats.entries import Entry, blocks, chosen_entry, without_comments
from gpufractal.formats.fractint_library import bare_name, named_file
from gpufractal.formats.text import at_line, numbered_lines, plain_numbers, read_text, reading
from gpufractal.scene import limits, values
from gpufractal.scene.geometry import matrix
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import IFS

_MOST_NUMBERS = 13 * limits.MAPS


def _rows(found: Entry, body: str) -> list[list[float]]:
    rows = []
    count = 0
    for offset, line in numbered_lines(body):
        with at_line(found.line + offset - 1):
            words = list(islice(re.finditer(r"[^\s,]+", line), _MOST_NUMBERS + 1))
            if (count := count + len(words)) > _MOST_NUMBERS:
                raise InputError(f"the entry has more than the limit of {limits.MAPS:,} maps")
            rows.append([values.number(-1e9, 1e9)(word[0]) for word in words])
    return [row for row in rows if row]


def _maps(rows: list[list[float]], n: int, name: str) -> np.ndarray:
    """A row for each map. Line breaks mean nothing, except to tell of rows that have no probability."""
    size = n * n + n + 1
    lengths = {len(row) for row in rows}
    if lengths == {size - 1}:
        return np.c_[rows, np.zeros(len(rows))]
    if lengths == {size - 1, size}:
        raise InputError(
            f"{quoted(name)} has rows of {size - 1} numbers and rows of {size}; give every map a probability, or none"
        )
    numbers = [number for row in rows for number in row]
    if not numbers or len(numbers) % size:
        raise InputError(f"{quoted(name)} has {len(numbers)} numbers, and each map needs {size}")
    return np.reshape(numbers, (-1, size))


def read_scene(path: Path, entry: str | None) -> Scene:
    text = without_comments(plain_numbers(read_text(path)))
    bare = "{" not in text and entry is None  # as files were before version 16
    found = Entry(path.stem, "", text, 1) if bare else chosen_entry(text, entry)
    return _scene_of(found, path)


def scene_for(par: Path, file: str, name: str) -> Scene:
    """The system that an entry of a .par names, from that file or from an `ifs:` block of the .par."""
    if library := named_file(par, bare_name(file, ".ifs"), "ifs"):
        with reading(library):
            return read_scene(library, name)
    for block in blocks(without_comments(plain_numbers(read_text(par)))):
        if block.name.casefold() == f"ifs:{name}".casefold():
            return _scene_of(block.whole(), par)
    raise InputError(
        f"the system {quoted(name)} needs {quoted(bare_name(file, '.ifs'))}, beside this file or in ../ifs"
    )


def _scene_of(found: Entry, path: Path) -> Scene:
    body, marked = re.subn(r"(?i)^[ \t]*\(3d\)", "", found.body)
    written = _rows(found, body)
    in_space = marked or "(3d)" in found.heading.lower() or {len(row) for row in written} in ({12}, {13})
    n = 3 if in_space else 2
    with at_line(found.line):
        rows = _maps(written, n, found.name)
        if (rows[:, -1] < 0).any():
            notice(f"{path.name}: {quoted(found.name)} has a negative probability, which is taken as 0")
        maps = [matrix(row[: n * n].reshape(n, n).tolist(), row[n * n : -1].tolist()) for row in rows]
        if (rows[:, -1] > 0).any():
            maps = [
                map_.weighted(max(weight, 0.0))
                for map_, weight in zip(maps, rows[:, -1].tolist(), strict=True)
            ]
        return Scene(IFS(maps=maps), title=found.name)
