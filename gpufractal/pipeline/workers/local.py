"""Who does the work: one thread, this machine's threads, or a cluster's workers."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from copy import copy
from typing import Any, TypeVar

from gpufractal.backends import open_backend
from gpufractal.backends.base import Backend, wait_for

Item = TypeVar("Item")
Result = TypeVar("Result")


class Workers:
    """This one works alone, in the calling thread."""

    size = 1
    remote = False

    def __init__(self, backend: Backend) -> None:
        self.backend = backend

    def at_most(self, size: int) -> "Workers":
        smaller = copy(self)
        smaller.size = min(size, self.size)
        return smaller

    def map(
        self, task: Callable[["Workers", Item], Result], items: Iterable[Item]
    ) -> Generator[Result, None, None]:
        """Results in order, with only a few ahead of the reader. Close it if you stop early."""
        for item in items:
            yield task(self, item)


class Threads(Workers):
    def __init__(self, backend: Backend) -> None:
        super().__init__(backend)
        self.size = backend.threads

    def map(
        self, task: Callable[[Workers, Item], Result], items: Iterable[Item]
    ) -> Generator[Result, None, None]:
        worker = Workers(self.backend)
        pending: deque[Future[Result]] = deque()

        with ThreadPoolExecutor(self.size) as pool:
            try:
                for item in items:
                    pending.append(pool.submit(task, worker, item))
                    if len(pending) > 3 * self.size:
                        yield wait_for(pending.popleft())
                while pending:
                    yield wait_for(pending.popleft())
            except BaseException:
                with self.backend.stopping():
                    pool.shutdown(cancel_futures=True)
                raise


@contextmanager
def open_workers(
    backend: str = "auto", threads: int | None = None, cluster: str | None = None
) -> Iterator[Workers]:
    if cluster is None:
        yield Threads(open_backend(backend, threads))
        return
    from gpufractal.pipeline.workers.cluster import connected

    with connected(cluster, backend, threads) as workers:
        yield workers


class DeviceArrays:
    """Host arrays that are copied to a back end once, on first use. Only the originals are pickled."""

    def __init__(self, **arrays: Any) -> None:
        self.arrays = arrays
        self._copies: dict[str, dict[str, Any]] = {}

    def on(self, backend: Backend) -> dict[str, Any]:
        if backend.name not in self._copies:
            self._copies[backend.name] = {name: backend.put(array) for name, array in self.arrays.items()}
        return self._copies[backend.name]

    def __getstate__(self) -> dict[str, Any]:
        return {"arrays": self.arrays, "_copies": {}}
