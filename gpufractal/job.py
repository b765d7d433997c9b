"""What belongs to the job in hand, and not to its scene: how it is watched, stopped and resumed."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gpufractal.backends.base import CancelToken
    from gpufractal.inputs import Input
    from gpufractal.output.store import Checkpoints
    from gpufractal.pipeline.cache import Cache
    from gpufractal.subjects.escape.deep.reference import Reference


@dataclass(frozen=True)
class Job:
    # Back ends that the job opens share it, so that another thread can stop them all.
    cancel_token: CancelToken | None = None
    # Hears the notices, in place of the log.
    on_notice: Callable[[str], None] | None = None
    # Hears all progress, shown or not: its label, how much is done and the total. It may raise, to stop the job.
    on_progress: Callable[[str, int, int | None], None] | None = None
    shows_progress: bool = False
    # Where work that is not yet pixels is kept for a later run.
    checkpoints: Checkpoints | None = None
    # Where what it iterates is kept, to be coloured again.
    cache: Cache | None = None
    # The most bytes of memory that it may take.
    memory: int | None = None
    # The files that it has read.
    inputs: list[Input] | None = None
    # Long reference orbits that it may borrow, and to which it adds its own.
    references: list[Reference] | None = None

    def for_pool_thread(self) -> Job:
        """The thread that hands out the work reports its progress, and keeps it."""
        return replace(self, on_progress=None, shows_progress=False, checkpoints=None)


_DEFAULT = Job()
_current: ContextVar[Job] = ContextVar("job")


def current_job() -> Job:
    return _current.get(_DEFAULT)


def join_job(job: Job) -> None:
    """For a new thread."""
    _current.set(job)


@contextmanager
def job_with(**changes: Any) -> Iterator[None]:
    token = _current.set(replace(current_job(), **changes))
    try:
        yield
    finally:
        _current.reset(token)


def showing(progress: bool) -> AbstractContextManager[None]:
    """A job within one that shows progress shows its own too."""
    return job_with(shows_progress=progress or current_job().shows_progress)
