"""Fractint's palettes, and the keys of a .par entry that choose colours."""

import re
from pathlib import Path
from typing import Any

from gpufractal.errors import InputError, quoted
from gpufractal.formats import palettes
from gpufractal.formats.fractint_library import bare_name, named_file
from gpufractal.formats.text import reading
from gpufractal.scene import values
from gpufractal.scene.fractint_colors import INSIDE, OUTSIDE, FractintColors

_DIGITS = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ_`abcdefghijklmnopqrstuvwxyz"
_PACKED = re.compile(r"<(\d{1,3})>|#([0-9A-Fa-f]{6})|([0-9A-Za-z_`]{3})")
_VGA_GREYS = (0, 5, 8, 11, 14, 17, 20, 24, 28, 32, 36, 40, 45, 50, 56, 63)
_VGA_RINGS = (
    (0, 16, 31, 47, 63), (31, 39, 47, 55, 63), (45, 49, 54, 58, 63),
    (0, 7, 14, 21, 28), (14, 17, 21, 24, 28), (20, 22, 24, 26, 28),
    (0, 4, 8, 12, 16), (8, 10, 12, 14, 16), (11, 12, 13, 15, 16),
)  # fmt: skip


def vga() -> list[str]:
    """The palette of an entry that names none."""

    def rung(hue: int) -> int:
        return max(0, min(hue % 24, 16 - hue % 24, 4))

    levels = [[42 * (k >> bit & 1) + 21 * (k >> 3) for bit in (2, 1, 0)] for k in range(16)]
    levels[6][1] = 21  # brown, and not dark yellow
    levels += [[grey] * 3 for grey in _VGA_GREYS]
    levels += [[ring[rung(hue + turn)] for turn in (0, -8, 8)] for ring in _VGA_RINGS for hue in range(24)]
    return ["#" + bytes(round(level * 255 / 63) for level in color).hex() for color in levels + [[0] * 3] * 8]


def _unpacked(text: str) -> list[str]:
    if len(text) > 10_000 or _PACKED.sub("", text) or text.startswith("<"):
        raise InputError("are damaged, or cut short")
    colors: list[list[float]] = []
    gap = 0
    for skipped, full, digits in _PACKED.findall(text):
        if skipped:
            gap = int(skipped)
            continue
        color = [*map(float, bytes.fromhex(full))] or [_DIGITS.index(digit) * 255 / 63 for digit in digits]
        colors += [
            [a + (b - a) * k / (gap + 1) for a, b in zip(colors[-1], color, strict=True)]
            for k in range(1, gap + 1)
        ]
        colors = [*colors, color]
        gap = 0
    return ["#" + bytes(map(round, color)).hex() for color in colors[:256]]


def palette_of(keys: dict[str, str], path: Path, unused: list[str]) -> list[str] | None:
    key = next((key for key in reversed(keys) if key in ("colors", "map") and keys[key]), None)
    if key is None:
        return vga()
    if key == "colors" and not keys[key].startswith("@"):
        return values.named(key, _unpacked, keys[key])
    name = bare_name(keys[key].removeprefix("@"), ".map")
    if file := named_file(path, name, "map"):
        with reading(file):
            return palettes.read_map(file, None)
    if name == "default.map":
        return vga()
    unused.append(f"palette {quoted(name)}, which is not beside it or in ../map")
    return None


def _logmap(text: str) -> int | None:
    words = {"y": 1, "yes": 1, "old": -1, "n": 0, "no": 0}
    return (words[text] if text in words else int(values.number(-1e12, 1e12)(text))) or None


def _potential(text: str) -> list[str] | None:
    top, slope, *_ = (part or "0" for part in [*text.split("/"), ""])
    return [top, slope] if values.number()(top) else None


_INSIDE_CODES = {
    "-1": "maxiter",
    "-59": "zmag",
    "-60": "bof60",
    "-61": "bof61",
    "-100": "epsiloncross",
    "-102": "period",
}
# From a key's value to the setting of the same name. Old files give modes as negative numbers.
_READERS: dict[str, values.Parser] = {
    "inside": lambda text: (
        _INSIDE_CODES.get(text) or next((mode for mode in INSIDE if mode[:5] == text[:5]), text)
    ),
    "outside": lambda text: {str(-k): mode for k, mode in enumerate(OUTSIDE, 1)}.get(text, text),
    "logmap": _logmap,
    "decomp": lambda text: text.split("/")[0].lstrip("0") or None,
    "biomorph": lambda text: None if text == "-1" else text,
    "potential": _potential,
    "proximity": str,
}


def modes_of(keys: dict[str, str], unused: list[str]) -> FractintColors:
    """What cannot be kept is added to `unused`."""
    version = keys.get("reset", "2004") or "1730"
    settings: dict[str, Any] = {"version": version if re.fullmatch("[0-9]{1,4}", version) else None}
    for key in filter(keys.get, _READERS):
        try:
            value = _READERS[key](keys[key].lower().rstrip("/"))
            FractintColors(**{key: value})
            settings[key] = value
        except InputError:
            unused.append(f"{key}={keys[key][:20]}")
    return FractintColors(**settings)
