"""A subject's own animation, as a film."""

from collections.abc import Generator

import numpy as np

from gpufractal.output.video import PixelFormat
from gpufractal.pipeline.animation import Animation
from gpufractal.pipeline.workers import Workers
from gpufractal.scene import toml
from gpufractal.video.frames import Frames
from gpufractal.video.timing import Timing


class AnimatedFilm(Frames):
    def __init__(self, animation: Animation, timing: Timing) -> None:
        self.animation = animation
        self.timing = timing
        self.count = timing.count
        self.facts = animation.facts
        animation.step = 1 / max(1, timing.moving - (not animation.is_loop))

    def _moment(self, index: int) -> float:
        return self.timing[index] * (1 - self.animation.step * self.animation.is_loop)

    def scene_text(self, index: int) -> str:
        return toml.dumps(self.animation.scene_at(self._moment(index)))

    def frames(
        self, workers: Workers, indices: range, pixels: PixelFormat
    ) -> Generator[np.ndarray, None, None]:
        yield from self.animation.frames(workers, [self._moment(index) for index in indices])
