"""Moving pictures that are not zooms: a sweep across a bifurcation diagram, and an IFS level by level."""

import math
from collections.abc import Generator
from typing import Any

import numpy as np

from gpufractal.backends.twins.common.colour import srgb
from gpufractal.pipeline.bands import gather
from gpufractal.pipeline.framing import frame_for
from gpufractal.pipeline.palettes import Palette, linear
from gpufractal.pipeline.planner import Planner
from gpufractal.pipeline.toning import PAPER
from gpufractal.pipeline.workers.local import Workers
from gpufractal.scene import toml
from gpufractal.scene.view import Frame
from gpufractal.subjects.ifs.hutchinson import LevelPicture
from gpufractal.subjects.ifs.planner import LevelPlanner
from gpufractal.video.film import Film, Finish
from gpufractal.video.motion import Timing


def _mixed(start: np.ndarray, end: np.ndarray, share: Any) -> np.ndarray:
    """In linear light."""
    top = np.iinfo(start.dtype).max
    light = linear(np.arange(top + 1) / top).astype(np.float32)
    return np.rint(srgb(light[start] * (1 - share) + light[end] * share) * top).astype(start.dtype)


class Sweep(Film):
    """The diagram appears behind a cursor, on which the present attractor is marked."""

    def __init__(self, planner: Planner, frame: Frame, timing: Timing, bits: int, workers: Workers) -> None:
        self.timing, self.count, self.text = timing, timing.count, toml.dumps(planner.scene)
        self.page = gather(planner.picture(frame, workers.backend), workers, bits)
        self.ground = Palette(planner.scene.colors, "pen", PAPER, cyclic=False).background(bits)

    def scene_text(self, index: int) -> str:
        return self.text

    def _frame(self, index: int) -> np.ndarray:
        page, (height, width) = self.page.copy(), self.page.shape[:2]
        edge = self.timing[index] * width
        if edge >= width:
            return page
        page[:, int(edge) + 1 :] = self.ground
        top, radius = np.iinfo(page.dtype).max, max(1, height // 270)
        ink = np.pad(abs(self.page[:, int(edge)].astype(int) - self.ground).max(1) / top, radius)
        marked = np.clip(3 * np.lib.stride_tricks.sliding_window_view(ink, 2 * radius + 1).max(1), 0, 1)[
            :, None
        ]
        near = slice(max(0, int(edge) - 2 * radius), int(edge) + 2 * radius + 1)
        away = abs(np.arange(width)[near] + 0.5 - edge)
        cover = np.maximum(
            0.35 * np.clip(radius / 4 + 0.75 - away, 0, 1), marked * np.clip(radius + 0.5 - away, 0, 1)
        )
        page[:, near] = _mixed(
            page[:, near], (np.array([0.85, 0.2, 0.13]) * top).astype(page.dtype), cover[..., None]
        )
        return page

    def frames(
        self, workers: Workers, indices: range, bits: int, finish: Finish
    ) -> Generator[Any, None, None]:
        return workers.map(lambda _, index: finish(self._frame(index), index), indices)


class Levels(Film):
    """Each level rests, and then fades into the next."""

    def __init__(self, planner: LevelPlanner, size: tuple[int, int], timing: Timing) -> None:
        self.planner, self.timing, self.count = planner, timing, timing.count
        self.frame = frame_for(planner.scene, planner.extent, size)

    def _level(self, index: int) -> float:
        levels = self.planner.levels
        whole, part = divmod(self.timing[index] * (len(levels) - 0.4), 1)
        return levels[0] + min(whole + max(0.0, (part - 0.6) / 0.4), len(levels) - 1)

    def scene_text(self, index: int) -> str:
        return toml.dumps(self.planner.scene.replace(level=round(self._level(index))))

    def frames(
        self, workers: Workers, indices: range, bits: int, finish: Finish
    ) -> Generator[Any, None, None]:
        planner, pages = self.planner, dict[int, np.ndarray]()
        for index in indices:
            level = self._level(index)
            low, high = math.floor(level), math.ceil(level)
            pages = {k: page for k, page in pages.items() if k in (low, high)}
            for k in {low, high} - pages.keys():
                samples = planner.scene.canvas.supersample
                picture = LevelPicture(
                    planner.operator, range(k, k + 1), self.frame, samples, planner.palette, planner.extent
                )
                pages[k] = gather(picture, workers, bits, quietly=True)
            yield finish(
                pages[low] if low == high else _mixed(pages[low], pages[high], np.float32(level - low)), index
            )
