"""Where a film looks at each time.

As in van Wijk and Nuij's "Smooth and efficient zooming and panning", the centre moves at a speed that goes with the
square of the view's size, and the camera draws back between places that are far apart.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import pairwise

import numpy as np

from gpufractal.scene import limits, values
from gpufractal.scene.view import RATIOS, SUMS, Frame, power_of_two
from gpufractal.video.tracks import GeometricTrack, Knot, Track

_LONGEST_PAN = Decimal("1.5")  # views, beyond which the camera draws back
_ROOM_FOR_BOTH = Decimal("0.8")  # the share of the view that then lies between the two places
_FEWEST_STEPS = 128  # of a leg's integral


def _log_integrals(logs: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Over each step, of a function whose logarithm is straight there. All logarithms are to base 2."""
    rise = np.maximum(abs(np.diff(logs)) * math.log(2), 1e-12)
    with np.errstate(divide="ignore"):
        return np.maximum(logs[:-1], logs[1:]) + np.log2(-np.expm1(-rise) / rise * lengths)


class _Pan:
    """The integral of the squared size of the view along one leg. It is held as logarithms, for any depth."""

    def __init__(self, zoom: Track, start: float, end: float) -> None:
        turns = [start, *(time for time in zoom.times if start < time < end), end]
        octaves = np.diff([values.log2(zoom.at(time)) for time in turns])
        steps = [_FEWEST_STEPS + 2 * math.ceil(abs(each)) for each in octaves]
        pieces = [
            np.linspace(*ends, count, endpoint=False)
            for ends, count in zip(pairwise(turns), steps, strict=True)
        ]
        self._times = np.concatenate([*pieces, [end]])
        self._logs = np.array([-2 * values.log2(zoom.at(time)) for time in self._times.tolist()])
        parts = _log_integrals(self._logs, np.diff(self._times))
        self._before = np.logaddexp2.accumulate(np.r_[-np.inf, parts])
        self._after = np.logaddexp2.accumulate(np.r_[-np.inf, parts[::-1]])[::-1]
        self.length = power_of_two(float(self._before[-1]))

    def share_at(self, time: float) -> tuple[Decimal, bool]:
        """The share of the way from the nearer end, and whether that is the last."""
        step = int(np.searchsorted(self._times, time, "right")) - 1
        times = np.array([self._times[step], time, self._times[step + 1]])
        parts = _log_integrals(np.interp(times, self._times, self._logs), np.diff(times))
        before, after = np.logaddexp2(parts, [self._before[step], self._after[step + 1]]).tolist()
        least = min(before, after) - float(self._before[-1])
        return power_of_two(least) if math.isfinite(least) else Decimal(0), after < before


def _drawn_back(
    zoom: Sequence[Knot], start: float, end: float, needed: Decimal, loops: bool
) -> Sequence[Knot]:
    """With a knot at which both places are in view, if there is none. They just fit at the `needed` zoom."""
    track = GeometricTrack(zoom, loops)
    ends = [Knot(time, track.at(time)) for time in (start, end) if time not in track.times]
    knots = sorted([*zoom, *ends])
    within = [knot for knot in knots if start <= knot.time <= end]
    if min(knot.value for knot in within) <= needed * _LONGEST_PAN:
        return zoom
    before, after = min(pairwise(within), key=lambda pair: RATIOS.multiply(pair[0].value, pair[1].value))
    widest = max(Decimal(f"{needed * _ROOM_FOR_BOTH:.4e}"), limits.LEAST_ZOOM)
    out, back = (values.log2(RATIOS.divide(knot.value, widest)) + 1 for knot in (before, after))
    time = before.time + (after.time - before.time) * out / (out + back)
    return sorted([*knots, Knot(time, widest, after.is_linear)])


class Camera:
    def __init__(
        self, base: Frame, x: Sequence[Knot], y: Sequence[Knot], zoom: Sequence[Knot], loops: bool
    ) -> None:
        self._base = base
        self.places = [(a.value, b.value) for a, b in zip(x, y, strict=True)]
        legs = {
            leg: (x[leg].time, x[leg + 1].time)
            for leg, (start, end) in enumerate(pairwise(self.places))
            if start != end
        }
        for leg, (start, end) in legs.items():
            zoom = _drawn_back(zoom, start, end, self._zoom_for_both(*self.places[leg : leg + 2]), loops)
        self.zoom = GeometricTrack(zoom, loops)
        self._pans = {leg: _Pan(self.zoom, *times) for leg, times in legs.items()}
        lengths = [self._pans[leg].length if leg in legs else Decimal(1) for leg in range(len(x) - 1)]
        self._center = Track(x, loops, lengths), Track(y, loops, lengths)
        self.times = sorted({*self.zoom.times, *self._center[0].times})

    def _zoom_for_both(self, start: tuple[Decimal, Decimal], end: tuple[Decimal, Decimal]) -> Decimal:
        across, up = (abs(RATIOS.subtract(*pair)) for pair in zip(start, end, strict=True))
        return RATIOS.divide(4, max(RATIOS.divide(across, Decimal(self._base.stretch)), up))

    def frame(self, time: float) -> Frame:
        frame = replace(self._base, zoom=self.zoom.at(time))
        moving = [leg for track in self._center if (leg := track.leg_at(time)) is not None]
        if not moving:
            return replace(frame, x=self._center[0].at(time), y=self._center[1].at(time))
        share, from_end = self._pans[moving[0]].share_at(time)
        finest = Decimal(1).scaleb(frame.pixel.adjusted() - 6 + math.floor(math.log10(frame.finest)))

        def moved(track: Track) -> Decimal:
            """By a whole number of millionths of a pixel, so that it comes to rest exactly."""
            start = track.knots[moving[0] + from_end].value
            change = SUMS.quantize(SUMS.subtract(track.along(moving[0], share, from_end), start), finest)
            return SUMS.add(start, change) if change else start

        return replace(frame, x=moved(self._center[0]), y=moved(self._center[1]))
