"""What is known of a scene before any back end is opened."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from gpufractal.backends.base import Backend
from gpufractal.backends.hardware import Hardware
from gpufractal.backends.source import Module
from gpufractal.pipeline import toning
from gpufractal.pipeline.animation import Animation
from gpufractal.pipeline.framing import Extent, check_cloud_depth, frame_for
from gpufractal.pipeline.keyframes import ColourKeyframes, Keyframes
from gpufractal.pipeline.picture import Picture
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

    def keyframes(self, stages: Sequence[Frame], finest: Frame, backend: Backend) -> Keyframes:
        """For a zoom whose `stages` are an octave apart, from the scene outward. `finest` is its first key."""
        points = getattr(self.scene.subject, "points", None)
        fewer = {"points": min(points, _THUMBNAIL_POINTS)} if points else {}
        key, thumbnail = (
            type(self)(self.scene.replace(**settings), False)
            for settings in ({"supersample": self.key_supersample}, fewer)
        )
        return ColourKeyframes(self.picture, key.picture, thumbnail.picture)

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
