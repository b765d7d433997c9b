"""A progress bar on stderr, for jobs that turn out to be long."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import timedelta
from typing import Any

from gpufractal.errors import printable

SHOW_PROGRESS = ContextVar("show_progress", default=False)
# Is told of all progress, shown or not: its label, how much is done and the total. It may raise, to stop the job.
WATCHER: ContextVar[Callable[[str, int, int | None], None] | None] = ContextVar("watcher", default=None)
_PATIENCE = 1.0  # seconds
LOG_SECONDS = 5.0  # until a log's first line; each later wait is half as long again


class _Lines:
    """For a log file, where a bar cannot be redrawn: whole lines, ever more rarely."""

    def __init__(self, label: str, total: int | None, done: int, began: float) -> None:
        self._label, self._total, self._first, self._began = label, total, done, began
        self._done, self._due = done, LOG_SECONDS

    def update(self, amount: int) -> None:
        self._done += amount
        if (spent := time.time() - self._began) < self._due or self._done in (self._first, self._total):
            return
        self._due = max(spent * 1.5, spent + LOG_SECONDS)
        if self._total:
            left = timedelta(seconds=round(spent * (self._total - self._done) / (self._done - self._first)))
            print(f"{self._label}: {self._done / self._total:.0%}, {left} left", file=sys.stderr)
        else:
            print(f"{self._label}: {self._done:,} steps", file=sys.stderr)

    def close(self) -> None:
        pass


def _bar(label: str, total: int | None, done: int, began: float) -> Any:
    if not sys.stderr.isatty() and "ipykernel" not in type(sys.stderr).__module__:
        return _Lines(label, total, done, began)
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}% |{bar:30}| {remaining} left" if total else "{desc}: {n:,} steps"
    bar = tqdm(
        desc=label, total=total, initial=done, smoothing=0, leave=False, mininterval=0.2, bar_format=layout
    )
    bar.start_t = bar.last_print_t = began
    return bar


@contextmanager
def progress(
    label: str, total: int | None, done: int = 0, shown: bool = True
) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with each amount finished. With no total, it counts steps."""
    wanted, began, first, bar = shown and SHOW_PROGRESS.get(), time.time(), done, None
    watcher = WATCHER.get()

    def advance(amount: int) -> None:
        nonlocal done, bar
        done += amount
        if watcher:
            watcher(label, done, total)
        if bar is not None:
            bar.update(amount)
        elif wanted and time.time() - began > _PATIENCE and done != total:
            bar = _bar(printable(label), total, first, began)
            bar.update(done - first)

    try:
        yield advance
    finally:
        if bar is not None:
            bar.close()


@contextmanager
def hidden() -> Iterator[None]:
    """For a job within another, which shows its own progress."""
    token = SHOW_PROGRESS.set(False)
    try:
        yield
    finally:
        SHOW_PROGRESS.reset(token)
