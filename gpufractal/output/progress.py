"""A progress bar on stderr, for jobs that turn out to be long."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

SHOW_PROGRESS = ContextVar("show_progress", default=False)
_PATIENCE = 1.0  # seconds


@contextmanager
def progress(
    label: str, total: int | None, done: int = 0, shown: bool = True
) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with each amount finished. With no total, it counts steps."""
    wanted, began, first, bar = shown and SHOW_PROGRESS.get(), time.time(), done, None

    def advance(amount: int) -> None:
        nonlocal done, bar
        done += amount
        if bar is not None:
            bar.update(amount)
        elif wanted and time.time() - began > _PATIENCE and done != total:
            from tqdm import tqdm

            bar = tqdm(
                desc=label,
                total=total,
                initial=first,
                smoothing=0,
                leave=False,
                mininterval=0.2 if sys.stderr.isatty() else 2,
                bar_format="{desc} {percentage:3.0f}% |{bar:30}| {remaining} left"
                if total
                else "{desc}: {n:,} steps",
            )
            bar.start_t = bar.last_print_t = began
            bar.update(done - first)

    try:
        yield advance
    finally:
        if bar is not None:
            bar.close()
