"""Flames as flam3, Apophysis and Fractorium write them (.flame and .flam3). See docs/flames.md."""

import zlib
from collections import Counter
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from gpufractal.errors import InputError, notice, quoted
from gpufractal.formats.entries import Entry, chosen
from gpufractal.formats.flame_palettes import numbers_in, palette_of
from gpufractal.formats.flame_xforms import Remarks, one_number, symmetry, transform_of
from gpufractal.formats.location import note_unused
from gpufractal.formats.text import at_line, read_text
from gpufractal.formats.xml_tags import Element, elements
from gpufractal.scene import limits, values
from gpufractal.scene.canvas import Canvas
from gpufractal.scene.colors import Colors
from gpufractal.scene.hexes import as_hex
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects.flame import Flame, Transform
from gpufractal.scene.view import View

# The file's attribute for each of our keys.
NUMBERS = {
    **{key: key for key in ("brightness", "gamma", "gamma_threshold", "vibrancy", "highlight_power")},
    **{key: key for key in ("filter", "estimator_radius", "estimator_minimum", "estimator_curve")},
    **{key: key for key in ("passes", "time", "fuse")},
    "run_length": "sub_batch_size",
    "shutter": "temporal_filter_width",
}
WORDS = "filter_shape", "palette_mode", "interpolation", "interpolation_type", "palette_interpolation"
LENS = "cam_yaw", "cam_pitch", "cam_persp", "cam_zpos", "cam_dof"
_OLD_NAMES = {
    "oversample": "supersample",
    "estimator": "estimator_radius",
    "batches": "passes",
    "cam_perspective": "cam_persp",
    "interpolation_space": "interpolation_type",
}
_CURVES = {
    "curves": 3,
    "overall_curve": 2,
    "red_curve": 2,
    "green_curve": 2,
    "blue_curve": 2,
}  # numbers a knot


class _Attributes(dict[str, str]):
    def __init__(self, element: Element) -> None:
        super().__init__(
            {_OLD_NAMES.get(key.lower(), key.lower()): text for key, text in element.attributes().items()}
        )

    def number(self, key: str, usual: float = 0.0) -> float:
        return values.named(key, one_number, self[key]) if key in self else usual

    def row(self, key: str, usual: str) -> list[float]:
        with values.naming(key):
            if len(found := numbers_in(self.get(key, usual), 9)) < len(usual.split()):
                raise InputError(f"must be {len(usual.split())} numbers, not {quoted(self[key])}")
        return found[: len(usual.split())]


def _transforms(
    flame: Element, given: _Attributes, remarks: Remarks
) -> tuple[list[Transform], Transform | None]:
    kinds = []
    for element in flame.named("symmetry")[: limits.TRANSFORMS]:
        with at_line(element.line):
            kind = values.named(
                "kind",
                values.whole(-limits.TRANSFORMS, limits.TRANSFORMS),
                _Attributes(element).number("kind"),
            )
        if not kind:
            kind = (2, 3, 4, -1, -2, -3)[zlib.crc32(flame.written.encode(errors="replace")) % 6]
            remarks.looks.append(f"a random symmetry, for which {kind} is taken")
        kinds.append(kind)
    own = flame.named("xform")
    finals = flame.named("finalxform")
    count = len(own) + sum(abs(kind) - (kind > 0) for kind in kinds)
    if count > limits.TRANSFORMS or len(finals) > 1:
        raise InputError(f"a flame has at most {limits.TRANSFORMS} transforms, and one final one")
    transforms = [transform_of(element, k, count, remarks) for k, element in enumerate(own)]
    transforms += [transform for kind in kinds for transform in symmetry(kind)]
    if (solo := given.number("soloxform", -1)) >= 0:
        transforms = [each if k == solo else replace(each, opacity=0) for k, each in enumerate(transforms)]
    finals = [each for each in finals if _Attributes(each).number("enabled", 1)]
    return transforms, transform_of(finals[0], len(own), 0, remarks) if finals else None


def _other_looks(given: _Attributes, flame: Flame) -> list[str]:
    """What the program that wrote it draws otherwise than flam3."""
    looks = []
    writer = given.get("version", "").lower()
    for key, step in _CURVES.items():
        knots = given.get(key, "").split()
        looks += [key] * any(x != y for x, y in zip(knots[::step], knots[1::step], strict=False))
    if writer.startswith(("apo", "ember")) and any(0 < each.opacity < 1 for each in flame.transforms):
        looks.append("its program's stronger opacity")
    if not given.number("enable_de", 1) and flame.estimator_radius:
        looks.append("enable_de=0 (--estimator-radius 0 follows it)")
    is_jwildfire = (
        writer.startswith("jwildfire") or "cam_zoom" in given
    )  # its early versions are bare numbers
    return looks + ["JWildfire's own tone and camera"] * is_jwildfire


def _keys(given: _Attributes, remarks: Remarks) -> dict[str, Any]:
    keys: dict[str, Any] = {key: given.number(name) for key, name in NUMBERS.items() if name in given}
    for key in (key for key in WORDS if given.get(key)):
        word = "linear" if given[key] in ("old", "older") else given[key]
        try:
            keys[key] = Flame.settings()[key].parse(word)
        except InputError:  # flam3 too draws it with the usual one
            remarks.looks.append(f"{key}={word}")
    if given.number("temporal_samples", 2) <= 1:
        keys["shutter"] = 0
    if any(lens := [given.number(key) for key in LENS]):
        keys["lens"] = lens
    is_old = given.get("version", "").lower().startswith("apo") and not given.number("new_linear")
    return keys | {"flat_linear": is_old or None}


def _scene(element: Element, title: str, path: Path, skip_unknown: bool) -> Scene:
    if not element.is_closed:
        raise InputError(f"line {element.line}: the flame has no </flame>; is the file cut short?")
    with at_line(element.line):
        given = _Attributes(element)
        number = values.named("palette", values.whole(-1, 10**6), given.number("palette", -1))
        hue = given.number("hue")
    remarks = Remarks(set(given.get("plugins", "").lower().split()))
    transforms, final = _transforms(element, given, remarks)
    if unknown := ", ".join(name[:40] for name in islice(dict.fromkeys(remarks.unknown), 30)):
        if not skip_unknown:
            raise InputError(
                f"it uses variations that we do not have: {unknown}; --skip-unknown draws it without them"
            )
        notice(f"{path.name}: drawn without the variations {unknown}")
    shades = palette_of(element, number, hue)
    with at_line(element.line):
        size = given.row("size", "100 100")
        closer = 2 ** values.named("zoom", values.number(-40, 40), given.number("zoom"))
        scale = closer * values.named("scale", values.number(1e-30, 1e30), given.number("scale", 50))
        scale *= values.named("cam_zoom", values.number(1e-12, 1e12), given.number("cam_zoom", 1))
        canvas = Canvas(
            size=(round(size[0]), round(size[1])), supersample=round(given.number("supersample", 1)) or 1
        )
        flame = Flame(
            transforms=transforms,
            final=final,
            quality=given.number("quality", 1) * closer**2,
            frame=(*given.row("center", "0 0"), size[0] / scale, size[1] / scale),
            palette_alpha=None
            if shades is None or (shades[:, 3] == 1).all()
            else shades[:, 3].round(6).tolist(),
            **_keys(given, remarks),
        )
        colors = Colors(
            palette=None if shades is None else as_hex(shades),
            background=as_hex(np.array([given.row("background", "0 0 0")]))[0],
        )
        view = View(rotate=0.0 - given.number("rotate"), flip=True)
        note_unused(
            path, list(dict.fromkeys(name[:60] for name in remarks.looks + _other_looks(given, flame)))[:30]
        )
    return Scene(flame, view, canvas, colors, title[:1000])


def _entries(path: Path) -> tuple[list[Entry], list[Element]]:
    """One with no name of its own goes by its number, as any may."""
    flames = list(islice(elements(read_text(path), "flame"), limits.ENTRIES + 1))
    if not flames or len(flames) > limits.ENTRIES:
        raise InputError(
            f"it has more than the limit of {limits.ENTRIES:,} flames" if flames else "it holds no <flame>"
        )
    names = []
    for flame in flames:
        with at_line(flame.line):
            names.append(_Attributes(flame).get("name", "").strip())
    counts = Counter(name.casefold() for name in names)
    return [
        Entry(name if name and counts[name.casefold()] == 1 else str(k + 1), str(k + 1), name, k)
        for k, name in enumerate(names)
    ], flames


def read_scene(path: Path, entry: str | None, skip_unknown: bool = False) -> Scene:
    entries, flames = _entries(path)
    by_name = [each for each in entries if entry and entry.strip().casefold() == each.body.casefold()]
    found = by_name[0] if by_name else chosen(entries, entry)
    return _scene(flames[found.line], found.body, path, skip_unknown)


def read_all(path: Path, skip_unknown: bool = False) -> list[Scene]:
    return [
        _scene(flame, entry.body, path, skip_unknown) for entry, flame in zip(*_entries(path), strict=True)
    ]


def read_palette(path: Path, entry: str | None) -> list[str]:
    entries, flames = _entries(path)
    flame = flames[chosen(entries, entry, "--palette FILE:NAME").line]
    given = _Attributes(flame)
    if (shades := palette_of(flame, round(given.number("palette", -1)), given.number("hue"))) is None:
        raise InputError("it has no palette of its own")
    return list(as_hex(shades))
