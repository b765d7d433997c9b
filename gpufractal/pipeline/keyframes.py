"""The sources of a zoom's keyframes. Key k lies k octaves out from the scene."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from gpufractal.backends.base import Array, Backend
from gpufractal.backends.shared.colour import packed
from gpufractal.pipeline.bands import gather
from gpufractal.pipeline.picture import PACKED, DevicePicture, Picture, image_shape
from gpufractal.pipeline.workers import Workers
from gpufractal.scene.view import Frame
from gpufractal.srgb import linear

Draw = Callable[[Frame, Backend], Picture]
Region = tuple[range, range]  # rows and columns


def packed_picture(picture: Picture, workers: Workers) -> Array:
    """The whole of it, on `workers.backend`."""
    backend = workers.backend
    if not isinstance(picture, DevicePicture):
        pixels = gather(picture, workers, 8, quietly=True)
        tables = packed(linear(np.arange(256) / 255)[:, None, None] * np.eye(3))  # (levels, channels)
        colours = np.zeros(*image_shape(picture.height, picture.width, PACKED))
        for channel in range(3):
            colours[:, : picture.width] |= tables[:, channel][pixels[..., channel]]
        return backend.put(colours)
    if len(picture.bands(backend)) > 1:
        return backend.put(gather(picture, workers, PACKED, quietly=True))
    return picture.image(workers if picture.shares_bands else Workers(backend), range(picture.height), PACKED)


class Keyframes(ABC):
    # If not, each key is its packed colours. Neighbours then differ in tone, and are faded into one another.
    recoloured = False
    bytes_a_sample = 12  # of all that a zoom holds of its keys at once

    @abstractmethod
    def compute(self, workers: Workers, key: int, frame: Frame, retired: Any) -> Any:
        """A key, on the device. It may take over the memory of a `retired` one."""

    def segments(self, outer: int, most: int) -> int | None:
        """Into how many even segments the octave inside a key must be cut, so that a crossfade along each can
        stand for its colours' change. None if `most` are too few."""
        return 1

    def colour(
        self, workers: Workers, key: Any, place: float, density: float, region: Region, colours: Array
    ) -> None:
        """Writes a `recoloured` key's packed colours at a place where it has `density` samples a pixel."""
        raise NotImplementedError

    @abstractmethod
    def picture(self, backend: Backend, place: float, frame: Frame) -> Picture:
        """A frame from its own samples."""

    @abstractmethod
    def thumbnail(self, backend: Backend, frame: Frame) -> Picture:
        """The scene itself on a small frame, cheaply."""


class ColourKeyframes(Keyframes):
    """Any subject's keys can be its finished pictures."""

    def __init__(self, draw: Draw, draw_key: Draw, draw_thumbnail: Draw) -> None:
        self._draw = draw
        self._draw_key = draw_key
        self._draw_thumbnail = draw_thumbnail

    def picture(self, backend: Backend, place: float, frame: Frame) -> Picture:
        return self._draw(frame, backend)

    def thumbnail(self, backend: Backend, frame: Frame) -> Picture:
        return self._draw_thumbnail(frame, backend)

    def compute(self, workers: Workers, key: int, frame: Frame, retired: Array) -> Array:
        return packed_picture(self._draw_key(frame, workers.backend), workers)
