"""The twin of average.h."""

from dataclasses import dataclass
from typing import Any

import numpy as np


def direction(z: np.ndarray) -> np.ndarray:
    return z / np.maximum(abs(z), 1e-300)


@dataclass(frozen=True)
class Term:
    name: str
    stripes: int
    formula: str  # as the kernels name it
    power: int

    @property
    def fading(self) -> float:
        return 0.65 if self.name == "FIELD_LINE" else 0.9

    def _next_direction(self, z: np.ndarray) -> np.ndarray:
        folded = abs(z.real) + 1j * abs(z.imag) if self.formula == "BURNING_SHIP" else z
        return direction(z.conj() if self.formula == "TRICORN" else folded) ** self.power

    def at(self, z: np.ndarray, scale: Any, c: Any) -> np.ndarray:
        if self.name in ("STRIPE", "FIELD_LINE"):
            u = direction(z)
            return (u**self.stripes if self.name == "STRIPE" else 0.7 * u + 0.3 * u**5).imag
        point = z * np.ldexp(1.0, np.clip(scale, -400, 100))
        if self.name == "TRIANGLE":
            w, b = 2 ** np.clip(np.log2(abs(point) + 1e-15) * self.power, -30, 30), abs(c) + 1e-15
            ratio, cosine = (
                np.minimum(w, b) / np.maximum(w, b),
                (self._next_direction(z) * np.conj(c)).real / b,
            )
            return (2 * cosine + ratio) / (np.sqrt(np.maximum(ratio * (2 * cosine + ratio) + 1, 0)) + 1)
        if self.name == "CROSS_TRAP":
            gap = 400 * np.minimum(point.real**2, point.imag**2)
        else:
            gap = 8 * abs(point) ** 2 if self.name == "POINT_TRAP" else 64 * (abs(point) ** 2 - 1) ** 2
        return 2 / (1 + gap) - 1

    def average_at_escape(
        self, total: np.ndarray, count: np.ndarray, z: np.ndarray, beyond: np.ndarray, c: Any
    ) -> np.ndarray:
        if (untaken := beyond > 1).any():
            total = np.where(untaken, total * self.fading + self.at(z, 0, c), total)
            z, count, beyond = (
                np.where(untaken, self._next_direction(z) * 1e9, z),
                count + untaken,
                beyond - untaken,
            )
        weight = (1 - self.fading**count) / (1 - self.fading)
        before = total / np.maximum(weight, 0.5)
        last = (total * self.fading + self.at(z, 0, c)) / (weight * self.fading + 1)
        return (before + (last - before) * beyond) / 2 + 0.5
