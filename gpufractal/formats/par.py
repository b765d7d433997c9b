"""Fractint's parameter files (.par)."""

import cmath
import math
import re
from decimal import Context, Decimal, localcontext
from pathlib import Path, PureWindowsPath
from typing import Any

from gpufractal.errors import InputError, quoted
from gpufractal.formats import palettes
from gpufractal.formats.entries import chosen_entry
from gpufractal.formats.location import note_unused
from gpufractal.formats.text import at_line, plain_numbers, read_text, reading
from gpufractal.scene import limits, values
from gpufractal.scene.canvas import Canvas
from gpufractal.scene.colors import Colors
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import Escape
from gpufractal.scene.view import RATIOS, View

_SCREEN = 4 / 3
_SKEW_DEGREES = 0.2  # corners were saved with few digits, so a right angle is never exact
_DIGITS = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ_`abcdefghijklmnopqrstuvwxyz"
_LOOKS = ("logmap", "outside", "potential", "decomp", "distest", "biomorph", "ranges", "bailoutest", "3d")
# Each type's power, and whether it is a Julia set.
_TYPES = {"mandel": (2, False), "julia": (2, True), "mandel4": (4, False), "julia4": (4, True)}


def _numbers(least: int, most: int) -> values.Parser:
    def parse(text: str) -> list[Decimal]:
        parts = text.split("/", most)
        if not least <= len(parts) <= most:
            raise InputError(f"should hold {least} to {most} numbers, not {quoted(text)}")
        return [values.exact(part or "0") for part in parts]

    return parse


def _center_mag(text: str) -> View:
    x, y, magnification, *rest = _numbers(3, 6)(text)
    widening, angle, skew = (*map(values.number(), rest), *(1.0, 0.0, 0.0)[len(rest) :])
    if abs(skew) > _SKEW_DEGREES:
        raise InputError(f"a skew of {skew:g} degrees is not supported")
    mirrored = widening < 0
    zoom = Context(prec=60).multiply(magnification, 2)
    return View(
        center=(x, y), zoom=zoom, rotate=180 * mirrored - angle, flip=mirrored, stretch=1 / abs(widening or 1)
    )


def _corners(text: str) -> View:
    numbers = _numbers(4, 6)(text)
    if len(numbers) == 5:
        raise InputError("should hold 4 or 6 numbers")
    left, right, bottom, top, x3, y3 = (*numbers, numbers[0], numbers[2])[:6]
    with localcontext(Context(prec=3 * limits.DIGITS)):
        center, sides = (
            ((left + right) / 2, (bottom + top) / 2),
            (right - x3, bottom - y3, left - x3, top - y3),
        )
    unit = max(map(Decimal.copy_abs, sides)) or Decimal(1)
    a, b, c, d = (float(RATIOS.divide(side, unit)) for side in sides)
    across, up = complex(a, b), complex(c, d)
    if min(abs(across), abs(up)) < 1e-12:
        raise InputError("enclose no area")
    between = math.degrees(cmath.phase(up / across))
    if abs(abs(between) - 90) > _SKEW_DEGREES:
        raise InputError(f"a skew of {abs(abs(between) - 90):.3g} degrees is not supported")
    zoom = RATIOS.divide(4, RATIOS.multiply(unit, Decimal(abs(up))))
    turn = math.degrees(cmath.phase(across))
    return View(center=center, zoom=zoom, rotate=turn, flip=between < 0, stretch=abs(across / up) / _SCREEN)


def _packed_colors(text: str) -> list[str]:
    colors: list[list[float]] = []
    gap = 0
    if not re.fullmatch(r"(?:[0-9A-Za-z_`]{3}|<\d{1,3}>){1,512}", text):
        raise InputError("are damaged, or cut short")
    for skipped, digits in re.findall(r"<(\d+)>|(...)", text):
        if skipped:
            gap = int(skipped) * bool(colors)
            continue
        color = [_DIGITS.index(digit) * 255 / 63 for digit in digits]
        colors += [
            [a + (b - a) * k / (gap + 1) for a, b in zip(colors[-1], color, strict=True)]
            for k in range(1, gap + 1)
        ]
        colors, gap = [*colors, color], 0
    return ["#" + bytes(map(round, color)).hex() for color in colors[:256]]


def _look(keys: dict[str, str], path: Path) -> Colors:
    unused = [
        f"{key}={keys[key][:20]}"
        for key in _LOOKS
        if keys.get(key, "0").lower() not in ("0", "no", "iter", "mod")
    ]
    written, inside, palette = keys.get("colors", ""), keys.get("inside", "0"), None
    if written.startswith("@"):
        # Only a palette beside the file is looked for: a stranger's file chooses no other path.
        name = PureWindowsPath(written[1:]).name.lower().removesuffix(".map") + ".map"
        if beside := next((file for file in path.parent.iterdir() if file.name.lower() == name), None):
            with reading(beside):
                palette = palettes.read_map(beside, None)
        else:
            unused.append(f"palette {quoted(name)}, which is not beside it")
    elif written:
        palette = values.named("colors", _packed_colors, written)
    index = int(inside) if re.fullmatch(r"[0-9]{1,3}", inside) else None
    unused += [f"inside={inside[:20]}"] * (index is None and inside.lower() != "maxiter")
    note_unused(path, unused)
    if not palette:
        return Colors()
    background = palette[index % len(palette)] if index is not None else None
    cycle = palette[1:] or palette  # counts never take colour 0
    by_count = keys.get("logmap", "0").lower() in ("0", "no")
    # Our smooth counts, at our bailout, run about 3.5 ahead of Fractint's.
    return Colors(
        palette=cycle,
        background=background,
        cycle=len(cycle) if by_count else None,
        offset=-4.5 / len(cycle) * by_count,
    )


def _subject(keys: dict[str, str]) -> Escape:
    kind = keys.get("type", "mandel").lower()
    if kind.removesuffix("fp") not in _TYPES:
        name = f" ({quoted(keys['formulaname'])})" if "formulaname" in keys else ""
        raise InputError(f"type={quoted(kind)}{name} is not supported; only {', '.join(_TYPES)} are")
    power, julia = _TYPES[kind.removesuffix("fp")]
    params = values.named("params", _numbers(1, 10), keys.get("params", "0.3/0.6" if julia else "0"))
    real, imag = [*params, Decimal(0)][:2]
    if not julia and (real or imag):
        raise InputError("params: a Mandelbrot set whose orbits do not start at 0 is not supported")
    if keys.get("invert", "0").split("/")[0].strip("0.") or "initorbit" in keys:
        raise InputError(f"{'initorbit' if 'initorbit' in keys else 'invert'} is not supported")
    limit = values.named("maxiter", values.whole(1, limits.ITERATIONS), keys.get("maxiter", 150))
    return Escape(power=power, c=(real, imag) if julia else None, iterations=limit)


def read_scene(path: Path, entry: str | None) -> Scene:
    found = chosen_entry(plain_numbers(read_text(path)), entry)
    if len(found.body) > 10 * limits.DIGITS:
        raise InputError(
            f"line {found.line}: the entry is longer than the limit of {10 * limits.DIGITS:,} characters"
        )
    joined = re.sub(r" ?([=/]) ?", r"\1", " ".join(re.sub(r"\\[ \t]*+\n\s*", "", found.body).split()))
    keys: dict[str, Any] = {
        key.lower(): value for key, _, value in (word.partition("=") for word in joined.split())
    }
    with at_line(found.line):
        if not keys.keys() & {"type", "reset", "corners", "center-mag"}:
            raise InputError(f"the entry {quoted(found.name)} describes no fractal")
        subject, view = _subject(keys), View()
        for key, parse in (("corners", _corners), ("center-mag", _center_mag)):
            view = values.named(key, parse, keys[key]) if key in keys else view
        return Scene(subject, view, Canvas(size="3200x2400"), _look(keys, path), found.name)
