"""Fractint's parameter files (.par)."""

import math
import re
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

from gpufractal.algebra.fractint import PARAMETERS, USUAL_FUNCTIONS
from gpufractal.errors import InputError, quoted
from gpufractal.formats import fractint_ifs, fractint_view, frm
from gpufractal.formats.entries import chosen_entry, without_comments
from gpufractal.formats.fractint_colors import modes_of, palette_of
from gpufractal.formats.fractint_symmetry import FORCED, symmetry_of
from gpufractal.formats.fractint_types import TYPES, Type, formula_of, usual_corners
from gpufractal.formats.fractint_view import numbers
from gpufractal.formats.location import note_unused
from gpufractal.formats.text import at_line, plain_numbers, read_text
from gpufractal.scene import limits, values
from gpufractal.scene.canvas import Canvas
from gpufractal.scene.colors import Colors
from gpufractal.scene.formulas import names_in
from gpufractal.scene.fractint_colors import FractintColors
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import IFS, Escape
from gpufractal.scene.view import View

_FORMULA = Type("", True, "0")
_HONOURED = (
    "reset type params corners center-mag maxiter bailout bailoutest initorbit invert function formulafile "
    "formulaname ismand colors map inside outside logmap decomp biomorph potential proximity nobof"
)
# These set how Fractint works, what it shows meanwhile, or something that only other types or keys use.
_HARMLESS = (
    "float video savename savetime overwrite batch askvideo sound hertz volume attenuate polyphony wavetype attack "
    "decay sustain srelease scalemap orbitdelay orbitinterval showorbit showdot cyclerange cyclelimit textcolors "
    "mathtolerance bfdigits maxcolorres recordcolors release rseed ifs ifsfile lfile lname logmode aspectdrift comment"
)
# Any other key is named in a notice, unless its value is one that changes nothing.
_NEUTRAL = {
    "distest": "0(/.*)?",
    "passes": "[123bdgpst]",
    "periodicity": r"yes|y|no?|\d+",
    "fillcolor": "normal",
    "symmetry": "|".join(FORCED),
    "finattract": "no?",
    "3d": "no?",
}


def _type_name(keys: dict[str, str]) -> str:
    name = keys.get("type", "mandel").lower().removesuffix("fp")
    if name not in (*TYPES, "formula", "ifs"):
        raise InputError(
            f"type={quoted(keys['type'])} is not supported; only formula, ifs, {', '.join(TYPES)} are"
        )
    return name


def _number(keys: dict[str, str], key: str, parse: values.Parser, default: float, part: int = 0) -> Any:
    return values.named(key, parse, [*keys.get(key, "").split("/"), "", ""][part] or default)


def _bailout(keys: dict[str, str], kind: Type, modes: FractintColors) -> float:
    """Of the squared size."""
    parse = values.number(0, limits.BAILOUT**2)
    return (
        (modes.potential and _number(keys, "potential", parse, 0, 2))
        or (modes.decomp and _number(keys, "decomp", parse, 0, 1))
        or _number(keys, "bailout", parse, 0)
        or (kind.bailout if modes.biomorph is None else 100)
    )


def _inversion(keys: dict[str, str], view: View) -> tuple[Any, ...] | None:
    radius, *center = values.named("invert", numbers(1, 3), keys.get("invert") or "0")
    assert isinstance(view.center, tuple)
    return (radius, *center, *view.center[len(center) :]) if radius else None


def _own_formula(keys: dict[str, str], path: Path) -> tuple[str, str]:
    """Its text, and the symmetry that it claims."""
    if not keys.get("formulaname"):
        raise InputError("type=formula needs a formulaname")
    text, tag = frm.formula_for(path, keys.get("formulafile", ""), keys["formulaname"])
    if keys.get("ismand", "y").lower() in ("n", "no"):
        text = text.replace(
            "{", "{ ismand = 0" + ("," if ":" in without_comments(text).partition("{")[2] else ":"), 1
        )
    return text, tag


def _subject(keys: dict[str, str], name: str, text: str, view: View, modes: FractintColors) -> Escape:
    """`text` is the formula of a type=formula."""
    kind = TYPES.get(name, _FORMULA)
    given = [*values.named("params", numbers(1, 10), keys.get("params") or kind.params), *[Decimal(0)] * 9]
    params = {key: complex(given[2 * k], given[2 * k + 1]) for k, key in enumerate(PARAMETERS)}
    bailout = _bailout(keys, kind, modes)
    measure = keys.get("bailoutest", "mod").lower()
    shared = {
        "iterations": _number(keys, "maxiter", values.whole(1, limits.ITERATIONS), 150),
        "bailout": max(math.sqrt(bailout), limits.LEAST_BAILOUT),
        "invert": _inversion(keys, view),
    }
    start = "pixel"
    if keys.get("initorbit", "pixel").lower() not in ("", "pixel"):
        start = "({}, {})".format(
            *map(values.number(), values.named("initorbit", numbers(2, 2), keys["initorbit"]))
        )
    is_bof = modes.inside in ("bof60", "bof61")
    from_0 = (
        is_bof
        and name in ("mandel", "mandel4", "tim's_error")
        and not keys.get("nobof", "n").lower().startswith("y")
    )
    is_plain = measure == "mod" and bailout >= limits.LEAST_BAILOUT**2
    modes = replace(modes, stray=int(modes.version >= 1961 or (name in ("mandel", "julia") and is_plain)))

    power = kind.power or (params["p2"] if kind.power == 0 else 0)
    starts_as_ours = kind.is_julia or (
        not params["p1"] and start in ("pixel", "(0.0, 0.0)") and is_bof == from_0
    )
    if (
        power in range(2, limits.POWER + 1)
        and is_plain
        and starts_as_ours
        and abs(params["p1"]) < limits.JULIA_CONSTANT
    ):
        lag = kind.lag if kind.is_julia else int(start == "pixel" or from_0)  # from 0, the pixel is a step on
        c = (given[0], given[1]) if kind.is_julia else None
        return Escape(power=int(power.real), c=c, fractint=replace(modes, lag=lag), **shared)

    named = keys.get("function", "").lower().split("/")
    functions = [own or usual for own, usual in zip([*named, "", "", ""], USUAL_FUNCTIONS, strict=False)]
    if name != "formula":
        text = formula_of(name, "0" if from_0 else start, bailout, measure, functions[0], modes.version)
    return Escape(
        formula=text,
        params={key: params[key] for key in names_in(text, None)},
        functions=tuple(functions) if "fn" in text.lower() else None,
        coloring="count",
        fractint=replace(modes, lag=int(kind.lag or from_0)),
        **shared,
    )


def _size(subject: Escape, view: View) -> tuple[int, int]:
    """A view that only just fitted doubles on a small screen gets no more pixels than they can tell apart."""
    assert isinstance(view.center, tuple)
    grain = 8 * math.ulp(math.hypot(*map(float, view.center))) / min(1, view.stretch or 1)
    most = math.inf if subject.folded else float(4 / Decimal(str(view.zoom))) / grain
    height = next((rows for rows in (2400, 1200, 600) if rows <= most), 480)
    return height * 4 // 3, height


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


def _system(keys: dict[str, str], path: Path, view: View, unused: list[str]) -> Scene:
    scene = fractint_ifs.scene_for(path, keys.get("ifsfile") or "fractint.ifs", keys.get("ifs") or "fern")
    assert isinstance(scene.subject, IFS)
    is_flat = scene.subject.system().dimensions == 2
    unused = unused + ["palette"] * bool(keys.keys() & {"colors", "map"}) + ["view"] * (not is_flat)
    note_unused(path, unused)
    return replace(scene, view=view, canvas=Canvas(size=(3200, 2400))) if is_flat else scene


def read_scene(path: Path, entry: str | None) -> Scene:
    found = chosen_entry(plain_numbers(read_text(path)), entry)
    with at_line(found.line):
        if len(found.body) > 10 * limits.DIGITS:
            raise InputError(f"the entry is longer than the limit of {10 * limits.DIGITS:,} characters")
        keys = _keys(found.body)
        if not keys.keys() & {"type", "reset", "corners", "center-mag"}:
            raise InputError(f"the entry {quoted(found.name)} describes no fractal")
        name = _type_name(keys)
        unused = _ignored(keys)
        placing = next(
            (key for key in reversed(keys) if key in ("corners", "center-mag") and keys[key]), "corners"
        )
        read = fractint_view.corners if placing == "corners" else fractint_view.center_mag
        view = values.named(placing, read, keys.get(placing) or usual_corners(name))
        if name == "ifs":
            return replace(_system(keys, path, view, unused), title=found.name)
        view = replace(view, endpoints=not TYPES.get(name, _FORMULA).power or None)
        modes = modes_of(keys, unused)
        palette = palette_of(keys, path, unused)
    with values.naming(f"the entry at line {found.line}"):
        text, tag = _own_formula(keys, path) if name == "formula" else ("", "none")
        subject = _subject(keys, name, text, view, modes)
        forced = keys.get("symmetry", "").lower()
        subject = replace(subject, symmetry=symmetry_of(forced, tag, subject, view, modes))
    note_unused(path, unused)
    subject = subject if palette else replace(subject, fractint=None, coloring="smooth")
    return Scene(subject, view, Canvas(size=_size(subject, view)), Colors(palette=palette), found.name)
