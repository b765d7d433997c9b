"""A subject's own animation, as a film."""

from collections.abc import Generator

import numpy as np

from gpufractal.output.video import PixelFormat
from gpufractal.pipeline.animation import Animation
from gpufractal.pipeline.workers import Workers
from gpufractal.scene import toml
from gpufractal.video.film import Film
from gpufractal.video.motion import Timing


class AnimatedFilm(Film):
    def __init__(self, animation: Animation, timing: Timing) -> None:
        self.animation, self.timing, self.count = animation, timing, timing.count

    def scene_text(self, index: int) -> str:
        return toml.dumps(self.animation.scene_at(self.timing[index]))

    def frames(
        self, workers: Workers, indices: range, pixels: PixelFormat
    ) -> Generator[np.ndarray, None, None]:
        yield from self.animation.frames(workers, [self.timing[index] for index in indices])
