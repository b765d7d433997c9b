"""Plans a flame."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from functools import cached_property

from gpufractal.angles import rotation
from gpufractal.backends import open_backend
from gpufractal.backends.base import Backend
from gpufractal.backends.hardware import Hardware
from gpufractal.backends.source import Module
from gpufractal.errors import notice
from gpufractal.pipeline.animation import Animation
from gpufractal.pipeline.framing import Extent, check_cloud_depth, frame_for
from gpufractal.pipeline.keyframes import FilmStyle, Keyframes, Shot
from gpufractal.pipeline.planner import CloudPlanner, Planner
from gpufractal.pipeline.workers import Workers
from gpufractal.scene import limits
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects.flame import Flame
from gpufractal.scene.view import Frame
from gpufractal.subjects.flame import survey
from gpufractal.subjects.flame.footprints import check_reach
from gpufractal.subjects.flame.game import Specialization, TemporalSample
from gpufractal.subjects.flame.picture import FlamePicture, shades_for

_KEY_POINTS = 2  # times a frame's


def _filters_of_keys(flame: Flame, samples: int, density: float) -> dict[str, float]:
    """As wide in the plane as a frame's, on a key that has `density` pixels along each of the frame's."""
    width = min(flame.filter * density, limits.FILTER)
    if not flame.estimator_radius:
        return {"filter": width}
    # A radius gains one cell, and shrinks as a power of the count, which is lower on a finer picture.
    thinning = (_KEY_POINTS / density**2) ** flame.estimator_curve
    least = (flame.estimator_minimum + 1 / samples) * density - 1
    widest = (flame.estimator_radius + 1 / samples) * density * thinning - 1
    widest = min(max(widest, least, 0), limits.ESTIMATOR_CELLS - width)
    return {"filter": width, "estimator_radius": widest, "estimator_minimum": min(max(least, 0), widest)}


class FlamePlanner(CloudPlanner):
    area = 1920 * 1080
    cached_bytes_a_pixel = 16
    iterated_colours = "palette", "offset", "reverse"

    def __init__(self, scene: Scene, raw: bool) -> None:
        super().__init__(scene, raw)
        assert isinstance(scene.subject, Flame)
        self.flame = scene.subject
        self.samples = 1 if raw else scene.canvas.supersample or 1
        check_reach(self.flame, self.samples)

    @cached_property
    def extent(self) -> Extent:  # type: ignore[override]
        if not self.flame.frame:
            return survey.extent_of(self.flame)
        x, y, width, height = self.flame.frame
        way = rotation(self.scene.view.rotate)
        wide, tall = (
            (abs(width * a) + abs(height * b)) / 2 for a, b in ((way.real, way.imag), (way.imag, way.real))
        )
        return Extent(x - wide, x + wide, y - tall, y + tall)

    @property
    def shape(self) -> float:
        return self.flame.frame[2] / self.flame.frame[3] if self.flame.frame else super().shape

    def frame(self, size: tuple[int, int] | None = None) -> Frame:
        if not self.flame.frame:
            return super().frame(size)
        (x, y, wide, tall) = self.flame.frame
        view = self.scene.view
        (width, height) = size or self.size()
        zoom = view.zoom or Decimal(f"{4 / max(tall, wide * height / width / (view.stretch or 1)):.12g}")
        placed = replace(self.scene, view=replace(view, center=view.center or (x, y), zoom=zoom))
        frame = frame_for(placed, self.extent, (width, height))
        check_cloud_depth(frame, True)
        return frame

    def unchecked(self, frame: Frame, backend: Backend | None = None) -> FlamePicture:
        colors = self.scene.colors
        shades = shades_for(colors, self.flame)
        return FlamePicture(
            [TemporalSample(self.flame, frame)],
            Specialization.of([self.flame]),
            colors,
            shades,
            self.samples,
            self.raw,
        )

    def modules(self, frame: Frame, hardware: Hardware, bits: int) -> list[Module]:
        return self.unchecked(frame).modules(bits)

    def picture(self, frame: Frame, backend: Backend) -> FlamePicture:
        picture = self.unchecked(frame, backend)
        if trouble := survey.trouble(picture.game, backend):
            notice(trouble)
        if picture.game.faintest < 4 * picture.game.unit:
            notice("opacity: one transform is so faint beside another that its hits are miscounted, or lost")
        picture.blank = bool(trouble)
        picture.warns = True
        return picture

    def film_frame(self, frame: Frame, backend: Backend) -> FlamePicture:
        return self.unchecked(frame)

    def keyframe(self, grid: Frame, view: Frame, backend: Backend) -> FlamePicture:
        """It has more pixels than a frame, so it needs fewer points for each."""
        filters = _filters_of_keys(self.flame, self.samples, float(view.pixel / grid.pixel))
        points = _KEY_POINTS * self.flame.points_for(view.width, view.height)
        return self._with(supersample=1, points=points, **filters).unchecked(grid)

    def thumbnail(self, frame: Frame, backend: Backend) -> FlamePicture:
        return self._with(quality=min(self.flame.quality, 100)).unchecked(frame)

    def keyframes(self, stages: Sequence[Shot], style: FilmStyle, backend: Backend) -> Keyframes:
        self.picture(stages[-1].frame, backend)  # for its notices
        return super().keyframes(stages, style, backend)

    def forewarn(self, workers: Workers, pictures: float) -> None:
        self.unchecked(self.frame(), workers.backend).forewarn(workers, pictures)

    def animation(self, workers: Workers, bits: int) -> Animation:
        from gpufractal.subjects.flame.animation import Tour

        self.picture(self.frame(), workers.backend)  # for its notices
        return Tour([(self.scene, self.frame())], bits)


def forewarn_of_morph(planners: Sequence[Planner], workers: Workers, frames: int) -> None:
    """Tells which flames will show nothing, and the time if it is long. NumPy looks, so nothing is compiled for it."""
    size = planners[0].size()
    backend = open_backend("numpy", 1)
    flames = [each for each in planners if isinstance(each, FlamePlanner)]
    pictures = [each.unchecked(each.frame(size), backend) for each in flames]
    for number, picture in enumerate(pictures, 1):
        if trouble := survey.trouble(picture.game, backend):
            notice(f"flame {number}: {trouble}")
    largest = max(pictures, key=lambda each: each.game.points)
    mean = sum(each.game.points for each in pictures) / len(pictures)
    largest.forewarn(workers, frames * mean / largest.game.points)
