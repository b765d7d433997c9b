"""Fraktaler 3's locations (.f3.toml)."""

import re
from pathlib import Path
from typing import Any

from gpufractal.algebra.folded import Line
from gpufractal.algebra.recognition import fold_power_fold
from gpufractal.algebra.recurrence import C
from gpufractal.algebra.tree import Node
from gpufractal.errors import InputError, notice, quoted
from gpufractal.formats.location import Location, bounded, formula_of, mirrored, note_unused, stretch_matrix
from gpufractal.scene import limits, values
from gpufractal.scene.canvas import Canvas
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import Escape
from gpufractal.scene.view import View

TELLTALES = {"program", "location", "bailout", "formula", "transform", "image"}
_FOLD_KEYS = ("abs_x", "abs_y", "neg_x", "neg_y")
_OPCODES = {
    "absx": "absx({0})",
    "absy": "absy({0})",
    "negx": "(-conj({0}))",
    "negy": "conj({0})",
    "sqr": "({0}^2)",
    "mul": "({0}*{1})",
}
_ROUNDING_SHOWS = 1000  # the zoom from which a float's rounding moves the picture by a part of a pixel
_WORDS = {"absx": ["absx"], "absy": ["absy"], "conj": ["negy"], "neg": ["negx", "negy"]}


def _table(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{name} should be a table")
    return {key.lower(): item for key, item in value.items()}


def _opcodes(written: Any) -> str:
    words = " ".join(map(str, written) if isinstance(written, list) else [str(written)]).lower().split()
    if words[-1:] != ["add"]:
        raise InputError(f"opcodes: {quoted(written)} should end with add")
    z = stored = "z"
    for word in words[:-1]:
        if word == "store":
            stored = z
        elif word in _OPCODES:
            z = bounded(_OPCODES[word].format(z, stored))
        elif found := re.fullmatch(r"rot\{(.*)\}", word):
            z = bounded(f"rot32({z}, {values.named('opcodes: rot', values.number(), found[1])!r})")
        else:
            raise InputError(f"opcodes: {quoted(word)} in {quoted(written)} is not supported")
    return z


def _step(written: Any) -> str:
    block = _table("formula", written)
    if "opcodes" in block:
        return _opcodes(block["opcodes"])
    power = values.named("formula.power", values.whole(2, limits.POWER), block.get("power", 2))
    return f"{mirrored('z', [values.named(key, values.flag, block.get(key, False)) for key in _FOLD_KEYS])}^{power}"


def _formula(blocks: Any) -> tuple[str, int]:
    steps = [_step(block) for block in (blocks if isinstance(blocks, list) else [blocks])]
    with values.naming("formula"):
        return formula_of(steps or ["z^2"])


def scene_from_table(written: dict[str, Any], path: Path) -> Scene:
    document = _table("the file", written)
    if not document.keys() & TELLTALES:
        raise InputError("it has none of the tables of a Fraktaler 3 file")
    location, bailout, image, transform = (
        _table(name, document.get(name, {})) for name in ("location", "bailout", "image", "transform")
    )
    if values.named("transform.exponential_map", values.flag, transform.get("exponential_map", False)):
        raise InputError("transform.exponential_map: an exponential map is not supported")
    formula, power = _formula(document.get("formula", []))
    is_reflected = values.named("transform.reflect", values.flag, transform.get("reflect", False))
    angle, across, cents = (
        values.named(f"transform.{key}", values.number(), transform.get(key, 0))
        for key in ("rotate", "stretch_angle", "stretch_amount")
    )
    scene = Scene(
        Escape(
            formula=formula,
            power=power,
            iterations=bailout.get("iterations", 1024),
            bailout=bailout.get("escape_radius", 256),
        ),
        View(
            center=(location.get("real", "0"), location.get("imag", "0")),
            zoom=location.get("zoom", "1"),
            rotate=(-angle if is_reflected else angle) + 0.0,
            flip=is_reflected,
            matrix=stretch_matrix(across, cents / 100),
        ),
        Canvas(size=(image.get("width", 1024), image.get("height", 576))),
    )
    note_unused(path, ["colour shader"] if "colour" in document else [])
    return scene


def _words_of(tree: Node) -> list[str]:
    if not tree.args:
        return []
    if tree.op in _WORDS:
        return _words_of(tree.args[0]) + _WORDS[tree.op]
    if tree.op == "power":
        squarings = [word for digit in f"{tree.value:b}"[1:] for word in ["sqr", "mul"][: 1 + int(digit)]]
        return _words_of(tree.args[0]) + ["store"] * ("mul" in squarings) + squarings
    for turn, other in tree.args, tree.args[::-1]:
        if turn.op == "rotation":
            return [*_words_of(other), f"rot{{{turn.value[0]!r}}}"]
    first, second = sorted(map(_words_of, tree.args), key=len)
    if second[: len(first)] != first or "store" in second[len(first) :]:
        raise InputError("output: Fraktaler 3's opcodes cannot hold this formula's product")
    return [*first, "store", *second[len(first) :], "mul"]


def _block(line: Line) -> dict[str, Any]:
    found = fold_power_fold(line.tree + C, line.power)
    if found and not any(found[1]):
        return dict(zip(_FOLD_KEYS, map(bool, found[0]), strict=True)) | {"power": line.power}
    return {"opcodes": " ".join([*_words_of(line.tree), "add"])}


def dumps(location: Location) -> str:
    import tomli_w

    frame = location.frame
    subject = location.subject
    pose = location.pose
    if location.folded.loop:
        raise InputError("output: a Fraktaler 3 hybrid has no steps that are taken only once")
    turns = (each.value for line in location.folded.lines for each in line.nodes if each.op == "rotation")
    if pose.zoom > _ROUNDING_SHOWS and not all(is_rounded for _, is_rounded in turns):
        notice("Fraktaler 3 rounds a turn as rot32 does, so at this depth it will draw another picture")
    limits_of_steps = ("iterations", "maximum_reference_iterations", "maximum_perturb_iterations")
    stretch = {"stretch_angle": pose.stretch_degrees, "stretch_amount": 100 * pose.stretch_octaves}
    return tomli_w.dumps(
        {
            "program": "fraktaler-3",
            "location": {
                "real": f"{frame.x:f}",
                "imag": f"{frame.y:f}",
                "zoom": values.decimal_text(pose.zoom),
            },
            "bailout": dict.fromkeys(limits_of_steps, location.iterations)
            | {"escape_radius": subject.bailout},
            "image": {"width": frame.width, "height": frame.height},
            "transform": {
                "rotate": (-pose.rotate if pose.flip else pose.rotate) + 0.0,
                "reflect": pose.flip,
                **(stretch if pose.stretch_octaves else {}),
            },
            "formula": [_block(line) for line in location.folded.lines],
        }
    )
