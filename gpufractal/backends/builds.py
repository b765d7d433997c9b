"""Modules are compiled side by side, each only once, and the latest are kept loaded."""

import os
import threading
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

from gpufractal.backends.source import MODULES_KEPT

_builds: dict[Hashable, Future[Any]] = {}
_lock = threading.Lock()


def started(key: Hashable, build: Callable[[], Any]) -> Future[Any]:
    """A build that failed, or was cancelled with the job that began it, is tried again."""
    with _lock:
        future = _builds.pop(key, None)
        if future is None or (future.done() and future.exception()):
            future = _pool.submit(build)
        _builds[key] = future
        if len(_builds) > MODULES_KEPT:
            del _builds[next(iter(_builds))]
        return future


def finished(future: Future[Any], check_stop: Callable[[], None]) -> Any:
    while not future.done():
        check_stop()
        wait([future], 0.02)
    return future.result()


def _start_pool() -> None:
    global _pool
    _pool = ThreadPoolExecutor(8, "compiling")
    for key in [key for key, future in _builds.items() if not future.done()]:
        del _builds[key]


_pool: ThreadPoolExecutor
_start_pool()
if hasattr(os, "register_at_fork"):  # a forked child has none of its parent's threads
    os.register_at_fork(after_in_child=_start_pool)
