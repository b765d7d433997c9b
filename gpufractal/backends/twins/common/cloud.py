"""The twin of random.h, band.h and maps.h."""

from collections.abc import Callable
from functools import partial
from types import SimpleNamespace as Struct
from typing import Any

import numpy as np

from gpufractal.backends.source import Module

POOL_BITS = 12
ACROSS, DOWN = 0xC13FA9A9, 0x91E10DA5


def scrambled(x: np.ndarray) -> np.ndarray:
    x = (x ^ x >> 16) * 0x7FEB352D
    x = (x ^ x >> 15) * 0x846CA68B
    return x ^ x >> 16


class Random:
    def __init__(self, major: np.ndarray, minor: np.ndarray) -> None:
        major, minor = major.astype(np.uint32), minor.astype(np.uint32)
        self.state = scrambled(scrambled(major) ^ minor)
        self.increment = scrambled(scrambled(minor) * 0x2C1B3C6D + major) | 1

    def next(self) -> np.ndarray:
        self.state = self.state * 0xADB4A92D + self.increment
        return self.state


def smear(band: Struct, step: int, turn: int) -> float:
    return ((int(step) * turn % 2**32 / 2**32 + 0.5) % 1 - 0.5) * float(band.thickness)


def bins_at(band: Struct, x: np.ndarray, y: np.ndarray, counted: Any = True) -> tuple[np.ndarray, np.ndarray]:
    """The bins of the points that the band holds, and which points those are."""
    held = counted & (x >= 0) & (x < band.width) & (y >= band.top) & (y < band.bottom)
    return (y[held].astype(int) - band.top) * band.stride + x[held].astype(int), held


def stepper(module: Module, numbers: np.ndarray, first: Any) -> Callable[[np.ndarray, np.ndarray], Any]:
    quick = {"sine": lambda rate, x: np.sin(rate * x), "cosine": lambda rate, x: np.cos(rate * x)}
    step = partial(module["STEP"].in_numpy, numbers=numbers, first=first, **quick)
    return lambda x, y: [part if np.ndim(part) else np.full_like(x, part) for part in step(x=x, y=y)]
