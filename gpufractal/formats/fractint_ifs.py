"""Fractint's iterated function systems (.ifs)."""

import re
from pathlib import Path

import numpy as np

from gpufractal.errors import InputError, notice, quoted
from gpufractal.formats.entries import Entry, chosen_entry, without_comments
from gpufractal.formats.text import at_line, numbered_lines, plain_numbers, read_text
from gpufractal.scene import limits, values
from gpufractal.scene.geometry import matrix
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import IFS


def read_scene(path: Path, entry: str | None) -> Scene:
    text = without_comments(plain_numbers(read_text(path)))
    bare = "{" not in text and entry is None  # as files were before version 16
    found = Entry(path.stem, "", text, 1) if bare else chosen_entry(text, entry)
    body, marked = re.subn(r"(?i)^[ \t]*\(3d\)", "", found.body)
    n = 3 if marked or "(3d)" in found.heading.lower() else 2
    numbers, size = [], n * n + n + 1
    for offset, line in numbered_lines(body):
        with at_line(found.line + offset - 1):
            for word in re.finditer(r"[^\s,]+", line):
                numbers.append(values.number(-1e9, 1e9)(word[0]))
                if len(numbers) > size * limits.MAPS:
                    raise InputError(f"the entry has more than the limit of {limits.MAPS:,} maps")
    with at_line(found.line):
        if not numbers or len(numbers) % size:
            raise InputError(f"{quoted(found.name)} has {len(numbers)} numbers, and each map needs {size}")
        rows = np.reshape(numbers, (-1, size))
        if (rows[:, -1] < 0).any():
            notice(f"{path.name}: {quoted(found.name)} has a negative probability, which is taken as 0")
        maps = [matrix(row[: n * n].reshape(n, n).tolist(), row[n * n : -1].tolist()) for row in rows]
        if (rows[:, -1] > 0).any():
            maps = [
                map_.weighted(max(weight, 0.0))
                for map_, weight in zip(maps, rows[:, -1].tolist(), strict=True)
            ]
        return Scene(IFS(maps=maps), title=found.name)
