"""What the colours of escape time stand for, along a figure's colour bar."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gpufractal.backends.shared.constants import SETTLE_RATE
from gpufractal.subjects.escape.mapping import SETTLE_OFFSET, Mapping
from gpufractal.subjects.escape.typed.layers import ROOT_SIZE_TURNS

_SCALE_FUNCTIONS: dict[str, Any] = {"linear": np.asarray, "sqrt": np.sqrt, "cbrt": np.cbrt, "log": np.log}


class Scale(NamedTuple):
    label: str
    values: np.ndarray
    places: np.ndarray  # on the palette, in cycles


@dataclass(frozen=True)
class ColourBar:
    mapping: Mapping
    shares: np.ndarray  # of the way along the bar

    def _counts(self) -> tuple[np.ndarray, np.ndarray]:
        """With their fitted logarithms."""
        fit = self.mapping.fit
        counts = fit.values_at(self.shares)
        return counts, np.log2(1 + (counts - fit.origin) / fit.spread)

    def of_counts(self) -> Scale:
        (counts, octaves) = self._counts()
        colors = self.mapping.colors
        scaled = octaves if colors.cycle is None else _SCALE_FUNCTIONS[colors.scale](np.maximum(counts, 1))
        return Scale("iterations", counts, scaled * self.mapping.rate + self.mapping.offset)

    def of_ranks(self) -> Scale:
        counts, _ = self._counts()
        return Scale("iterations", counts, self.mapping.fitted_places(counts) + self.mapping.offset)

    def of_settling_times(self) -> Scale:
        times = 2 ** (self.mapping.fit.settle_origin + self.shares / SETTLE_RATE)
        return Scale("steps to settle", times, self.shares + SETTLE_OFFSET + self.mapping.offset)

    def of_roots(self) -> Scale:
        places = self.shares + ROOT_SIZE_TURNS + self.mapping.offset
        return Scale("angle of a root of size 1, in turns", self.shares, places)

    def of_distances(self) -> Scale:
        fit = self.mapping.fit
        octaves = (fit.far - fit.near) * self.shares
        places = octaves * self.mapping.distance_rate + self.mapping.offset
        return Scale("distance, in heights", 2 ** (fit.far - octaves), places)

    def of_averages(self) -> Scale:
        fit = self.mapping.fit
        spreads = 5 * self.shares - 2.5
        places = 0.3 * spreads / np.hypot(spreads, 1) + 0.3 + self.mapping.offset
        return Scale("stripe average", fit.grain_middle + fit.grain_spread * spreads, places)
