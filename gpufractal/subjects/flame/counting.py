"""Fills a band's histogram with all the workers, in rounds, between which it can be kept for a later run."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial, reduce
from itertools import pairwise
from math import prod

from gpufractal.backends.base import Backend
from gpufractal.backends.shared.constants import BLOCK_LANES
from gpufractal.errors import notice
from gpufractal.integers import ceil_div
from gpufractal.job import current_job
from gpufractal.output.progress import progress
from gpufractal.pipeline.workers import Workers
from gpufractal.subjects.flame.game import Game
from gpufractal.subjects.flame.histogram import CELL_BYTES, Histogram, Sums

_SHARES_A_ROUND = 4  # for each worker
_POINTS_FOR_A_COPY = 16  # for each cell: fewer do not pay for clearing and adding up another histogram
_LONG_SECONDS = 1800
_WARMING_SECONDS = 4


def _played(game: Game, rows: range, workers: Workers, blocks: range) -> Sums:
    with workers.backend.on_stream():
        histogram = game.histogram(workers.backend, rows)
        game.play(histogram, rows, blocks)
        return histogram.fetch()


class _Forecast:
    """Says once how long a job will take, if that is long. Its first rounds also pay for fresh memory."""

    def __init__(self, points: float) -> None:
        self._points = points
        self._began = time.monotonic()
        self._estimates: list[float] = []
        self.is_settled = False

    def add(self, seconds: float) -> None:
        """`seconds` is what the job would take at the latest round's rate."""
        if self.is_settled:
            return
        self._estimates.append(seconds)
        seconds = min(self._estimates)
        is_warm = len(self._estimates) >= 3 and time.monotonic() - self._began > _WARMING_SECONDS
        self.is_settled = is_warm or seconds <= _LONG_SECONDS
        if is_warm and seconds > _LONG_SECONDS:
            units = (86400, "days"), (3600, "hours"), (60, "minutes")
            length, name = next(unit for unit in units if seconds > 2 * unit[0])
            notice(
                f"{self._points:.2g} points will take about {seconds / length:,.0f} {name}; "
                "a lower --quality takes less, and the same command carries on after a stop"
            )


class Count:
    """Each device has one histogram, which its threads share. Where it is small, each thread has its own."""

    def __init__(self, game: Game, rows: range, workers: Workers) -> None:
        self.game = game
        self.rows = rows
        cells = prod(game.shape_for(rows))
        busy = ceil_div(game.runs, max(BLOCK_LANES, workers.backend.hardware.busy_lanes // 2))
        self.workers = workers.at_most(busy).worth_summing(game.points, cells)
        size = self.workers.size
        self._is_shared = (
            size * cells * CELL_BYTES > 2 * workers.backend.hardware.bucket_bytes
            or game.points < _POINTS_FOR_A_COPY * (size - 1) * cells
        )
        self.own = game.histogram(workers.backend, rows, self._is_shared)
        self._others: list[Histogram] = []
        self._busy: list[Histogram] = []
        self._choosing = threading.Lock()

    @contextmanager
    def _borrowed(self, backend: Backend) -> Iterator[Histogram]:
        with self._choosing:
            free = (each for each in (self.own, *self._others) if self._is_shared or each not in self._busy)
            if (histogram := next((each for each in free if each.backend is backend), None)) is None:
                histogram = self.game.histogram(backend, self.rows, self._is_shared)
                self._others.append(histogram)
            self._busy.append(histogram)
        try:
            yield histogram
        finally:
            self._busy.remove(histogram)

    def _shares(self, first: int) -> list[range]:
        game = self.game
        size = self.workers.size
        hardware = self.workers.backend.hardware
        points = max(hardware.share_points // 32, hardware.busy_lanes * game.length)
        if hardware.bucket_bytes:  # they are emptied at the end of each share, and should be full by then
            points = max(points, 2 * prod(self.own.shape) // size)
        if self.workers.remote:  # each comes back over the network, as a whole histogram
            points = max(hardware.share_points, 4 * CELL_BYTES * prod(self.own.shape))
        left = game.blocks - first
        count = min(left, size * ceil_div(left * BLOCK_LANES * game.length, points * size))
        return [
            range(*ends) for ends in pairwise(first + left * k // max(1, count) for k in range(count + 1))
        ]

    def _play(self, worker: Workers, blocks: range) -> None:
        backend = worker.backend
        with self._borrowed(backend) as histogram, backend.on_stream():
            self.game.play(histogram, self.rows, blocks)
            backend.wait()

    def _add(self, others: list[Sums]) -> None:
        if others:
            self.own.start_from(reduce(Sums.plus, others, self.own.fetch()))

    def _collect(self) -> None:
        self._add([self._others.pop().fetch() for _ in list(self._others)])

    def _round(self, shares: list[range], advance: Callable[[int], None]) -> float:
        """Plays them, and returns the time that all the blocks would take at that rate."""
        task = partial(_played, self.game, self.rows) if self.workers.remote else self._play
        began = time.monotonic()
        with closing(self.workers.map(task, shares)) as results:
            for blocks, sums in zip(shares, results, strict=True):
                self._add([sums] if sums else [])
                advance(len(blocks))
        return (time.monotonic() - began) * self.game.blocks / sum(map(len, shares))

    def time_trial(self, bands: int, pictures: float) -> None:
        """Plays a few points, to tell how long a video will take."""
        shares = self._shares(0)[: self.workers.size]
        forecast = _Forecast(self.game.points * pictures)
        while not forecast.is_settled:
            forecast.add(self._round(shares, lambda _: None) * bands * pictures)
            for histogram in (self.own, *self._others):
                histogram.clear()  # it has room for the carries of one game only

    def whole(self, facts: object, bands_to_warn_of: int = 0) -> Histogram:
        """`facts` name it among the job's checkpoints. A long job's time is told at once."""
        checkpoints = current_job().checkpoints
        first = 0
        size = self.workers.size
        if checkpoints and (kept := checkpoints.load("flame", facts)):
            cells, carries, blocks = kept
            self.own.start_from(Sums(cells, carries))
            first = int(blocks)
        shares = self._shares(first)
        step = size * (1 if self.workers.remote else _SHARES_A_ROUND)
        forecast = _Forecast(self.game.points)
        with progress("counting", self.game.blocks, first) as advance:
            for start in range(0, len(shares), step):
                some = shares[start : start + step]
                seconds = self._round(some, advance)
                forecast.add(seconds * (bands_to_warn_of - first / self.game.blocks))
                is_last = some[-1] == shares[-1]
                if checkpoints and not is_last and checkpoints.is_due(CELL_BYTES * prod(self.own.shape)):
                    self._collect()
                    checkpoints.save("flame", facts, *self.own.fetch(), some[-1].stop)
        self._collect()
        return self.own
