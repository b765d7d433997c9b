"""The numbers of some samples, read from their planes on the host."""

from dataclasses import dataclass

import numpy as np

from gpufractal.subjects.escape.fitting import Fit
from gpufractal.subjects.escape.iterated import PlaneNumbers
from gpufractal.subjects.escape.iteration import values_of


@dataclass(frozen=True)
class Samples:
    """Each property has the shape (rows, columns), and is infinite where a sample has no such number."""

    planes: np.ndarray  # (planes, rows, columns)
    numbers: PlaneNumbers
    fit: Fit

    def _outside(self, values: np.ndarray) -> np.ndarray:
        return np.where(np.isfinite(self.planes[0]), values.astype(float), np.inf)

    @property
    def counts(self) -> np.ndarray:
        return values_of(self.planes)

    @property
    def ranks(self) -> np.ndarray:
        return self._outside(self.fit.share_below(self.counts))

    @property
    def extra_outside(self) -> np.ndarray:
        return self._outside(self.planes[self.numbers.extra])

    @property
    def averages(self) -> np.ndarray:
        return self._outside(self.planes[self.numbers.average])

    @property
    def log_distances(self) -> np.ndarray:
        x, y = self.planes[self.numbers.gradient : self.numbers.gradient + 2]
        return self._outside(-np.log(np.maximum(np.hypot(x, y, dtype=float), 1e-300)))

    @property
    def distance_vectors(self) -> np.ndarray:
        """Right and down, away from the set, as long as the distance to it in samples. They are 0 where unknown."""
        gradient = self.planes[self.numbers.gradient : self.numbers.gradient + 2]
        squared = np.square(gradient, dtype=float).sum(0)
        is_known = np.isfinite(self.planes[0]) & (squared > 1e-70)
        return np.where(is_known, gradient / np.where(is_known, squared, 1), 0).astype(np.float32)

    @property
    def settling_times(self) -> np.ndarray:
        times = self.planes[self.numbers.extra].astype(float)
        return np.where(times > 0, times, np.inf)
