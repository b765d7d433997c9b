"""A progress bar on stderr, for jobs that turn out to be long."""

import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from gpufractal.errors import printable
from gpufractal.job import current_job

_PATIENCE = 1.0  # seconds
LOG_SECONDS = 5.0  # until a log's first line; each later wait is half as long again


class Pace:
    """Estimates the time left from the last two thirds of the time so far, since a job's start is slow."""

    def __init__(self, total: int, began: float) -> None:
        self._total = total
        self._began = began
        self._reports: deque[tuple[float, int]] = deque()

    def report(self, now: float, done: int) -> None:
        if not self._reports or now - self._reports[-1][0] > (now - self._began) / 1000:
            self._reports.append((now, done))
        while len(self._reports) > 2 and self._reports[1][0] - self._began < (now - self._began) / 3:
            self._reports.popleft()

    def seconds_left(self) -> float | None:
        """None until it has been watched for a third of its time."""
        (start, before) = self._reports[0]
        (now, done) = self._reports[-1]
        if done == before or now - start < (now - self._began) / 3:
            return None
        return (now - start) * (self._total - done) / (done - before)


class _Lines:
    """For a log file, where a bar cannot be redrawn: whole lines, ever more rarely."""

    def __init__(self, label: str, total: int | None, began: float) -> None:
        self._label = label
        self._total = total
        self._began = began
        self._due = LOG_SECONDS

    def show(self, done: int, left: str) -> None:
        if (spent := time.time() - self._began) < self._due or done == self._total:
            return
        self._due = max(spent * 1.5, spent + LOG_SECONDS)
        share = f"{done / self._total:.0%}" if self._total else f"{done:,} steps"
        print(f"{self._label}: {share}{left and ', '}{left}", file=sys.stderr)

    def close(self) -> None:
        pass


class _Bar:
    def __init__(self, label: str, total: int | None) -> None:
        from tqdm import tqdm

        layout = "{desc} {percentage:3.0f}% |{bar:30}| {unit}" if total else "{desc}: {n:,} steps"
        self._bar = tqdm(
            desc=label, total=total, unit="", leave=False, mininterval=0.2, miniters=0, bar_format=layout
        )

    def show(self, done: int, left: str) -> None:
        self._bar.unit = left
        self._bar.update(done - self._bar.n)

    def close(self) -> None:
        self._bar.close()


def _display(label: str, total: int | None, began: float) -> _Bar | _Lines:
    can_redraw = sys.stderr.isatty() or "ipykernel" in type(sys.stderr).__module__
    return _Bar(label, total) if can_redraw else _Lines(label, total, began)


@contextmanager
def progress(
    label: str, total: int | None, done: int = 0, shown: bool = True
) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with each amount finished. With no total, it counts steps."""
    job = current_job()
    began = time.time()
    bar = None
    pace = Pace(total or 0, began)

    def advance(amount: int) -> None:
        nonlocal done, bar
        done += amount
        if job.on_progress:
            job.on_progress(label, done, total)
        if not (shown and job.shows_progress):
            return
        now = time.time()
        pace.report(now, done)
        if bar is None and now - began > _PATIENCE and done != total:
            bar = _display(printable(label), total, began)
        if bar is not None:
            left = pace.seconds_left() if total else None
            bar.show(done, "" if left is None else f"{timedelta(seconds=round(left))} left")

    try:
        yield advance
    finally:
        if bar is not None:
            bar.close()
