"""The page's strip of keys, as a film. Each of its keys is a whole scene, with a time and a hold."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from gpufractal.errors import InputError
from gpufractal.explorer import drops
from gpufractal.explorer.messages import Message
from gpufractal.formats import load_film
from gpufractal.scene import limits, link, values
from gpufractal.scene.film import Film, value_in
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import Escape
from gpufractal.subjects import planner_for
from gpufractal.subjects.escape.shading import usual_palette
from gpufractal.video.timeline import Timeline

_OWN = "time", "hold", "ease", "caption"
_NOT_SHOWN = "title", "fit", "endpoints"  # settings in which keys may differ without effect


def _with_view(scene: Scene, size: tuple[int, int]) -> Scene:
    return replace(scene, view=planner_for(scene).frame(size).view())


def _varying(scenes: list[Scene]) -> list[str]:
    """The settings in which they differ."""
    last = scenes[-1]
    if any(scene.kind != last.kind for scene in scenes):
        raise InputError("a film's keys must all show one subject")
    names = [name for name in last.declared() if name not in (*_NOT_SHOWN, *last.canvas.settings())]
    differing = [name for name in names if len({value_in(scene, name) for scene in scenes}) > 1]
    for name in differing:
        words = name.replace("_", " ")
        if not last.declared()[name].can_vary:
            raise InputError(f"the keys differ in their {words}, which cannot change during a film")
        if any(value_in(scene, name) is None for scene in scenes):
            raise InputError(f"some keys have a {words} and others have none; give one to them all")
    return differing


def _with_palettes(scenes: list[Scene]) -> list[Scene]:
    """A key in the subject's own palette names it, if another has a different one."""
    if all(scene.colors.palette is None or scene.kind != "escape" for scene in scenes):
        return scenes
    return [
        scene.replace(palette=scene.colors.palette or usual_palette(scene.subject))
        if isinstance(scene.subject, Escape)
        else scene
        for scene in scenes
    ]


def film_of(message: Message, size: tuple[int, int]) -> Film:
    """The views are those of a window of that `size`."""
    keys = message.get("keys", values.each(lambda key: values.table(key, ["link", *_OWN]), limits.KEYS))
    if not keys:
        raise InputError("add a view or two to the film first")
    scenes = _with_palettes([_with_view(link.loads(str(key.pop("link", ""))), size) for key in keys])
    names = _varying(scenes)
    return Film.of(
        scenes[-1],
        (
            key | {name: value_in(scene, name) for name in names}
            for key, scene in zip(keys, scenes, strict=True)
        ),
    )


def timeline_of(film: Film) -> Timeline:
    return Timeline(film, planner_for(film.last_scene))


def keys_in(message: Message) -> list[dict[str, Any]]:
    """Those of a film file that the page has sent."""
    with tempfile.TemporaryDirectory(prefix="gpufractal-") as folder, drops.named_barely(folder):
        film = load_film(drops.saved(message, Path(folder))[0])
    timeline = timeline_of(film)
    return [
        {name: getattr(key, name) for name in _OWN} | {"link": link.dumps(timeline.whole_scene(key.time))}
        for key in film.keys
    ]
