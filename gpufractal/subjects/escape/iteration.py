"""Runs the escape-time kernels over tiles of a frame, by whichever method is exact and fastest there."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpufractal.backends.base import GROUP, Array, Backend, padded
from gpufractal.backends.source import Module
from gpufractal.backends.twins.escape.orbit import field_starts
from gpufractal.scene import values
from gpufractal.scene.subjects import Escape
from gpufractal.scene.view import RATIOS, Frame
from gpufractal.subjects.escape.deep.reference import Reference
from gpufractal.subjects.escape.formula import can_return, constant_of, sure_escape
from gpufractal.subjects.escape.method import method_for
from gpufractal.subjects.escape.tracking import tracking_for
from gpufractal.subjects.escape.unfinished import LaneState, StallTimer, Unfinished

BLOCK, COUNT_SPLIT = 16, 1 << 22
_SETTING_UP = 150  # a lane's instructions outside its loop
_TRACKING_COSTS = {"NOTHING": 1, "SLOPE": 5, "SETTLING": 9, "DOMES": 18}
_TEXTURE_COST = 10_000
# A launch's length, over the steps taken so far. A lane that escapes idles until its launch ends, so launches
# grow slowly while many escape. Once nearly all outlast a launch, idling costs less than repacking.
_SLOW_GROWTH, _FAST_GROWTH = 0.6, 2.0


@dataclass(frozen=True)
class Planes:
    """A tile's results on the device: see `Result` in kernels/escape/orbit.h."""

    data: Array  # (planes, rows, stride)
    columns: int

    def fetch(self, backend: Backend) -> np.ndarray:
        return backend.get(self.data)[:, :, : self.columns]


def values_of(planes: np.ndarray) -> np.ndarray:
    return np.add(planes[0], planes[1], dtype=float)


@dataclass(frozen=True)
class Pass:
    """One run of a kernel over a tile."""

    module: Module

    @property
    def state(self) -> LaneState:
        fields = field_starts(self.module)[-1]
        return LaneState(2 * (fields + 3), 5) if self.is_deep else LaneState(2 * (fields + 2), 1)

    @property
    def is_deep(self) -> bool:
        return self.module.name == "escape/deep"

    @property
    def step_cost(self) -> float:
        sums = 6 * (self.is_deep and self.module["TERM"] != "NO_TERM")
        return (3 + 4 * math.log2(self.module["POWER"])) * (_TRACKING_COSTS[self.module["TRACK"]] + sums)

    @property
    def bytes_a_sample(self) -> int:
        has_trail = not self.is_deep and self.module["TERM"] != "NO_TERM"
        return (2 * self.state.reals + 3 * has_trail) * self.module.real.itemsize + 8 * self.state.wholes


class Iteration:
    """The plan for one frame of samples. Only its making may extend the reference orbit."""

    bend = 0.0  # a sample at an offset d from the centre moves by bend d^2, in plain iteration

    def __init__(
        self, subject: Escape, frame: Frame, limit: int, reference: Reference, backend: Backend
    ) -> None:
        self.subject, self.frame, self.limit, self.reference = subject, frame, limit, reference
        self.bits, self.deep = method_for(subject, frame, limit, backend)
        self.tracking, self._stalls = tracking_for(subject), StallTimer(limit)
        # Offsets are measured from the reference's point, which may have been another view's centre.
        origin = reference.deepest if self.deep else frame
        self._first_column, self._first_row = frame.offset_from(origin)
        if self.deep:
            self._tables = reference.tables(limit, self.bits, self.tracking.term)
            if self._tables.lost_bits:
                self.bits = 64
                self._tables = reference.tables(limit, self.bits, self.tracking.term)
        c = constant_of(subject)
        self._c_size = abs(frame.center) + 2**frame.log2_radius if c is None else abs(c)
        self.planes, self._passes = self.tracking.planes, self._planned_passes()
        self.bytes_a_sample = 4 * self.planes + max(each.bytes_a_sample for each in self._passes)

        c = origin.center if c is None else c
        self._rule = {
            "c_x": c.real,
            "c_y": c.imag,
            "bailout_squared": subject.bailout**2,
            "log_log_bailout": math.log2(2 * math.log2(subject.bailout)),
            "limit_high": limit - limit % COUNT_SPLIT,
            "limit_low": limit % COUNT_SPLIT,
            "whole_counts": subject.coloring == "count",
            "want_light": subject.coloring == "relief",
            "first_window": (limit + 1) / 2 ** max(0, limit.bit_length() - 3),
        }
        self._scale = math.floor(values.log2(frame.pixel)) if self.deep else 0
        self._unit = float(RATIOS.multiply(frame.pixel, RATIOS.power(2, -self._scale)))

    def _planned_passes(self) -> list[Pass]:
        subject, tracking, term = self.subject, self.tracking, self.tracking.term
        name = "escape/deep" if self.deep else "escape/escape"
        macros: dict[str, Any] = tracking.plane_macros | {
            "FORMULA": term.formula,
            "POWER": subject.power,
            "JULIA": int(subject.c is not None),
            "TRACK": tracking.track,
            "TERM": term.name,
            "STRIPES": term.stripes,
            "LINEAR_FRACTION": int(bool(subject.kf and subject.kf.linear_fraction)),
            "INSIDE_ONLY": 0,
            **({} if self.deep else {"RETURNS": int(can_return(subject))}),
        }
        inside = {
            "TRACK": tracking.inside_track,
            "INSIDE_ONLY": 1,
            "TERM": "NO_TERM",
            "STRIPES": 1,
            "AVERAGE_PLANE": 0,
        }
        wanted = [macros, macros | inside] if tracking.inside_track else [macros]
        return [Pass(Module.of(name, self.bits, **each)) for each in wanted]

    def tile(self, backend: Backend, left: int, top: int, columns: int, rows: int) -> Planes:
        """Its planes last until this thread's next tile."""
        planes = Planes(backend.scratch("planes", (self.planes, rows, padded(columns)), np.float32), columns)
        self._fill(backend, planes, range(rows), left, top)
        return planes

    def fill(self, backend: Backend, whole: Planes, rows: range) -> None:
        """Writes some rows of planes that hold the whole frame."""
        self._fill(backend, whole, rows, 0, rows.start)

    def _fill(self, backend: Backend, planes: Planes, rows: range, left: int, top: int) -> None:
        frame, (_, height, stride) = self.frame, planes.data.shape
        right, down = frame.right * self._unit, frame.down * self._unit
        tile = {"right_x": right.real, "right_y": right.imag, "down_x": down.real, "down_y": down.imag}
        tile |= {
            "column": self._first_column + left + 0.5 - frame.width / 2,
            "row": self._first_row + top + 0.5 - frame.height / 2,
            "columns": planes.columns,
            "rows": len(rows),
            "stride": stride,
            "plane_size": height * stride,
        }
        common = {"tile": tile, "rule": self._rule, "planes": planes.data.reshape(-1)[rows.start * stride :]}
        lanes = (padded(len(rows), 8) if self.deep else len(rows)) * stride  # deep zoom starts in patches
        for each in self._passes:
            unfinished = Unfinished(backend, each.module, lanes, each.state, self._stalls)
            (self._perturb if self.deep else self._iterate)(backend, each, unfinished, common)
            del unfinished  # before the next one's lists are made

    def _iterate(self, backend: Backend, run: Pass, lanes: Unfinished, common: dict[str, Any]) -> None:
        samples, has_texture = lanes.at_most, run.module["TERM"] != "NO_TERM"
        trails = backend.scratch("trails", (3, lanes.capacity if has_texture else 1), run.module.real)
        common = common | {"trails": trails}
        start = {"center": {"x": float(self.frame.x), "y": float(self.frame.y), "bend": self.bend}}
        lanes.launch("escape_start", _SETTING_UP + BLOCK * run.step_cost, common | start, wait=False)
        most, done = int(backend.longest_run(run.module) / run.step_cost / BLOCK), BLOCK
        while lanes.at_most:
            wanted = done * (_FAST_GROWTH if lanes.stalled else _SLOW_GROWTH)
            anchor_blocks = min(max(int(wanted) // BLOCK, 3), most)
            blocks = most if lanes.are_few else anchor_blocks  # repacking a few would gain nothing
            steps = max(1, min(blocks, self.limit // BLOCK)) * BLOCK
            more = {"most_blocks": blocks, "anchor_blocks": anchor_blocks, "repack": lanes.at_most > GROUP}
            cost = _SETTING_UP + steps * run.step_cost
            done += steps
            lanes.launch(
                "escape_more", cost, common | more | lanes.waiting, lanes.are_few or done >= self.limit
            )
        if has_texture:
            backend.launch(
                run.module,
                "escape_texture",
                samples,
                _TEXTURE_COST,
                **common,
                **start,
                capacity=lanes.capacity,
            )

    def _perturb(self, backend: Backend, run: Pass, lanes: Unfinished, common: dict[str, Any]) -> None:
        cost = run.step_cost * (1 + self.subject.power) * 1.5
        budget = int(min(backend.deep_budget, max(256, backend.deep_budget * 32 / cost)))
        sure = sure_escape(self.subject.power, self._c_size)
        stepping = self._tables.stepping | {
            "tile_scale": self._scale,
            # A skip's error is a share of the distance from the centre, which grows with the picture.
            "strictness": self._tables.lost_bits
            + max(0, math.ceil(math.log2(max(self.frame.width, self.frame.height) / 4096))),
            "sure_squared": sure**2,
            "leave_squared": min(self.subject.bailout, sure) ** 2,
        }
        common = common | self._tables.arrays.on(backend) | self._tables.sums.on(backend)
        fresh, steps = True, min(budget, backend.first_deep_budget)
        while lanes.at_most:
            own = {"stepping": stepping | {"budget": steps, "repack": lanes.at_most > 64}, "fresh": fresh}
            wait = lanes.are_few or self.limit <= budget  # then a launch made ahead would likely be empty
            lanes.launch(
                "deep", _SETTING_UP + min(steps, self.limit) * cost, common | own | lanes.waiting, wait
            )
            fresh, steps = False, budget
