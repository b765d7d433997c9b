"""Bifurcation diagrams."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from gpufractal.backends.base import Array, Backend, padded
from gpufractal.backends.shared.constants import LAP
from gpufractal.backends.source import Module
from gpufractal.errors import InputError
from gpufractal.integers import ceil_div
from gpufractal.pipeline import toning
from gpufractal.pipeline.cache import cached
from gpufractal.pipeline.framing import Extent
from gpufractal.pipeline.palettes import Palette
from gpufractal.pipeline.picture import image_shape
from gpufractal.pipeline.resuming import reduce_with_checkpoints
from gpufractal.pipeline.workers import Workers
from gpufractal.scene.colors import Colors
from gpufractal.scene.subjects import Bifurcation
from gpufractal.scene.view import Frame, Window
from gpufractal.subjects.maps.counting import CountedPicture, Counter
from gpufractal.subjects.maps.scan import scanned
from gpufractal.subjects.maps.stepping import module_for, numbers_for, step_of

STROKES = Module.of("maps/strokes")
_LAUNCH_LAPS = 10
_HITS_A_SAMPLE = 20
_DEFAULT_VALUES = 8  # of the parameter, in each column


def swept_values(frame: Frame, per_column: int, columns: range) -> np.ndarray:
    places = (np.arange(columns.start * per_column, columns.stop * per_column) + 0.5) / per_column
    return float(frame.x) + (places - frame.width / 2) * float(frame.pixel) * frame.stretch


def _settled(subject: Bifurcation, swept: np.ndarray) -> np.ndarray:
    """Values of x that orbits take in the long run. It refuses a range in which they all escape."""
    dynamics = subject.dynamics
    kept = []
    others = dynamics.parameters(dict(subject.params).items())[1:]
    x, y = (np.full(len(swept), part) for part in dynamics.first_point(subject.x0))
    with np.errstate(all="ignore"):
        for _ in range(400):
            x, y = dynamics.step(x, y, swept, *others)
            x = np.broadcast_to(x, swept.shape)
            kept.append(x)
    bounded = np.array(kept[200:])[:, abs(x) < 1e6]
    if not bounded.size:
        start = f" from x0 = {subject.x0[0]:g}" if subject.x0 else ""
        raise InputError(
            f"every orbit of {dynamics.name}{start} escapes for {dynamics.swept} from {swept[0]:g} to {swept[-1]:g}"
        )
    return bounded


@lru_cache(16)
def extent_of(subject: Bifurcation) -> Extent:
    others = tuple(subject.dynamics.parameters(dict(subject.params).items())[1:])
    left, right = sorted(subject.dynamics.sweep or scanned(subject.dynamics, others, subject.x0).sweep)
    reached = _settled(subject, np.linspace(left, right, 513)[:-1] + (right - left) / 1024)
    return Extent(left, right, float(reached.min()), float(reached.max()))


def discard_for(subject: Bifurcation, frame: Frame) -> int:
    """Orbits settle ever more slowly near a doubling, so a narrower range waits longer."""
    if subject.discard is not None:
        return subject.discard
    span = float(frame.pixel) * frame.stretch * frame.width
    return int(np.clip(12_000 / span**0.5, 4000, 400_000))


def sweep_module(subject: Bifurcation) -> Module:
    """Always in doubles: in floats, an orbit soon closes into a cycle that is not the map's."""
    return module_for("bifurcation", 64, subject)


@dataclass(frozen=True)
class Sweep:
    subject: Bifurcation
    frame: Frame
    per_column: int
    discard: int
    keep: int
    thickness: float = 0.0
    corner: tuple[int, int] = (0, 0)  # the frame's sample from which columns and rows are counted

    def _counters(self, backend: Backend, rows: range, columns: range) -> tuple[Counter, Counter]:
        """Hits that count once, and those of one lap of each cycle, which stands for all its laps."""
        frame = self.frame
        left, top = self.corner
        dynamics = self.subject.dynamics
        lanes = len(columns) * self.per_column
        first_lane = (left + columns.start) * self.per_column
        module = sweep_module(self.subject)
        numbers = backend.put(numbers_for(self.subject, module))
        place = {
            "center": float(frame.x),
            "middle": frame.width / 2,
            "pixel": float(frame.pixel),
            "stretch": frame.stretch,
        }
        shared = {
            "columns": place | {"first_lane": first_lane, "per_column": self.per_column},
            "numbers": numbers,
            "states": backend.empty((3, padded(lanes)), np.float64),
            "lane_stride": padded(lanes),
        }

        def launch(kernel: str, length: int, **own: Any) -> None:
            backend.launch(
                module, kernel, lanes, 50 + max(8, step_of(self.subject).cost) * length, **shared, **own
            )

        (x, y) = dynamics.first_point(self.subject.x0)
        (laps, rest) = divmod(self.discard, LAP)
        launch("start_orbits", rest, x=x, y=y, steps=rest)
        for done in range(0, laps, _LAUNCH_LAPS):
            some = min(_LAUNCH_LAPS, laps - done)
            launch("settle_orbits", some * LAP, laps=some, moving=True)
        launch("settle_orbits", LAP, laps=1, moving=False)

        rows = range(rows.start + 1, rows.stop + 1)  # the kernel rounds toward 0, and a margin is at row -1
        once, lapped = (
            Counter(backend, len(columns), rows, self.thickness, by_column=True) for _ in range(2)
        )
        to_rows = {
            "center": float(frame.y),
            "scale": (1 if frame.flip else -1) / float(frame.pixel),
            "middle": frame.height / 2 - top + 1,
        }
        stages = (
            (once, False, self.keep),
            (once, True, self.keep % LAP),
            (lapped, True, LAP * (self.keep >= LAP)),
        )
        for counter, cycling, steps in stages:
            for done in range(0, steps, _LAUNCH_LAPS * LAP):
                some = min(_LAUNCH_LAPS * LAP, steps - done)
                launch(
                    "bifurcation",
                    some,
                    rows=to_rows,
                    cycling=cycling,
                    steps=some,
                    steps_before=done,
                    **counter.arguments,
                )
        return once, lapped

    def floats(self, backend: Backend, rows: range, columns: range) -> Array:
        def swept() -> list[Array]:
            once, lapped = self._counters(backend, rows, columns)
            return [lapped.floats(self.keep // LAP, onto=once.floats())]

        with backend.on_stream():
            return cached((self, rows, columns), backend, swept)[0]

    def totals(self, rows: range, workers: Workers, columns: range) -> np.ndarray:
        with workers.backend.on_stream():
            once, lapped = (
                counter.totals(self.keep * self.per_column)
                for counter in self._counters(workers.backend, rows, columns)
            )
        return once + lapped * (self.keep // LAP)


def _softened(backend: Backend, counts: Array, width: int, full: float) -> Array:
    """Less their margin of one sample."""
    softened = backend.empty((len(counts) - 2, padded(width)), np.float32)
    strides = {"stride": softened.shape[1], "counts_stride": counts.shape[1], "width": width}
    backend.launch(
        STROKES, "soften_strokes", softened.size, 60, **strides, full=full, counts=counts, softened=softened
    )
    return softened


class BifurcationPicture(CountedPicture):
    def __init__(
        self,
        subject: Bifurcation,
        colors: Colors,
        frame: Frame,
        per_column: int | None,
        backend: Backend,
        raw: bool,
    ) -> None:
        if frame.rotate % 360 or frame.is_skewed:
            key, done = ("matrix", "skewed") if frame.is_skewed else ("rotate", "turned")
            raise InputError(
                f"{key}: a bifurcation diagram's axes have different units, so it cannot be {done}"
            )
        self.frame = frame
        self.width = frame.width
        self.height = frame.height
        self.axis_names = subject.dynamics.swept, "x"
        self.palette = Palette(colors, "pen", toning.PAPER, cyclic=False)
        small = toning.pilot_frame(frame)
        discard = discard_for(subject, frame)
        _settled(subject, swept_values(small, 1, range(small.width)))

        per_column = per_column or (_DEFAULT_VALUES if frame.width * frame.height <= 1 << 24 else 3)
        self.samples = 2 if per_column % 2 == 0 and not raw else 1
        fine = frame.sampled(self.samples)
        per_sample = per_column // self.samples
        pilot = Sweep(subject, small, 1, min(discard, 50_000), 4096)
        while True:  # a window catches only a share of each orbit
            counts = backend.get(pilot.floats(backend, range(small.height), range(small.width)))[
                :, : small.width
            ]
            caught = counts.sum(dtype=float) / small.width
            if caught > 500 or pilot.keep >= min(subject.keep or 1 << 20, 1 << 20):
                break
            pilot = replace(pilot, keep=16 * pilot.keep)
        self.blank = not caught
        wanted = _HITS_A_SAMPLE * fine.height / per_sample * pilot.keep / max(caught, 1)
        keep = subject.keep or (
            1000 if self.blank else math.ceil(min(wanted, 2e10 / (frame.width * per_column), 1e7))
        )
        thickness = 0.0 if raw else self.samples * max(1.0, frame.height / 1300)
        self.sweep = Sweep(subject, fine, per_sample, discard, keep, thickness)

        # Every column holds the same number of hits, so one curve serves all: chaos is grey and cycles are black.
        lit = counts[counts > 0]
        typical = (
            float(np.median(lit)) * keep * per_sample / pilot.keep * small.height / fine.height
            if len(lit)
            else 1.0
        )
        self.tone = toning.Tone(
            max(typical * 0.8, 0.7), max(typical * 9, 3), faintest=0.0 if typical > 2 else 0.4, firmness=1.7
        )

    def within(self, window: Window, backend: Backend) -> "BifurcationPicture":
        other = self._copy_for(window)
        other.sweep = replace(self.sweep, corner=window.sampled(self.samples)[:2])
        return other

    def _shares(self, workers: Workers) -> list[range]:
        """Of the picture's columns: enough to keep a worker busy, with a margin, and to give each worker some."""
        busy = workers.backend.hardware.busy_lanes // (self.sweep.per_column * self.samples)
        step = max(1, min(busy - 1, ceil_div(self.width, workers.size)))
        return [range(left, min(left + step, self.width)) for left in range(0, self.width, step)]

    def _side_by_side(
        self,
        workers: Workers,
        task: Callable[[Workers, range], np.ndarray],
        rows: range,
        whole: np.ndarray,
    ) -> np.ndarray:
        def add(so_far: np.ndarray | None, columns: range, part: np.ndarray) -> np.ndarray:
            so_far = whole if so_far is None else so_far
            so_far[:, columns.start : columns.stop] = part[:, : len(columns)]
            return so_far

        facts = self.sweep, rows, whole.shape, whole.dtype
        return reduce_with_checkpoints(
            "counting", facts, self._shares(workers), partial(workers.map, task), add
        )

    def numbers(self, workers: Workers, rows: range) -> np.ndarray:
        return self._side_by_side(
            workers, partial(self.sweep.totals, rows), rows, np.empty((len(rows), self.width), self.dtype)
        )

    def _strip_bins(self, rows: range, backend: Backend, columns: range) -> Array:
        n = self.samples
        margin = int(self.sweep.per_column * self.samples > 1)
        fine = (range(span.start * n - margin, span.stop * n + margin) for span in (rows, columns))
        with backend.on_stream():
            counts = self.sweep.floats(backend, *fine)
            return _softened(backend, counts, len(columns) * n, self.tone.high) if margin else counts

    def _strip(self, rows: range, bits: int, backend: Backend, columns: range) -> Array:
        with backend.on_stream():
            return self.toned(
                backend, self._strip_bins(rows, backend, columns), (len(columns), len(rows)), bits
            )

    def _fetched_strip(self, rows: range, bits: int, workers: Workers, columns: range) -> np.ndarray:
        return workers.backend.get(self._strip(rows, bits, workers.backend, columns))

    def pixels(self, workers: Workers, rows: range, bits: int) -> np.ndarray:
        whole = np.zeros(*image_shape(len(rows), self.width, bits, self.palette.channels))
        return self._side_by_side(workers, partial(self._fetched_strip, rows, bits), rows, whole)

    def image(self, workers: Workers, rows: range, bits: int) -> Array:
        if len(self._shares(workers)) == 1:
            return self._strip(rows, bits, workers.backend, range(self.width))
        return workers.backend.put(self.pixels(workers, rows, bits))
