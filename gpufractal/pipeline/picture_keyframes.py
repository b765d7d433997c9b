"""Any subject's keyframes can be its finished pictures."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from gpufractal.backends.base import Array, Backend
from gpufractal.job import current_job, job_with
from gpufractal.pipeline.cache import Cache, DeviceCache
from gpufractal.pipeline.keyframes import Keyframe, Keyframes, Region, Shot, packed_picture
from gpufractal.pipeline.picture import Picture
from gpufractal.pipeline.workers import Workers
from gpufractal.scene.model import Scene

if TYPE_CHECKING:
    from gpufractal.pipeline.planner import Planner


@dataclass
class _Drawn:
    cache: Cache | None
    scene: Scene | None = None
    colours: Array = None


class PictureKeyframes(Keyframes):
    def __init__(self, planner: Planner, recolours: bool) -> None:
        self._planner = planner
        self._recolours = recolours
        self.bytes_a_sample = 64 if recolours else 12

    def _planner_for(self, scene: Scene) -> Planner:
        planner = self._planner
        if scene != planner.scene:
            planner = self._planner = type(planner)(scene, False)
        return planner

    def _draw(self, workers: Workers, keyframe: Keyframe, drawn: _Drawn, scene: Scene) -> None:
        with job_with(cache=drawn.cache):
            picture = self._planner_for(scene).keyframe(keyframe.grid, keyframe.shot.frame, workers.backend)
            drawn.colours = packed_picture(picture, workers)
        drawn.scene = scene

    def compute(self, workers: Workers, keyframe: Keyframe, retired: _Drawn | None) -> _Drawn:
        cache = current_job().cache
        room = workers.backend.hardware.free_bytes / 6
        drawn = _Drawn(DeviceCache(room, behind=cache) if self._recolours else cache)
        self._draw(workers, keyframe, drawn, keyframe.shot.scene)
        return drawn

    def colour(
        self,
        workers: Workers,
        keyframe: Keyframe,
        numbers: _Drawn,
        shot: Shot,
        region: Region,
        spare: Array | None,
    ) -> Array:
        if shot.scene != numbers.scene:
            self._draw(workers, keyframe, numbers, shot.scene)
        return numbers.colours

    def can_fade(self, start: Shot, end: Shot, between: Shot, share: float) -> bool:
        return start.scene == between.scene == end.scene

    def can_hold(self, start: Shot, end: Shot) -> bool:
        return start.scene == end.scene

    def picture(self, backend: Backend, shot: Shot) -> Picture:
        return self._planner_for(shot.scene).film_frame(shot.frame, backend)

    def thumbnail(self, backend: Backend, shot: Shot) -> Picture:
        return self._planner_for(shot.scene).thumbnail(shot.frame, backend)
