"""Where the files that a .par names are looked for. A stranger's file gives a bare name, and never a folder."""

from contextlib import suppress
from pathlib import Path, PureWindowsPath


def _listed(folder: Path) -> list[Path]:
    with suppress(OSError):
        return sorted(folder.iterdir())
    return []


def files_near(par: Path, folder: str) -> list[Path]:
    """Those beside it, and then those in the library's `folder`, which lies beside its own."""
    siblings = [path for path in _listed(par.resolve().parent.parent) if path.name.lower() == folder]
    others = [path for path in siblings if path.resolve() != par.resolve().parent]
    return [file for place in (par.parent, *others) for file in _listed(place)]


def bare_name(written: str, suffix: str) -> str:
    """In lower case, since DOS had only one."""
    return PureWindowsPath(written).name.lower().removesuffix(suffix) + suffix


def named_file(par: Path, name: str, folder: str) -> Path | None:
    return next((file for file in files_near(par, folder) if file.name.lower() == name), None)
