"""Notices a picture of one flat colour, which is nearly always a mistake in its view."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class ChannelRange:
    """The least and greatest value of each channel. They are None once they are far enough apart to see."""

    low: np.ndarray | None = None
    high: np.ndarray | None = None
    tolerance: float = 0.0

    @classmethod
    def of(cls, band: np.ndarray) -> "ChannelRange":
        """Of pixels, of linear light, or of the numbers behind them."""
        if band.dtype.names:
            band = (255 * np.sqrt(np.dstack([band[name] for name in "RGB"]).clip(0, 1))).astype(np.uint8)
        tolerance = 2 * np.iinfo(band.dtype).max / 255 if band.ndim == 3 else 0
        # A few pixels settle nearly every band, at no cost.
        for rows in (band[:: max(1, len(band) // 2), :: max(1, band.shape[1] // 64)], band):
            if not (found := cls._between(rows.min(0).min(0), rows.max(0).max(0), tolerance)).is_flat:
                break
        return found

    @classmethod
    def _between(cls, low: np.ndarray, high: np.ndarray, tolerance: float) -> "ChannelRange":
        return cls(low, high, tolerance) if np.all(high <= low + float(tolerance)) else cls()

    @property
    def is_flat(self) -> bool:
        return self.low is not None

    def __or__(self, other: "ChannelRange") -> "ChannelRange":
        if self.low is None or self.high is None or other.low is None or other.high is None:
            return ChannelRange()
        return self._between(
            np.minimum(self.low, other.low), np.maximum(self.high, other.high), self.tolerance
        )
