"""What is known of a scene before any back end is opened."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Self

from gpufractal.backends.base import Backend
from gpufractal.backends.hardware import Hardware
from gpufractal.backends.source import Module
from gpufractal.pipeline import toning
from gpufractal.pipeline.animation import Animation
from gpufractal.pipeline.framing import Extent, check_cloud_depth, frame_for
from gpufractal.pipeline.keyframes import FilmStyle, Keyframes, Shot
from gpufractal.pipeline.picture import Picture
from gpufractal.pipeline.picture_keyframes import PictureKeyframes
from gpufractal.pipeline.workers import Workers
from gpufractal.scene.colors import CLEAR
from gpufractal.scene.model import Scene
from gpufractal.scene.view import Frame

_THUMBNAIL_POINTS = 10**7


class Planner(ABC):
    """Knows where a scene's subject lies. Making one checks the scene, and needs no back end."""

    extent: Extent
    area = 3840 * 2160  # in pixels, if the scene gives no size
    key_supersample = 1  # for a video's keyframes, which are already finer than its frames
    cached_bytes_a_pixel = 8
    iterated_colours: tuple[str, ...] = ()  # settings of colour that it cannot change without iterating

    def __init__(self, scene: Scene, raw: bool) -> None:
        """A `raw` picture is asked only for numbers."""
        self.scene = scene
        self.raw = raw

    @property
    def shape(self) -> float:
        """The width over the height of a page that suits the subject."""
        wide, tall = self.extent.turned(self.scene.view)
        return min(max(wide / tall / (self.scene.view.stretch or 1), 0.6), 2.4)

    def panels(self) -> int:
        """How many views of the subject the picture holds."""
        return 1

    def size(self) -> tuple[int, int]:
        shape = self.shape if self.scene.view.zoom is None or self.scene.canvas.size else 16 / 9
        return self.scene.canvas.pixels(shape, self.area)

    def frame(self, size: tuple[int, int] | None = None) -> Frame:
        return frame_for(
            self.scene, self.extent, size or self.size(), free_axes=not self.scene.subject.axes_share_units
        )

    def modules(self, frame: Frame, hardware: Hardware, bits: int) -> list[Module]:
        """Those that its picture will launch, so that they can all be compiled at once."""
        return []

    def cached_bytes(self, frame: Frame) -> float:
        """About how much a cache keeps of its picture."""
        return self.cached_bytes_a_pixel * frame.width * frame.height

    def _tone_modules(self, bits: int) -> list[Module]:
        return [] if self.raw else [toning.module_for(bits, self.scene.colors.background == CLEAR)]

    @abstractmethod
    def picture(self, frame: Frame, backend: Backend) -> Picture: ...

    def film_frame(self, frame: Frame, backend: Backend) -> Picture:
        """Its `picture`, as one of many."""
        return self.picture(frame, backend)

    def keyframe(self, grid: Frame, view: Frame, backend: Backend) -> Picture:
        """A finer picture, from which frames like that `view` are resampled."""
        return self._with(supersample=self.key_supersample).picture(grid, backend)

    def thumbnail(self, frame: Frame, backend: Backend) -> Picture:
        points = getattr(self.scene.subject, "points", None)
        return self._with(**{"points": min(points, _THUMBNAIL_POINTS)} if points else {}).picture(
            frame, backend
        )

    def _with(self, **settings: Any) -> Self:
        return type(self)(self.scene.replace(**settings), False)

    def keyframes(self, stages: Sequence[Shot], style: FilmStyle, backend: Backend) -> Keyframes:
        """For a film that ends at this scene."""
        return PictureKeyframes(self, style.recolours)

    def forewarn(self, workers: Workers, pictures: float) -> None:
        """Before a video that is as much work as so many of its pictures: tells its time, if long and knowable."""
        return

    def animation(self, workers: Workers, bits: int) -> Animation:
        """A planner has one if its subject is `animated`."""
        raise NotImplementedError


class CloudPlanner(Planner):
    """For subjects whose points are doubles."""

    def frame(self, size: tuple[int, int] | None = None) -> Frame:
        frame = super().frame(size)
        check_cloud_depth(frame, self.scene.view.zoom is not None)
        return frame
