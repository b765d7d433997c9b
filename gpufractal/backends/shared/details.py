"""The samples of a refined pixel, as in kernels/escape/details.h."""

import numpy as np


def details_a_pixel(n: int) -> int:
    return n * n - n % 2


def in_cell(details: np.ndarray, slots: np.ndarray, cell: int, n: int, otherwise: np.ndarray) -> np.ndarray:
    if 2 * cell + 1 == n * n:
        return otherwise
    detail = cell - (n % 2 and 2 * cell > n * n)
    return np.where(slots >= 0, details[np.maximum(slots, 0) * details_a_pixel(n) + detail], otherwise)
