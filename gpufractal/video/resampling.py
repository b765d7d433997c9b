"""Makes frames from keys' colours, on the device."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpufractal.backends.base import Array, Backend, padded
from gpufractal.backends.shared.constants import TILE_HEIGHT, TILE_WIDTH
from gpufractal.backends.source import Module
from gpufractal.integers import ceil_div
from gpufractal.output.video import PixelFormat
from gpufractal.pipeline.keyframes import Region
from gpufractal.pipeline.workers import Workers
from gpufractal.scene.view import RATIOS, Frame

_CACHED_PIXELS = 1 << 23  # a few frames, which read nearly the same samples while those are in the cache
_MOST_FRAMES = 64
# A frame whose pixels held whole samples would be sharper than its neighbours. At this offset it is as sharp as they.
PHASE = 0.211
Colourings = tuple[Array, Array]  # of one key, packed; a frame lies between the two


class Layer:
    """Where a frame's pixels fall among a key's samples."""

    def __init__(self, frame: Frame, key: Frame, evenly: bool = False) -> None:
        """With `evenly`, a frame whose pixels all have one offset moves to the nearest with the usual sharpness."""
        self.key = key
        self.density = float(RATIOS.divide(frame.pixel, key.pixel))
        self.matrix = np.transpose([key.in_samples(frame.right), key.in_samples(frame.down)]) * self.density
        self.middle = np.array([key.width / 2, key.height / 2]) - key.offset_from(frame)
        self.half_size = np.array([frame.width, frame.height]) / 2
        if evenly and self.is_upright:
            is_in_step = abs(self.density - round(self.density)) * 2 * self.half_size < 1
            offsets = (self.middle - self.half_size % 1 * self.density + 0.5) % 1 - 0.5
            self.middle = self.middle + is_in_step * (np.copysign(PHASE, offsets) - offsets)

    @property
    def is_upright(self) -> bool:
        """Whether it is turned by far less than a sample across the whole frame."""
        return abs(self.matrix[0, 1]) * self.half_size.max() < 1e-3 and self.matrix[0, 0] > 0.999

    @property
    def struct(self) -> dict[str, Any]:
        x, y = self.middle + self.matrix @ (0.5 - self.half_size)
        sizes = {"width": self.key.width, "height": self.key.height, "stride": padded(self.key.width)}
        matrix = dict(zip(("xx", "xy", "yx", "yy"), self.matrix.ravel(), strict=True))
        return sizes | matrix | {"x": x, "y": y, "density": self.density}

    def seen(self) -> Region:
        """The samples that the frame needs. Columns come in whole groups."""
        reach = abs(self.matrix) @ self.half_size + self.density + 2
        size = [self.key.width, self.key.height]
        left, top = np.maximum(self.middle - reach, 0).astype(int).tolist()
        right, bottom = np.minimum(self.middle + reach + 1, size).astype(int).tolist()
        return range(top, bottom), range(left - left % 32, right)


@dataclass(frozen=True)
class Composite:
    """One frame: an inner key over an outer one."""

    outer: Layer
    inner: Layer
    opacity: float = 0.0  # of the inner key
    feather: float = 1.0  # the samples over which it fades out toward its edge
    toward_second: float = 0.0  # how far it lies from the keys' first colourings to their second

    @property
    def structs(self) -> list[dict[str, Any]]:
        odds = self.toward_second / max(1 - self.toward_second, 1e-4)
        blending = {"opacity": self.opacity, "inverse_feather": 1 / self.feather, "odds": odds}
        return [self.outer.struct | blending, self.inner.struct | blending]


def frames_at_once(backend: Backend, frame: Frame) -> int:
    hardware = backend.hardware
    pixels = hardware.samples_within(6, max(_CACHED_PIXELS, hardware.tile_samples // 2))
    return min(max(pixels // (frame.width * frame.height), 1), _MOST_FRAMES)


def resample(
    workers: Workers,
    blurs: Sequence[Sequence[Composite]],
    outer: Colourings,
    inner: Colourings,
    size: tuple[int, int],
    pixels: PixelFormat,
) -> np.ndarray:
    """The frames, one after another along the first axis. Each is the mean of the same number of composites."""
    composites = [composite for blur in blurs for composite in blur]
    instants = len(blurs[0])
    upright = instants == 1 and all(each.outer.is_upright and each.inner.is_upright for each in composites)
    (width, height) = size
    backend = workers.backend
    shape = pixels.shape(width, height)
    frames = backend.empty((len(blurs), *shape), f"u{pixels.bits // 8}")
    macros = {"YUV": int(pixels.yuv), "UPRIGHT": int(upright), "CROSSFADE": int(outer[0] is not outer[1])}
    workers.launch(
        Module.of("video/resample", OUTPUT=pixels.bits, **macros),
        "resample",
        len(blurs) * padded(height, TILE_HEIGHT) * padded(width, TILE_WIDTH) // 4,
        300 * instants * (max(composite.inner.density for composite in composites) + 2) ** 2,
        batch={
            "frames": len(blurs),
            "instants": instants,
            "width": width,
            "height": height,
            "tiles_across": ceil_div(width, TILE_WIDTH),
            "frame_size": math.prod(shape),
        },
        layers=[struct for composite in composites for struct in composite.structs],
        outer_first=outer[0],
        outer_second=outer[1],
        inner_first=inner[0],
        inner_second=inner[1],
        frames=frames,
    )
    return backend.get(frames)


def converted(workers: Workers, colours: Array, frame: Frame, pixels: PixelFormat) -> np.ndarray:
    """One packed picture, as it is."""
    whole = Layer(frame, frame)
    pair = (colours, colours)
    return resample(workers, [[Composite(whole, whole)]], pair, pair, (frame.width, frame.height), pixels)[0]
