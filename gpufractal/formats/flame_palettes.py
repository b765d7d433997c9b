"""A flame's palette, in each of its forms, as 256 rows of red, green, blue and alpha from 0 to 1."""

import os
import re
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np

from gpufractal.errors import InputError, notice, quoted
from gpufractal.formats.text import at_line
from gpufractal.formats.xml_tags import Element
from gpufractal.scene import values
from gpufractal.scene.hsv import in_hsv, mixed_hues, out_of_hsv

_SHARES = "/usr/share", "/usr/local/share", "/opt/homebrew/share"
_NUMBER = values.whole(-1, 10**6)
_ANY_NUMBER = values.number(-1e30, 1e30)


def numbers_in(text: str, most: int) -> list[float]:
    """They are parted by spaces, so a comma within one is a decimal comma."""
    words = text.split(maxsplit=most)
    if len(words) > most:
        raise InputError(f"must be at most {most} numbers, not {quoted(text)}")
    return [_ANY_NUMBER(word.strip(",").replace(",", ".")) for word in words]


def _bytes_in(text: str, width: int) -> np.ndarray:
    if not re.fullmatch(rf"(?:[0-9a-fA-F]{{{2 * width}}})+", digits := "".join(text.split())):
        raise InputError(
            f"a palette must be whole colours of {2 * width} hex digits, not {quoted(digits, 30)}"
        )
    return np.frombuffer(bytes.fromhex(digits), np.uint8).reshape(-1, width)[:256] / 255


def _opaque(colours: np.ndarray) -> np.ndarray:
    return np.column_stack([colours, np.ones(len(colours))])


def _numbered(number: int, hue: float) -> np.ndarray | None:
    """flam3's own are under the GPL, so they are read where it is installed."""
    beside = [str(Path(program).parents[1] / "share")] if (program := shutil.which("flam3-render")) else []
    places = [Path(share, "flam3", "flam3-palettes.xml") for share in (*beside, *_SHARES)]
    for path in [Path(chosen)] if (chosen := os.environ.get("flam3_palettes")) else places:  # noqa: SIM112 (flam3's name)
        with suppress(OSError):
            if not (found := re.search(rf'number="{number}"[^>]*data="([^"]*)"', path.read_text("latin-1"))):
                raise InputError(f"flam3 has no palette number {number}")
            return out_of_hsv(in_hsv(_opaque(_bytes_in(found[1], 4)[:, 1:])) + np.array([hue, 0, 0, 0]))
    notice(
        f"palette number {number} is flam3's, which is not installed, so one of ours is used; "
        "install flam3-palette, or set flam3_palettes to its file"
    )
    return None


def _two_numbered(given: dict[str, str]) -> np.ndarray | None:
    hue0, hue1, blend = ((numbers_in(given.get(key, ""), 1) or [0])[0] for key in ("hue0", "hue1", "blend"))
    numbers = [values.named(key, _NUMBER, given.get(key, given["index0"])) for key in ("index0", "index1")]
    if (first := _numbered(numbers[0], hue0)) is None or (second := _numbered(numbers[1], hue1)) is None:
        return None
    return out_of_hsv(mixed_hues([in_hsv(first), in_hsv(second)], [1 - blend, blend]))


def _one_colour(given: dict[str, str]) -> list[float]:
    levels = numbers_in(given.get("rgba", given.get("rgb", "")), 4)
    if len(levels) < 3:
        raise InputError("<color> needs its red, green and blue")
    alpha = [*levels[3:], *numbers_in(given.get("a", ""), 1), 255][0] / 255
    return [*(level / 255 * alpha for level in levels[:3]), alpha]


def palette_of(flame: Element, number: int, hue: float) -> np.ndarray | None:
    """None if it has none that we have."""
    if number >= 0:
        return _numbered(number, hue)
    entries: dict[int, np.ndarray | list[float]] = {}
    for element in flame.named("color", "colors", "palette"):
        with at_line(element.line):
            given = {key.lower(): value for key, value in element.attributes().items()}
            if element.tag == "color":
                entries[values.named("index", values.whole(0, 255), given.get("index", ""))] = _one_colour(
                    given
                )
            elif "index0" in given:
                return _two_numbered(given)
            elif element.tag == "colors":
                entries |= dict(enumerate(_opaque(_bytes_in(given.get("data", ""), 4)[:, 1:])))
            elif given.get("format", "").upper() == "RGBA":
                entries |= dict(enumerate(_bytes_in(element.text, 4)))
            else:
                entries |= dict(enumerate(_opaque(_bytes_in(element.text, 3))))
    if not entries:
        notice("the flame has no palette, so one of ours is used")
        return None
    parts = np.array(list(entries.values())).T
    return np.stack([np.interp(np.arange(256), list(entries), part, period=256) for part in parts], 1).clip(
        0, 1
    )
