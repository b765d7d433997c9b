"""What attractors and bifurcation diagrams share: all the workers count hits in one band together."""

from abc import abstractmethod
from typing import Any

import numpy as np

from gpufractal.backends.base import Backend, padded
from gpufractal.output.figure import Legend
from gpufractal.pipeline import toning
from gpufractal.pipeline.clouds import band_struct
from gpufractal.pipeline.framing import axes_of
from gpufractal.pipeline.palettes import Palette
from gpufractal.pipeline.picture import Picture
from gpufractal.pipeline.workers import Workers
from gpufractal.scene.view import Frame

_BAND_BYTES = 272 << 20  # every band follows every orbit again, so bands are large


def parameters_struct(parameters: list[float]) -> dict[str, float]:
    return dict(zip(("first", "b", "c", "d"), [*parameters, 0, 0, 0], strict=False))


class Counter:
    """The two arrays behind `Counter` in kernels/device, for some rows of a picture."""

    def __init__(
        self, backend: Backend, width: int, rows: range, thickness: float, by_column: bool = False
    ) -> None:
        self.backend, self.by_column = backend, by_column
        lines, self.length = (width, len(rows)) if by_column else (len(rows), width)
        stride = (
            padded(self.length) | 64
        )  # an odd number of cache lines, so that neighbouring lines use every cache set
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


class CountedPicture(Picture):
    dtype = np.dtype(np.uint64)
    shares_bands = True
    frame: Frame
    samples: int
    palette: Palette
    tone: toning.Tone
    axis_names = "x", "y"

    @abstractmethod
    def counts(self, workers: Workers, rows: range) -> np.ndarray:
        """Of rows of samples."""

    def band_rows(self, backend: Backend) -> int:
        return toning.rows_within(backend, 8 * (self.width * self.samples + 128) * self.samples, _BAND_BYTES)

    def numbers(self, workers: Workers, rows: range) -> np.ndarray:
        return self.counts(workers, rows).astype(self.dtype, order="C", copy=False)

    def pixels(self, workers: Workers, rows: range, bits: int) -> np.ndarray:
        backend, n = workers.backend, self.samples
        counts = self.counts(workers, range(rows.start * n, rows.stop * n)).astype(np.float32, order="C")
        with backend.turn():
            size = self.width, len(rows)
            return toning.paint(
                backend,
                "tone_counts",
                backend.put(counts),
                size,
                n,
                self.palette,
                bits,
                tone=self.tone.struct,
            )

    def legend(self) -> Legend:
        return self.tone.legend(self.palette, axes_of(self.frame, *self.axis_names))
