"""A subject's own animation, as a film."""

from collections.abc import Generator
from typing import Any

from gpufractal.pipeline.animation import Animation
from gpufractal.pipeline.workers import Workers
from gpufractal.scene import toml
from gpufractal.video.film import Film, Finish
from gpufractal.video.motion import Timing


class AnimatedFilm(Film):
    def __init__(self, animation: Animation, timing: Timing) -> None:
        self.animation, self.timing, self.count = animation, timing, timing.count

    def scene_text(self, index: int) -> str:
        return toml.dumps(self.animation.scene_at(self.timing[index]))

    def frames(
        self, workers: Workers, indices: range, bits: int, finish: Finish
    ) -> Generator[Any, None, None]:
        drawn = self.animation.frames(workers, [self.timing[index] for index in indices])
        return workers.map(lambda _, pair: finish(*pair), zip(drawn, indices, strict=True))
