"""The sources of a zoom's keyframes. Key k lies k octaves out from the scene."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from gpufractal.backends.base import Array, Backend, padded
from gpufractal.backends.twins.common.colour import packed
from gpufractal.pipeline.bands import gather
from gpufractal.pipeline.palettes import linear
from gpufractal.pipeline.picture import Picture
from gpufractal.pipeline.workers import Workers
from gpufractal.scene.view import Frame

Draw = Callable[[Frame, Backend], Picture]
Region = tuple[range, range]  # rows and columns


class Keyframes(ABC):
    fades = False  # whether neighbouring keys differ in tone, and must be faded into one another

    @abstractmethod
    def compute(self, workers: Workers, key: int, frame: Frame) -> Any:
        """A key, on the device."""

    @abstractmethod
    def colours(
        self, backend: Backend, key: Any, place: float, density: float, regions: list[Region], scratch: Array
    ) -> Array:
        """Its packed colours at a place in the zoom, where it has `density` samples a pixel."""

    @abstractmethod
    def picture(self, backend: Backend, place: float, frame: Frame) -> Picture:
        """A frame from its own samples."""

    @abstractmethod
    def thumbnail(self, backend: Backend, frame: Frame) -> Picture:
        """The scene itself on a small frame, cheaply."""


class ColourKeyframes(Keyframes):
    """Any subject's keys can be its finished pictures."""

    fades = True

    def __init__(self, draw: Draw, draw_key: Draw, draw_thumbnail: Draw) -> None:
        self._draw, self._draw_key, self._draw_thumbnail = draw, draw_key, draw_thumbnail

    def picture(self, backend: Backend, place: float, frame: Frame) -> Picture:
        return self._draw(frame, backend)

    def thumbnail(self, backend: Backend, frame: Frame) -> Picture:
        return self._draw_thumbnail(frame, backend)

    def compute(self, workers: Workers, key: int, frame: Frame) -> Array:
        pixels = gather(self._draw_key(frame, workers.backend), workers, 8, quietly=True)
        tables = packed(linear(np.arange(256) / 255)[:, None, None] * np.eye(3))  # (levels, channels)
        colours = np.zeros((frame.height, padded(frame.width)), np.int32)
        for channel in range(3):
            colours[:, : frame.width] |= tables[:, channel][pixels[..., channel]]
        return workers.backend.put(colours)

    def colours(
        self,
        backend: Backend,
        key: Array,
        place: float,
        density: float,
        regions: list[Region],
        scratch: Array,
    ) -> Array:
        return key
