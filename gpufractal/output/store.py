"""Arrays on disk, for a later run: the checkpoints of an interrupted job, and the entries of a cache."""

import hashlib
import json
import shutil
import time
import uuid
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from isal import isal_zlib

from gpufractal.errors import notice
from gpufractal.version import __version__

_PATIENCE = 25  # work goes on this many times as long as a save takes
_BYTES_A_SECOND = 3e8  # until one has been timed
_LONGEST_HEADER = 1 << 12


def key_of(*facts: object) -> str:
    """Names some work by all that it depends on, so that no other work or version is taken for it."""
    return hashlib.sha256(repr((__version__, facts)).encode()).hexdigest()


def _checksum(layout: list[Any], data: np.ndarray) -> int:
    return isal_zlib.crc32(data.data, isal_zlib.crc32(repr(layout).encode()))


def _write_array(file: BinaryIO, array: np.ndarray) -> None:
    data = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
    is_deflated = array.dtype.kind in "iu"  # counts are mostly small, and floats do not shrink
    if is_deflated:
        data = np.frombuffer(isal_zlib.compress(data.data, 1), np.uint8)
    layout = [array.dtype.str, [*array.shape], is_deflated, len(data)]
    file.write(json.dumps([layout, _checksum(layout, data)]).encode() + b"\n")
    file.write(data.data)


def _read_array(file: BinaryIO) -> np.ndarray:
    layout, checksum = json.loads(file.readline(_LONGEST_HEADER))
    dtype, shape, is_deflated, length = layout
    data = np.fromfile(file, np.uint8, length)
    if _checksum(layout, data) != checksum:
        raise ValueError("it is damaged")
    if is_deflated:
        data = np.frombuffer(bytearray(isal_zlib.decompress(data.data)), np.uint8)
    return data.view(dtype).reshape(shape)


class Store:
    """A file appears only when it is whole, and holds the key that it is true of. A damaged one is only a miss."""

    least_seconds = 1.5  # of work that is worth a save

    def __init__(self, folder: Path, job: str = "") -> None:
        self.folder = folder
        self.is_open = True
        self._job = job
        self._saved = time.monotonic()
        self._rate = _BYTES_A_SECOND

    def _path(self, kind: str, key: str) -> Path:
        return self.folder / f"{kind}-{key[:32]}"

    def load(self, kind: str, facts: object) -> list[np.ndarray] | None:
        key = key_of(self._job, kind, facts)
        damage = OSError, ValueError, TypeError, OverflowError, MemoryError, RecursionError
        with suppress(*damage), self._path(kind, key).open("rb") as file:
            if file.readline(_LONGEST_HEADER) == f"{key}\n".encode():
                return [_read_array(file) for _ in range(int(_read_array(file)))]
        return None

    def is_due(self, size: int) -> bool:
        """Whether enough work is at stake to be worth saving so many bytes."""
        return time.monotonic() - self._saved > max(self.least_seconds, _PATIENCE * size / self._rate)

    def save(self, kind: str, facts: object, *arrays: Any) -> None:
        if not self.is_open:
            return
        began = time.monotonic()
        key = key_of(self._job, kind, facts)
        aside = self.folder / f".{uuid.uuid4().hex}.partial"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            self._write(aside, key, [np.asarray(each) for each in (len(arrays), *arrays)])
            self._rate = max(aside.stat().st_size, 1 << 22) / max(time.monotonic() - began, 1e-3)
            aside.replace(self._path(kind, key))
        except FileNotFoundError:  # the folder was deleted meanwhile
            pass
        except OSError as error:
            self._failed(error)
        finally:
            with suppress(OSError):
                aside.unlink()
        self._saved = time.monotonic()

    def _write(self, path: Path, key: str, arrays: Sequence[np.ndarray]) -> None:
        with path.open("xb") as file:
            file.write(f"{key}\n".encode())
            for array in arrays:
                _write_array(file, array)

    def _failed(self, error: OSError) -> None:
        self.is_open = False


class Checkpoints(Store):
    """Work that is not yet pixels, beside a draft. Each kind of work has one file, which holds its latest."""

    def __init__(self, folder: Path, job: str, output: str) -> None:
        super().__init__(folder, job)
        self._output = output
        self._has_served = False

    def _path(self, kind: str, key: str) -> Path:
        return self.folder / kind

    def load(self, kind: str, facts: object) -> list[np.ndarray] | None:
        if found := super().load(kind, facts):
            self.say_carrying_on()
        return found

    def say_carrying_on(self) -> None:
        if not self._has_served:
            notice(f"carrying on with {self._output} where an earlier run stopped")
        self._has_served = True

    def _failed(self, error: OSError) -> None:
        self.discard()  # the job itself may yet fit on the disk

    def discard(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
