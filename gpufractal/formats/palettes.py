"""Palettes from Fractint (.map), Ultra Fractal (.ugr) and image strips."""

import re
from pathlib import Path

import numpy as np

from gpufractal.errors import InputError, notice, quoted
from gpufractal.formats.entries import chosen_entry
from gpufractal.formats.images import read_image
from gpufractal.formats.text import at_line, numbered_lines, plain_numbers, read_text
from gpufractal.scene import values

_UGR_CYCLE = 400
_MAP_COLORS = 256
_MAP_LINE = re.compile(r"([0-9]{1,9})[\s,]+([0-9]{1,9})[\s,]+([0-9]{1,9})")


def _hex(levels: np.ndarray) -> list[str]:
    return ["#" + color.tobytes().hex() for color in np.rint(levels).astype(np.uint8)]


def read_map(path: Path, entry: str | None) -> list[str]:
    """As Fractint does, it takes each level modulo 256, and all that follows the colours as a note."""
    lines = (
        pair for pair in numbered_lines(plain_numbers(read_text(path))) if not pair[1].startswith((";", "#"))
    )
    levels: list[list[int]] = []
    for number, line in lines:
        if len(levels) == _MAP_COLORS:
            if _MAP_LINE.match(line):
                notice(
                    f"{path.name}: a .map holds {_MAP_COLORS} colours, so those from line {number} on are left out"
                )
            break
        if found := _MAP_LINE.match(line):
            levels.append(list(map(int, found.groups())))
        elif (
            not levels
            or re.fullmatch(r"[-\d\s,.]*\d[\s,]*", line)
            or any(_MAP_LINE.match(later) for _, later in lines)
        ):
            raise InputError(f"line {number}: expected red, green and blue from 0 to 255, not {quoted(line)}")
    if not levels:
        raise InputError("it holds no colours")
    if (most := np.max(levels)) > 255:
        notice(f"{path.name}: levels above 255 wrap round, as in Fractint, so {most} is {most % 256}")
    return _hex(np.array(levels) % 256)


def read_ugr(path: Path, entry: str | None) -> list[str]:
    found = chosen_entry(plain_numbers(read_text(path)), entry, "FILE:NAME")
    gradient = re.sub(r'"[^"\n]*"', "", found.body).lower().partition("opacity:")[0]
    stops = {}
    with at_line(found.line):
        for stop in re.finditer(r"\bindex\s*=\s*(\S+)(?:\s+color\s*=\s*(\S+))?", gradient):
            place = values.named("index", values.whole(-(10**6), 10**6), stop[1]) % _UGR_CYCLE
            color = values.named("color", values.whole(0, 2**32 - 1), stop[2] or "")
            stops[place] = [*color.to_bytes(4, "little")[:3]]
        if not stops:
            raise InputError(f"{quoted(found.name)} has no colour stops")
    channels = np.array(list(stops.values())).T
    return _hex(
        np.stack([np.interp(range(_UGR_CYCLE), list(stops), c, period=_UGR_CYCLE) for c in channels], 1)
    )


def read_strip(path: Path, entry: str | None) -> list[str]:
    """The colours along the middle of an image's longer side."""
    pixels = read_image(path)
    rows, columns, channels = pixels.shape
    strip = pixels[rows // 2] if columns >= rows else pixels[:, columns // 2]
    strip = strip[np.linspace(0, len(strip) - 1, min(len(strip), 1024)).round().astype(int)]
    return _hex(strip[:, [0, 1, 2] if channels >= 3 else [0, 0, 0]] * (255 / np.iinfo(pixels.dtype).max))
