"""The twin of capture.h."""

import numpy as np

from gpufractal.backends.shared.constants import ROUNDING
from gpufractal.backends.twins.escape.orbit import Iteration, squared_size


def is_captured(rules: Iteration, z: np.ndarray, c: np.ndarray, steps: int) -> np.ndarray:
    slack = 1 / 32 / steps
    radius = slack / 32
    weight = (1 + slack) * (1 + 1 / slack)
    gain = 4 * (1 + slack) ** 2
    first = weight * radius**2
    noise = (weight * ROUNDING) ** 2
    start = z
    spread = np.full(len(z), first)
    captured = np.zeros(len(z), bool)
    for _ in range(0, steps, 4):
        for _ in range(4):
            spread = spread * (squared_size(z) * gain + spread) + noise
            z = rules.step(z, c, 0)
        captured |= (spread < first * 0.81) & (squared_size(z - start) < radius**2 / 128)
    return captured
