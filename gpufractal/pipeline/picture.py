"""What every kind of picture offers once it is planned."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from copy import copy
from functools import cache
from typing import Self

import numpy as np

from gpufractal.backends.base import Array, Backend, padded
from gpufractal.errors import notice
from gpufractal.integers import ceil_div
from gpufractal.output.figure import Drawing, Legend
from gpufractal.pipeline.cache import cached
from gpufractal.pipeline.flatness import ChannelRange
from gpufractal.pipeline.palettes import Palette
from gpufractal.pipeline.workers import Workers
from gpufractal.scene.view import Window
from gpufractal.srgb import linear

PACKED = 32  # as a depth: one int a pixel, in padded rows, as in kernels/common/colour.h
LINEAR = 64  # as a depth: named channels, in a structured array
_STRIP_PIXELS = 1 << 19


def image_shape(rows: int, width: int, bits: int, channels: int = 3) -> tuple[tuple[int, ...], np.dtype]:
    return (
        ((rows, padded(width)), np.dtype(np.int32))
        if bits == PACKED
        else ((rows, width, channels), np.dtype(f"u{bits // 8}"))
    )


@cache
def _light_of_levels() -> np.ndarray:
    return linear(np.linspace(0, 1, 1 << 16)).astype(np.float32)


def light_channels(light: np.ndarray, alpha: np.ndarray | None) -> dict[str, np.ndarray]:
    """In half floats, from light whose alpha is straight."""
    parts = light if alpha is None else np.dstack([light * alpha[..., None], alpha])
    halves = np.minimum(parts, np.finfo(np.float16).max).astype(np.float16)
    return dict(zip("RGBA", np.moveaxis(halves, 2, 0), strict=False))


class Page(ABC):
    """Pixels, band by band."""

    width: int
    height: int
    dtype: np.dtype = np.dtype(float)  # of its numbers
    limit: int | None = None  # of iteration, if its channels have counts
    shares_bands = False  # True if all the workers draw one band together, and not a band each

    @abstractmethod
    def band_rows(self, backend: Backend) -> int: ...

    @abstractmethod
    def pixels(self, workers: Workers, rows: range, bits: int) -> np.ndarray:
        """sRGB, of shape (rows, width, 3), or with straight alpha, 4."""

    def numbers(self, workers: Workers, rows: range) -> np.ndarray:
        """Of shape (rows, width)."""
        raise NotImplementedError  # a planner that is asked for numbers gives a picture that has them

    def channels(self, workers: Workers, rows: range) -> dict[str, np.ndarray]:
        """Linear R, G and B, times A if it has that, and any numbers that go with them."""
        pixels = self.pixels(workers, rows, 16)
        light = _light_of_levels()[pixels[..., :3]]
        return light_channels(light, pixels[..., 3] / 0xFFFF if pixels.shape[2] == 4 else None)

    def with_channels(self, backend: Backend) -> "Page":
        """Plans whatever else its `channels` need."""
        return self

    def within(self, window: Window, backend: Backend) -> "Page":
        """Those pixels of it, in the same colours."""
        return Cropped(self, window)

    def why_flat(self) -> str | None:
        """The likely cause, if it turns out to be one flat colour."""
        return None

    def say_if_flat(self, spread: ChannelRange, name: str = "the picture") -> None:
        if spread.is_flat and self.width * self.height > 1 and (cause := self.why_flat()):
            notice(f"{name} is one flat colour: {cause}")

    def strip_rows(self, backend: Backend) -> int:
        """A band is compressed in strips, side by side, and a job carries on from the last one written."""
        return min(self.band_rows(backend), max(8, _STRIP_PIXELS // self.width // 8 * 8))

    def band_unit(self, backend: Backend) -> int:
        """Each band has a multiple of so many rows, which are whole strips."""
        return self.strip_rows(backend)

    def bands(self, backend: Backend, first_row: int = 0) -> list[range]:
        """Of about one size."""
        unit = self.band_unit(backend)
        most = self.band_rows(backend)
        units = ceil_div(self.height, unit)
        count = 1 if most >= self.height else ceil_div(units, most // unit)
        step = unit * ceil_div(units, count)
        return [range(top, min(top + step, self.height)) for top in range(first_row, self.height, step)]


class Cropped(Page):
    """A window on a page that is drawn in whole rows. Beyond the page, its edge is repeated."""

    def __init__(self, page: Page, window: Window) -> None:
        self.page = page
        self.window = window
        self.width = window.width
        self.height = window.height
        self.dtype = page.dtype
        self.shares_bands = page.shares_bands

    def band_rows(self, backend: Backend) -> int:
        return self.page.band_rows(backend)

    def _cut(self, draw: Callable[[range], np.ndarray], rows: range) -> np.ndarray:
        own_rows = np.clip(np.array(rows) + self.window.top, 0, self.page.height - 1)
        columns = np.clip(np.arange(self.width) + self.window.left, 0, self.page.width - 1)
        band = draw(range(int(own_rows[0]), int(own_rows[-1]) + 1))
        return band.take(own_rows - own_rows[0], 0).take(columns, 1)

    def pixels(self, workers: Workers, rows: range, bits: int) -> np.ndarray:
        return self._cut(lambda own: self.page.pixels(workers, own, bits), rows)

    def numbers(self, workers: Workers, rows: range) -> np.ndarray:
        return self._cut(lambda own: self.page.numbers(workers, own), rows)


class Picture(Page):
    """A plan that holds all that its bands must agree on. It can be pickled, and sent to workers."""

    palette: Palette
    blank = False  # its view holds no points
    points: int | None = None  # if it is a cloud of them

    @property
    def facts(self) -> Hashable:
        """All that its iterated numbers depend on, if it looks for them in a cache itself."""
        return None

    def why_flat(self) -> str:
        if self.blank:
            return (
                "this view holds no points; check --center and --zoom, or leave them out to frame the subject"
            )
        return "its points fill the view evenly, are too few to show, or have the background's colour"

    def _copy_for(self, window: Window) -> Self:
        """For a picture that can draw a window by itself."""
        other = copy(self)
        other.width = window.width
        other.height = window.height
        return other

    @abstractmethod
    def legend(self) -> Legend: ...

    def drawings(self, backend: Backend) -> list[Drawing] | None:
        """One for each of its legend's axes, if it is made of few enough polygons."""
        return None


class DevicePicture(Picture):
    """Its pixels are made by kernels, so they can stay where they are made, and can be `PACKED`."""

    @abstractmethod
    def image(self, workers: Workers, rows: range, bits: int) -> Array:
        """On `workers.backend`."""

    def pixels(self, workers: Workers, rows: range, bits: int) -> np.ndarray:
        return workers.backend.get(self.image(workers, rows, bits))


class BinnedPicture(DevicePicture):
    """Its pixels are toned from one array of counts or marks."""

    @abstractmethod
    def bins(self, workers: Workers, rows: range) -> Array:
        """On `workers.backend`."""

    @abstractmethod
    def toned(self, backend: Backend, bins: Array, size: tuple[int, int], bits: int) -> Array:
        """`size` is the width and the rows, in pixels."""

    def image(self, workers: Workers, rows: range, bits: int) -> Array:
        backend = workers.backend
        if self.facts is None:
            bins = self.bins(workers, rows)
        else:
            (bins,) = cached((self.facts, rows), backend, lambda: [self.bins(workers, rows)])
        return self.toned(backend, bins, (self.width, len(rows)), bits)
