"""The command line that draws a scene."""

import dataclasses
import shlex
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from gpufractal.errors import InputError
from gpufractal.scene import catalog, link
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import Attractor, Bifurcation, Escape

WITHOUT_OPTIONS = {
    *(
        "symmetry",
        "fractint",
        "kf",
        "condensation",
        "spin",
        "maps",
        "map",
        "endpoints",
        "transforms",
        "final",
    ),
    *(
        "frame",
        "fuse",
        "flat_linear",
        "time",
        "run_length",
        "passes",
        "lens",
        "palette_alpha",
        "palette_mode",
    ),
    *("interpolation", "interpolation_type", "palette_interpolation"),
}


def _starts(scene: Scene) -> Iterator[tuple[list[str], Scene]]:
    """Commands, each with the scene that it draws with no options."""
    if isinstance(subject := scene.subject, Escape):
        yield ["julia" if subject.c else "mandelbrot"], Scene()
    elif isinstance(subject, Attractor | Bifurcation):
        given = subject.params if subject.dynamics.is_typed else ()
        params = _words("params", [f"{name}={number}" for name, number in dict(given).items()])
        yield [scene.kind, subject.map, *params], Scene(type(subject)(map=subject.map, params=given))
    else:
        presets = ((name, catalog.preset(name)) for name in catalog.preset_names())
        yield from ((["render", name], preset) for name, preset in presets if preset.kind == scene.kind)


def _as_text(value: Any) -> Any:
    if isinstance(value, tuple):
        return ",".join(map(_as_text, value))
    return (
        value
        if isinstance(value, bool)
        else str(value).removesuffix(".0")
        if isinstance(value, float)
        else str(value)
    )


def _differences(start: Scene, scene: Scene) -> dict[str, Any]:
    """As text. A section within a section has no option, so its text is one that no parser takes."""
    found = {"look": look} if (look := getattr(scene.subject, "look", None)) else {}
    start = start.replace(**found)
    for part in ("subject", "view", "canvas", "colors"):
        for field in dataclasses.fields(section := getattr(scene, part)):
            if (value := getattr(section, field.name)) != getattr(getattr(start, part), field.name):
                is_params = field.name == "params"
                found[field.name] = (
                    [f"{name}={number}" for name, number in value] if is_params else _as_text(value)
                )
    return found


def _words(name: str, value: Any) -> list[str]:
    option = name.replace("_", "-")
    if isinstance(value, list):
        return [word for pair in value for word in ("--param", pair)]
    return (
        [f"--{option}" if value else f"--no-{option}"] if isinstance(value, bool) else [f"--{option}", value]
    )


def command_for(scene: Scene) -> str:
    """In options where they can say it all, and otherwise with its link."""
    commands = []
    for words, start in _starts(scene):
        with suppress(InputError, TypeError):
            settings = _differences(start, scene) | ({"title": scene.title} if scene.canvas.axes else {})
            if settings.keys() & WITHOUT_OPTIONS:
                continue
            if start.replace(**settings | {"title": scene.title}) == scene:
                commands.append([*words, *(word for pair in settings.items() for word in _words(*pair))])
    return shlex.join(["gpufractal", *min(commands, key=len, default=["render", link.dumps(scene)])])
