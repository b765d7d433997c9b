"""Compiled kernels on disk. The folder has a bound, and is safe to share and to damage."""

import atexit
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

MOST_CACHED = 1000
MOST_CACHED_BYTES = 200 << 20
_DIGITS = 20


def cache_folder() -> Path:
    if chosen := os.environ.get("GPUFRACTAL_CACHE"):
        return Path(chosen).absolute()
    from platformdirs import user_cache_path

    return user_cache_path("gpufractal", appauthor=False)


@cache
def folder_for_this_run() -> Path:
    folder = tempfile.mkdtemp(prefix="gpufractal-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def writable_folder() -> Path:
    try:
        cache_folder().mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=cache_folder()):
            return cache_folder()
    except OSError:
        return folder_for_this_run()


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:_DIGITS]


def key_for(*facts: object) -> str:
    return _digest(repr(facts).encode())


def find(key: str, suffix: str) -> Path | None:
    """A file's name ends in its checksum, so damage is only a miss."""
    with suppress(OSError):
        for path in cache_folder().glob(f"{key}-*{suffix}"):
            if path.stem == f"{key}-{_digest(path.read_bytes())}":
                with suppress(OSError):
                    path.touch()
                return path
    return None


def keep(key: str, suffix: str, data: bytes) -> None:
    folder = writable_folder()
    with suppress(OSError), tempfile.TemporaryDirectory(dir=folder) as aside:
        copy = Path(aside, key)
        copy.write_bytes(data)
        copy.replace(folder / f"{key}-{_digest(data)}{suffix}")
        _trim(folder)


def remembered(key: str, suffix: str, make: Callable[[], bytes]) -> bytes:
    if path := find(key, suffix):
        with suppress(OSError):  # another process may have trimmed the cache since
            return path.read_bytes()
    made = make()
    keep(key, suffix, made)
    return made


def _trim(folder: Path) -> None:
    """Keeps the files that were used last."""
    ours = [(path.stat(), path) for path in folder.glob(f"{'[0-9a-f]' * _DIGITS}-{'[0-9a-f]' * _DIGITS}.*")]
    size = 0
    for count, (facts, path) in enumerate(sorted(ours, key=lambda each: -each[0].st_mtime_ns), 1):
        size += facts.st_size
        if count > MOST_CACHED or size > MOST_CACHED_BYTES:
            with suppress(OSError):  # Windows keeps one that is in use
                path.unlink()
