"""A film: a scene, and keys that say where some of its settings are at some times."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from gpufractal.errors import InputError
from gpufractal.scene import limits, toml, values
from gpufractal.scene.colors import CLEAR
from gpufractal.scene.model import Scene
from gpufractal.scene.video import Video

TABLES = "film", "key"
# The settings of a video that a film file may hold. None of them names a file.
_OF_THE_WHOLE = "fps", "loop", "refit", "shutter", "fade", "caption", "counter"
_SECONDS = values.number(0, limits.SECONDS)
_OWN = {
    "time": _SECONDS,
    "hold": _SECONDS,
    "ease": values.choice("ease", ("smooth", "linear")),
    "caption": values.text,
}


@dataclass(frozen=True)
class Key:
    settings: dict[str, Any]  # as a scene holds them
    time: float
    hold: float = 0.0
    ease: str = "smooth"
    caption: str = ""

    @property
    def end(self) -> float:
        return self.time + self.hold


def value_in(scene: Scene, name: str) -> Any:
    return next(getattr(part, name) for part in scene.sections if name in part.settings())


def _checked(scene: Scene, name: str, written: Any) -> Any:
    declared = scene.declared()
    if not declared[name].can_vary:
        varying = ", ".join(other for other, each in declared.items() if each.can_vary)
        raise InputError(f"{name} cannot vary, so it belongs in the scene; these can: {varying}")
    value = value_in(scene.replace(**{name: written}), name)
    if value is None or (name == "background" and value == CLEAR):
        raise InputError(
            f"{name}: a key needs a value that can be mixed with others, and not {value or 'auto'}"
        )
    return values.named(name, declared[name].parse, written) if name == "params" else value


def _key(scene: Scene, written: Any) -> Key:
    table = values.table(
        dict(written) if isinstance(written, Mapping) else written, [*_OWN, *scene.declared()]
    )
    if "time" not in table:
        raise InputError("it needs a time, in seconds")
    own = {name: values.named(name, parse, table.pop(name)) for name, parse in _OWN.items() if name in table}
    return Key({name: _checked(scene, name, value) for name, value in table.items()}, **own)


def _as_written(name: str, value: Any) -> Any:
    """On one line, as a person would type it."""
    if name == "params":
        return dict(value)
    return ",".join(map(str, value)) if isinstance(value, tuple) else value


@dataclass(frozen=True)
class Film:
    scene: Scene
    keys: tuple[Key, ...]
    video: Video = Video()

    @classmethod
    def of(cls, scene: Scene, keys: Iterable[Any], video: Video | None = None) -> "Film":
        """Each of the `keys` is a table, as in a file."""
        listed = values.named("keys", values.each(lambda each: each, limits.KEYS), keys)
        found = [
            values.named(f"key {k}", lambda each: _key(scene, each), each) for k, each in enumerate(listed, 1)
        ]
        if not found:
            raise InputError("a film needs at least one [[key]]; `gpufractal zoom` makes a film of a scene")
        for number, (before, key) in enumerate(pairwise(found), 2):
            if key.time <= before.end:
                held = f", whose hold ends at {before.end:g}" if before.hold else f", at {before.time:g}"
                raise InputError(
                    f"key {number}: its time of {key.time:g} is not after the key before it{held}"
                )
        return cls(scene, tuple(found), video or Video())

    @property
    def seconds(self) -> float:
        return self.keys[-1].end

    @property
    def last_scene(self) -> Scene:
        settings = {name: value for key in self.keys for name, value in key.settings.items()}
        if "params" in settings:
            settings["params"] = dict(pair for key in self.keys for pair in key.settings.get("params", ()))
        return self.scene.replace(**settings)

    def tables(self) -> list[dict[str, Any]]:
        """Its keys, as a file holds them."""
        return [
            {name: value for name in _OWN if (value := getattr(key, name)) != getattr(Key, name, None)}
            | {name: _as_written(name, each) for name, each in key.settings.items()}
            for key in self.keys
        ]


def film_from_table(document: dict[str, Any]) -> Film:
    own = {name.lower(): table for name, table in document.items() if name.lower() in TABLES}
    scene = toml.scene_from_table(
        {name: table for name, table in document.items() if name.lower() not in TABLES}
    )
    video = values.named(
        "film", lambda table: Video(**values.table(table, _OF_THE_WHOLE)), own.get("film", {})
    )
    keys = own.get("key", [])
    return Film.of(scene, [keys] if isinstance(keys, dict) else keys, video)


def dumps(film: Film) -> str:
    import tomli_w

    whole = {name: value for name, value in film.video.given.items() if name in _OF_THE_WHOLE}
    keys = (tomli_w.dumps({"key": table}).replace("[key]", "\n[[key]]", 1) for table in film.tables())
    return f"{toml.dumps(film.scene)}\n{tomli_w.dumps({'film': whole})}{''.join(keys)}"
