"""The pictures by which a view is approached: drafts that come quickly, and then the one that `render` draws."""

import time
from collections.abc import Hashable, Iterator
from dataclasses import dataclass

from gpufractal.backends.base import Backend
from gpufractal.explorer.viewport import Viewport
from gpufractal.integers import ceil_div
from gpufractal.pipeline.picture import Picture
from gpufractal.scene.model import Scene
from gpufractal.scene.view import Frame
from gpufractal.subjects import planner_for

_QUICK_SECONDS = 0.12  # a picture that comes this soon needs no draft
_FIRST_POINTS = 10**6
_MORE_POINTS = 8


@dataclass(frozen=True)
class Stage:
    picture: Picture
    scene: Scene  # as it was asked for, but for the colours that it now holds
    numbers: Hashable  # stages with equal `numbers` and `blur` differ only in colour
    blur: float = 0.0  # about the size of its finest detail, in the page's pixels; 0 if it is final


def shrunk(frame: Frame, factor: int) -> Frame:
    return frame.resized(ceil_div(frame.width, factor), ceil_div(frame.height, factor))


class Stages:
    """For any subject. A cloud fills in with ever more points, and anything else is drawn small at first."""

    def __init__(self) -> None:
        self._finished: Hashable = None
        self._quick_kind: str | None = None

    def final(self, viewport: Viewport, backend: Backend) -> Stage:
        scene = viewport.scene
        picture = viewport.planner.picture(viewport.frame, backend)
        return Stage(
            picture, scene, picture.facts or (scene.subject, viewport.frame, scene.canvas.supersample)
        )

    def toward(self, viewport: Viewport, backend: Backend, moved: bool) -> Iterator[Stage]:
        """Each is to be drawn before the next is asked for. `moved` says that only the view has changed."""
        final = self.final(viewport, backend)
        if final.numbers == self._finished:
            yield final
            return
        points = final.picture.points or 0
        if (
            self._quick_kind != viewport.scene.kind
            or points > 100 * viewport.frame.width * viewport.frame.height
        ):
            self._quick_kind = None
            for picture, blur in self._drafts(viewport, points, backend):
                yield Stage(picture, viewport.scene, final.numbers, blur)
        began = time.monotonic()
        self._quick_kind = None
        yield final
        self._finished = final.numbers
        self._quick_kind = viewport.scene.kind if time.monotonic() - began < _QUICK_SECONDS else None

    def _drafts(self, viewport: Viewport, points: int, backend: Backend) -> Iterator[tuple[Picture, float]]:
        if not points:
            yield viewport.planner.picture(shrunk(viewport.frame, 4), backend), 4
        fewer = _FIRST_POINTS
        while 4 * fewer <= points:
            frame = shrunk(viewport.frame, 2) if fewer == _FIRST_POINTS else viewport.frame
            draft = planner_for(viewport.scene.replace(points=fewer))
            yield draft.picture(frame, backend), (points / fewer) ** 0.3
            fewer *= _MORE_POINTS
