"""A card's streams, and how long the launches on them took. Streams last as long as the process,
because CuPy's pool keeps the memory of one that is gone."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from queue import SimpleQueue
from typing import Any

from gpufractal.backends.cuda_context import on_device

STREAMS = 2  # one band is copied back and encoded while the next is computed
_QUEUED = 3  # launches on a stream, all of which Ctrl-C must wait for
_HIGH_PRIORITY = -1


class Streams:
    def __init__(self, index: int, high_priority: bool) -> None:
        import cupy

        self._cuda = cupy.cuda
        self._index = index
        self._held = threading.local()
        self._idle: SimpleQueue[Any] = SimpleQueue()
        self._busy: list[tuple[Any, Any]] | None = None
        priority = _HIGH_PRIORITY if high_priority else 0
        with on_device(index):
            for _ in range(STREAMS):
                self._idle.put(self._cuda.Stream(non_blocking=True, priority=priority))

    @contextmanager
    def on_stream(self) -> Iterator[None]:
        """Makes the card and one of its streams this thread's own. The work is done when the block ends."""
        held = self._held
        if getattr(held, "stream", None):
            with on_device(self._index):  # the thread may have used another card meanwhile
                yield
            return
        held.stream = self._idle.get()
        held.launches = deque()
        held.targets = {}
        try:
            with on_device(self._index), held.stream:
                try:
                    yield
                finally:
                    self.wait()
        finally:
            self._idle.put(held.stream)
            held.stream = None

    def wait(self) -> None:
        self._event().synchronize()
        self._held.targets.clear()
        self._read_times(0)

    def arrival_of(self, target: Any) -> Callable[[], None]:
        """A function that waits for the copy that was just queued into `target`.

        CuPy keeps no reference to a target, and its pool would give dropped pinned memory to the next upload.
        """
        event = self._event()
        targets = self._held.targets
        targets[event] = target

        def wait() -> None:
            if event in targets:
                with on_device(self._index):
                    event.synchronize()
                del targets[event]

        return wait

    def timed(self, launch: Callable[[], None], took: Callable[[float], None]) -> None:
        """Queues a launch. `took` is given its seconds later on."""
        self._read_times(_QUEUED - 1)
        start = self._event()
        launch()
        self._held.launches.append((start, self._event(), took))

    def _event(self) -> Any:
        """It happens when the stream has come this far. Waiting for any other kind would spin on a core."""
        return self._held.stream.record(self._cuda.Event(block=True))

    def _read_times(self, leaving: int) -> None:
        while len(self._held.launches) > leaving:
            start, end, took = self._held.launches.popleft()
            end.synchronize()
            took(self._cuda.get_elapsed_time(start, end) / 1000)
            if self._busy is not None:
                self._busy.append((start, end))

    @contextmanager
    def watched(self) -> Iterator[Callable[[], float]]:
        """Yields a function that gives the seconds so far in which any of our kernels was running."""
        with self.on_stream():
            origin = self._event()
        launches = self._busy = []

        def seconds() -> float:
            with self.on_stream():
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
        total = total + max(0.0, end - max(start, reached))
        reached = max(reached, end)
    return total


_making = threading.Lock()
_made = cache(Streams)


def streams_of(index: int, high_priority: bool) -> Streams:
    with _making:
        return _made(index, high_priority)
