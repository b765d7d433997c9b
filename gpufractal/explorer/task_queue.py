"""A thread that does one page's tasks of one kind in turn, and can be called off."""

import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cached_property
from typing import TypeVar

from gpufractal.backends import leave_for_cpu
from gpufractal.backends.base import CancelledError, CancelToken
from gpufractal.errors import InputError, RunError, UnsupportedError, log
from gpufractal.explorer.messages import MOST_WAITING, ProtocolError
from gpufractal.job import Job, join_job
from gpufractal.pipeline.workers import Machine, Workers

Result = TypeVar("Result")
Tell = Callable[..., None]  # takes a message's type, and its fields by name
_REPORT_SECONDS = 0.2


def cause_of(error: Exception) -> str:
    """For the page. Anything that a user cannot act on is our bug, and is logged whole."""
    if isinstance(error, CancelledError):
        return "it was called off"
    if isinstance(error, MemoryError):
        return "there is not enough memory"
    if not isinstance(error, InputError | RunError | OSError):
        log.error("the explorer failed", exc_info=error)
        return f"gpufractal failed, which is a bug: {error!r}"
    return str(error)


class TaskQueue:
    def __init__(self, name: str, machine: Machine, tell: Tell) -> None:
        self.name = name
        self.machine = machine
        self.cancel_token = CancelToken()
        self._tell = tell
        self._tasks: deque[Callable[[], None]] = deque()
        self._changed = threading.Condition()
        self._running = self._is_cancelling = self._closed = False
        self._reported = 0.0
        self._opened = ExitStack()
        self.thread = threading.Thread(target=self._run, name=f"explorer {name}", daemon=True)
        self.thread.start()

    @cached_property
    def workers(self) -> Workers:
        """For its tasks alone. An export opens others, which a GPU serves after these."""
        return self._opened.enter_context(self.machine.workers(interactive=True))

    def falling_back(self, task: Callable[[], Result]) -> Result:
        """Under `auto`, a task that the GPU cannot do moves the queue to the CPU, where it stays."""
        try:
            return task()
        except UnsupportedError as error:
            machine = Machine(leave_for_cpu(self.machine.backend, error), self.machine.threads)
        self.workers = self._opened.enter_context(machine.workers())
        return task()

    @property
    def has_more(self) -> bool:
        return bool(self._tasks)

    @property
    def is_busy(self) -> bool:
        with self._changed:
            return self._running or self.has_more

    def add(self, task: Callable[[], None], interrupting: bool = False) -> None:
        with self._changed:
            if len(self._tasks) >= MOST_WAITING:
                raise ProtocolError(f"more than {MOST_WAITING} tasks are waiting")
            if interrupting:
                self.interrupt()
            self._tasks.append(task)
            self._changed.notify()

    def interrupt(self) -> None:
        """The task in hand, if there is one, gets a `CancelledError`."""
        with self._changed:
            if self._running and not self._is_cancelling:
                self._is_cancelling = True
                self.cancel_token.hold()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self.interrupt()
            self._changed.notify()

    def report(self, label: str, done: int, total: int | None) -> None:
        self.cancel_token.check()
        if (now := time.monotonic()) - self._reported > _REPORT_SECONDS:
            self._reported = now
            self._tell("progress", task_queue=self.name, label=label, done=done, total=total)

    def _notice(self, text: str) -> None:
        self._tell("notice", text=text)

    def _next_task(self) -> Callable[[], None] | None:
        with self._changed:
            if self._is_cancelling:
                self.cancel_token.release()
            self._running = self._is_cancelling = False
            self._changed.wait_for(lambda: self._tasks or self._closed)
            self._running = not self._closed
            self._reported = time.monotonic()
            return None if self._closed else self._tasks.popleft()

    def _run(self) -> None:
        join_job(Job(self.cancel_token, on_notice=self._notice, on_progress=self.report))
        with self._opened:
            while task := self._next_task():
                with suppress(CancelledError):
                    task()
