"""Keeps what was iterated, so that it can be coloured again: in a folder, or for the explorer on the device."""

import errno
import os
import shutil
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path

import numpy as np

from gpufractal.backends.base import Array, Backend
from gpufractal.errors import InputError, notice, quoted
from gpufractal.job import current_job
from gpufractal.output.store import Store

_SPARE_BYTES = 16 << 20  # left free on the disk, beside the room for the output


class Cache(ABC):
    """An entry's `facts` are all that its arrays depend on, beside the back end."""

    @abstractmethod
    def fetch(self, facts: Hashable, backend: Backend) -> Sequence[Array] | None: ...

    @abstractmethod
    def keep(self, facts: Hashable, backend: Backend, arrays: Sequence[Array]) -> None: ...

    def expect(self, entry_bytes: float, output_bytes: float) -> None:
        """Hears about how much a job will keep, and write."""
        return


def cached(facts: Hashable, backend: Backend, make: Callable[[], Sequence[Array]]) -> Sequence[Array]:
    """From the job's cache, if it has one. They are on the device, and are only to be read."""
    if (cache := current_job().cache) is None:
        return make()
    with backend.on_stream():
        arrays = cache.fetch(facts, backend)
    if arrays is None:
        arrays = make()
        with backend.on_stream():
            cache.keep(facts, backend, arrays)
    return arrays


def expect(entry_bytes: float, output_bytes: float) -> None:
    if cache := current_job().cache:
        cache.expect(entry_bytes, output_bytes)


def _in_words(size: float) -> str:
    return f"{size / 2**30:,.1f} GB" if size > 2**30 else f"{size / 2**20:,.0f} MB"


class FolderCache(Store, Cache):
    """It only ever adds files, so processes can share a folder, and a user can empty it at any time."""

    least_seconds = 0.02

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        try:
            if not str(folder).strip():
                raise ValueError("it has no name")
            super().__init__(Path(folder).expanduser().absolute())
            self.folder.mkdir(parents=True, exist_ok=True)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            cause = (
                "it is a file" if isinstance(error, FileExistsError) else getattr(error, "strerror", error)
            )
            raise InputError(f"cache: cannot use the folder {quoted(folder, 200)}: {cause}") from None
        self._expected = 0.0
        self._reserved = float(_SPARE_BYTES)

    def expect(self, entry_bytes: float, output_bytes: float) -> None:
        self._expected = entry_bytes
        self._reserved = output_bytes + _SPARE_BYTES

    def _room(self) -> float:
        there = next(folder for folder in (self.folder, *self.folder.parents) if folder.exists())
        return max(0, shutil.disk_usage(there).free - self._reserved)

    def _check_room(self) -> None:
        """At the first miss, since a job that finds all its entries needs no room."""
        expected, self._expected = self._expected, 0
        if expected and expected > (room := self._room()):
            self.is_open = False
            notice(
                f"cache: this job would keep about {_in_words(expected)}, and the disk of {self.folder} has room "
                f"for {_in_words(room)}; it goes on without adding to the cache"
            )

    def fetch(self, facts: Hashable, backend: Backend) -> Sequence[Array] | None:
        if (found := self.load("iterated", (backend.arithmetic, facts))) is None:
            self._check_room()
        return found and [backend.put(array) for array in found]

    def keep(self, facts: Hashable, backend: Backend, arrays: Sequence[Array]) -> None:
        if self.is_open:
            self.save("iterated", (backend.arithmetic, facts), *map(backend.get, arrays))

    def _write(self, path: Path, key: str, arrays: Sequence[np.ndarray]) -> None:
        if sum(array.nbytes for array in arrays) > self._room():
            raise OSError(errno.ENOSPC, "the disk is nearly full")
        super()._write(path, key, arrays)

    def _failed(self, error: OSError) -> None:
        was_open, self.is_open = self.is_open, False
        if was_open:
            notice(f"cache: cannot add to {self.folder}: {error.strerror}; the job goes on without that")


class DeviceCache(Cache):
    """Entries stay on the device that made them, up to `most_bytes` of them. Another cache may be `behind`."""

    def __init__(self, most_bytes: float, behind: Cache | None = None) -> None:
        self._room = most_bytes
        self._behind = behind
        self._entries: dict[Hashable, tuple[Backend, Sequence[Array]]] = {}
        self._adding = threading.Lock()

    def fetch(self, facts: Hashable, backend: Backend) -> Sequence[Array] | None:
        owner, arrays = self._entries.get(facts, (backend, None))
        if arrays is None and self._behind and (arrays := self._behind.fetch(facts, backend)):
            self._hold(facts, backend, arrays)
        return arrays if owner is backend else [backend.put(owner.get(array)) for array in arrays or ()]

    def _hold(self, facts: Hashable, backend: Backend, arrays: Sequence[Array]) -> None:
        with self._adding:
            self._room -= sum(array.nbytes for array in arrays)
        if self._room >= 0:
            copies = [backend.detached(array) for array in arrays]
            backend.wait()  # other threads' launches may read them
            self._entries[facts] = backend, copies

    def keep(self, facts: Hashable, backend: Backend, arrays: Sequence[Array]) -> None:
        self._hold(facts, backend, arrays)
        if self._behind:
            self._behind.keep(facts, backend, arrays)
