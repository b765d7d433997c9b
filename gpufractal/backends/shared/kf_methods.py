"""The value that each of Kalles Fraktaler's colouring methods gives a sample."""

import numpy as np

from gpufractal.scene.kf_colors import TABLE


def value_of(
    method: int, count: np.ndarray, steepness: np.ndarray, divisor: float, least: float, inverse_range: float
) -> np.ndarray:
    if method in (5, 6, 7, 8):
        near = np.minimum(
            steepness if method == 5 else np.log1p(steepness) if method == 7 else steepness**0.5, TABLE
        )
        return np.where(near > divisor, count, near) if method == 6 else near
    if method in (0, 4):
        return (count - least) * inverse_range if method else count
    count = np.maximum(count, 0)
    if method in (1, 2, 11):
        return count ** (1 / {1: 2, 2: 3, 11: 4}[method])
    return (
        np.log(np.maximum(count, 1))
        if method == 3
        else np.log1p(np.log1p(count))
        if method == 9
        else np.arctan(count)
    )
