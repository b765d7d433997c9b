"""From a sample's numbers to a place on the palette, for one fit. See kernels/escape/mapping.h."""

import math
from dataclasses import dataclass

import numpy as np

from gpufractal.backends.shared.constants import RANKS, RANKS_AN_OCTAVE, RANKS_BELOW
from gpufractal.scene.colorings import Coloring
from gpufractal.scene.colors import Colors
from gpufractal.subjects.escape.fitting import Fit

SETTLE_OFFSET = 0.08
_DISTANCE_SPAN = 0.72  # of the palette, from the open ground to the densest detail


def two_floats(name: str, value: float) -> dict[str, float]:
    high = float(np.float32(value))
    return {f"{name}_high": high, f"{name}_low": value - high}


@dataclass(frozen=True)
class Mapping:
    coloring: Coloring
    colors: Colors
    fit: Fit

    @property
    def rate(self) -> float:
        return 1 / self.colors.cycle if self.colors.cycle else self.fit.rate * self.coloring.fitted_pace

    @property
    def offset(self) -> float:
        return (self.colors.offset + (0 if self.colors.cycle else self.coloring.fitted_start)) % 1

    @property
    def distance_rate(self) -> float:
        cycle = self.colors.cycle
        return math.log(2) / cycle if cycle else _DISTANCE_SPAN / (self.fit.far - self.fit.near)

    @property
    def ranks(self) -> np.ndarray:
        """Places for an equalized count. Half of the fitted logarithm stays, so that rare counts still differ."""
        fit = self.fit
        octaves = np.arange(RANKS) / RANKS_AN_OCTAVE - RANKS_BELOW
        shares = fit.share_below(fit.origin + fit.spread * np.sign(octaves) * (2 ** abs(octaves) - 1))
        bell = np.hanning(11)  # a kink would show as a band
        even = np.convolve(np.pad(shares, 5, "edge"), bell / bell.sum(), "valid")
        return (0.5 * even + 0.45 * fit.rate * octaves).astype(np.float32)

    @property
    def argument(self) -> dict[str, float]:
        return {
            **two_floats("origin", self.fit.origin),
            **two_floats("rate", self.rate),
            "inverse_spread": 1 / self.fit.spread,
            "offset": self.offset,
            "root_power": 1 / 3 if self.colors.scale == "cbrt" else 1 / 2,
        }
