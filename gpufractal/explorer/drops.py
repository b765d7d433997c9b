"""Opens files that were dropped on the page. They arrive as bytes, and only their bare names are used."""

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath
from typing import Any

from gpufractal import formats
from gpufractal.errors import InputError, notice
from gpufractal.explorer.messages import Message
from gpufractal.formats.images import IMAGE_SUFFIXES, NoSceneError, read_image
from gpufractal.scene import values
from gpufractal.scene.model import Scene

_MOST_FILES = 16
_STRIP_SHAPE = 4  # an image at least this much longer than it is wide is taken for a palette


def _bare_name(written: Any) -> str:
    name = re.sub(r"[^\w .+()&,'-]", "_", PureWindowsPath(values.text(written)).name)[-60:].strip(" .")
    return f"_{name}" if not name or re.fullmatch(r"(?i)(con|prn|aux|nul|com.|lpt.)(\..*)?", name) else name


@contextmanager
def named_barely(folder: str) -> Iterator[None]:
    """Errors name a file in the folder as the page did."""
    try:
        yield
    except InputError as error:
        error.args = (str(error).replace(folder + os.sep, ""),)
        raise


def saved(message: Message, folder: Path) -> list[Path]:
    """Side by side, so that a .par finds its palette and its formula."""
    names = message.get("names", values.each(_bare_name, _MOST_FILES))
    sizes = message.get("sizes", values.each(values.whole(0, len(message.payload)), _MOST_FILES))
    if not names or len(names) != len(sizes) or sum(sizes) != len(message.payload):
        raise InputError("the files did not arrive whole")
    start = 0
    for name, size in zip(names, sizes, strict=True):
        (folder / name).write_bytes(message.payload[start : start + size])
        start += size
    return [folder / name for name in names]


def _holds_scene(path: Path) -> bool:
    suffix = path.suffix.lower()
    return suffix not in formats.PALETTE_READERS or suffix in (*formats.SCENE_READERS, *IMAGE_SUFFIXES)


def _is_strip(path: Path) -> bool:
    with formats.reading(path):
        sides = read_image(path).shape[:2]
    return max(sides) >= _STRIP_SHAPE * min(sides)


def _read(scene: Scene, paths: list[Path], entry: str | None, as_palette: bool) -> Scene:
    known = [".toml", *formats.SCENE_READERS, *IMAGE_SUFFIXES, *formats.PALETTE_READERS]
    path = min(
        paths,
        key=lambda path: known.index(suffix) if (suffix := path.suffix.lower()) in known else len(known),
    )
    if others := [
        other.name for other in paths if other != path and other.suffix.lower() not in (".map", ".frm")
    ]:
        notice(f"opened {path.name}, and not {', '.join(others)}")
    if _holds_scene(path) and not as_palette:
        try:
            return formats.load(path, entry)
        except NoSceneError:
            if not _is_strip(path):
                raise
    return scene.replace(palette=formats.load_palette(path, entry))


def opened(scene: Scene, message: Message) -> Scene:
    """The scene in a file, or this one in a file's palette."""
    entry = message.optional("entry", values.text)
    as_palette = bool(message.fields.get("as_palette"))
    with tempfile.TemporaryDirectory(prefix="gpufractal-") as folder, named_barely(folder):
        return _read(scene, saved(message, Path(folder)), entry, as_palette)
