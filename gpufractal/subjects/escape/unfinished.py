"""The lanes of a tile that go on from one launch to the next."""

import time
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from gpufractal.backends.base import GROUP, Backend
from gpufractal.backends.source import Module
from gpufractal.errors import notice

STALL_SECONDS = 10.0
_NEARLY_ALL = 0.97  # of a launch's lanes
# A launch's length, over the steps taken so far. A lane that escapes idles until its launch ends, so launches
# grow slowly while many escape. Once nearly all outlast a launch, idling costs less than repacking.
_SLOW_GROWTH = 0.6
_FAST_GROWTH = 2.0


def list_bytes(module: Module) -> int:
    """For one lane, in both lists."""
    return 2 * (module["LANE_REALS"] * module.real.itemsize + 4 * module["LANE_INTS"])


class StallTimer:
    """Says why a view is slow, once most of its time has gone on launches that finish almost no lane."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._stalled = 0.0
        self._other = 0.0
        self._said = False

    def note(self, seconds: float, stalled: bool) -> None:
        if stalled:
            self._stalled += seconds
        else:
            self._other += seconds
        if self._stalled > max(STALL_SECONDS, self._other) and not self._said:
            self._said = True
            notice(
                "this view is slow because many orbits neither escape nor settle on a cycle, as in a Siegel "
                f"disk or beside a cusp. Each may take all {self._limit:,} iterations; a lower --iterations, "
                "--supersample or --size is faster"
            )


class Unfinished:
    """Two packed lists, which take turns to be read and written.

    While there are many lanes, a GPU's launches are queued ahead of their counts, so `at_most` is a bound.
    """

    def __init__(self, backend: Backend, module: Module, lanes: int, stalls: StallTimer) -> None:
        self._backend = backend
        self._module = module
        self._stalls = stalls
        self.at_most = lanes
        self.stalled = False  # whether nearly all outlasted the latest launch that was heard from
        capacity = lanes + GROUP + 16  # the odd part keeps rows out of each other's cache sets
        self.capacity = capacity
        self._lists = [
            (
                backend.scratch(f"reals {k}", (module["LANE_REALS"], capacity), module.real),
                backend.scratch(f"ints {k}", (module["LANE_INTS"], capacity), np.int32),
            )
            for k in range(2)
        ]
        self._count = backend.zeros(1, np.int32)
        self._unheard: deque[Callable[[], np.ndarray]] = deque()
        self._heard_at = time.monotonic()

    @property
    def are_few(self) -> bool:
        return self.at_most <= self._backend.lanes_at_once(self._module)

    def steps_after(self, done: int, is_steady: bool = False) -> int:
        """For the next launch. If `is_steady`, that does not depend on the lanes."""
        return int(done * (_FAST_GROWTH if self.stalled and not is_steady else _SLOW_GROWTH))

    @property
    def waiting(self) -> dict[str, Any]:
        """The arguments of a kernel that reads the list."""
        reals, ints = self._lists[0]
        return {"waiting_reals": reals, "waiting_ints": ints, "waiting_count": self._count}

    def launch(self, kernel: str, cost: float, arguments: dict[str, Any], wait: bool) -> None:
        """Launches a kernel that writes the list. Without `wait`, its count may be heard only later."""
        backend = self._backend
        (reals, ints) = self._lists[1]
        self._count = backend.zeros(1, np.int32)
        kept = {"kept": reals, "kept_ints": ints, "kept_count": self._count, "capacity": self.capacity}
        backend.launch(self._module, kernel, self.at_most, cost, **arguments, **kept)
        self._lists.reverse()
        self._unheard.append(backend.get_later(self._count))
        while len(self._unheard) > (0 if wait else backend.launches_ahead):
            before = self.at_most
            self.at_most = int(self._unheard.popleft()()[0])
            self.stalled = self.at_most > _NEARLY_ALL * before
            began = self._heard_at
            self._heard_at = time.monotonic()
            self._stalls.note(self._heard_at - began, self.stalled)
