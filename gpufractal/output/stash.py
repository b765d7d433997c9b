"""Work that is not yet pixels, kept beside a draft so that a later run of the same job need not do it again."""

import hashlib
import shutil
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from gpufractal.errors import notice

LEAST_SECONDS = 1.5  # between saves
_PATIENCE = 25  # work goes on this many times as long as a save takes
_BYTES_A_SECOND = 3e8  # until one has been timed


class Stash:
    """Each kind of work has one file, with the facts that it is true of. A damaged one is only a miss."""

    def __init__(self, folder: Path, job: str, output: str) -> None:
        self.folder = folder
        self._job = job
        self._output = output
        self._is_open = True
        self._saved = time.monotonic()
        self._rate = _BYTES_A_SECOND
        self.has_served = False

    def _mark(self, facts: object) -> str:
        return hashlib.sha256(repr((self._job, facts)).encode()).hexdigest()

    def load(self, kind: str, facts: object) -> dict[str, np.ndarray] | None:
        if not self.folder.exists():
            return None
        from zipfile import BadZipFile

        with (
            suppress(OSError, ValueError, KeyError, EOFError, NotImplementedError, BadZipFile),
            np.load(self.folder / f"{kind}.npz") as file,
        ):
            if file["mark"] == self._mark(facts):
                arrays = dict(file)
                self.say_carrying_on()
                return arrays
        return None

    def say_carrying_on(self) -> None:
        if not self.has_served:
            notice(f"carrying on with {self._output} where an earlier run stopped")
        self.has_served = True

    def is_due(self, size: int) -> bool:
        """Whether enough work is at stake to be worth saving so many bytes."""
        return time.monotonic() - self._saved > max(LEAST_SECONDS, _PATIENCE * size / self._rate)

    def save(self, kind: str, facts: object, **arrays: Any) -> None:
        if not self._is_open:
            return
        began = time.monotonic()
        aside = self.folder / "next.npz"
        try:
            self.folder.mkdir(exist_ok=True)
            np.savez(aside, mark=self._mark(facts), **arrays)
            self._rate = max(aside.stat().st_size, 1 << 22) / max(time.monotonic() - began, 1e-3)
            aside.replace(self.folder / f"{kind}.npz")
        except OSError:  # the job itself may yet fit on the disk
            self.discard()
        self._saved = time.monotonic()

    def close(self) -> None:
        """Its job is over, though some of that job's work may live on."""
        self._is_open = False

    def discard(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
