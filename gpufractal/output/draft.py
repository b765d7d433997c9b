"""A file under way: hidden beside its final name, locked, resumable, and renamed only when whole."""

import json
import os
import sys
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from gpufractal.errors import InputError, RunError, quoted
from gpufractal.inputs import check_not_read
from gpufractal.job import job_with
from gpufractal.output.store import Checkpoints, key_of

CHECKPOINT_SECONDS = 1.5
RENAME_WAITS = (0.05, 0.1, 0.2, 0.5, 1, 2, 4, 8)  # seconds


class Piece(NamedTuple):
    data: bytes
    note: tuple[int, ...] = ()  # what the writer needs to know of it at the end


class Record(NamedTuple):
    offset: int
    length: int
    note: tuple[int, ...]


def writable_path(written: str | os.PathLike[str], redraws: bool = False) -> Path:
    """Refuses a path that cannot become a file, or is an input, before any work is done."""
    try:
        check_not_read(Path(written), redraws)
        path = Path(written).expanduser().resolve()
        if path.is_dir():
            raise InputError(f"output: {quoted(written)} is a folder")
        if not path.parent.is_dir():
            raise InputError(f"output: the folder {quoted(path.parent, 200)} does not exist")
        if path.exists() and not path.is_file():
            raise InputError(f"output: {quoted(written)} is not an ordinary file")
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"output: cannot use {quoted(written)}: {getattr(error, 'strerror', error)}"
        ) from None
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"output: the folder {quoted(path.parent, 200)} is not writable")
    return path


def rename(source: Path, target: Path) -> None:
    """On Windows, a virus scanner or an indexer may hold either file for a moment."""
    for seconds in RENAME_WAITS:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(seconds)
    source.replace(target)


def _remove(*paths: Path) -> None:
    """What cannot be removed now is only litter."""
    for path in paths:
        with suppress(OSError):
            path.unlink()


def _beside(path: Path, suffix: str) -> Path:
    name = path.name if len(os.fsencode(path.name)) < 200 else f"{zlib.crc32(os.fsencode(path.name)):x}"
    return path.with_name(f".{name}.{suffix}")


def _lock(file: BinaryIO) -> bool:
    """The system drops the lock when its process ends, however that happens."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:  # some network disks have no locks
        pass
    return True


def is_taken(path: Path) -> bool:
    """Whether it exists, or another run is writing it."""
    with suppress(OSError), _beside(path, "partial").open("r+b") as file:
        return path.exists() or not _lock(file)
    return path.exists()


class Draft:
    """Pieces appended in order. A checkpoint lets a later run with the same `key` keep them."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._partial = _beside(path, "partial")
        self._checkpoint = _beside(path, "resume")
        self._aside = _beside(path, "whole")
        self._next_checkpoint = _beside(path, "next")
        self.records: list[Record] = []
        self._key = ""
        self._saved = time.monotonic()
        self._work = Checkpoints(_beside(path, "work"), "", path.name)

    def __enter__(self) -> "Draft":
        try:
            self._partial.touch()
            self.file = self._partial.open("r+b")
        except OSError as error:
            raise RunError(f"cannot write {self.path}: {error.strerror}") from None
        if not _lock(self.file) or not self._partial.exists():
            self.file.close()
            raise RunError(f"another run is already writing {self.path}")
        return self

    def begin(self, key: str, header: bytes) -> None:
        self._key = key
        with suppress(OSError, ValueError, KeyError, TypeError, IndexError):
            saved = json.loads(self._checkpoint.read_bytes())
            records = [Record(offset, length, tuple(note)) for offset, length, note in saved["records"]]
            end = records[-1].offset + records[-1].length
            if saved["key"] == key and end <= self._partial.stat().st_size:
                self.records = records
                self.file.seek(self.file.truncate(end))
                self._work.say_carrying_on()
                return
        _remove(self._checkpoint)
        if self._checkpoint.exists():  # it must not vouch for the new pieces
            self._checkpoint.write_bytes(b"")
        self.file.truncate(0)
        self.file.write(header)

    @contextmanager
    def keeping_work(self, *job: object) -> Iterator[None]:
        """Meanwhile, work that is not yet pixels has checkpoints, for a later run of the `job` with those facts."""
        self._work = Checkpoints(self._work.folder, key_of(*job), self.path.name)
        try:
            with job_with(checkpoints=self._work):
                yield
        finally:
            self._work.is_open = False  # though some of the job's work may live on

    def add(self, *pieces: Piece) -> None:
        for piece in pieces:
            self.records.append(Record(self.file.tell(), len(piece.data), piece.note))
            self.file.write(piece.data)
        if time.monotonic() - self._saved > CHECKPOINT_SECONDS:
            self._save()

    def _save(self) -> None:
        self.file.flush()
        os.fsync(self.file.fileno())
        with suppress(PermissionError):  # the last one still holds, and the next comes soon
            self._next_checkpoint.write_text(json.dumps({"key": self._key, "records": self.records}))
            self._next_checkpoint.replace(self._checkpoint)
        self._saved = time.monotonic()

    def read(self, record: Record) -> bytes:
        self.file.seek(record.offset)
        return self.file.read(record.length)

    def publish(self) -> None:
        """The draft itself becomes the output."""
        self.file.flush()
        if sys.platform == "win32":  # which cannot rename an open file
            self.file.close()
        rename(self._partial, self.path)

    @contextmanager
    def publishing_another(self) -> Iterator[Path]:
        """For formats that are made from the pieces, and are not the pieces themselves."""
        yield self._aside
        rename(self._aside, self.path)

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        with suppress(OSError):
            self.file.close()
        _remove(self._aside, self._next_checkpoint)
        resumable = error is not None and (self._checkpoint.exists() or self._work.folder.exists())
        if not resumable:
            self._work.discard()
            _remove(self._checkpoint, self._partial)
        if isinstance(error, OSError):
            kept = "; run the same command again to carry on" if resumable else ""
            raise RunError(f"cannot write {self.path}: {error.strerror or error}{kept}") from error


def write_whole(path: Path, data: bytes) -> None:
    with Draft(path) as draft:
        draft.begin("", data)
        draft.publish()
