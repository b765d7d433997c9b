"""Fits an iteration limit and a colour mapping to a view, from a small probe of it.

The probe has one size and shape, so a scene gets the same colours on any paper.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from gpufractal.backends.base import Backend
from gpufractal.errors import notice
from gpufractal.pipeline.framing import widened
from gpufractal.scene import limits, values
from gpufractal.scene.subjects import Escape
from gpufractal.scene.view import Frame
from gpufractal.subjects.escape.deep.reference import Reference
from gpufractal.subjects.escape.iteration import Iteration, values_of

PROBE_SIZE = 128, 96
_FIRST_LIMIT = 1024
_SCOUTING_LIMIT = 1 << 16  # past this, a view in which nothing has happened is probed with fewer samples
_STRAGGLERS = 4e-4  # the share of a view that may still be escaping at the limit


@dataclass(frozen=True)
class Fit:
    """A value v falls at rate log2(1 + (v - origin) / spread) on the palette's cycle."""

    limit: int
    origin: float = 0.0
    spread: float = 1.0
    rate: float = 0.25
    top: float = 100.0  # nearly every value is below this
    settle_origin: float = 0.0  # log2 of the time in which the inside settles soonest
    escaping: float = 1.0  # the share of the view that escapes
    undecided: float = 0.0  # the share that neither escapes nor is proven to be inside

    def values_at(self, shares: np.ndarray) -> np.ndarray:
        """Those shares of the way along the palette, from the origin to the top."""
        return self.origin + self.spread * ((1 + (self.top - self.origin) / self.spread) ** shares - 1)


def _probe(subject: Escape, frame: Frame, limit: int, reference: Reference, backend: Backend) -> np.ndarray:
    iteration = Iteration(subject, frame, limit, reference, backend)
    with backend.turn():
        return iteration.tile(backend, 0, 0, frame.width, frame.height).fetch(backend)


def _probe_frame(frame: Frame) -> Frame:
    return replace(frame, width=PROBE_SIZE[0], height=PROBE_SIZE[1])


def _undecided(planes: np.ndarray) -> int:
    return int(np.count_nonzero(np.isinf(planes[0]) & (planes[1] == 0)))


def _coarsely(frame: Frame) -> Frame:
    """Few samples, of which the outermost are on the picture's edge. Orbits escape from there first."""
    width, height = 32, 24
    return widened(frame.resized(width, height), height / (height - 1))


def _find_limit(
    subject: Escape, frame: Frame, limit: int, most: int, reference: Reference, backend: Backend
) -> tuple[int, np.ndarray]:
    """Raises the limit until what has not escaped is inside, or has stopped escaping."""
    # Deeper views can take longer to show their first escape.
    patience = 2**16 * max(1.0, values.log2(frame.zoom) / 4) ** 2

    def out_of_patience() -> bool:
        return limit > patience or reference.is_stalled

    def nothing_happens() -> bool:
        planes = _probe(subject, _coarsely(frame), limit, reference, backend)
        return _undecided(planes) == planes[0].size

    while True:
        planes = _probe(subject, _probe_frame(frame), limit := min(limit, most), reference, backend)
        counts, undecided = planes[0][np.isfinite(planes[0])], _undecided(planes)
        few = _STRAGGLERS * planes[0].size
        if undecided <= few and len(counts):
            return min(most, max(2 * _FIRST_LIMIT, 3 * int(counts.max()), limit if undecided else 0)), planes
        if (
            not undecided
            or limit == most
            or (len(counts) > few and np.count_nonzero(counts > limit / 2) <= few)
        ):
            return min(most, 2 * limit), planes
        probed = limit
        while undecided == planes[0].size and _SCOUTING_LIMIT <= limit < most and nothing_happens():
            if out_of_patience():
                notice(
                    f"nothing here escapes in {limit:,} iterations; if it is not all inside, set a higher limit"
                )
                return _FIRST_LIMIT, planes  # any limit up to this one gives the same picture
            limit = min(most, 4 * limit)
        if limit > probed:
            continue
        if len(counts) <= few and out_of_patience():
            notice(
                f"almost nothing here escapes in {limit:,} iterations; if it is not all inside, set a higher limit"
            )
            return limit, planes
        limit *= 4


def fit(
    subject: Escape,
    frame: Frame,
    reference: Reference,
    backend: Backend,
    guess: int = 0,
    most: int = limits.ITERATIONS,
) -> Fit:
    """An automatic limit is sought from `guess` upward, and stops at `most`."""
    if subject.iterations is None:
        limit, planes = _find_limit(subject, frame, max(guess, _FIRST_LIMIT), most, reference, backend)
    else:
        limit = subject.iterations
        planes = _probe(subject, _probe_frame(frame), limit, reference, backend)

    outside = np.isfinite(planes[0])
    found = Fit(limit, escaping=float(outside.mean()), undecided=_undecided(planes) / outside.size)
    if subject.coloring == "interior" and len(times := planes[2][~outside & (planes[2] > 0)]):
        found = replace(found, settle_origin=math.log2(max(1.0, _quantiles(times, 0.02)[0])))
    if not outside.any():
        return found
    origin, middle, high, top = _quantiles(values_of(planes)[outside], 0.002, 0.5, 0.97, 0.999)
    spread = max(middle - origin, (high - origin) / 200, 1e-3)
    rate = min(0.3, max(0.16, 0.8 / math.log2(2 + (high - origin) / spread))) if high - origin > 2 else 0.3
    return replace(found, origin=origin, spread=spread, rate=rate, top=max(top, origin + spread))


def _quantiles(numbers: np.ndarray, *shares: float) -> list[float]:
    ordered = np.sort(numbers)
    return [float(ordered[int(share * len(ordered))]) for share in shares]
