"""An IFS, level by level."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from gpufractal.pipeline.animation import Animation, mixed
from gpufractal.pipeline.bands import gather
from gpufractal.pipeline.picture import Picture
from gpufractal.pipeline.workers import Workers
from gpufractal.scene.model import Scene

_REST = 0.6  # the share of a level's time before it starts to fade


class Levels(Animation):
    """Each level rests, and then fades into the next."""

    def __init__(self, scene: Scene, levels: range, picture: Callable[[int], Picture], bits: int) -> None:
        self.scene = scene
        self.levels = levels
        self.picture = picture
        self.bits = bits
        self.usual_seconds = len(levels)

    def _level(self, moment: float) -> float:
        whole, part = divmod(moment * (len(self.levels) - 1 + _REST), 1)
        return self.levels[0] + min(whole + max(0.0, (part - _REST) / (1 - _REST)), len(self.levels) - 1)

    def scene_at(self, moment: float) -> Scene:
        return self.scene.replace(level=round(self._level(moment)))

    def frames(self, workers: Workers, moments: Sequence[float]) -> Iterator[np.ndarray]:
        pages = dict[int, np.ndarray]()
        for level in map(self._level, moments):
            low = math.floor(level)
            high = math.ceil(level)
            pages = {k: page for k, page in pages.items() if k in (low, high)}
            for k in {low, high} - pages.keys():
                pages[k] = gather(self.picture(k), workers, self.bits, quietly=True)
            yield pages[low] if low == high else mixed(pages[low], pages[high], np.float32(level - low))
