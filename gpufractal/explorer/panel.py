"""Describes a scene to the page. Its fields come from the scene's own sections, so a new key needs nothing here."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np

from gpufractal.explorer.finding import has_minibrots, has_parameter_plane
from gpufractal.explorer.viewport import Viewport
from gpufractal.pipeline.palettes import Palette
from gpufractal.scene import link, toml, values
from gpufractal.scene.formula_text import FORMULAS
from gpufractal.scene.hexes import as_hex
from gpufractal.scene.model import Scene
from gpufractal.scene.settings import Section, Setting, Use
from gpufractal.scene.subjects import Escape, Subject

Field = dict[str, Any]
_MOST_LEAVES = 1500
_WIDEST_SLIDER = 16


def _label(name: str, declared: Setting) -> str:
    return declared.label or name.replace("_", " ").capitalize()


def _settings_within(value: Any) -> dict[str, Setting]:
    """Those of the sections that it is, or holds at any depth."""
    if isinstance(value, Section):
        return _settings_within(tuple(vars(value).values())) | value.settings()
    parts = [item for item in value if isinstance(item, Section | tuple)] if isinstance(value, tuple) else []
    return {name: each for part in parts for name, each in _settings_within(part).items()}


def _as_number(value: Any) -> bool:
    with suppress(ValueError):
        return len(str(value)) < 25 and np.isfinite(float(value)).item()
    return False


def _leaves(path: list[Any], value: Any, settings: dict[str, Setting]) -> Iterator[Field]:
    """A field for each number or word in a list or table. Those of a list's tables are grouped."""
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves([*path, key], item, settings)
    elif len(str(value)) <= 200:
        words = [str(part + 1) if isinstance(part, int) else part.replace("_", " ") for part in path[1:]]
        words = [word for word in words if word != "variations"]
        if path[-2] in settings and (parts := settings[path[-2]].accepts.parts):
            words[-1] = parts[path[-1]]
        label = _label(path[0], settings[path[0]])
        grouped = len(path) > 2 and isinstance(path[1], int)
        group = f"{label.removesuffix('s')} {words.pop(0)}" if grouped else label
        control = "flag" if isinstance(value, bool) else "slider" if _as_number(value) else "text"
        yield {
            "path": path,
            "group": group,
            "label": " ".join(words).capitalize(),
            "control": control,
            "value": value,
            "span": settings[path[-1]].slider if path[-1] in settings else None,
            "whole": isinstance(value, int),
            "is_positive": "weight" in path or "xaos" in path,
        }


def _control(declared: Setting, value: Any) -> Field:
    accepts = declared.accepts
    if declared.parse is values.flag:
        return {"control": "flag", "value": value is not False}
    if declared.metavar == "COLOUR":
        return {"control": "colour", "value": value}
    if accepts.suggestions:
        return {"control": "formula", "value": value, "names": [*accepts.suggestions()]}
    if accepts.names:
        return {
            "control": "choice",
            "value": value,
            "names": accepts.names,
            "optional": declared.default is None,
        }
    is_narrow = accepts.span and accepts.span[1] - accepts.span[0] <= _WIDEST_SLIDER
    span = declared.slider or (accepts.span if is_narrow else None)
    if span and (value is None or _as_number(value)):
        return {"control": "slider", "value": value, "span": span, "whole": accepts.is_whole}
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


def _is_shown(name: str, declared: Setting, scene: Scene) -> bool:
    use = Use(scene.subject, scene)
    has_effect = not any(case.holds(use) and not case.is_of_one_value for case in declared.unless)
    return declared.has_field and has_effect and (name != "rotate" or scene.subject.axes_share_units)


def _fields_of(section: Section, name: str, scene: Scene) -> Iterator[Field]:
    declared = section.settings()[name]
    stored = getattr(section, name)
    if name == "params":
        yield from _parameters(scene.subject)
        return
    if not _is_shown(name, declared, scene):
        return
    value = toml.as_plain(stored)
    if name == "final" and value:
        value = {key: item for key, item in value.items() if key not in ("weight", "animate")}
    if isinstance(value, dict | list):
        yield from islice(_leaves([name], value, _settings_within(stored) | {name: declared}), _MOST_LEAVES)
    elif declared.help:
        yield (
            {"path": [name], "label": _label(name, declared)}
            | _control(declared, value)
            | _spelt(section, name)
        )


def _fields(scene: Scene) -> Iterator[Field]:
    for section in (scene.subject, scene.colors, scene.view, scene.canvas):
        for name, declared in section.settings().items():
            for field in _fields_of(section, name, scene):
                yield field | {"tab": declared.group.tab}


def shades_of(palette: Palette, count: int) -> list[str]:
    return list(as_hex(palette.srgb_at(np.linspace(0, 1, count))))


def described(viewport: Viewport) -> dict[str, Any]:
    scene = viewport.scene
    view = viewport.frame.view()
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
        "fields": [*_fields(scene)],
    }
