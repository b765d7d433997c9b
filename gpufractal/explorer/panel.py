"""Describes a scene to the page. Its fields come from the scene's own sections, so a new key needs nothing here."""

import dataclasses
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np

from gpufractal.api.unused import idle_settings
from gpufractal.explorer.finding import has_minibrots, has_parameter_plane
from gpufractal.explorer.viewport import Viewport
from gpufractal.pipeline.palettes import Palette
from gpufractal.scene import link, toml, values
from gpufractal.scene.colors import Colors
from gpufractal.scene.formulas import FORMULAS
from gpufractal.scene.hexes import as_hex
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import Escape, Subject
from gpufractal.scene.subjects.escape import LAYERS

Field = dict[str, Any]
_OWN_CONTROLS = {
    "center",
    "zoom",
    "palette",
    "fit",
    "look",
    "size",
    "params",
    "endpoints",
    "palette_alpha",
    "frame",
}
_TABS = dict.fromkeys(("coloring", "kf", "fractint", *LAYERS, *Colors.setting_names()), "look")
_TABS |= dict.fromkeys(("brightness", "gamma", "gamma_threshold", "vibrancy", "highlight_power"), "look")
_TABS |= dict.fromkeys(("filter", "filter_shape", "palette_mode"), "look")
_TABS |= dict.fromkeys(("estimator_radius", "estimator_minimum", "estimator_curve"), "look")
_TABS |= dict.fromkeys(("dpi", "bits", "axes"), "export")
_WORDS = {
    "coloring": "Colouring",
    "kf": "Kalles Fraktaler",
    "dpi": "Dots an inch",
    "c": "Julia constant",
    "z0": "Start",
    "x0": "Start",
}
# Where all that a key allows is too much for a slider.
_SLIDERS = {
    "power": (2, 12),
    "stripes": (1, 16),
    "steps": (1, 60),
    "offset": (0, 1),
    "supersample": (1, 4),
    "level": (0, 10),
    "light_angle": (0, 360),
    "rotate": (-180, 180),
    "reflect": (-180, 180),
    **dict.fromkeys(("color", "color_speed", "opacity", "vibrancy", "estimator_curve"), (0, 1)),
    **dict.fromkeys(("estimator_radius", "estimator_minimum"), (0, 20)),
    "brightness": (0, 60),
    "gamma": (1, 8),
    "gamma_threshold": (0, 0.2),
    "highlight_power": (-1, 4),
    "filter": (0, 2),
}
_PARTS = {
    "c": ("real", "imaginary"),
    "coefs": "abcdef",
    "post": "abcdef",
    "lens": ("yaw", "pitch", "perspective", "height", "blur"),
}
_MOST_LEAVES = 1500


def _label(name: str) -> str:
    return _WORDS.get(name) or name.replace("_", " ").capitalize()


def _as_number(value: Any) -> bool:
    with suppress(ValueError):
        return len(str(value)) < 25 and np.isfinite(float(value)).item()
    return False


def _leaves(path: list[Any], value: Any) -> Iterator[Field]:
    """A field for each number or word in a list or table. Those of a list's tables are grouped."""
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves([*path, key], item)
    elif len(str(value)) <= 200:
        words = [str(part + 1) if isinstance(part, int) else part.replace("_", " ") for part in path[1:]]
        words = [word for word in words if word != "variations"]
        if len(path) > 1 and path[-2] in _PARTS:
            words[-1] = _PARTS[path[-2]][path[-1]]
        grouped = len(path) > 2 and isinstance(path[1], int)
        group = f"{_label(path[0]).removesuffix('s')} {words.pop(0)}" if grouped else _label(path[0])
        control = "flag" if isinstance(value, bool) else "slider" if _as_number(value) else "text"
        yield {
            "path": path,
            "group": group,
            "label": " ".join(words).capitalize(),
            "control": control,
            "value": value,
            "span": _SLIDERS.get(path[-1]),
            "whole": isinstance(value, int),
            "is_positive": "weight" in path or "xaos" in path,
        }


def _control(field: "dataclasses.Field[Any]", value: Any) -> Field:
    parse, name = field.metadata["parse"], field.name
    if parse is values.flag:
        return {"control": "flag", "value": value is not False}
    if name == "background":
        return {"control": "colour", "value": value}
    names, span = getattr(parse, "names", ()), _SLIDERS.get(name, getattr(parse, "span", None))
    if getattr(parse, "is_open", False):
        return {"control": "formula", "value": value, "names": names}
    if names:
        return {"control": "choice", "value": value, "names": names, "optional": field.default is None}
    if span and (name in _SLIDERS or span[1] - span[0] <= 16) and (value is None or _as_number(value)):
        whole = getattr(parse, "is_whole", name == "level")
        return {"control": "slider", "value": value, "span": span, "whole": whole}
    return {"control": "text", "value": value}


def _parameters(subject: Subject) -> Iterator[Field]:
    for name, value in subject.parameters().items():
        if not isinstance(value, complex):
            yield {"path": ["params", name], "label": name, "control": "slider", "value": value}
            continue
        for part, words in ("real", name), ("imag", f"{name}, imaginary"):
            yield {
                "path": ["params", name, part],
                "label": words,
                "control": "slider",
                "value": getattr(value, part),
            }


def _spelt(section: Any, name: str) -> Field:
    """A named formula or map, written out to start from."""
    if name == "formula":
        return {"text": FORMULAS.get(section.formula, "").replace("^p", f"^{section.power}")}
    return {"text": section.dynamics.text} if name == "map" else {}


def _fields(scene: Scene) -> Iterator[Field]:
    hidden = _OWN_CONTROLS | idle_settings(scene) | (set() if scene.subject.axes_share_units else {"rotate"})
    for section in (scene.subject, scene.colors, scene.view, scene.canvas):
        for field in dataclasses.fields(section):
            value, is_part = (
                toml.as_plain(getattr(section, field.name)),
                field.name in ("kf", "fractint", "symmetry", "spin", "final", "lens"),
            )
            if field.name == "params":
                yield from _parameters(scene.subject)
            if field.name in hidden or (is_part and value is None):
                continue
            if field.name == "final":
                value = {key: item for key, item in value.items() if key not in ("weight", "animate")}
            if isinstance(value, dict | list):
                yield from islice(_leaves([field.name], value), _MOST_LEAVES)
            else:
                yield (
                    {"path": [field.name], "label": _label(field.name)}
                    | _control(field, value)
                    | _spelt(section, field.name)
                )


def shades_of(palette: Palette, count: int) -> list[str]:
    return list(as_hex(palette.srgb_at(np.linspace(0, 1, count))))


def described(viewport: Viewport) -> dict[str, Any]:
    scene, view = viewport.scene, viewport.frame.view()
    assert isinstance(view.center, tuple)
    return {
        "link": link.dumps(scene),
        "title": scene.title,
        "kind": scene.kind,
        "center": ", ".join(map(str, view.center)),
        "zoom": view.zoom,
        "look": getattr(scene.subject, "look", None),
        "palette": scene.colors.palette if isinstance(scene.colors.palette, str) else None,
        "holds_colours": scene.colors.fit is not None,
        "has_orbits": isinstance(scene.subject, Escape),
        "has_julia": has_parameter_plane(scene),
        "has_minibrots": has_minibrots(scene),
        "can_turn": viewport.can_turn,
        "can_stretch": not scene.subject.axes_share_units,
        "fields": [field | {"tab": _TABS.get(field["path"][0], "shape")} for field in _fields(scene)],
    }
