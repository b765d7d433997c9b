"""Palettes from Fractint (.map), Ultra Fractal (.ugr) and image strips."""

import re
from pathlib import Path

import numpy as np

from gpufractal.errors import InputError, quoted
from gpufractal.formats.entries import chosen_entry
from gpufractal.formats.images import read_image
from gpufractal.formats.text import at_line, numbered_lines, plain_numbers, read_text
from gpufractal.scene import limits, values

_UGR_CYCLE = 400


def _hex(levels: np.ndarray) -> list[str]:
    return ["#" + color.tobytes().hex() for color in np.rint(levels).astype(np.uint8)]


def read_map(path: Path, entry: str | None) -> list[str]:
    levels = []
    for number, line in numbered_lines(plain_numbers(read_text(path))):
        if line.startswith((";", "#")):
            continue
        with at_line(number):
            if not (found := re.match(r"(\d+)[\s,]+(\d+)[\s,]+(\d+)", line)):
                raise InputError(f"expected red, green and blue from 0 to 255, not {quoted(line)}")
            levels.append(list(map(values.whole(0, 255), found.groups())))
            if len(levels) > limits.PALETTE_COLORS:
                raise InputError(f"it has more than the limit of {limits.PALETTE_COLORS:,} colours")
    if not levels:
        raise InputError("it holds no colours")
    return _hex(np.array(levels))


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
