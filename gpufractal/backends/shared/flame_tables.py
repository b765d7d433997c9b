"""The layout of a flame's tables, and the sums of its histogram."""

import numpy as np

from gpufractal.backends.source import Module

MOST_INKS = 1 << 16


def row_pitch(module: Module) -> int:
    return max(32, module["TRANSFORMS"] + 3) if module["XAOS"] else 1


def add_sums(words: np.ndarray, cells: np.ndarray, sums: np.ndarray) -> np.ndarray:
    """Adds four sums to each of some distinct cells, and returns the carries."""
    pairs = words.reshape(-1, 2)
    low_bits = np.uint64(2**32 - 1)
    low = (pairs[cells] & low_bits) + sums[:, ::2]
    high = (pairs[cells] >> 32) + sums[:, 1::2] + (low >> 32)
    pairs[cells] = low & low_bits | high << 32
    carried = (np.stack([low, high], 2) >> 32).astype(int).ravel()
    (places,) = carried.nonzero()
    return np.repeat(4 * cells[places // 4] + places % 4, carried[places])
