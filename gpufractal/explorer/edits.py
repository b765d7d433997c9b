"""What the page can do to its scene. Each takes the viewport on screen, and gives the next."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

from gpufractal.algebra.notation import COMPLEX_NUMBERS
from gpufractal.analysis.minibrots import MINIBROT_TITLE
from gpufractal.errors import InputError, quoted
from gpufractal.explorer import drops, finding
from gpufractal.explorer.messages import Message
from gpufractal.explorer.viewport import Viewport
from gpufractal.scene import catalog, formula_text, formulas, link, maps, toml, values
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import Bifurcation, Escape, Subject
from gpufractal.subjects.flame.breeding import SEED, random_flame

_MOST_FACTOR = 1e6  # of one move's zoom
_FIRST_VALUE = 0.5


def _words(value: Any) -> str:
    if not isinstance(value, str):
        raise InputError("must be text")
    return value


def linked_scene(message: Message) -> Scene | None:
    written = message.optional("link", _words)
    return link.loads(written) if written else None


def _retitled(before: Viewport, after: Viewport) -> Viewport:
    """A minibrot's title is true only of the view that was found for it."""
    places = {(frame.x, frame.y, frame.zoom) for frame in (before.frame, after.frame)}
    return (
        after.changed(title="") if after.scene.title.startswith(MINIBROT_TITLE) and len(places) > 1 else after
    )


def _open(viewport: Viewport, message: Message) -> Viewport:
    return viewport.showing(linked_scene(message) or catalog.preset(message.get("preset", values.text)))


def _move(viewport: Viewport, message: Message) -> Viewport:
    matrix = message.get("matrix", values.each(values.number(-1e12, 1e12), 6))
    if (
        len(matrix) != 6
        or not _MOST_FACTOR**-2 < matrix[0] * matrix[3] - matrix[1] * matrix[2] < _MOST_FACTOR**2
    ):
        raise InputError("zoom: that is too far for one move")
    return _retitled(viewport, viewport.moved(*matrix))


def _with_leaf(tree: Any, path: list[Any], value: Any) -> Any:
    if not path:
        return value
    try:
        tree[path[0]] = _with_leaf(tree[path[0]], path[1:], value)
    except (LookupError, TypeError):
        raise InputError(f"this scene has no {quoted(path[0])}") from None
    return tree


def _setting(scene: Scene, path: list[Any], value: Any) -> Any:
    """The new value of the whole setting that a field is, or is a part of."""
    name, *rest = path
    if name == "params" and len(rest) == 1:
        return [(rest[0], value)]
    if name == "params" and len(rest) == 2 and rest[1] in ("real", "imag"):
        before = complex(scene.subject.parameters().get(str(rest[0]), 0))
        part = values.number()(value)
        return [(rest[0], complex(part, before.imag) if rest[1] == "real" else complex(before.real, part))]
    now = next((getattr(part, name) for part in scene.sections if name in part.settings()), None)
    return _with_leaf(toml.as_plain(now), rest, value) if rest else None if value == "" else value


def _with_values(subject: Subject, settings: dict[str, Any]) -> dict[str, Any]:
    """The parameters of a formula or map that has been typed. A short new name gets a value, and so a slider."""
    text = formula_text.written(
        settings.get("map", settings.get("formula", getattr(subject, "formula", ""))) or ""
    )
    if not text or text.lower() in maps.MAPS or formula_text.is_fractint(text):
        return {}
    with values.naming("map") if "map" in settings else nullcontext():
        z0 = settings.get("z0", getattr(subject, "z0", None))
        names = (
            maps.names_in(text)
            if "map" in settings
            else formulas.names_in(text, z0 and formula_text.written(z0))
        )
    known = subject.parameters()
    wanted = [
        name for name in names if name in known or (len(name) <= 2 and name not in COMPLEX_NUMBERS.constants)
    ]
    if isinstance(subject, Bifurcation):  # one is left to be swept
        wanted = sorted(wanted, key=lambda name: (name != subject.dynamics.swept, name in known))[1:]
    return {name: known.get(name, _FIRST_VALUE) for name in wanted}


def _set(viewport: Viewport, message: Message) -> Viewport:
    settings = {}
    for change in message.get("changes", values.each(lambda change: change, 16)):
        match change:
            case [[str(name), *rest], value] if name != "self" and len(rest) < 8:
                settings[name] = _setting(viewport.scene, [name, *rest], value)
            case _:
                raise InputError("changes: each is a path and a value")
    if "map" in settings:  # another map has other parameters, and lies elsewhere
        settings["params"] = _with_values(viewport.scene.subject, settings)
        return viewport.showing(
            Scene(type(viewport.scene.subject)(), colors=viewport.scene.colors).replace(**settings)
        )
    if settings.keys() & {"formula", "z0"} and isinstance(viewport.scene.subject, Escape):
        settings = {"params": _with_values(viewport.scene.subject, settings), "title": ""} | settings
    if settings.keys() & {"center", "zoom"}:
        settings = {"stretch": viewport.frame.view().stretch} | settings
    return _retitled(viewport, viewport.changed(**settings))


def _home(viewport: Viewport, _: Message) -> Viewport:
    return _retitled(
        viewport, viewport.changed(center=None, zoom=None, rotate=None, stretch=None, matrix=None)
    )


def _julia(viewport: Viewport, message: Message) -> Viewport:
    return viewport.showing(finding.julia_at(viewport, *message.place()))


EDITS: dict[str, Callable[[Viewport, Message], Viewport]] = {
    "open": _open,
    "size": lambda viewport, message: Viewport.of(viewport.scene, message.size()),
    "move": _move,
    "set": _set,
    "home": _home,
    "julia": _julia,
    "random": lambda viewport, message: viewport.showing(random_flame(message.get("seed", SEED))),
    "drop": lambda viewport, message: viewport.showing(drops.opened(viewport.scene, message)),
}
