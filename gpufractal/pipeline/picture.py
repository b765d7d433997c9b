"""What every kind of picture offers once it is planned."""

from abc import ABC, abstractmethod
from collections.abc import Hashable

import numpy as np

from gpufractal.backends.base import Array, Backend, padded
from gpufractal.errors import notice
from gpufractal.integers import ceil_div
from gpufractal.output.figure import Drawing, Legend
from gpufractal.pipeline.flatness import ChannelRange
from gpufractal.pipeline.palettes import Palette
from gpufractal.pipeline.workers import Workers

PACKED = 32  # as a depth: one int a pixel, in padded rows, as in kernels/common/colour.h
_STRIP_PIXELS = 1 << 19


def image_shape(rows: int, width: int, bits: int, channels: int = 3) -> tuple[tuple[int, ...], np.dtype]:
    return (
        ((rows, padded(width)), np.dtype(np.int32))
        if bits == PACKED
        else ((rows, width, channels), np.dtype(f"u{bits // 8}"))
    )


class Page(ABC):
    """Pixels, band by band."""

    width: int
    height: int
    dtype: np.dtype = np.dtype(float)  # of its numbers
    shares_bands = False  # True if all the workers draw one band together, and not a band each

    @abstractmethod
    def band_rows(self, backend: Backend) -> int: ...

    @abstractmethod
    def pixels(self, workers: Workers, rows: range, bits: int) -> np.ndarray:
        """sRGB, of shape (rows, width, 3), or with straight alpha, 4."""

    def why_flat(self) -> str | None:
        """The likely cause, if it turns out to be one flat colour."""
        return None

    def say_if_flat(self, spread: ChannelRange, name: str = "the picture") -> None:
        if spread.is_flat and self.width * self.height > 1 and (cause := self.why_flat()):
            notice(f"{name} is one flat colour: {cause}")

    def strip_rows(self, backend: Backend) -> int:
        """A band is compressed in strips, side by side, and a job carries on from the last one written."""
        return min(self.band_rows(backend), max(8, _STRIP_PIXELS // self.width // 8 * 8))

    def bands(self, backend: Backend, first_row: int = 0) -> list[range]:
        """Whole strips, in bands of about one size."""
        strip = self.strip_rows(backend)
        most = self.band_rows(backend)
        strips = ceil_div(self.height, strip)
        count = 1 if most >= self.height else ceil_div(strips, most // strip)
        step = strip * ceil_div(strips, count)
        return [range(top, min(top + step, self.height)) for top in range(first_row, self.height, step)]


class Picture(Page):
    """A plan that holds all that its bands must agree on. It can be pickled, and sent to workers."""

    palette: Palette
    blank = False  # its view holds no points
    points: int | None = None  # if it is a cloud of them

    def why_flat(self) -> str:
        if self.blank:
            return (
                "this view holds no points; check --center and --zoom, or leave them out to frame the subject"
            )
        return "its points fill the view evenly, are too few to show, or have the background's colour"

    @abstractmethod
    def numbers(self, workers: Workers, rows: range) -> np.ndarray:
        """Of shape (rows, width)."""

    @abstractmethod
    def legend(self) -> Legend: ...

    def drawings(self, backend: Backend) -> list[Drawing] | None:
        """One for each of its legend's axes, if it is made of few enough polygons."""
        return None

    def uncoloured_key(self, usual: Hashable) -> Hashable:
        """Pictures with equal keys have the same `uncoloured` work. The `usual` one is of its subject and frame."""
        return usual

    def uncoloured(self, workers: Workers, rows: range) -> list[Array]:
        """The work on some rows that no colour changes, for a caller to keep on the device."""
        return []

    def coloured(self, workers: Workers, uncoloured: list[Array], rows: range) -> np.ndarray:
        """Its `pixels` at 8 bits, from that work. It may have been done for a picture in other colours."""
        return self.pixels(workers, rows, 8)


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
        return self.toned(workers.backend, self.bins(workers, rows), (self.width, len(rows)), bits)

    def uncoloured(self, workers: Workers, rows: range) -> list[Array]:
        return [self.bins(workers, rows)]

    def coloured(self, workers: Workers, uncoloured: list[Array], rows: range) -> np.ndarray:
        backend = workers.backend
        with backend.on_stream():
            return backend.get(self.toned(backend, uncoloured[0], (self.width, len(rows)), 8))
