"""Runs a folded formula's kernels, by whichever method is exact and fastest for a frame."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from gpufractal.algebra.code import Switch
from gpufractal.algebra.folded import Folded
from gpufractal.backends.base import GROUP, Array, Backend, padded
from gpufractal.backends.shared.lane_state import history_of, sums_terms, with_lane_size
from gpufractal.backends.source import Module
from gpufractal.scene import values
from gpufractal.scene.view import RATIOS, Frame
from gpufractal.subjects.escape.deep.reference import Reference
from gpufractal.subjects.escape.formula import can_return, constant_of, folded_of, sure_escape
from gpufractal.subjects.escape.iterated import Iterated
from gpufractal.subjects.escape.iteration import SETTING_UP, Iteration, Tile
from gpufractal.subjects.escape.method import method_for
from gpufractal.subjects.escape.unfinished import Unfinished, list_bytes

_CHUNK = 16
_TRACKING_COSTS = {"NOTHING": 1, "SLOPE": 5, "SETTLING": 9, "DOMES": 18}
_TEXTURE_COST = 10_000
_WORTH_REPACKING = 1 << 14  # lanes
_FIRST_CAPTURE = 2048
_CAPTURE_SHARE = 1 / 24  # its steps, over those taken
_CAPTURE_COST = 12


@lru_cache(32)
def formula_macros(folded: Folded, track: str, is_deep: bool) -> dict[str, Any]:
    tangents = 0 if track not in ("SLOPE", "DOMES") else 1 if folded.is_holomorphic else 2
    macros = {
        "LINES": len(folded.lines),
        "LOOP": folded.loop,
        "POWERS": folded.powers,
        "POWER": max(folded.powers),
        "HOLOMORPHIC": int(folded.is_holomorphic),
        "CHUNK": padded(max(_CHUNK, folded.loop), len(folded.lines) - folded.loop),
        "TRACK": track,
        "STEP": folded.step,
        "ADVANCE": Switch(tuple(line.advance(tangents) for line in folded.lines)),
    }
    if not is_deep:
        return macros | {"IS_SQUARE": int(folded.is_square)}
    return macros | {
        "FOLD_ARGS": folded.fold_args,
        "PERTURBED": Switch(tuple(line.perturbed(tangents) for line in folded.lines)),
    }


@dataclass(frozen=True)
class Pass:
    """One run of a kernel over a tile."""

    module: Module

    @property
    def is_deep(self) -> bool:
        return self.module.name == "escape/deep"

    @property
    def step_cost(self) -> float:
        sums = 6 * sums_terms(self.module)
        return (3 + 4 * math.log2(self.module["POWER"])) * (_TRACKING_COSTS[self.module["TRACK"]] + sums)

    @property
    def has_history(self) -> bool:
        return history_of(self.module) > 0

    @property
    def can_capture(self) -> bool:
        """Orbits in floats soon repeat anyway."""
        module = self.module
        is_square = module["IS_SQUARE"] and not module["RETURNS"]
        return is_square and module["REAL_BITS"] == 64 and module["TRACK"] in ("NOTHING", "SLOPE")

    @property
    def bytes_a_sample(self) -> int:
        return list_bytes(self.module) + 3 * self.has_history * self.module.real.itemsize


def passes_for(iterated: Iterated, bits: int, deep: bool) -> list[Pass]:
    subject = iterated.subject
    folded = folded_of(iterated.subject)
    macros: dict[str, Any] = iterated.planes.macros | {
        "JULIA": int(subject.c is not None),
        "TERM": iterated.term.name,
        "STRIPES": iterated.term.stripes,
        "LINEAR_FRACTION": int(iterated.linear_fraction),
        "INSIDE_ONLY": 0,
        "RETURNS": int(can_return(subject)),
    }
    track, *inside_tracks = iterated.tracks
    wanted = [macros | formula_macros(folded, track, deep)]
    for inside_track in inside_tracks:
        inside = {"INSIDE_ONLY": 1, "TERM": "NO_TERM", "STRIPES": 1, "AVERAGE_PLANE": 0}
        wanted.append(macros | inside | formula_macros(folded, inside_track, deep))
    return [
        Pass(with_lane_size(Module.of("escape/deep" if deep else "escape/escape", bits, **each)))
        for each in wanted
    ]


class FoldedIteration(Iteration):
    """Only its making may extend the reference orbit."""

    def __init__(
        self, iterated: Iterated, frame: Frame, limit: int, reference: Reference, backend: Backend
    ) -> None:
        super().__init__(iterated, frame, limit)
        subject = iterated.subject
        self.bits, self.deep = method_for(subject, frame, limit, backend.hardware)
        # Offsets are measured from the reference's point, which may have been another view's centre.
        origin = reference.deepest if self.deep else frame
        self._shift = frame.offset_from(origin)
        if self.deep:
            self._tables = reference.tables(limit, self.bits, iterated.term)
            if self._tables.lost_bits:
                self.bits = 64
                self._tables = reference.tables(limit, self.bits, iterated.term)
            self._scale = math.floor(values.log2(frame.pixel)) + round(math.log2(abs(frame.down)))
            self._unit = float(RATIOS.multiply(frame.pixel, RATIOS.power(2, -self._scale)))
        c = constant_of(subject)
        self._c = origin.center if c is None else c
        self._sure = sure_escape(
            folded_of(subject), abs(frame.center) + 2**frame.log2_radius if c is None else abs(c)
        )
        self._passes = passes_for(iterated, self.bits, self.deep)
        self.bytes_a_sample = 4 * self.planes + max(each.bytes_a_sample for each in self._passes)

    def _run(self, backend: Backend, tile: Tile, common: dict[str, Any], places: Array) -> None:
        common = common | {"rule": self._rule(self._c, self.limit)}
        in_patches = self.deep and tile.spacing
        lanes = padded(tile.rows, 8 if in_patches else 1) * tile.stride
        for each in self._passes:
            unfinished = Unfinished(backend, each.module, lanes, self._stalls)
            (self._perturb if self.deep else self._iterate)(backend, each, unfinished, common, places)
            del unfinished  # before the next one's lists are made

    def _iterate(
        self, backend: Backend, run: Pass, lanes: Unfinished, common: dict[str, Any], places: Array
    ) -> None:
        samples = lanes.at_most
        has_texture = run.has_history
        restarts = backend.scratch("restarts", (3, lanes.capacity if has_texture else 1), run.module.real)
        common = common | {"restarts": restarts}
        chunk = run.module["CHUNK"]
        start = {"center": self._center, "places": places}
        lanes.launch("escape_start", SETTING_UP + chunk * run.step_cost, common | start, wait=False)
        most = int(backend.longest_run(run.module) / run.step_cost / chunk)
        done = chunk
        next_capture = _FIRST_CAPTURE if self.captures and run.can_capture else math.inf
        while lanes.at_most:
            anchor_chunks = min(max(lanes.steps_after(done) // chunk, 3), most)
            chunks = anchor_chunks
            if lanes.are_few:  # repacking them would gain nothing, so they go on until the next proof
                chunks = max(chunks, math.ceil(min(most, (next_capture - done) / chunk)))
            steps = max(1, min(chunks, self.limit // chunk)) * chunk
            more = {"most_chunks": chunks, "anchor_chunks": anchor_chunks, "repack": lanes.at_most > GROUP}
            cost = SETTING_UP + steps * run.step_cost
            done += steps
            lanes.launch(
                "escape_more", cost, common | more | lanes.waiting, lanes.are_few or done >= self.limit
            )
            if lanes.at_most and next_capture <= done < self.limit / 2:
                self._capture(backend, run, lanes, common, done)
                next_capture = 1.5 * done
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

    def _capture(
        self, backend: Backend, run: Pass, lanes: Unfinished, common: dict[str, Any], done: int
    ) -> None:
        steps = int(min(done * _CAPTURE_SHARE, backend.longest_run(run.module) / _CAPTURE_COST))
        proven = common["planes"][common["tile"]["plane_size"] :]
        own = {"steps": steps, "proven": proven}
        lanes.launch("escape_capture", SETTING_UP + steps * _CAPTURE_COST, own | lanes.waiting, lanes.are_few)

    def _perturb(
        self, backend: Backend, run: Pass, lanes: Unfinished, common: dict[str, Any], places: Array
    ) -> None:
        cost = run.step_cost * (1 + run.module["POWER"]) * 1.5
        budget = int(min(backend.deep_budget, max(256, backend.deep_budget * 32 / cost)))
        sure = self._sure
        side = max(self.frame.width, self.frame.height) * self.frame.skew
        stepping = self._tables.stepping | {
            "tile_scale": self._scale,
            # A skip's error is a share of the distance from the centre, which grows with the picture.
            "strictness": self._tables.lost_bits + max(0, math.ceil(math.log2(side / 4096))),
            "sure_squared": sure**2,
            "leave_squared": min(self.subject.bailout, sure) ** 2,
        }
        common = common | {"places": places} | self._tables.arrays.on(backend) | self._tables.sums.on(backend)
        fresh = True
        steps = min(budget, backend.first_deep_budget)
        while lanes.at_most:
            own = {"stepping": stepping | {"budget": steps, "repack": lanes.at_most > 64}, "fresh": fresh}
            wait = lanes.are_few or self.limit <= budget  # then a launch made ahead would likely be empty
            lanes.launch(
                "deep", SETTING_UP + min(steps, self.limit) * cost, common | own | lanes.waiting, wait
            )
            # A warp lasts as long as its slowest lane, so many lanes are repacked as their orbits lengthen.
            fresh = False
            steps = min(budget, 2 * steps) if lanes.at_most > _WORTH_REPACKING else budget
