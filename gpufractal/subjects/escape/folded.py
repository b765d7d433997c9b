"""Runs a folded formula's kernels, by whichever method is exact and fastest for a frame."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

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


class Proof(NamedTuple):
    """When `escape_prove` is launched, and for how long."""

    first: int  # steps that orbits take before it
    growth: float  # of those, to the next time
    share: float  # of those, that it takes
    cost: int  # of each


_NEWTON = Proof(256, 2, 1 / 32, 120)
_CAPTURE = Proof(2048, 1.5, 1 / 24, 12)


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
    def proof(self) -> Proof | None:
        """How its orbits can be shown to be inside before they repeat."""
        module = self.module
        if module["LINES"] > 1 or module["RETURNS"] or module["TRACK"] not in ("NOTHING", "SLOPE"):
            return None
        if module["HOLOMORPHIC"] and not module["JULIA"]:
            return _NEWTON
        return _CAPTURE if module["POWER"] == 2 and module["REAL_BITS"] == 64 else None  # floats soon repeat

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
    domes = {"DOMES_WANTED": int(iterated.inside == "domes" and subject.c is None)}
    wanted = [macros | formula_macros(folded, track, deep) | domes]
    for inside_track in inside_tracks:
        inside = {"INSIDE_ONLY": 1, "TERM": "NO_TERM", "STRIPES": 1, "AVERAGE_PLANE": 0, "DOMES_WANTED": 0}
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
        proof = run.proof if self.takes_shortcuts else None
        next_proof = proof.first if proof and 2 * proof.first <= self.limit else math.inf
        solved = 0  # periods up to this have been tried
        # Newton's method and a repeat give slightly different domes, so which comes first must not depend on the tile.
        is_steady = run.module["DOMES_WANTED"]
        while lanes.at_most:
            until_proof = math.ceil(min(most, max(1, (next_proof - done) / chunk)))
            anchor_chunks = min(max(lanes.steps_after(done, is_steady) // chunk, 3), until_proof)
            # Repacking a few would gain nothing, so they go on until the next proof.
            chunks = until_proof if lanes.are_few and not is_steady else anchor_chunks
            steps = max(1, min(chunks, self.limit // chunk)) * chunk
            more = {"most_chunks": chunks, "anchor_chunks": anchor_chunks, "repack": lanes.at_most > GROUP}
            cost = SETTING_UP + steps * run.step_cost
            done += steps
            lanes.launch(
                "escape_more", cost, common | more | lanes.waiting, lanes.are_few or done >= self.limit
            )
            if proof and lanes.at_most and next_proof <= done:
                steps = int(min(next_proof * proof.share, backend.longest_run(run.module) / proof.cost))
                own = {name: common[name] for name in ("tile", "rule", "planes")} | {
                    "shortest": solved,
                    "steps": steps,
                }
                lanes.launch(
                    "escape_prove", SETTING_UP + steps * proof.cost, own | lanes.waiting, lanes.are_few
                )
                solved = steps
                next_proof *= proof.growth if 2 * next_proof * proof.growth <= self.limit else math.inf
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
