"""Readers of users' files. Each yields a scene, a palette or points, and treats the file only as data."""

import os
from collections.abc import Callable
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, Protocol, runtime_checkable

from gpufractal.errors import InputError, notice, quoted, unknown
from gpufractal.formats import images
from gpufractal.formats.text import decoded, is_legacy, read_text, reading
from gpufractal.integers import ceil_div
from gpufractal.scene import catalog, film, limits, link, toml
from gpufractal.scene.geometry import STENCIL_SIDE, Shape
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import SUBJECTS, Subject


def _read_toml(path: Path) -> tuple[Scene, bool]:
    """The scene, and whether the file is one of ours."""
    document = toml.parse_toml(read_text(path, limits.SCENE_BYTES))
    keys = {key.lower() for key in document}
    if keys & {*film.TABLES}:
        notice(f"{path.name} is a film, so its last scene is taken; `gpufractal film` plays it")
        return film.film_from_table(document).last_scene, False
    if not keys & SUBJECTS.keys():
        from gpufractal.formats import fraktaler

        if path.name.lower().endswith(".f3.toml") or keys & fraktaler.TELLTALES:
            return fraktaler.scene_from_table(document, path), False
    return toml.scene_from_table(document), True


def _check_title(scene: Scene, path: Path) -> None:
    if not scene.title.isascii() and is_legacy(path.read_bytes().partition(b"\x1a")[0]):
        notice(
            f"{path.name} is not Unicode, so its title was read as Western European: {quoted(scene.title)}. "
            "If that is garbled, save the file as UTF-8"
        )


def _named(name: str) -> Callable[..., Any]:
    """A function of this package's, imported only for a file that needs it."""
    return lambda *given: resolve_name(f"{__name__}.{name}")(*given)


FLAME_SUFFIXES = ".flame", ".flam3"
# Other programs' files, and those of them that hold many entries.
SCENE_READERS: dict[str, Callable[..., Scene]] = {
    ".kfr": _named("kfr:read_scene"),
    ".par": _named("par:read_scene"),
    ".frm": _named("frm:read_scene"),
    ".ifs": _named("fractint_ifs:read_scene"),
    **dict.fromkeys(FLAME_SUFFIXES, _named("flame:read_scene")),
}
_WITH_ENTRIES = (".par", ".frm", ".ifs", *FLAME_SUFFIXES)
PALETTE_READERS: dict[str, Callable[[Path, str | None], list[str]]] = {
    ".map": _named("palettes:read_map"),
    ".ugr": _named("palettes:read_ugr"),
    **dict.fromkeys((".kfp", ".kfr"), _named("kfr:read_palette")),
    **dict.fromkeys(FLAME_SUFFIXES, _named("flame:read_palette")),
    **dict.fromkeys(images.IMAGE_SUFFIXES, _named("palettes:read_strip")),
}
LOCATION_WRITERS: dict[str, Callable[..., str]] = {
    ".f3.toml": _named("fraktaler:dumps"),
    ".kfr": _named("kfr:dumps"),
}


def is_preset_name(source: str | os.PathLike[str]) -> bool:
    return isinstance(source, str) and not any(mark in source for mark in "./\\")


def load(source: str | os.PathLike[str], entry: str | None = None, *, skip_unknown: bool = False) -> Scene:
    """A preset by name, an explorer's link, our own TOML, PNG or TIFF, or another program's file.

    `entry` chooses within a file of many. With `skip_unknown`, a flame loses the variations that we do not have.
    """
    if link.is_link(source):
        return link.loads(str(source))
    path = Path(source)
    suffix = path.suffix.lower()
    if entry is not None and suffix not in _WITH_ENTRIES:
        notice(f"--entry has no effect: {path.name} has no entries")
    if is_preset_name(source):
        return catalog.preset(str(source))
    with reading(path) as read:
        if suffix in images.IMAGE_SUFFIXES:
            read.is_own_scene = True
            return toml.loads(decoded(images.embedded_scene(path)))
        if suffix == ".toml":
            scene, read.is_own_scene = _read_toml(path)
        elif suffix in FLAME_SUFFIXES:
            scene = SCENE_READERS[suffix](path, entry, skip_unknown)
        elif suffix in SCENE_READERS:
            scene = SCENE_READERS[suffix](path, entry)
        elif suffix in PALETTE_READERS:
            raise InputError("it is a palette, and not a scene; give it to --palette")
        else:
            raise unknown("kind of file", suffix, [".toml", *SCENE_READERS, *images.IMAGE_SUFFIXES])
        _check_title(scene, path)
        return scene


def load_film(source: str | os.PathLike[str]) -> film.Film:
    if is_preset_name(source) or link.is_link(source) or Path(source).suffix.lower() != ".toml":
        raise InputError(f"{quoted(source)} is not a film file; `gpufractal zoom` makes a film of a scene")
    with reading(path := Path(source)):
        found = film.film_from_table(toml.parse_toml(read_text(path, limits.SCENE_BYTES)))
        _check_title(found.scene, path)
        return found


@runtime_checkable
class HasScene(Protocol):
    """A drawn image, or a located minibrot."""

    @property
    def scene(self) -> Scene: ...


Source = Scene | Subject | HasScene | str | os.PathLike[str]


def scene_of(source: Source) -> Scene:
    """Whatever stands for a scene: itself, a subject, a preset, a file, or a result that holds one."""
    if isinstance(source, str | os.PathLike):
        return load(source)
    if isinstance(source, Scene | HasScene):
        return source if isinstance(source, Scene) else source.scene
    if not isinstance(source, Subject):
        raise InputError(
            f"scene: must be a Scene, a subject, an Image, a preset or a file, not {quoted(source)}"
        )
    return Scene(source)


def scenes_of(source: Source, skip_unknown: bool = False) -> list[Scene]:
    """As `scene_of`, but a file of flames stands for them all."""
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in FLAME_SUFFIXES:
        with reading(Path(source)):
            return _named("flame:read_all")(Path(source), skip_unknown)
    return [scene_of(source)]


def load_palette(source: str | os.PathLike[str], entry: str | None = None) -> list[str]:
    """The colours of a .map, .kfp or .ugr file, or of an image strip. `entry` chooses within a .ugr."""
    path = Path(source)
    with reading(path):
        if path.suffix.lower() not in PALETTE_READERS:
            raise unknown("kind of palette file", path.suffix, PALETTE_READERS)
        return PALETTE_READERS[path.suffix.lower()](path, entry)


def load_shape(source: str | os.PathLike[str]) -> Shape:
    """The ink of an image, fitted into the unit square, as a shape for an IFS to start from."""
    path = Path(source)
    with reading(path):
        mask = images.ink_of(images.read_image(path)).mask
    step = ceil_div(max(mask.shape), STENCIL_SIDE)
    return Shape(image=mask[::step, ::step])
