"""Workers on this machine: the calling thread alone, or a pool of threads that compute or that drive cards."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from copy import copy
from itertools import repeat
from typing import Any, TypeVar

from gpufractal.backends.base import GROUP, Backend, padded, wait_for
from gpufractal.backends.source import Module
from gpufractal.integers import ceil_div
from gpufractal.job import current_job, join_job

Item = TypeVar("Item")
Result = TypeVar("Result")
_AHEAD = 3  # results for each thread that may wait for their reader
_WORTH_SHARING = 3e7  # instructions, against the cost of starting threads
_STEPS_A_LANE = 1024  # less work than this on all of a worker's lanes is not worth a worker
_STEPS_A_CELL = 32  # a card plots about so many points while the host fetches and adds one cell


def _pool_of(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, initializer=join_job, initargs=(current_job().for_pool_thread(),))


class Workers:
    """This one computes alone, in the calling thread."""

    size = 1  # how many threads or cards compute side by side
    remote = False

    def __init__(self, backend: Backend, host_threads: int = 1) -> None:
        self.backend = backend
        self.host_threads = host_threads

    def prepare(self, modules: Sequence[Module]) -> None:
        """Starts to compile those that a job will launch, unless it runs elsewhere."""
        if not self.remote:
            self.backend.prepare(*modules)

    def at_most(self, size: int) -> "Workers":
        smaller = copy(self)
        smaller.size = min(size, self.size)
        return smaller

    def enough_for(self, steps: int, cells: int) -> "Workers":
        """As many as that work keeps busy, when each fills a histogram of so many cells."""
        busy = self.at_most(max(1, steps // (_STEPS_A_LANE * self.backend.hardware.busy_lanes)))
        return busy.worth_summing(steps, cells)

    def worth_summing(self, steps: int, cells: int) -> "Workers":
        """The n-th card saves 1 / n(n-1) of the steps, and the host must then add one more histogram."""
        if self.remote or self.backend.uses_host_threads:
            return self
        gaining = (n for n in range(1, self.size + 1) if steps >= _STEPS_A_CELL * cells * n * (n - 1))
        return self.at_most(max(gaining))

    def map(
        self, task: Callable[["Workers", Item], Result], items: Iterable[Item]
    ) -> Generator[Result, None, None]:
        """Results in order, with only a few ahead of the reader. Close it if you stop early."""
        for item in items:
            yield task(self, item)

    def prefetched(
        self, make: Callable[[Item], Result], items: Iterable[Item]
    ) -> Generator[Result, None, None]:
        """Results in order. Where there is a thread to spare, the next is made while one is in use."""
        for item in items:
            yield make(item)

    def ahead(self, results: Iterator[Result]) -> Generator[Result, None, None]:
        """The same results, none of which is None, `prefetched`."""
        with closing(self.prefetched(lambda _: next(results, None), repeat(0))) as made:
            for result in made:
                if result is None:
                    return
                yield result

    def launch(self, module: Module, kernel: str, lanes: int, cost: float, /, **arguments: Any) -> None:
        """As `Backend.launch`, for a kernel whose lanes share nothing that they write."""
        self.backend.launch(module, kernel, lanes, cost, **arguments)

    def streamed_on_host(
        self, task: Callable[[Item], Result], items: Iterable[Item], most: int
    ) -> Generator[Result, None, None]:
        """As `on_host`, but with no more than about `most` items in hand."""
        for item in items:
            yield task(item)

    def on_host(self, task: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """For work that needs no device, such as compression."""
        if min(self.host_threads, len(items)) == 1:
            return [task(item) for item in items]
        with _pool_of(self.host_threads) as pool:
            return list(pool.map(task, items))


class Threads(Workers):
    def __init__(self, backend: Backend) -> None:
        super().__init__(backend, backend.threads)
        self.size = backend.units

    def map(
        self, task: Callable[[Workers, Item], Result], items: Iterable[Item]
    ) -> Generator[Result, None, None]:
        backend = self.backend
        mine = threading.local()
        thread_devices = [
            device for k, device in enumerate(backend.thread_devices) if k % backend.units < self.size
        ]
        free = iter(thread_devices)
        helpers = 1 if backend.uses_host_threads else backend.threads

        def on_own_device(item: Item) -> Result:
            if not hasattr(mine, "worker"):
                mine.worker = Workers(next(free), helpers)
            return task(mine.worker, item)

        return self._in_order(on_own_device, items, len(thread_devices), _AHEAD * len(thread_devices))

    def prefetched(
        self, make: Callable[[Item], Result], items: Iterable[Item]
    ) -> Generator[Result, None, None]:
        return self._in_order(make, items, 1, 1)

    def launch(self, module: Module, kernel: str, lanes: int, cost: float, /, **arguments: Any) -> None:
        if not self.backend.uses_host_threads or self.size == 1 or lanes * cost < _WORTH_SHARING:
            return super().launch(module, kernel, lanes, cost, **arguments)
        step = padded(ceil_div(lanes, 4 * self.size), GROUP)

        def run(worker: Workers, first: int) -> None:
            worker.backend.launch(module, kernel, range(first, min(first + step, lanes)), cost, **arguments)

        list(self.map(run, range(0, lanes, step)))

    def streamed_on_host(
        self, task: Callable[[Item], Result], items: Iterable[Item], most: int
    ) -> Generator[Result, None, None]:
        threads = min(self.host_threads, most)
        return self._in_order(task, items, threads, threads)

    def _in_order(
        self, task: Callable[[Item], Result], items: Iterable[Item], threads: int, ahead: int
    ) -> Generator[Result, None, None]:
        pending: deque[Future[Result]] = deque()
        with _pool_of(threads) as pool:
            try:
                for item in items:
                    pending.append(pool.submit(task, item))
                    if len(pending) > ahead:
                        yield wait_for(pending.popleft())
                while pending:
                    yield wait_for(pending.popleft())
            except BaseException:
                with self.backend.stopping():
                    pool.shutdown(cancel_futures=True)
                raise
