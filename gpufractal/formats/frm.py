"""Fractint's formulas: .frm files, and `frm:` blocks in a .par."""

import re
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path, PureWindowsPath

from gpufractal.algebra import fractint
from gpufractal.errors import InputError, notice, quoted
from gpufractal.formats.entries import Entry, blocks, chosen
from gpufractal.formats.fractint_library import files_near
from gpufractal.formats.text import plain_numbers, read_text, reading
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import Escape

_NAME_LENGTH = 18  # Fractint cuts a longer one short


def _formulas(text: str, is_par: bool) -> list[Entry]:
    """A name ends at a space, or at its symmetry."""
    found = []
    for entry in blocks(text):
        name, prefixes = re.subn(r"(?i)^frm:\s*", "", entry.heading)
        if (prefixes or not is_par) and (name := re.split(r"[\s(\[]", name[:200])[0]).lower() not in (
            "",
            "comment",
        ):
            found.append(replace(entry, name=name))
    return found


def _checked(entry: Entry) -> str:
    """Its text, which is read here first so that an error has the file's own line."""
    text = f"{entry.name.replace('}', '')} {{{entry.whole().written}}}"
    try:
        fractint.Entry(text, (), {}, entry.line).recurrence()
    except InputError as error:
        raise InputError(f"the formula {quoted(entry.name)}: {error}") from None
    return text


def read_scene(path: Path, entry: str | None) -> Scene:
    """A formula alone has no view or colours, so it gets ours."""
    found = chosen(_formulas(plain_numbers(read_text(path)), False), entry)
    return Scene(Escape(formula=_checked(found)), title=found.name)


def _in_file(path: Path, name: str) -> Entry | None:
    text = plain_numbers(read_text(path))
    entries = _formulas(text, path.suffix.lower() == ".par") if name.casefold() in text.casefold() else []
    matching = [
        entry
        for entry in entries
        if name.casefold() in (entry.name.casefold(), entry.name[:_NAME_LENGTH].casefold())
    ]
    return min(matching, key=lambda entry: (not entry.is_closed, len(entry.name)), default=None)


def _places(par: Path, file: str) -> Iterator[tuple[Path, bool]]:
    """Files to look in, and whether the entry points there."""
    bare = PureWindowsPath(file).name.lower()
    beside = files_near(par, "formula")
    named = [
        path
        for path in beside
        if path.name.lower() in (bare, f"{bare}.frm") and path.suffix.lower() in (".frm", ".par")
    ]
    yield from ((path, True) for path in (*named, par))
    yield from ((path, False) for path in beside if path.suffix.lower() == ".frm" and path not in named)


def _symmetry_of(entry: Entry) -> str:
    found = re.search(r"\(\s*(\w+)\s*\)", entry.heading[:200])
    return found[1].lower() if found else "none"


def formula_for(par: Path, file: str, name: str) -> tuple[str, str]:
    """Its text, and the symmetry that it claims."""
    for path, is_meant in _places(par, file):
        entry = None
        with suppress(InputError, OSError):  # one damaged file need not hide the rest
            entry = _in_file(path, name) if path.is_file() else None
        if entry is None:
            continue
        if not is_meant:
            notice(f"{par.name}: taking the formula {name} from {path.name}")
        with nullcontext() if path == par else reading(path):
            return _checked(entry), _symmetry_of(entry)
    wanted = PureWindowsPath(file).name or "its .frm file"
    raise InputError(
        f"the formula {quoted(name)} is in no frm: block here, and no .frm file beside this one or in ../formula; "
        f"put {quoted(wanted)} there"
    )
