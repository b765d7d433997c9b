"""The frames of a timeline. Points are computed once, in keyframes, from which frames are resampled."""

import math
import threading
from bisect import bisect_right
from collections.abc import Generator, Sequence
from contextlib import closing
from decimal import Decimal
from itertools import groupby, pairwise, takewhile
from typing import Any, NamedTuple

import numpy as np

from gpufractal.backends.base import Backend
from gpufractal.memory import check_room
from gpufractal.output.video import PixelFormat
from gpufractal.pipeline.bands import gather
from gpufractal.pipeline.flatness import ChannelRange
from gpufractal.pipeline.keyframes import FilmStyle, Keyframe, Region, packed_picture
from gpufractal.pipeline.planner import Planner
from gpufractal.pipeline.workers import Workers
from gpufractal.scene import toml
from gpufractal.scene.video import Video
from gpufractal.scene.view import Frame
from gpufractal.video.frames import Frames
from gpufractal.video.held_keyframes import HeldKeyframes
from gpufractal.video.resampling import Composite, Layer, converted, frames_at_once, resample
from gpufractal.video.stages import Stages, covering
from gpufractal.video.timeline import Timeline
from gpufractal.video.timing import Timing

_SEGMENTS = 1, 2, 3, 4, 6, 8, 12, 16, 24, 32
_TRIED_SHARE = 0.45  # of a crossfade: not a half, where a palette that has gone round twice would pass
_FADE_IN = 3  # an inner keyframe is whole within this part of its interval
_BRISK_SAMPLES = 4  # by which a view grows in two frames, so that a shift of a fraction of one does not show
_RUN = 1024  # frames that are planned at once
_MOST_INSTANTS = 16
_PIXELS_AN_INSTANT = 1.5  # that a blurred frame's corner moves


class Segment(NamedTuple):
    """A part of the film whose frames are all made from the same colourings of the same keyframes."""

    interval: int
    keyframes: tuple[Keyframe, ...]  # the outer and the inner, which may be the same; none for exact frames
    ends: tuple[float, float]  # the times of the two colourings


class KeyedFilm(Frames):
    def __init__(
        self, planner: Planner, timeline: Timeline, timing: Timing, video: Video, backend: Backend
    ) -> None:
        self._timeline = timeline
        self._timing = timing
        self._exact = video.exact
        self.count = timing.count
        self._step = timeline.seconds / timing.span  # of the timeline, from frame to frame
        self._shutter = video.shutter
        self._density = min(max(2, planner.scene.canvas.supersample or 2), 4)
        self._stages = Stages(timeline, self._density, timing.fastest * self._step * video.shutter / 2)
        style = FilmStyle(timeline.camera.places, self._density + 1, timeline.recolours, video.refit)
        self._source = planner.keyframes(self._stages.shots, style, backend)
        if backend.uses_host_threads and not video.exact:
            check_room(max(self.keyframe_areas, default=0) * self._source.bytes_a_sample, "this film")
        self._say_if_it_ends_flat(backend)
        self._held = threading.local()
        self._colourings: dict[tuple[float, float], list[float]] = {}

    @property
    def keyframe_areas(self) -> list[int]:
        """In samples."""
        grids = {each.grid for interval in self._stages.intervals for each in interval.keyframes or ()}
        return [grid.width * grid.height for grid in grids]

    @property
    def pictures(self) -> float:
        """About how many stills are as much work."""
        view = self._stages.shots[0].frame
        own = sum(
            each.end - each.start for each in self._stages.intervals if self._exact or not each.keyframes
        )
        shared = 0 if self._exact else sum(self.keyframe_areas) / (2 * view.width * view.height)
        return shared + min(own / (self._step or 1), self.count)

    def _say_if_it_ends_flat(self, backend: Backend) -> None:
        """From a thumbnail, so that it is said before the long work."""
        last = self._stages.shots[-1]
        picture = self._source.thumbnail(backend, last._replace(frame=last.frame.resized(48, 32)))
        picture.say_if_flat(
            ChannelRange.of(gather(picture, Workers(backend), 8, quietly=True)), "the zoom's end"
        )

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_held": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _held=threading.local())

    def time_of(self, index: float) -> float:
        return round(self._timing[index] * self._timeline.seconds, 12)

    def scene_text(self, index: int) -> str:
        return toml.dumps(self._timeline.whole_scene(self.time_of(index)))

    def zoom_of(self, index: int) -> Decimal:
        return self._timeline.camera.zoom.at(self.time_of(index))

    def _colouring_times(self, start: float, end: float) -> list[float]:
        """One that stands for all, or some to crossfade between. Empty if each frame might as well have its own."""
        shot_at = self._stages.shot_at

        def can_fade(first: float, last: float) -> bool:
            between = shot_at(first + (last - first) * _TRIED_SHARE)
            return self._source.can_fade(shot_at(first), shot_at(last), between, _TRIED_SHARE)

        middle = start + (end - start) * _TRIED_SHARE
        if all(self._source.can_hold(shot_at(middle), shot_at(time)) for time in (start, end)):
            return [middle]
        counts = takewhile(lambda count: 2 * count * self._step <= end - start, _SEGMENTS)
        choices = (np.linspace(start, end, count + 1).tolist() for count in counts)
        return next((times for times in choices if all(can_fade(*ends) for ends in pairwise(times))), [])

    def _segment(self, index: int) -> Segment:
        time = self.time_of(index)
        number = self._stages.number_at(time)
        interval = self._stages.intervals[number]
        if self._exact or not (interval.keyframes or self._source.are_alike):
            return Segment(number, (), (time, time))
        if not interval.keyframes:  # it is resampled all the same, so that it is as sharp as the rest
            shot = self._stages.shot_at(time)
            own = Keyframe(covering([shot.frame], shot.frame, self._density), shot, shot.place)
            return Segment(number, (own, own), (time, time))
        turns = self._timeline.times
        after = min(bisect_right(turns, time), len(turns) - 1)
        start, end = max(interval.start, turns[after - 1]), min(interval.end, turns[after])
        if (start, end) not in self._colourings:
            self._colourings[start, end] = self._colouring_times(start, end) if start < end else []
        times = self._colourings[start, end] or [time]
        after = min(bisect_right(times, time), len(times) - 1)
        return Segment(number, interval.keyframes, (times[max(after - 1, 0)], times[after]))

    def _views(self, index: int) -> list[Frame]:
        """Those that the shutter sees, which are as many as its motion needs."""
        view = self._timeline.frame(self.time_of(index))
        if not (
            self._shutter and self._stages.intervals[self._stages.number_at(self.time_of(index))].keyframes
        ):
            return [view]
        first, last = (
            Layer(self._timeline.frame(self.time_of(index + side * self._shutter / 2)), view)
            for side in (-1, 1)
        )
        moved = abs(last.middle - first.middle) + abs(last.matrix - first.matrix) @ first.half_size
        count = min(math.ceil(math.hypot(*moved) / _PIXELS_AN_INSTANT), _MOST_INSTANTS)
        offsets = ((k + 0.5) / count - 0.5 for k in range(count))
        return [self._timeline.frame(self.time_of(index + offset * self._shutter)) for offset in offsets] or [
            view
        ]

    def _composites(self, segment: Segment, index: int) -> list[Composite]:
        time = self.time_of(index)
        start, end = segment.ends
        outer, inner = segment.keyframes
        share = self._stages.share_of(segment.interval, time, self._timeline.frame(time))
        toward_inner = (
            0
            if inner is outer
            else share
            if self._stages.intervals[segment.interval].is_inward
            else 1 - share
        )
        are_alike = self._source.are_alike
        # The feather narrows as the inner keyframe fills the frame, and has gone when it takes over.
        feather = (0.03 if are_alike else 0.4) * min(inner.grid.width, inner.grid.height)
        zooms = [self.zoom_of(each) for each in (index - 1, index + 1)]
        is_zooming = abs(1 - zooms[0] / zooms[1]) * inner.grid.height > _BRISK_SAMPLES
        return [
            Composite(
                Layer(view, outer.grid, evenly=is_zooming),
                Layer(view, inner.grid, evenly=is_zooming),
                opacity=min(1.0, _FADE_IN * toward_inner) if are_alike else toward_inner,
                feather=max(1.0, feather * (1 - toward_inner)),
                toward_second=min(max(0.0, (time - start) / (end - start)), 1)
                if are_alike and start != end
                else 0,
            )
            for view in self._views(index)
        ]

    def frames(
        self, workers: Workers, indices: range, pixels: PixelFormat
    ) -> Generator[np.ndarray, None, None]:
        if not hasattr(self._held, "keyframes"):
            self._held.keyframes = HeldKeyframes(self._source, self._stages.shot_at)
        for first in range(0, len(indices), _RUN):
            with (
                closing(
                    self._batches(workers, self._held.keyframes, indices[first : first + _RUN], pixels)
                ) as batches,
                closing(workers.ahead(batches)) as made,
            ):
                for batch in made:
                    yield from batch

    def _exact_frame(self, workers: Workers, pixels: PixelFormat, time: float) -> np.ndarray:
        shot = self._stages.shot_at(time)
        picture = self._source.picture(workers.backend, shot)
        if pixels.yuv:
            return converted(workers, packed_picture(picture, workers), shot.frame, pixels)
        return gather(picture, workers, pixels.bits, quietly=True)

    def _batches(
        self, workers: Workers, held: HeldKeyframes, indices: range, pixels: PixelFormat
    ) -> Generator[Sequence[np.ndarray] | np.ndarray, None, None]:
        segments = [(segment, [*run]) for segment, run in groupby(indices, self._segment)]
        view = self._stages.shots[0].frame
        most = 1 if self._shutter else frames_at_once(workers.backend, view)
        with closing(held.visit(workers, [segment.keyframes for segment, _ in segments])) as visits:
            for (segment, run), _ in zip(segments, visits, strict=False):
                if not segment.keyframes:
                    yield [self._exact_frame(workers, pixels, segment.ends[0])] * len(run)
                    continue
                composites = [self._composites(segment, index) for index in run]
                colourings = held.colourings(workers, _regions(segment, composites), segment.ends)
                outer, inner = (colourings[keyframe] for keyframe in segment.keyframes)
                for first in range(0, len(run), most):
                    yield resample(
                        workers,
                        composites[first : first + most],
                        outer,
                        inner,
                        (view.width, view.height),
                        pixels,
                    )


def _regions(segment: Segment, composites: Sequence[Sequence[Composite]]) -> dict[Keyframe, Region]:
    """What a segment's frames see of its keyframes."""
    regions = {each: (range(each.grid.height), range(each.grid.width)) for each in segment.keyframes}
    if sum(map(len, composites)) == 1:
        outer, inner = segment.keyframes
        regions |= {inner: composites[0][0].inner.seen(), outer: composites[0][0].outer.seen()}
    return regions
