"""Plans an IFS: by the chaos game, or by levels."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from gpufractal.backends.base import Backend
from gpufractal.backends.hardware import Hardware
from gpufractal.backends.source import Module
from gpufractal.errors import notice
from gpufractal.pipeline import dots, toning
from gpufractal.pipeline.animation import Animation
from gpufractal.pipeline.framing import Extent, frame_for
from gpufractal.pipeline.palettes import Palette
from gpufractal.pipeline.panels import Panel, Panels
from gpufractal.pipeline.picture import Picture
from gpufractal.pipeline.planner import CloudPlanner, Planner
from gpufractal.pipeline.workers import Workers
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import IFS
from gpufractal.scene.subjects.ifs import System
from gpufractal.scene.view import Frame
from gpufractal.subjects.ifs import game, lighting
from gpufractal.subjects.ifs.animation import Levels
from gpufractal.subjects.ifs.chaos import ChaosPicture
from gpufractal.subjects.ifs.chaos_game import ChaosGame
from gpufractal.subjects.ifs.hutchinson import LIMIT, LevelPicture, Operator
from gpufractal.subjects.ifs.system import LimitSet, camera_for, even_weights, extent_around

_BAR_LEVELS = range(7)


def _with_room(extent: Extent, limit_set: LimitSet) -> Extent:
    """A single point has no size to frame, so it is given some."""
    size = max(extent.right - extent.left, extent.top - extent.bottom)
    if not limit_set.is_point or size > 1e-9 * max(1, abs(extent.left), abs(extent.top)):
        return extent
    cause = "it has only one map" if len(limit_set.weights) == 1 else "all its maps fix the same point"
    notice(f"the attractor is a single point, because {cause}; --level draws a shape closing in on it")
    return Extent(extent.left - 0.5, extent.right + 0.5, extent.bottom - 0.5, extent.top + 0.5)


def _as_barcode(system: System) -> System:
    """A set on the line, times an interval, so that its points fill a strip."""
    weights = even_weights(system) if system.given_weights is None else system.given_weights
    line = LimitSet(system)
    height = 1.0 if line.is_point else float(np.ptp(line.pool)) / 4
    linear = np.zeros((2 * len(weights), 2, 2))
    shift = np.zeros((2 * len(weights), 2))
    linear[:, 0, 0] = np.repeat(system.linear[:, 0, 0], 2)
    linear[:, 1, 1] = 0.5
    shift[:, 0] = np.repeat(system.shift[:, 0], 2)
    shift[:, 1] = np.tile([-height / 4, height / 4], len(weights))
    return System(linear, shift, np.repeat(weights, 2), np.eye(3)[None])


class ChaosPlanner(CloudPlanner):
    def __init__(self, scene: Scene, raw: bool) -> None:
        super().__init__(scene, raw)
        assert isinstance(scene.subject, IFS) and isinstance(scene.subject.camera, tuple)
        self.subject = scene.subject
        system = scene.subject.system()
        self.attractor = LimitSet(_as_barcode(system) if system.dimensions == 1 else system)
        self.roots = self.attractor.roots(camera_for(self.attractor.n, *scene.subject.camera))
        self.extent = _with_room(extent_around(self.roots, self.attractor.outline()), self.attractor)
        self.area = 1600**2 if system.dimensions == 3 else self.area
        if scene.subject.points:  # a few points look best on few pixels
            self.area = min(self.area, max(scene.subject.points, 10**6))

    def modules(self, frame: Frame, hardware: Hardware, bits: int) -> list[Module]:
        is_solid = self.attractor.n == 3 and not self.raw
        solid = [game.module_for(self.attractor, True), lighting.MODULE] if is_solid else []
        return [game.module_for(self.attractor, False), *solid, *self._tone_modules(bits)]

    def picture(self, frame: Frame, backend: Backend) -> Picture:
        samples = self.scene.canvas.supersample
        as_dots = not self.raw and dots.are_few(self.subject.points, frame)
        picture = ChaosPicture(
            self.subject,
            self.scene.colors,
            self.attractor,
            self.roots,
            frame,
            samples,
            backend,
            self.raw or as_dots,
        )
        return picture.as_dots(backend) if as_dots else picture

    def animation(self, workers: Workers, bits: int) -> Animation:
        frame = self.frame()
        return ChaosGame(
            self.scene, self.attractor, self.roots, frame, self.picture(frame, workers.backend), bits
        )


class LevelPlanner(CloudPlanner):
    key_supersample = 2

    def __init__(self, scene: Scene, raw: bool) -> None:
        super().__init__(scene, raw)
        subject = scene.subject
        assert isinstance(subject, IFS) and isinstance(subject.camera, tuple)
        limit_set = LimitSet(subject.system().evenly())
        self.on_line = limit_set.n == 1
        level = subject.level
        self.operator = Operator(
            subject, limit_set, limit_set.roots(camera_for(limit_set.n, *subject.camera))
        )
        if isinstance(level, tuple):
            self.levels = range(level[0], level[1] + 1)
        elif isinstance(level, int):
            self.levels = range(level, level + 1)
        else:
            self.levels = _BAR_LEVELS if self.on_line else range(LIMIT, LIMIT + 1)
        self.extent = _with_room(self.operator.extent(self.levels), limit_set)
        start_size = max(np.ptp(solid.vertices, axis=0).max() for solid in self.operator.start)
        if 0 < start_size < self.operator.span.max() / 100 and not self.operator.added and not self.on_line:
            notice(
                f"the starting shape is {start_size:.3g} across and the attractor {self.operator.span.max():.3g}, "
                "so the pieces are only dots; leave out --level for the chaos game, or start from a larger shape"
            )
        if self.on_line:
            half = (self.extent.right - self.extent.left or 1) * min(0.25, 0.04 * len(self.levels) + 0.04)
            self.extent = replace(self.extent, bottom=-half, top=half)
        self.palette = Palette(
            scene.colors, "stone" if limit_set.n == 3 else "spectrum", toning.NIGHT, cyclic=False
        )

    def panels(self) -> int:
        return 1 if self.on_line else len(self.levels)

    def _grid(self, page_shape: float) -> tuple[int, int]:
        """The columns and rows of panels that draw the subject largest."""
        count = self.panels()
        shape = super().shape
        grids = [(columns, math.ceil(count / columns)) for columns in range(count, 0, -1)]
        return max(grids, key=lambda grid: min(page_shape / grid[0] / shape, 1 / grid[1]))

    @property
    def shape(self) -> float:
        columns, rows = self._grid(16 / 9)
        return super().shape * columns / rows

    def _level(self, frame: Frame, level: int) -> Picture:
        return self._levels(frame, range(level, level + 1))

    def _levels(self, frame: Frame, levels: range) -> Picture:
        return LevelPicture(
            self.operator, levels, frame, self.scene.canvas.supersample, self.palette, self.extent
        )

    def picture(self, frame: Frame, backend: Backend) -> Picture:
        columns, rows = self._grid(frame.width / frame.height)
        if columns * rows == 1:
            return self._levels(frame, self.levels)
        width = frame.width // columns
        height = frame.height // rows
        # In a figure, each panel has a title above it, and a gap for the ticks beside it.
        gap, above = (
            (frame.width // 40, min(frame.height // 14, height // 3)) if self.scene.canvas.axes else (0, 0)
        )
        each = frame_for(self.scene, self.extent, (max(1, width - gap), max(1, height - above)))
        panels = [
            Panel(
                self._level(each, level),
                k % columns * frame.width // columns,
                k // columns * frame.height // rows + above,
                f"level {level}",
            )
            for k, level in enumerate(self.levels)
        ]
        return Panels(panels, frame.width, frame.height, self.palette, has_bar=False)

    def animation(self, workers: Workers, bits: int) -> Animation:
        frame = frame_for(self.scene, self.extent, self.size())
        return Levels(self.scene, self.levels, partial(self._level, frame), bits)


def planner_for(scene: Scene, raw: bool) -> Planner:
    subject = scene.subject
    assert isinstance(subject, IFS)
    as_bars = (
        not raw and subject.points is None and scene.view.zoom is None and subject.system().dimensions == 1
    )
    return (LevelPlanner if subject.level is not None or subject.condensation or as_bars else ChaosPlanner)(
        scene, raw
    )
