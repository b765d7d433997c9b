"""What attractors and bifurcation diagrams share: all the workers count hits in one band together."""

from typing import Any

import numpy as np

from gpufractal.backends.base import Array, Backend, padded
from gpufractal.backends.source import Module
from gpufractal.output.figure import Legend
from gpufractal.pipeline import toning
from gpufractal.pipeline.clouds import band_struct
from gpufractal.pipeline.framing import axes_of
from gpufractal.pipeline.picture import DevicePicture
from gpufractal.scene.view import Frame

TOTALS = Module.of("maps/totals")
_BAND_BYTES = 272 << 20  # every band follows every orbit again, so bands are large


class Counter:
    """The two arrays behind `Counter` in kernels/device, for some rows of a picture."""

    def __init__(
        self, backend: Backend, width: int, rows: range, thickness: float, by_column: bool = False
    ) -> None:
        self.backend = backend
        self.by_column = by_column
        self.width = width
        self.height = len(rows)
        lines, self.length = (width, len(rows)) if by_column else (len(rows), width)
        # An odd number of cache lines, so that neighbouring lines use every cache set.
        self.stride = stride = padded(self.length) | 64
        self.arguments: dict[str, Any] = {
            "band": band_struct(width, rows, stride, thickness),
            "near": backend.zeros((lines, stride), np.uint8),
            "far": backend.zeros((lines, stride), np.uint64),
        }

    def totals(self, most: int) -> np.ndarray:
        """In the narrowest type that holds `most`."""
        near, far = (self.backend.get(self.arguments[name])[:, : self.length] for name in ("near", "far"))
        totals = np.add(near, far, dtype=np.uint32 if most < 2**32 else np.uint64, casting="unsafe")
        return totals.T if self.by_column else totals

    def floats(self, weight: int = 1, onto: Array = None) -> Array:
        """Its totals on the device, in padded rows, times a `weight` and added `onto` others."""
        totals = self.backend.zeros((self.height, padded(self.width)), np.float32) if onto is None else onto
        across, down = (self.stride, 1) if self.by_column else (1, self.stride)
        reading = {
            "columns": self.width,
            "column_step": across,
            "row_step": down,
            "stride": totals.shape[1],
            "weight": weight,
        }
        counts = {name: self.arguments[name] for name in ("near", "far")}
        self.backend.launch(TOTALS, "add_totals", totals.size, 50, reading=reading, totals=totals, **counts)
        return totals


class CountedPicture(DevicePicture):
    dtype = np.dtype(np.uint64)
    shares_bands = True
    frame: Frame
    samples: int
    tone: toning.Tone
    axis_names = "x", "y"

    def band_rows(self, backend: Backend) -> int:
        return toning.rows_within(backend, 8 * (self.width * self.samples + 128) * self.samples, _BAND_BYTES)

    def toned(self, backend: Backend, bins: Array, size: tuple[int, int], bits: int) -> Array:
        return toning.paint(backend, "tone_counts", bins, size, self.samples, self.palette, bits, self.tone)

    def legend(self) -> Legend:
        return self.tone.legend(self.palette, axes_of(self.frame, *self.axis_names))
