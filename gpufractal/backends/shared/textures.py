"""The terms that an orbit averages for a texture, as in kernels/escape/average.h."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


def direction(z: np.ndarray) -> np.ndarray:
    return z / np.maximum(abs(z), 1e-300)


@dataclass(frozen=True)
class Term:
    name: str
    stripes: int

    @property
    def fading(self) -> float:
        return 0.65 if self.name == "FIELD_LINE" else 0.9

    def at(self, z: np.ndarray, scale: Any, c: Any, turned: Callable[[Any], Any], power: Any) -> np.ndarray:
        """`turned` gives the direction that a step makes of z's."""
        if self.name in ("STRIPE", "FIELD_LINE"):
            u = direction(z)
            return (u**self.stripes if self.name == "STRIPE" else 0.7 * u + 0.3 * u**5).imag
        point = z * np.ldexp(1.0, np.clip(scale, -400, 100))
        if self.name == "TRIANGLE":
            w = 2 ** np.clip(np.log2(abs(point) + 1e-15) * power, -30, 30)
            b = abs(c) + 1e-15
            ratio = np.minimum(w, b) / np.maximum(w, b)
            cosine = (turned(direction(z)) * np.conj(c)).real / b
            return (2 * cosine + ratio) / (np.sqrt(np.maximum(ratio * (2 * cosine + ratio) + 1, 0)) + 1)
        if self.name == "CROSS_TRAP":
            gap = 400 * np.minimum(point.real**2, point.imag**2)
        else:
            gap = 8 * abs(point) ** 2 if self.name == "POINT_TRAP" else 64 * (abs(point) ** 2 - 1) ** 2
        return 2 / (1 + gap) - 1

    def average_of(
        self, total: np.ndarray, count: np.ndarray, last: np.ndarray, beyond: np.ndarray
    ) -> np.ndarray:
        weight = (1 - self.fading**count) / (1 - self.fading)
        before = total / np.maximum(weight, 0.5)
        after = (total * self.fading + last) / (weight * self.fading + 1)
        return (before + (after - before) * beyond) / 2 + 0.5
