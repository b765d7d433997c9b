"""What each stream has been asked to do. It counts as done only once the host has waited for it."""

import ctypes
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

from .errors import INVALID_VALUE, DeviceFault

_POISON = b"\xa5"


class Access(IntEnum):
    """As in runtime.h. A `FILL` writes all of an allocation."""

    READ = 1
    ATOMIC = 2
    WRITE = 4
    FILL = 8


@dataclass(frozen=True)
class _Work:
    number: int
    stream: int


@dataclass(frozen=True)
class _Use(_Work):
    allocation: int
    access: Access
    name: str


@dataclass(frozen=True)
class _PinnedCopy(_Work):
    start: int
    meanwhile: bytes  # what the host's memory must hold until the copy is done
    afterward: bytes

    def overlaps(self, start: int, size: int) -> bool:
        return -len(self.meanwhile) < self.start - start < size


class Queues:
    def __init__(self) -> None:
        self._numbers = itertools.count()
        self._due: list[_Work] = []
        self._events: dict[int, _Work] = {}

    def use(self, allocation: int, access: Access, stream: int, name: str) -> None:
        """Streams that write to parts of one allocation are trusted to keep to their own."""
        for other in self._uses_of(allocation, stream):
            if other.access != access or access == Access.FILL:
                raise DeviceFault(INVALID_VALUE, f"{name} races with {other.name} on another stream")
        self._due.append(_Use(next(self._numbers), stream, allocation, access, name))

    def check_free(self, allocation: int, stream: int) -> None:
        """CuPy's pool gives freed memory to the next array on the stream that it was allocated on."""
        for other in self._uses_of(allocation, stream):
            raise DeviceFault(INVALID_VALUE, f"memory was freed while {other.name} was due on another stream")

    def _uses_of(self, allocation: int, other_than: int) -> list[_Use]:
        uses = (work for work in self._due if isinstance(work, _Use))
        return [use for use in uses if use.allocation == allocation and use.stream != other_than]

    def download(self, target: int, data: bytes, stream: int) -> None:
        """The pinned target is poisoned meanwhile, so an early read is wrong, and a write is a fault."""
        self._finish_copies_within(target, len(data), stream)
        poison = _POISON * len(data)
        ctypes.memmove(target, poison, len(data))
        self._due.append(_PinnedCopy(next(self._numbers), stream, target, poison, data))

    def upload(self, source: int, size: int, stream: int) -> None:
        """The pinned source must stay as it is meanwhile."""
        self._finish_copies_within(source, size, stream)
        data = ctypes.string_at(source, size)
        self._due.append(_PinnedCopy(next(self._numbers), stream, source, data, data))

    def record(self, event: int, stream: int) -> None:
        self._events[event] = _Work(next(self._numbers), stream)

    def _precedes(self, work: _Work, event: int) -> bool:
        mark = self._events.get(event)
        return mark is not None and work.stream == mark.stream and work.number < mark.number

    def is_due(self, event: int) -> bool:
        return any(self._precedes(work, event) for work in self._due)

    def wait_for_event(self, event: int) -> None:
        self._finish(lambda work: self._precedes(work, event))

    def wait_for_stream(self, stream: int) -> None:
        self._finish(lambda work: work.stream == stream)

    def wait_for_all(self) -> None:
        self._finish(lambda _: True)

    def _finish_copies_within(self, start: int, size: int, stream: int) -> None:
        """Before another copy uses the same host memory. Only one stream's copies are in order."""
        met = self._finish(lambda work: isinstance(work, _PinnedCopy) and work.overlaps(start, size))
        if any(copy.stream != stream and copy.meanwhile is not copy.afterward for copy in met):
            raise DeviceFault(INVALID_VALUE, "pinned memory was reused while another stream's copy was due")

    def _finish(self, is_done: Callable[[_Work], bool]) -> list[_PinnedCopy]:
        copies = [work for work in self._due if isinstance(work, _PinnedCopy) and is_done(work)]
        self._due = [work for work in self._due if not is_done(work)]
        overwritten = False
        for copy in copies:
            overwritten |= ctypes.string_at(copy.start, len(copy.meanwhile)) != copy.meanwhile
            ctypes.memmove(copy.start, copy.afterward, len(copy.afterward))
        if overwritten:
            raise DeviceFault(INVALID_VALUE, "the host wrote to pinned memory while a copy was due in it")
        return copies
