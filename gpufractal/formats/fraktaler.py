"""Fraktaler 3's locations (.f3.toml)."""

from pathlib import Path
from typing import Any

from gpufractal.errors import InputError, quoted
from gpufractal.formats.location import FOLDS, Location, formula_of, note_unused
from gpufractal.scene import limits, values
from gpufractal.scene.canvas import Canvas
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import Escape
from gpufractal.scene.view import View

TELLTALES = {"program", "location", "bailout", "formula", "transform", "image"}
_FOLD_KEYS = ("abs_x", "abs_y", "neg_x", "neg_y")


def _table(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{name} should be a table")
    return {key.lower(): item for key, item in value.items()}


def _folded(folds: tuple[int, ...], word: str) -> tuple[int, ...]:
    abs_x, abs_y, neg_x, neg_y = folds
    return {
        "absx": (1, abs_y, 0, neg_y),
        "absy": (abs_x, 1, neg_x, 0),
        "negx": (abs_x, abs_y, 1 - neg_x, neg_y),
        "negy": (abs_x, abs_y, neg_x, 1 - neg_y),
    }[word]


def _opcodes(written: Any) -> tuple[tuple[int, ...], int]:
    """Those that come to one fold and then one power."""
    words = " ".join(map(str, written) if isinstance(written, list) else [str(written)]).lower().split()
    if words[-1:] != ["add"]:
        raise InputError(f"opcodes: {quoted(written)} should end with add")
    folds: tuple[int, ...] = (0, 0, 0, 0)
    power, stored = 1, (folds, 1)
    for word in words[:-1]:
        if word == "store":
            stored = folds, power
        elif word == "sqr" or (word == "mul" and stored[0] == folds):
            power = min(power + (power if word == "sqr" else stored[1]), 10**6)
        elif word == "negy" or (
            word in ("absx", "absy", "negx") and power == 1
        ):  # a conjugate commutes with a power
            folds = _folded(folds, word)
        else:
            raise InputError(
                f"opcodes: {quoted(word)} in {quoted(written)} is not supported; only folds and then a power are"
            )
    return folds, values.named("opcodes: the power", values.whole(2, limits.POWER), power)


def _formula(blocks: Any) -> tuple[str, int]:
    found = set()
    for written in blocks if isinstance(blocks, list) else [blocks]:
        block = _table("formula", written)
        if "opcodes" in block:
            folds, power = _opcodes(block["opcodes"])
        else:
            power = values.named("formula.power", values.whole(2, limits.POWER), block.get("power", 2))
            folds = tuple(int(values.named(key, values.flag, block.get(key, False))) for key in _FOLD_KEYS)
        found.add((formula_of(folds, power), power))
    if len(found) > 1:
        raise InputError("hybrid formulas, with several [[formula]] blocks, are not supported")
    return found.pop() if found else ("mandelbrot", 2)


def scene_from_table(written: dict[str, Any], path: Path) -> Scene:
    document = _table("the file", written)
    if not document.keys() & TELLTALES:
        raise InputError("it has none of the tables of a Fraktaler 3 file")
    location, bailout, image, transform = (
        _table(name, document.get(name, {})) for name in ("location", "bailout", "image", "transform")
    )
    if values.named("transform.stretch_amount", values.number(), transform.get("stretch_amount", 0)):
        raise InputError("transform.stretch_amount: a stretched or skewed view is not supported")
    if values.named("transform.exponential_map", values.flag, transform.get("exponential_map", False)):
        raise InputError("transform.exponential_map: an exponential map is not supported")
    formula, power = _formula(document.get("formula", []))
    mirrored = values.named("transform.reflect", values.flag, transform.get("reflect", False))
    angle = values.named("transform.rotate", values.number(), transform.get("rotate", 0))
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
            rotate=(-angle if mirrored else angle) + 0.0,
            flip=mirrored,
        ),
        Canvas(size=(image.get("width", 1024), image.get("height", 576))),
    )
    note_unused(path, ["colour shader"] if "colour" in document else [])
    return scene


def dumps(location: Location) -> str:
    import tomli_w

    frame, subject = location.frame, location.subject
    limits_of_steps = ("iterations", "maximum_reference_iterations", "maximum_perturb_iterations")
    folds = dict(zip(_FOLD_KEYS, map(bool, FOLDS[subject.formula]), strict=True))
    return tomli_w.dumps(
        {
            "program": "fraktaler-3",
            "location": {
                "real": f"{frame.x:f}",
                "imag": f"{frame.y:f}",
                "zoom": values.decimal_text(frame.zoom),
            },
            "bailout": dict.fromkeys(limits_of_steps, location.iterations)
            | {"escape_radius": subject.bailout},
            "image": {"width": frame.width, "height": frame.height},
            "transform": {
                "rotate": (-frame.rotate if frame.flip else frame.rotate) + 0.0,
                "reflect": frame.flip,
            },
            "formula": [folds | {"power": subject.power}],
        }
    )
