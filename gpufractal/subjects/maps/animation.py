"""A bifurcation diagram that appears as its parameter sweeps across it."""

from collections.abc import Iterator, Sequence

import numpy as np

from gpufractal.pipeline.animation import Animation, mixed
from gpufractal.pipeline.palettes import Palette
from gpufractal.pipeline.toning import PAPER
from gpufractal.pipeline.workers import Workers
from gpufractal.scene.model import Scene


class Cursor(Animation):
    """The diagram appears behind a cursor, on which the present attractor is marked."""

    usual_seconds = 10

    def __init__(self, scene: Scene, page: np.ndarray) -> None:
        self.scene = scene
        self.page = page
        self.ground = Palette(scene.colors, "pen", PAPER, cyclic=False).background(8 * page.itemsize)

    def scene_at(self, moment: float) -> Scene:
        return self.scene

    def _frame(self, moment: float) -> np.ndarray:
        page = self.page.copy()
        (height, width) = self.page.shape[:2]
        edge = moment * width
        if edge >= width:
            return page
        page[:, int(edge) + 1 :] = np.tile(self.ground, (width - int(edge) - 1, 1))  # whole rows copy fast
        top = np.iinfo(page.dtype).max
        radius = max(1, height // 270)
        ink = np.pad(abs(self.page[:, int(edge)].astype(int) - self.ground).max(1) / top, radius)
        marked = np.clip(3 * np.lib.stride_tricks.sliding_window_view(ink, 2 * radius + 1).max(1), 0, 1)[
            :, None
        ]
        near = slice(max(0, int(edge) - 2 * radius), int(edge) + 2 * radius + 1)
        away = abs(np.arange(width)[near] + 0.5 - edge)
        cover = np.maximum(
            0.35 * np.clip(radius / 4 + 0.75 - away, 0, 1), marked * np.clip(radius + 0.5 - away, 0, 1)
        )
        page[:, near] = mixed(
            page[:, near], (np.array([0.85, 0.2, 0.13]) * top).astype(page.dtype), cover[..., None]
        )
        return page

    def frames(self, workers: Workers, moments: Sequence[float]) -> Iterator[np.ndarray]:
        return map(self._frame, moments)
