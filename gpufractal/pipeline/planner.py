"""What is known of a scene before any back end is opened."""

from abc import ABC, abstractmethod

from gpufractal.backends.base import Backend
from gpufractal.pipeline.framing import Extent, frame_for
from gpufractal.pipeline.picture import Picture
from gpufractal.scene.model import Scene
from gpufractal.scene.view import Frame


class Planner(ABC):
    """Knows where a scene's subject lies. Making one checks the scene, and needs no back end."""

    extent: Extent
    area = 3840 * 2160  # in pixels, if the scene gives no size
    free_axes = False
    key_supersample = 1  # for a video's keyframes, which are already finer than its frames

    def __init__(self, scene: Scene, raw: bool) -> None:
        """A `raw` picture is asked only for numbers."""
        self.scene, self.raw = scene, raw

    @property
    def shape(self) -> float:
        """The width over the height of a page that suits the subject."""
        wide, tall = self.extent.turned(self.scene.view.rotate)
        return min(max(wide / tall / (self.scene.view.stretch or 1), 0.6), 2.4)

    def panels(self) -> int:
        """How many views of the subject the picture holds."""
        return 1

    def size(self) -> tuple[int, int]:
        shape = self.shape if self.scene.view.zoom is None or self.scene.canvas.size else 16 / 9
        return self.scene.canvas.pixels(shape, self.area)

    def frame(self, size: tuple[int, int] | None = None) -> Frame:
        return frame_for(self.scene, self.extent, size or self.size(), free_axes=self.free_axes)

    @abstractmethod
    def picture(self, frame: Frame, backend: Backend) -> Picture: ...
