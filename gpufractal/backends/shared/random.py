"""The random streams of kernels/common/random.h."""

import numpy as np


def scrambled(x: np.ndarray) -> np.ndarray:
    x = (x ^ x >> 16) * 0x7FEB352D
    x = (x ^ x >> 15) * 0x846CA68B
    return x ^ x >> 16


class Random:
    def __init__(self, major: np.ndarray, minor: np.ndarray) -> None:
        major = major.astype(np.uint32)
        minor = minor.astype(np.uint32)
        self.state = scrambled(scrambled(major) ^ minor)
        self.increment = scrambled(scrambled(minor) * 0x2C1B3C6D + major) | 1

    def next(self) -> np.ndarray:
        self.state = self.state * 0xADB4A92D + self.increment
        return self.state
