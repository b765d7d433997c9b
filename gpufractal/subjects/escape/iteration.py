"""Runs the escape-time kernels over tiles of a frame, by whichever method is exact and fastest there."""

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpufractal.backends.base import GROUP, Array, Backend, padded
from gpufractal.backends.source import Module
from gpufractal.errors import notice
from gpufractal.scene import values
from gpufractal.scene.subjects import Escape
from gpufractal.scene.view import RATIOS, Frame
from gpufractal.subjects.escape.deep.reference import Reference
from gpufractal.subjects.escape.formula import can_return, constant_of, sure_escape
from gpufractal.subjects.escape.method import method_for

BLOCK, COUNT_SPLIT = 16, 1 << 22
_TRACKS = {"distance": "SLOPE", "relief": "SLOPE", "interior": "SETTLING"}
STALL_SECONDS = 10.0
# A launch's length, over the steps taken so far. A lane that escapes idles until its launch ends, so launches
# grow slowly while many escape. Once nearly all outlast a launch, idling costs less than repacking.
_SLOW_GROWTH, _FAST_GROWTH, _NEARLY_ALL = 0.6, 2.0, 0.97


@dataclass(frozen=True)
class Planes:
    """A tile's results on the device: see `Result` in kernels/escape/orbit.h."""

    data: Array  # (planes, rows, stride)
    columns: int

    def fetch(self, backend: Backend) -> np.ndarray:
        return backend.get(self.data)[:, :, : self.columns]


def values_of(planes: np.ndarray) -> np.ndarray:
    return np.add(planes[0], planes[1], dtype=float)


def _light_sense(subject: Escape, frame: Frame) -> int:
    """`want_light` in kernels/escape/orbit.h."""
    if subject.coloring != "relief":
        return 0
    return 1 if frame.flip else -1


class StallTimer:
    """Says why a view is slow, once most of its time has gone on launches that finish almost no lane."""

    def __init__(self, limit: int) -> None:
        self._limit, self._stalled, self._other, self._said = limit, 0.0, 0.0, False

    def note(self, began: float, lanes: int, left: int) -> None:
        if left > _NEARLY_ALL * lanes:
            self._stalled += time.monotonic() - began
        else:
            self._other += time.monotonic() - began
        if self._stalled > max(STALL_SECONDS, self._other) and not self._said:
            self._said = True
            notice(
                "this view is slow because many orbits neither escape nor settle on a cycle, as in a Siegel "
                f"disk or beside a cusp. Each may take all {self._limit:,} iterations; a lower --iterations, "
                "--supersample or --size is faster"
            )


class Iteration:
    """The plan for one frame of samples. Only its making may extend the reference orbit."""

    bend = 0.0  # a sample at an offset d from the centre moves by bend d^2, in plain iteration

    def __init__(
        self, subject: Escape, frame: Frame, limit: int, reference: Reference, backend: Backend
    ) -> None:
        self.subject, self.frame, self.limit, self.reference = subject, frame, limit, reference
        self.bits, self.deep = method_for(subject, frame, limit, backend)
        if self.deep:
            reference.prepare(limit, self.bits)
            if reference.lost_bits:
                self.bits = 64
                reference.prepare(limit, self.bits)
        track = _TRACKS.get(subject.coloring, "NOTHING")
        c = constant_of(subject)
        self._c_size = abs(frame.center) + 2**frame.log2_radius if c is None else abs(c)
        self.module = Module.of(
            "escape/deep" if self.deep else "escape/escape",
            self.bits,
            FORMULA=subject.formula.upper().replace("-", "_"),
            POWER=subject.power,
            JULIA=int(subject.c is not None),
            TRACK=track,
            **({} if self.deep else {"RETURNS": int(can_return(subject))}),
        )
        self._stalls = StallTimer(limit)
        self.planes = 2 if track == "NOTHING" else 3
        self._fields = {"NOTHING": 1, "SLOPE": 2 if subject.formula == "mandelbrot" else 3, "SETTLING": 3}[
            track
        ]
        self._step_cost = (3 + 4 * math.log2(subject.power)) * {"NOTHING": 1, "SLOPE": 5, "SETTLING": 9}[
            track
        ]

        c = frame.center if c is None else c
        self._rule = {
            "c_x": c.real,
            "c_y": c.imag,
            "bailout_squared": subject.bailout**2,
            "log_log_bailout": math.log2(2 * math.log2(subject.bailout)),
            "limit_high": limit - limit % COUNT_SPLIT,
            "limit_low": limit % COUNT_SPLIT,
            "whole_counts": subject.coloring == "count",
            "want_light": _light_sense(subject, frame),
        }
        self._scale = math.floor(values.log2(frame.pixel)) if self.deep else 0
        self._unit = float(RATIOS.multiply(frame.pixel, RATIOS.power(2, -self._scale)))

    def tile(self, backend: Backend, left: int, top: int, columns: int, rows: int) -> Planes:
        """Its planes last until this thread's next tile."""
        frame, stride = self.frame, padded(columns)
        right, down = frame.right * self._unit, frame.down * self._unit
        tile = {"right_x": right.real, "right_y": right.imag, "down_x": down.real, "down_y": down.imag}
        tile |= {"column": left + 0.5 - frame.width / 2, "row": top + 0.5 - frame.height / 2}
        tile |= {"columns": columns, "rows": rows, "stride": stride}
        planes = backend.scratch("planes", (self.planes, rows, stride), np.float32)
        (self._perturb if self.deep else self._iterate)(backend, tile, planes)
        return Planes(planes, columns)

    def _lists(
        self, backend: Backend, samples: int, pairs: int, wholes: int
    ) -> tuple[int, list[tuple[Array, Array]]]:
        """Two lists of unfinished lanes, which take turns to be read and written."""
        capacity = samples + GROUP + 16  # the odd part keeps rows out of each other's cache sets
        shapes = ((2 * (self._fields + pairs), capacity), self.module.real), ((wholes, capacity), np.int32)
        return capacity, [
            (backend.scratch(f"reals {k}", *shapes[0]), backend.scratch(f"wholes {k}", *shapes[1]))
            for k in range(2)
        ]

    def _iterate(self, backend: Backend, tile: dict[str, float], planes: Array) -> None:
        samples, common = planes[0].size, {"tile": tile, "rule": self._rule, "planes": planes}
        capacity, lists = self._lists(backend, samples, pairs=2, wholes=1)

        def run(kernel: str, lanes: int, steps: int, **own: Any) -> int:
            began, count = time.monotonic(), backend.zeros(1, np.int32)
            kept = {
                "kept": lists[1][0],
                "kept_samples": lists[1][1],
                "kept_count": count,
                "capacity": capacity,
            }
            backend.launch(self.module, kernel, lanes, 150 + steps * self._step_cost, **common, **kept, **own)
            lists.reverse()
            self._stalls.note(began, lanes, left := int(backend.get(count)[0]))
            return left

        most = int(backend.longest_run / self._step_cost / BLOCK)
        left = run(
            "escape_start",
            samples,
            BLOCK,
            center_x=float(self.frame.x),
            center_y=float(self.frame.y),
            bend=self.bend,
        )
        done, before = BLOCK, samples
        while left:
            wanted, before = done * (_FAST_GROWTH if left > _NEARLY_ALL * before else _SLOW_GROWTH), left
            blocks = min(max(int(wanted) // BLOCK, 3), most)
            waiting = {"waiting": lists[0][0], "waiting_samples": lists[0][1]}
            steps = max(1, min(blocks, self.limit // BLOCK)) * BLOCK
            left = run("escape_more", left, steps, most_blocks=blocks, repack=left > GROUP, **waiting)
            done += steps

    def _perturb(self, backend: Backend, tile: dict[str, float], planes: Array) -> None:
        samples, common = planes[0].size, {"tile": tile, "rule": self._rule, "planes": planes}
        capacity, lists = self._lists(backend, samples, pairs=3, wholes=5)
        cost = self._step_cost * (1 + self.subject.power) * 1.5
        budget = int(min(backend.deep_budget, max(256, backend.deep_budget * 32 / cost)))
        sure = sure_escape(self.subject.power, self._c_size)
        stepping = self.reference.stepping | {
            "tile_scale": self._scale,
            # A skip's error is a share of the distance from the centre, which grows with the picture.
            "strictness": self.reference.lost_bits
            + max(0, math.ceil(math.log2(max(self.frame.width, self.frame.height) / 4096))),
            "budget": budget,
            "sure_squared": sure**2,
            "leave_squared": min(self.subject.bailout, sure) ** 2,
        }
        common |= self.reference.tables(self.bits).on(backend) | {"capacity": capacity}
        left, fresh = padded(planes.shape[1], 8) * planes.shape[2], 1
        while left:
            began, lanes, count = time.monotonic(), left, backend.zeros(1, np.int32)
            backend.launch(
                self.module,
                "deep",
                left,
                budget * cost,
                stepping=stepping | {"repack": left > 64},
                fresh=fresh,
                waiting_reals=lists[0][0],
                waiting_wholes=lists[0][1],
                kept=lists[1][0],
                kept_wholes=lists[1][1],
                kept_count=count,
                **common,
            )
            lists.reverse()
            left, fresh = int(backend.get(count)[0]), 0
            self._stalls.note(began, lanes, left)
