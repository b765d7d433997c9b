"""A card's streams, and how long the launches on them took. Streams last as long as the process,
because CuPy's pool keeps the memory of one that is gone."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from queue import SimpleQueue
from typing import Any

STREAMS = 2  # one band is copied back and encoded while the next is computed
_QUEUED = 3  # launches on a stream, all of which Ctrl-C must wait for


class Streams:
    def __init__(self, index: int) -> None:
        import cupy

        self._cuda, self._index, self._held = cupy.cuda, index, threading.local()
        self._idle: SimpleQueue[Any] = SimpleQueue()
        self._busy: list[tuple[Any, Any]] | None = None
        with self._cuda.Device(index):
            for _ in range(STREAMS):
                self._idle.put(self._cuda.Stream(non_blocking=True))

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Makes the card and one of its streams this thread's own. The work is done when the turn ends."""
        held = self._held
        if getattr(held, "stream", None):
            with self._cuda.Device(self._index):  # the thread may have used another card meanwhile
                yield
            return
        held.stream, held.launches = self._idle.get(), deque()
        try:
            with self._cuda.Device(self._index), held.stream:
                try:
                    yield
                finally:
                    self.wait()
        finally:
            self._idle.put(held.stream)
            held.stream = None

    def wait(self) -> None:
        self._held.stream.synchronize()
        self._hear(0)

    def mark(self) -> Any:
        """An event that happens when the stream has come this far."""
        return self._held.stream.record()

    def timed(self, launch: Callable[[], None], took: Callable[[float], None]) -> None:
        """Queues a launch. `took` is given its seconds later on."""
        self._hear(_QUEUED - 1)
        start = self._timing_mark()
        launch()
        self._held.launches.append((start, self._timing_mark(), took))

    def _timing_mark(self) -> Any:
        return self._held.stream.record(self._cuda.Event())

    def _hear(self, leaving: int) -> None:
        while len(self._held.launches) > leaving:
            start, end, took = self._held.launches.popleft()
            end.synchronize()
            took(self._cuda.get_elapsed_time(start, end) / 1000)
            if self._busy is not None:
                self._busy.append((start, end))

    @contextmanager
    def watched(self) -> Iterator[Callable[[], float]]:
        """Yields a function that gives the seconds so far in which any of our kernels was running."""
        with self.turn():
            origin = self._timing_mark()
        launches = self._busy = []

        def seconds() -> float:
            with self.turn():
                spans = [[self._cuda.get_elapsed_time(origin, mark) for mark in pair] for pair in launches]
            return covered(spans) / 1000

        try:
            yield seconds
        finally:
            self._busy = None


def covered(spans: list[list[float]]) -> float:
    """The length of a union of intervals that start at 0 or later."""
    total = reached = 0.0
    for start, end in sorted(spans):
        total, reached = total + max(0.0, end - max(start, reached)), max(reached, end)
    return total


_making = threading.Lock()
_made = cache(Streams)


def streams_of(index: int) -> Streams:
    with _making:
        return _made(index)
