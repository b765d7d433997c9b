"""What a subject offers for a moving picture that is not a zoom."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gpufractal.pipeline.workers import Workers
from gpufractal.scene.model import Scene
from gpufractal.srgb import linear, srgb


class Animation(ABC):
    """A moment is a share of the whole, from 0 to 1. It can be pickled, and sent to workers."""

    usual_seconds: float
    is_loop = False  # its end is its start, and is left out
    step = 0.0  # from one frame's moment to the next, once it is in a film
    facts: Sequence[str] = ()  # what it depends on, beside its scene

    @abstractmethod
    def frames(self, workers: Workers, moments: Sequence[float]) -> Iterator[np.ndarray]: ...

    @abstractmethod
    def scene_at(self, moment: float) -> Scene: ...


def mixed(start: np.ndarray, end: np.ndarray, share: Any) -> np.ndarray:
    """In linear light."""
    top = np.iinfo(start.dtype).max
    light = linear(np.arange(top + 1) / top).astype(np.float32)
    return np.rint(srgb(light[start] * (1 - share) + light[end] * share) * top).astype(start.dtype)
