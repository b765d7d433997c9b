"""The command line that draws a scene."""

import shlex
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from gpufractal.errors import InputError
from gpufractal.scene import catalog, link, values
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import Attractor, Bifurcation, Escape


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


def _as_option(name: str, value: Any) -> Any:
    if name == "params":
        return [f"{key}={number}" for key, number in value]
    return value if isinstance(value, bool) else values.as_text(value)


def _differences(start: Scene, scene: Scene) -> dict[str, Any]:
    """As the options would give them."""
    found = {"look": look} if (look := getattr(scene.subject, "look", None)) else {}
    start = start.replace(**found)
    for part, first in zip(scene.sections, start.sections, strict=True):
        for name in part.settings():
            value = getattr(part, name)
            if value != getattr(first, name):
                found[name] = _as_option(name, value)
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
            if not all(scene.declared()[name].help for name in settings):
                continue
            if start.replace(**settings | {"title": scene.title}) == scene:
                commands.append([*words, *(word for pair in settings.items() for word in _words(*pair))])
    return shlex.join(["gpufractal", *min(commands, key=len, default=["render", link.dumps(scene)])])
