"""The twin of capture.h."""

import numpy as np

from gpufractal.backends.shared.constants import ROUNDING
from gpufractal.backends.twins.escape.orbit import squared_size


def is_captured(z: np.ndarray, c: np.ndarray, steps: int) -> np.ndarray:
    slack = 1 / 32 / steps
    radius, weight, gain = slack / 32, (1 + slack) * (1 + 1 / slack), 4 * (1 + slack) ** 2
    first, noise = weight * radius**2, (weight * ROUNDING) ** 2
    start, spread, captured = z, np.full(len(z), first), np.zeros(len(z), bool)
    for _ in range(0, steps, 4):
        for _ in range(4):
            spread, z = spread * (squared_size(z) * gain + spread) + noise, z * z + c
        captured |= (spread < first * 0.81) & (squared_size(z - start) < radius**2 / 128)
    return captured
