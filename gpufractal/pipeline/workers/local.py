"""Workers on this machine: the calling thread alone, or a pool of threads."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from copy import copy
from typing import TypeVar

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
