"""Fits an iteration limit and a colour mapping to a view, from a small probe of it.

The probe has one size and shape, so a scene gets the same colours on any paper.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpufractal.backends.base import Backend
from gpufractal.backends.hardware import Hardware
from gpufractal.backends.source import Module
from gpufractal.errors import notice
from gpufractal.pipeline.framing import widened
from gpufractal.scene import limits, values
from gpufractal.scene.held_fit import HeldFit
from gpufractal.scene.subjects import Escape
from gpufractal.scene.view import Frame
from gpufractal.subjects.escape.deep.reference import Reference
from gpufractal.subjects.escape.dispatch import iteration_for, modules_for
from gpufractal.subjects.escape.iterated import Iterated, PlaneNumbers
from gpufractal.subjects.escape.iteration import values_of

PROBE_SIZE = 128, 96
_FIRST_LIMIT = 1024
_SCOUTING_LIMIT = 1 << 16  # past this, a view in which nothing has happened is probed with fewer samples
_COUNTS = "origin", "spread", "top", "least", "most", "quantiles"
_QUANTILES = 64
# Of distance, along the palette.
_FEWEST_OCTAVES = 6
_MOST_OCTAVES = 20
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
    least: float = 0.0
    most: float = 100.0
    quantiles: tuple[float, ...] = ()  # of the values, at even shares
    far: float = -3.0  # log2 of the distance from the set, in heights of the view, of its open ground
    near: float = -12.0  # and of its densest detail
    grain_middle: float = 0.5  # of the texture
    grain_spread: float = 0.1

    def holding(self, held: HeldFit | None) -> "Fit":
        if held is None:
            return self
        fit = replace(self, **held.given)
        if held.quantiles:  # it may have any number of them
            shares = np.linspace(0, 1, _QUANTILES), np.linspace(0, 1, len(held.quantiles))
            fit = replace(fit, quantiles=tuple(np.interp(*shares, held.quantiles).tolist()))
        return replace(fit, top=max(fit.top, fit.origin + fit.spread))

    def share_below(self, values: np.ndarray) -> np.ndarray:
        return np.interp(values, self.quantiles or (0, 1), np.linspace(0, 1, len(self.quantiles) or 2))

    def values_at(self, shares: np.ndarray) -> np.ndarray:
        """Those shares of the way along the palette, from the origin to the top."""
        return self.origin + self.spread * ((1 + (self.top - self.origin) / self.spread) ** shares - 1)


def _probe(
    iterated: Iterated, frame: Frame, limit: int, reference: Reference, backend: Backend
) -> np.ndarray:
    # An automatic limit follows from which orbits repeat, and stored scenes must keep theirs.
    iteration = iteration_for(iterated, frame, limit, reference, backend, shortcuts=False)
    with backend.on_stream():
        return iteration.tile(backend, 0, 0, frame.width, frame.height).fetch(backend)


def _probe_frame(frame: Frame) -> Frame:
    return replace(frame, width=PROBE_SIZE[0], height=PROBE_SIZE[1])


def _undecided(planes: np.ndarray) -> int:
    return int(np.count_nonzero(np.isinf(planes[0]) & (planes[1] == 0)))


def _coarsely(frame: Frame) -> Frame:
    """Few samples, of which the outermost are on the picture's edge. Orbits escape from there first."""
    width = 32
    height = 24
    return widened(frame.resized(width, height), height / (height - 1))


def _chaotic_stragglers(subject: Escape) -> float:
    """The share of undecided samples that may still be escaping at the limit.

    Most formulas have wide areas of chaos, which leak for ever and take every step. Format 1's first three
    formulas keep the limits that their stored scenes were drawn with.
    """
    folded = subject.folded
    return 0 if subject.formula in ("burning-ship", "tricorn") or (folded and folded.is_holomorphic) else 0.02


def _find_limit(
    iterated: Iterated, frame: Frame, limit: int, most: int, reference: Reference, backend: Backend
) -> tuple[int, np.ndarray]:
    """Raises the limit until what has not escaped is inside, or has stopped escaping."""
    # Deeper views can take longer to show their first escape.
    patience = 2**16 * max(1.0, values.log2(frame.zoom) / 4) ** 2

    def out_of_patience() -> bool:
        return limit > patience or reference.is_stalled

    def nothing_happens() -> bool:
        planes = _probe(iterated, _coarsely(frame), limit, reference, backend)
        return _undecided(planes) == planes[0].size

    while True:
        limit = min(limit, most)
        planes = _probe(iterated, _probe_frame(frame), limit, reference, backend)
        counts = planes[0][np.isfinite(planes[0])]
        undecided = _undecided(planes)
        few = _STRAGGLERS * planes[0].size
        if undecided <= few and len(counts):
            return min(most, max(2 * _FIRST_LIMIT, 3 * int(counts.max()), limit if undecided else 0)), planes
        late = max(few, min(undecided, len(counts)) * _chaotic_stragglers(iterated.subject))
        if (
            not undecided
            or limit == most
            or (len(counts) > few and np.count_nonzero(counts > limit / 2) <= late)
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


def _fitted_part(iterated: Iterated) -> Iterated:
    """Domes need no fitting."""
    return (
        replace(iterated, inside="flat")
        if iterated.inside == "domes" and iterated.subject.c is None
        else iterated
    )


def first_limit(subject: Escape) -> int:
    return subject.iterations or _FIRST_LIMIT


def probe_modules(iterated: Iterated, frame: Frame, hardware: Hardware) -> list[Module]:
    """Those that `fit` will launch."""
    iterated, limit = _fitted_part(iterated), first_limit(iterated.subject)
    probed = [iterated] if iterated.subject.iterations else [iterated.without_layers(), iterated]
    return [module for each in probed for module in modules_for(each, _probe_frame(frame), limit, hardware)]


def fit(
    iterated: Iterated,
    frame: Frame,
    reference: Reference,
    backend: Backend,
    guess: int = 0,
    most: int = limits.ITERATIONS,
) -> Fit:
    """An automatic limit is sought from `guess` upward, and stops at `most`."""
    iterated = _fitted_part(iterated)
    if iterated.subject.iterations is None:
        bare = iterated.without_layers()  # they are slow to track, and must not change the limit
        limit, planes = _find_limit(bare, frame, max(guess, _FIRST_LIMIT), most, reference, backend)
        has_layers = bare != iterated and iterated.planes.total > 2
        layers = _probe(iterated, _probe_frame(frame), limit, reference, backend) if has_layers else planes
    else:
        limit = iterated.subject.iterations
        layers = planes = _probe(iterated, _probe_frame(frame), limit, reference, backend)

    outside = np.isfinite(planes[0])
    found = Fit(limit, escaping=float(outside.mean()), undecided=_undecided(planes) / outside.size)
    found = _with_layers(found, iterated.planes, layers)
    if not outside.any():
        return found
    counts = values_of(planes)[outside]
    origin, middle, high, top = _quantiles(counts, 0.002, 0.5, 0.97, 0.999)
    spread = max(middle - origin, (high - origin) / 200, 1e-3)
    rate = min(0.3, max(0.16, 0.8 / math.log2(2 + (high - origin) / spread))) if high - origin > 2 else 0.3
    return replace(
        found,
        origin=origin,
        spread=spread,
        rate=rate,
        top=max(top, origin + spread),
        least=float(counts.min()),
        most=float(counts.max()),
        quantiles=tuple(_quantiles(counts, *np.linspace(0.002, 0.998, _QUANTILES))),
    )


def _with_layers(found: Fit, numbers: PlaneNumbers, planes: np.ndarray) -> Fit:
    outside = np.isfinite(planes[0])
    if numbers.extra and len(times := planes[numbers.extra][~outside & (planes[numbers.extra] > 0)]):
        found = replace(found, settle_origin=math.log2(max(1.0, _quantiles(times, 0.02)[0])))
    if not outside.any():
        return found
    if numbers.gradient:
        steepness = np.hypot(*planes[numbers.gradient : numbers.gradient + 2, outside]) * PROBE_SIZE[1]
        near, far = _quantiles(-np.log2(np.maximum(steepness, 1e-9)), 0.015, 0.998)
        found = replace(found, far=far, near=min(max(near, far - _MOST_OCTAVES), far - _FEWEST_OCTAVES))
    if numbers.average:
        low, middle, high = _quantiles(planes[numbers.average][outside], 0.1, 0.5, 0.9)
        found = replace(found, grain_middle=middle, grain_spread=max((high - low) / 2, 0.01))
    return found


def between(a: Fit, b: Fit, share: float) -> Fit:
    """Counts move in step with the spread, which grows geometrically, so that colours glide at an even pace."""
    growth = b.spread / a.spread
    paced = (growth**share - 1) / (growth - 1) if abs(growth - 1) > 1e-6 else share

    def mixed(x: Any, y: Any, part: float) -> Any:
        if isinstance(x, tuple):  # a view with nothing outside has no quantiles
            return tuple(mixed(*pair, part) for pair in zip(x, y, strict=False)) or x or y
        return x + (y - x) * part

    found = {
        name: mixed(x, getattr(b, name), paced if name in _COUNTS else share) for name, x in vars(a).items()
    }
    return Fit(**found | {"limit": round(found["limit"])})


def _quantiles(numbers: np.ndarray, *shares: float) -> list[float]:
    ordered = np.sort(numbers)
    return [float(ordered[int(share * len(ordered))]) for share in shares]
