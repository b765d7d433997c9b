"""Bifurcation diagrams."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gpufractal.backends.base import GROUP, Backend
from gpufractal.backends.source import Module
from gpufractal.errors import InputError
from gpufractal.output.progress import progress
from gpufractal.pipeline import toning
from gpufractal.pipeline.framing import Extent
from gpufractal.pipeline.palettes import Palette
from gpufractal.pipeline.workers import Workers
from gpufractal.scene.colors import Colors
from gpufractal.scene.subjects import Bifurcation
from gpufractal.scene.view import Frame
from gpufractal.subjects.maps.counting import CountedPicture, Counter, parameters_struct

_LAP = 1920  # a multiple of the commonest periods
_LAUNCH_STEPS = 10 * _LAP
_HITS_A_SAMPLE = 20
_DEFAULT_VALUES = 8  # of the parameter, in each column


def swept_values(frame: Frame, per_column: int, columns: range) -> np.ndarray:
    places = (np.arange(columns.start * per_column, columns.stop * per_column) + 0.5) / per_column
    return float(frame.x) + (places - frame.width / 2) * float(frame.pixel) * frame.stretch


def _settled(subject: Bifurcation, swept: np.ndarray) -> np.ndarray:
    """Values of x that orbits take in the long run. It refuses a range in which they all escape."""
    dynamics, kept = subject.dynamics, []
    others = dynamics.parameters(dict(subject.params).items())[1:]
    x, y = (np.full(len(swept), part) for part in dynamics.first_point(subject.x0))
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(400):
            x, y = dynamics.step(x, y, swept, *others)
            kept.append(x)
    bounded = np.array(kept[200:])[:, abs(x) < 1e6]
    if not bounded.size:
        start = f" from x0 = {subject.x0[0]:g}" if subject.x0 else ""
        raise InputError(
            f"every orbit of {dynamics.name}{start} escapes for {dynamics.swept} from {swept[0]:g} to {swept[-1]:g}"
        )
    return bounded


def extent_of(subject: Bifurcation) -> Extent:
    assert subject.dynamics.sweep
    left, right = subject.dynamics.sweep
    reached = _settled(subject, np.linspace(left, right, 513)[:-1] + (right - left) / 1024)
    return Extent(left, right, float(reached.min()), float(reached.max()))


def discard_for(subject: Bifurcation, frame: Frame) -> int:
    """Orbits settle ever more slowly near a doubling, so a narrower range waits longer."""
    if subject.discard is not None:
        return subject.discard
    span = float(frame.pixel) * frame.stretch * frame.width
    return int(np.clip(12_000 / span**0.5, 4000, 400_000))


@dataclass(frozen=True)
class Sweep:
    subject: Bifurcation
    frame: Frame
    per_column: int
    discard: int
    keep: int
    thickness: float = 0.0

    def _advance(self, counter: Counter, orbits: np.ndarray, steps: int, counted: bool) -> np.ndarray:
        """`orbits` has rows for x, y, the parameter and the column. Returns them some steps on."""
        backend, frame, dynamics, lanes = counter.backend, self.frame, self.subject.dynamics, orbits.shape[1]
        if not (lanes and steps):
            return orbits
        table, scale = np.pad(orbits, ((0, 0), (0, GROUP))), (1 if frame.flip else -1) / float(frame.pixel)
        arguments = counter.arguments | {
            "rows": {"center": float(frame.y), "scale": scale, "middle": frame.height / 2},
            "parameters": parameters_struct(dynamics.parameters(dict(self.subject.params).items())),
            "states": backend.put(table[:2]),
            "swept": backend.put(table[2]),
            "columns": backend.put(table[3].astype(np.int32)),
            "lane_stride": table.shape[1],
        }
        # Always in doubles: in floats, an orbit soon closes into a cycle that is not the map's.
        module = Module.of("maps/bifurcation", 64, STEP=f"{dynamics.name}_step")
        for done in range(0, steps, _LAUNCH_STEPS):
            some = min(_LAUNCH_STEPS, steps - done)
            amounts = {"discard": 0 if counted else some, "keep": some if counted else 0, "kept_before": done}
            backend.launch(module, "bifurcation", lanes, 8 * some, **amounts, **arguments)
        return np.r_[backend.get(arguments["states"])[:, :lanes], orbits[2:]]

    def count(self, rows: range, workers: Workers, columns: range) -> np.ndarray:
        """An orbit that comes back to the same bits after a lap does so for ever, so one lap stands for all."""
        swept = swept_values(self.frame, self.per_column, columns)
        starts = np.outer(self.subject.dynamics.first_point(self.subject.x0), np.ones(len(swept)))
        orbits = np.r_[starts, [swept, np.arange(len(swept)) // self.per_column]]
        most, (laps, rest) = self.keep * self.per_column, divmod(self.keep, _LAP)
        with workers.backend.turn():
            once, lapped = (
                Counter(workers.backend, len(columns), rows, self.thickness, by_column=True) for _ in range(2)
            )
            orbits = self._advance(once, orbits, self.discard % _LAUNCH_STEPS, False)
            moving = np.ones(len(swept), bool)
            for _ in range(self.discard // _LAUNCH_STEPS):
                before = orbits[:, moving]
                orbits[:, moving] = after = self._advance(once, before, _LAUNCH_STEPS, False)
                moving[moving] = (after != before).any(0)
            cycling = (self._advance(once, orbits, _LAP, False) == orbits).all(0)
            self._advance(once, orbits[:, ~cycling], self.keep, True)
            self._advance(once, orbits[:, cycling], rest, True)
            self._advance(lapped, orbits[:, cycling], _LAP if laps else 0, True)
            return once.totals(most) + lapped.totals(most) * laps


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
        if frame.rotate % 360:
            raise InputError(
                "rotate: a bifurcation diagram's axes have different units, so it cannot be turned"
            )
        self.frame, self.width, self.height = frame, frame.width, frame.height
        self.axis_names = subject.dynamics.swept, "x"
        self.palette = Palette(colors, "pen", toning.PAPER, cyclic=False)
        small, discard = toning.pilot_frame(frame), discard_for(subject, frame)
        _settled(subject, swept_values(small, 1, range(small.width)))

        per_column = per_column or (_DEFAULT_VALUES if frame.width * frame.height <= 1 << 24 else 3)
        self.samples = 2 if per_column % 2 == 0 and not raw else 1
        fine, per_sample = frame.sampled(self.samples), per_column // self.samples
        pilot = Sweep(subject, small, 1, min(discard, 50_000), 4096)
        while True:  # a window catches only a share of each orbit
            counts = pilot.count(range(small.height), Workers(backend), range(small.width))
            caught = counts.sum() / small.width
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

    def counts(self, workers: Workers, rows: range) -> np.ndarray:
        width = self.sweep.frame.width
        step = max(1, workers.backend.busy_lanes // self.sweep.per_column)
        shares = [range(left, min(left + step, width)) for left in range(0, width, step)]
        counts = np.empty(
            (len(rows), width), np.uint32 if self.sweep.keep * self.sweep.per_column < 2**32 else np.uint64
        )
        with progress("counting", len(shares)) as advance:
            for columns, part in zip(
                shares, workers.map(partial(self.sweep.count, rows), shares), strict=True
            ):
                counts[:, columns.start : columns.stop] = part
                advance(1)
        return counts
