"""What a subject offers a film: keyframes, from which frames are resampled."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from gpufractal.backends.base import Array, Backend
from gpufractal.backends.shared.colour import packed
from gpufractal.pipeline.bands import gather
from gpufractal.pipeline.picture import PACKED, DevicePicture, Picture, image_shape
from gpufractal.pipeline.workers import Workers
from gpufractal.scene.model import Scene
from gpufractal.scene.view import Frame
from gpufractal.srgb import linear

Region = tuple[range, range]  # rows and columns


class Shot(NamedTuple):
    """What a film shows at one time."""

    scene: Scene  # but for its view
    frame: Frame
    place: float  # among the film's stages, which are numbered from 0


class FilmStyle(NamedTuple):
    places: Sequence[tuple[Decimal, Decimal]]  # the centres that its keys name
    density: float  # the most samples that a keyframe has along a pixel
    recolours: bool  # whether its keys change its colours
    refits: bool  # whether colours follow each view's own fit


class Keyframe(NamedTuple):
    grid: Frame
    shot: Shot  # of the first stage that it serves
    last_place: float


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
    """Makes and colours a film's keyframes. It is planned from the shots of all the film's stages."""

    # If not, neighbours differ in tone, and are faded into one another.
    are_alike = False
    bytes_a_sample = 12  # of all that a film holds of its keyframes at once

    @abstractmethod
    def compute(self, workers: Workers, keyframe: Keyframe, retired: Any) -> Any:
        """Its numbers, on the device. They may take over the memory of a `retired` one's."""

    @abstractmethod
    def colour(
        self,
        workers: Workers,
        keyframe: Keyframe,
        numbers: Any,
        shot: Shot,
        region: Region,
        spare: Array | None,
    ) -> Array:
        """Its packed colours as a shot sees them, at least within a `region`. They may go in a `spare` array."""

    @abstractmethod
    def can_fade(self, start: Shot, end: Shot, between: Shot, share: float) -> bool:
        """Whether that `share` of a crossfade between the colours of two shots can stand for those of a third."""

    @abstractmethod
    def can_hold(self, start: Shot, end: Shot) -> bool:
        """Whether the colours of either can stand for the other's."""

    @abstractmethod
    def picture(self, backend: Backend, shot: Shot) -> Picture:
        """A frame from its own samples."""

    @abstractmethod
    def thumbnail(self, backend: Backend, shot: Shot) -> Picture:
        """The same for a small frame, cheaply."""
