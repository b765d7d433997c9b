"""Cuts a film's path into intervals, each of which is resampled from the keyframes of the stages at its two ends."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import pairwise

import numpy as np

from gpufractal.pipeline.keyframes import Keyframe, Shot
from gpufractal.scene import values
from gpufractal.scene.view import RATIOS, Frame, Window, power_of_two
from gpufractal.video.resampling import PHASE, Layer
from gpufractal.video.timeline import Timeline

_MOST_AREA = 2.6  # of a keyframe, in views: enough for a wide view that turns all the way round
_STAGES_OF_A_CHANGE = 8
_DEGREES_A_STEP = 1.5
_UNIT = (
    8  # samples: a keyframe's edges are multiples of it, so that a slightly different path has the same one
)
_MARGIN = 1.5  # samples
# In a pan, the offset changes with every frame. With half a sample more to a pixel, it hardly matters.
_PANNING_DENSITY = 0.5


@dataclass(frozen=True)
class Interval:
    start: float
    end: float
    keyframes: (
        tuple[Keyframe, Keyframe] | None
    )  # the outer one and the inner; None if every frame has its own
    is_inward: bool  # whether the outer one is the start's


def _edges(views: Sequence[Frame], grid: Frame) -> np.ndarray:
    """The left, top, right and bottom of them all, in the grid's samples."""
    layers = [Layer(view, grid) for view in views]
    corners = [each.middle + side * abs(each.matrix) @ each.half_size for each in layers for side in (-1, 1)]
    return np.r_[np.min(corners, 0), np.max(corners, 0)]


def _area(views: Sequence[Frame], own: Frame) -> float:
    left, top, right, bottom = _edges(views, own)
    return (right - left) * (bottom - top) / (own.width * own.height)


def covering(views: Sequence[Frame], own: Frame, density: float) -> Frame:
    """A grid that holds them all, with so many samples along each pixel of its `own` view."""
    unit = replace(own, width=1, height=1, zoom=RATIOS.multiply(own.zoom, Decimal(density * own.height)))
    x, y = unit.point(PHASE - 0.5, PHASE - 0.5)
    grid = replace(unit, x=x, y=y)
    edges = _edges(views, grid) + _MARGIN * np.array([-1, -1, 1, 1])
    left, top = (_UNIT * math.floor(each / _UNIT) for each in edges[:2])
    right, bottom = (_UNIT * math.ceil(each / _UNIT) for each in edges[2:])
    return grid.part(Window(left, top, right - left, bottom - top))


class Stages:
    """Wherever the zoom rests or turns back there is a stage, and others lie between, at most an octave apart."""

    def __init__(self, timeline: Timeline, density: int, blur: float) -> None:
        """A frame sees so many seconds of `blur` on each side of its time."""
        self._timeline = timeline
        self._density = density
        self._blur = blur
        self.times = [0.0]
        self._views = [timeline.frame(0)]
        for start, end in pairwise(timeline.turning_points):
            for time, view in self._between(start, end):
                self._add(time, view)
        if len(self.times) == 1:
            self._add(1.0, self._views[0])
        self.shots = [
            Shot(timeline.scene(time), view, place)
            for place, (time, view) in enumerate(zip(self.times, self._views, strict=True))
        ]
        self.intervals = self._intervals()

    def _time_of(self, zoom: Decimal, start: float, end: float) -> float:
        at = self._timeline.camera.zoom.at
        is_inward = at(end) > at(start)
        for _ in range(44):
            middle = (start + end) / 2
            start, end = (middle, end) if (at(middle) < zoom) == is_inward else (start, middle)
        return end

    def _between(self, start: float, end: float) -> Iterator[tuple[float, Frame]]:
        timeline = self._timeline
        first, last = timeline.camera.zoom.at(start), timeline.camera.zoom.at(end)
        octaves = values.log2(RATIOS.divide(last, first))
        count = math.ceil(abs(octaves) - 1e-6)
        if timeline.iterates_anew(start) and count < _STAGES_OF_A_CHANGE:
            times = np.linspace(start, end, _STAGES_OF_A_CHANGE + 1)[1:-1].tolist()
            yield from ((time, timeline.frame(time)) for time in times)
        else:
            for k in range(1, count):  # rounded, so that another timing has the very same stages
                zoom = Decimal(f"{RATIOS.multiply(first, power_of_two(octaves * k / count)):.9e}")
                view = timeline.frame(time := self._time_of(zoom, start, end))
                yield time, replace(view, zoom=zoom, rotate=round(view.rotate, 6))
        yield end, timeline.frame(end)

    def _seen(self, start: float, end: float) -> list[Frame]:
        """Enough of the views between two times to hold all the others."""
        timeline = self._timeline
        start, end = start - self._blur, end + self._blur
        turns = [
            start,
            *timeline.times[bisect_right(timeline.times, start) : bisect_left(timeline.times, end)],
            end,
        ]
        views = [timeline.frame(time) for time in turns]
        for times, (a, b) in zip(pairwise(turns), pairwise(views[:]), strict=True):
            if (a.x, a.y, a.rotate) != (b.x, b.y, b.rotate):
                count = 12 + math.ceil(min(abs(b.rotate - a.rotate), 3600) / _DEGREES_A_STEP)
                views += map(timeline.frame, np.linspace(*times, count)[1:-1].tolist())
        return views

    def _add(self, time: float, view: Frame, splits: int = 4) -> None:
        """With more stages before it, if the camera pans too far for one keyframe."""
        start, before = self.times[-1], self._views[-1]
        pans = (before.x, before.y) != (view.x, view.y) and not self._timeline.iterates_anew(start)
        if (
            splits
            and pans
            and _area(self._seen(start, time), min(before, view, key=lambda each: each.zoom)) > _MOST_AREA
        ):
            middle = (start + time) / 2
            self._add(middle, self._timeline.frame(middle), splits - 1)
            self._add(time, view, splits - 1)
        else:
            self.times.append(time)
            self._views.append(view)

    def _intervals(self) -> list[Interval]:
        views = self._views
        changes = [self._timeline.iterates_anew(time) for time in self.times[:-1]]
        inward = [a.zoom <= b.zoom for a, b in pairwise(views)]
        seen = [[view] for view in views]
        for k, (start, end) in enumerate(pairwise(self.times)):
            if not changes[k]:
                seen[k if inward[k] else k + 1] += self._seen(start, end)
        keyframes: list[Keyframe] = []
        while (first := len(keyframes)) < len(views):
            last = first
            while last < len(changes) and not changes[last] and views[last + 1].zoom == views[first].zoom:
                last += 1
            keyframes += self._at_one_zoom(range(first, last + 1), seen)
        return [
            Interval(
                *times,
                None if changes[k] else (keyframes[k + 1 - inward[k]], keyframes[k + inward[k]]),
                inward[k],
            )
            for k, times in enumerate(pairwise(self.times))
        ]

    def _at_one_zoom(self, places: range, seen: list[list[Frame]]) -> Iterator[Keyframe]:
        """A keyframe for each of those stages. They share one grid, and as far as its size allows, one keyframe."""
        own = self._views[places[0]]
        pans = any((self._views[k].x, self._views[k].y) != (own.x, own.y) for k in places)
        first = places[0]
        while first in places:
            stop = first + 1
            views = seen[first]
            while stop in places and _area(views + seen[stop], own) <= max(
                _MOST_AREA, _area(views, own) + 0.01
            ):
                views = views + seen[stop]
                stop += 1
            grid = covering(views, own, self._density + _PANNING_DENSITY * pans)
            yield from [Keyframe(grid, self.shots[first], stop - 1)] * (stop - first)
            first = stop

    def number_at(self, time: float) -> int:
        """Of the interval."""
        return min(max(bisect_right(self.times, time) - 1, 0), len(self.intervals) - 1)

    def share_of(self, number: int, time: float, view: Frame) -> float:
        """How far along an interval a view is: by its zoom, if that changes."""
        first, last = self._views[number].zoom, self._views[number + 1].zoom
        if abs(octaves := values.log2(RATIOS.divide(last, first))) > 1e-6:
            share = values.log2(RATIOS.divide(view.zoom, first)) / octaves
        else:
            share = (time - self.times[number]) / (self.times[number + 1] - self.times[number])
        return min(max(share, 0.0), 1.0)

    def shot_at(self, time: float) -> Shot:
        number = self.number_at(time)
        view = self._timeline.frame(time)
        return Shot(self._timeline.scene(time), view, number + self.share_of(number, time, view))
