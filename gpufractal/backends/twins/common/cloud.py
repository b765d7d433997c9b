"""The twin of random.h, band.h and maps.h."""

from collections.abc import Callable
from functools import partial
from types import SimpleNamespace as Struct
from typing import Any

import numpy as np

from gpufractal.backends.source import Module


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
