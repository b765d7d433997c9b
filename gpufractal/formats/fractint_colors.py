"""Fractint's palettes, and the keys of a .par entry that choose colours."""

import re
from pathlib import Path, PureWindowsPath

from gpufractal.errors import InputError, quoted
from gpufractal.formats import palettes
from gpufractal.formats.text import reading
from gpufractal.scene import values
from gpufractal.scene.colors import Colors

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
        colors, gap = [*colors, color], 0
    return ["#" + bytes(map(round, color)).hex() for color in colors[:256]]


def _palette(keys: dict[str, str], path: Path, unused: list[str]) -> list[str] | None:
    key = next((key for key in reversed(keys) if key in ("colors", "map") and keys[key]), None)
    if key is None:
        return vga()
    if key == "colors" and not keys[key].startswith("@"):
        return values.named(key, _unpacked, keys[key])
    # Only a palette beside the file is looked for: a stranger's file chooses no other path.
    name = PureWindowsPath(keys[key].removeprefix("@")).name.lower().removesuffix(".map") + ".map"
    if beside := next((file for file in path.parent.iterdir() if file.name.lower() == name), None):
        with reading(beside):
            return palettes.read_map(beside, None)
    if name == "default.map":
        return vga()
    unused.append(f"palette {quoted(name)}, which is not beside it")
    return None


def _number(text: str) -> int | None:
    return int(text) if re.fullmatch(r"[0-9]{1,12}", text) else None


def colors_of(keys: dict[str, str], path: Path, limit: int, lag: int) -> tuple[Colors, list[str]]:
    """With what could not be kept. Fractint's counts are ours less `lag`."""
    inside, outside = keys.get("inside", "1").lower(), keys.get("outside", "iter").lower()
    inner = limit if inside in ("maxiter", "-1") else _number(inside)
    unused = [f"inside={inside[:20]}"] if inner is None else []
    if outside not in ("iter", "-1") and _number(outside) is None:
        unused.append(f"outside={outside[:20]}")
    if not (palette := _palette(keys, path, unused)):
        return Colors(), unused

    def colour(number: int) -> str:
        return palette[((number - 1) % 255 + 1 if number else 0) % len(palette)]

    by_count = keys.get("logmap", "0").lower() in ("0", "no", "n")
    if inner == limit and not by_count:
        inner = 255  # where a logarithmic map puts the limit
    background = None if inner is None else colour(inner)
    if (outer := _number(outside)) is not None:
        return Colors(palette=[colour(outer)], background=background), unused
    cycle = palette[1:] or palette  # counts never take colour 0
    if not by_count:
        return Colors(palette=cycle, background=background), unused
    # A smooth count lies about half a step above its whole one, and count 1 takes the cycle's first colour.
    return Colors(
        palette=cycle, background=background, cycle=len(cycle), offset=-(1.5 + lag) / len(cycle)
    ), unused
