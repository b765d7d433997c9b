"""Fractint's parameter files (.par)."""

import cmath
import math
import re
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext
from pathlib import Path
from typing import Any

from gpufractal.errors import InputError, quoted
from gpufractal.formats.entries import chosen_entry
from gpufractal.formats.fractint_colors import colors_of
from gpufractal.formats.location import note_unused
from gpufractal.formats.text import at_line, plain_numbers, read_text
from gpufractal.scene import limits, values
from gpufractal.scene.canvas import Canvas
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import Escape
from gpufractal.scene.view import RATIOS, View

_SCREEN = 4 / 3
_SKEW_DEGREES = 0.2  # corners were saved with few digits, so a right angle is never exact


@dataclass(frozen=True)
class Type:
    power: int | None  # None if it is the second pair of `params`
    is_julia: bool
    params: str
    corners: str = "-2/2/-1.5/1.5"
    lag: int = 1  # our count less Fractint's


_TYPES = {
    "mandel": Type(2, False, "0/0", "-2.5/1.5/-1.5/1.5"),
    "julia": Type(2, True, "0.3/0.6"),
    "mandel4": Type(4, False, "0/0"),
    "julia4": Type(4, True, "0.6/0.55", lag=0),
    "manzpower": Type(None, False, "0/0/2/0", "-2.5/1.5/-1.5/1.5"),
    "julzpower": Type(None, True, "0.3/0.6/2/0", lag=0),
}
_HONOURED = "reset type params corners center-mag maxiter bailout initorbit invert colors map inside outside"
# These set how Fractint works, what it shows meanwhile, or something that only other types or keys use.
_HARMLESS = (
    "float video savename savetime overwrite batch askvideo sound hertz volume attenuate polyphony wavetype attack "
    "decay sustain srelease scalemap orbitdelay orbitinterval showorbit showdot cyclerange cyclelimit textcolors "
    "mathtolerance bfdigits maxcolorres recordcolors release rseed function formulafile formulaname ifs ifsfile "
    "lfile lname ismand proximity logmode nobof aspectdrift comment"
)
# Any other key is named in a notice, unless its value is one that changes nothing.
_NEUTRAL = {
    "logmap": "0|no?",
    "potential": "0(/.*)?",
    "decomp": "0",
    "distest": "0(/.*)?",
    "biomorph": "-1",
    "bailoutest": "mod",
    "passes": "[123bdgpst]",
    "periodicity": r"yes|y|no?|\d+",
    "fillcolor": "normal",
    "symmetry": "none",
    "finattract": "no?",
    "3d": "no?",
}


def _numbers(least: int, most: int) -> values.Parser:
    def parse(text: str) -> list[Decimal]:
        parts = text.rstrip("/").split("/", most)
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


def _type(keys: dict[str, str]) -> Type:
    kind = keys.get("type", "mandel").lower()
    if kind.removesuffix("fp") not in _TYPES:
        name = f" ({quoted(keys['formulaname'])})" if "formulaname" in keys else ""
        raise InputError(f"type={quoted(kind)}{name} is not supported; only {', '.join(_TYPES)} are")
    return _TYPES[kind.removesuffix("fp")]


def _number(keys: dict[str, str], key: str, parse: values.Parser, default: int) -> Any:
    return values.named(key, parse, keys.get(key, "").rstrip("/") or default)


def _subject(keys: dict[str, str], kind: Type, unused: list[str]) -> Escape:
    params = values.named("params", _numbers(1, 10), keys.get("params") or kind.params)
    real, imag, power, imaginary_power = [*params, *[Decimal(0)] * 3][:4]
    if not kind.is_julia and (real or imag):
        raise InputError("params: a Mandelbrot set whose orbits do not start at 0 is not supported")
    if kind.power is None and imaginary_power:
        raise InputError("params: a complex power is not supported")
    if keys.get("invert", "0").split("/")[0].strip("0."):
        raise InputError("invert is not supported")
    # An orbit from 0 is at the pixel a step later, and a Julia set's starts there whatever this says.
    if not kind.is_julia and keys.get("initorbit", "pixel").lower().strip("0./") not in ("", "pixel"):
        raise InputError("initorbit is not supported")
    radius = math.sqrt(_number(keys, "bailout", values.number(0, limits.BAILOUT**2), 4) or 4)
    if radius < limits.LEAST_BAILOUT:
        unused.append(f"bailout={keys['bailout'][:20]}, but {limits.LEAST_BAILOUT**2:.3g}")
    return Escape(
        power=kind.power or values.named("params: the power", values.whole(2, limits.POWER), power),
        c=(real, imag) if kind.is_julia else None,
        iterations=_number(keys, "maxiter", values.whole(1, limits.ITERATIONS), 150),
        bailout=max(radius, limits.LEAST_BAILOUT),
    )


def _keys(body: str) -> dict[str, str]:
    """In the order of their last use, since a later key overrides an earlier one."""
    text = " ".join(re.sub(r"\\[ \t]*+\n\s*", "", body).split())
    # A space ends a value. One that was typed inside a value is forgiven, unless another key follows it.
    text = re.sub(r"(?<=[=/]) (?=[^ =]*+(?: |$))(?!reset\b)", "", re.sub(r" (?=[=/])", "", text))
    keys: dict[str, str] = {}
    for key, _, value in (word.partition("=") for word in text.split()):
        keys.pop(key.lower(), None)
        keys[key.lower()] = value
    return keys


def _ignored(keys: dict[str, str]) -> list[str]:
    known = {*_HONOURED.split(), *_HARMLESS.split()}
    return [
        f"{key[:20]}={value[:20]}".removesuffix("=")
        for key, value in keys.items()
        if key not in known and not (key in _NEUTRAL and re.fullmatch(_NEUTRAL[key], value.lower()))
    ][:30]


def read_scene(path: Path, entry: str | None) -> Scene:
    found = chosen_entry(plain_numbers(read_text(path)), entry)
    with at_line(found.line):
        if len(found.body) > 10 * limits.DIGITS:
            raise InputError(f"the entry is longer than the limit of {10 * limits.DIGITS:,} characters")
        keys = _keys(found.body)
        if not keys.keys() & {"type", "reset", "corners", "center-mag"}:
            raise InputError(f"the entry {quoted(found.name)} describes no fractal")
        kind, unused = _type(keys), _ignored(keys)
        subject = _subject(keys, kind, unused)
        placing = next(
            (key for key in reversed(keys) if key in ("corners", "center-mag") and keys[key]), "corners"
        )
        view = values.named(
            placing, _corners if placing == "corners" else _center_mag, keys.get(placing) or kind.corners
        )
        colors, unused_colors = colors_of(keys, path, subject.iterations or 0, kind.lag)
    note_unused(path, unused + unused_colors)
    return Scene(subject, view, Canvas(size="3200x2400"), colors, found.name)
