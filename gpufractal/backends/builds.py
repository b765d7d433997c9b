"""Modules are compiled side by side, each only once, and the latest are kept loaded."""

import os
import threading
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

from gpufractal.backends.source import MODULES_KEPT

Check = Callable[[], None]  # raises if the work is no longer wanted


class _Build:
    def __init__(self, build: Callable[[Check], Any], check_wanted: Check) -> None:
        self.check_wanted = check_wanted
        self.future = _pool.submit(self._run, build)

    def _run(self, build: Callable[[Check], Any]) -> Any:
        try:
            self.check_wanted()
            return build(lambda: self.check_wanted())
        finally:
            self.check_wanted = lambda: None  # or it would keep that job's back end alive


_builds: dict[Hashable, _Build] = {}
_lock = threading.Lock()


def started(key: Hashable, build: Callable[[Check], Any], check_wanted: Check) -> Future[Any]:
    """The job that asked last decides whether a build goes on. One that failed, or was cancelled, is tried again."""
    with _lock:
        known = _builds.pop(key, None)
        if known is None or (known.future.done() and known.future.exception()):
            known = _Build(build, check_wanted)
        elif not known.future.done():
            known.check_wanted = check_wanted
        _builds[key] = known
        if len(_builds) > MODULES_KEPT:
            del _builds[next(iter(_builds))]
        return known.future


def finished(future: Future[Any], check_stop: Check) -> Any:
    while not future.done():
        check_stop()
        wait([future], 0.02)
    return future.result()


def _start_pool() -> None:
    global _pool
    _pool = ThreadPoolExecutor(8, "compiling")
    for key in [key for key, build in _builds.items() if not build.future.done()]:
        del _builds[key]


_pool: ThreadPoolExecutor
_start_pool()
if hasattr(os, "register_at_fork"):  # a forked child has none of its parent's threads
    os.register_at_fork(after_in_child=_start_pool)
