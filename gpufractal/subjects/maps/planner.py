"""Plans attractors and bifurcation diagrams."""

from dataclasses import replace

from gpufractal.backends.base import Backend
from gpufractal.backends.hardware import Hardware
from gpufractal.backends.source import Module
from gpufractal.errors import InputError
from gpufractal.pipeline import dots
from gpufractal.pipeline.animation import Animation
from gpufractal.pipeline.bands import gather
from gpufractal.pipeline.framing import Extent
from gpufractal.pipeline.picture import Picture
from gpufractal.pipeline.planner import CloudPlanner
from gpufractal.pipeline.workers import Workers
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import Attractor, Bifurcation
from gpufractal.scene.view import Frame
from gpufractal.subjects.maps import attractor, bifurcation
from gpufractal.subjects.maps.animation import Cursor
from gpufractal.subjects.maps.counting import TOTALS


class AttractorPlanner(CloudPlanner):
    def __init__(self, scene: Scene, raw: bool) -> None:
        super().__init__(scene, raw)
        assert isinstance(scene.subject, Attractor)
        self.subject = scene.subject
        self.extent = attractor.extent_of(scene.subject)
        if scene.subject.points:
            self.area = min(self.area, max(scene.subject.points // 2, 10**6))

    def modules(self, frame: Frame, hardware: Hardware, bits: int) -> list[Module]:
        return [attractor.orbit_module(self.subject, frame), TOTALS, *self._tone_modules(bits)]

    def picture(self, frame: Frame, backend: Backend) -> Picture:
        samples = self.scene.canvas.supersample
        as_dots = not self.raw and dots.are_few(self.subject.points, frame)
        picture = attractor.AttractorPicture(
            self.subject, self.scene.colors, frame, samples, backend, self.raw or as_dots
        )
        return picture.as_dots(backend) if as_dots else picture


class BifurcationPlanner(CloudPlanner):
    key_supersample = 3
    cached_bytes_a_pixel = 32

    def __init__(self, scene: Scene, raw: bool) -> None:
        super().__init__(scene, raw)
        assert isinstance(scene.subject, Bifurcation)
        self.subject = scene.subject
        try:
            self.extent = bifurcation.extent_of(
                self._usual() if scene.view.center and scene.view.zoom else self.subject
            )
        except InputError:
            if not (scene.view.center and scene.view.zoom):
                raise
            self.extent = Extent(-1, 1, -1, 1)

    def _usual(self) -> Bifurcation:
        """A view of the user's own may hold orbits where the usual range has none."""
        return self.subject if self.subject.dynamics.is_typed else replace(self.subject, params=(), x0=None)

    @property
    def shape(self) -> float:
        return 16 / 9

    def modules(self, frame: Frame, hardware: Hardware, bits: int) -> list[Module]:
        strokes = [] if self.raw or self.scene.canvas.supersample == 1 else [bifurcation.STROKES]
        return [bifurcation.sweep_module(self.subject), TOTALS, *strokes, *self._tone_modules(bits)]

    def picture(self, frame: Frame, backend: Backend) -> Picture:
        subject = self.subject
        scene = self.scene
        return bifurcation.BifurcationPicture(
            subject, scene.colors, frame, scene.canvas.supersample, backend, self.raw
        )

    def animation(self, workers: Workers, bits: int) -> Animation:
        return Cursor(self.scene, gather(self.picture(self.frame(), workers.backend), workers, bits))
