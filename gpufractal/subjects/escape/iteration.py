"""What every way to iterate a frame of samples offers: its planes, a tile at a time."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpufractal.backends.base import Array, Backend, padded
from gpufractal.backends.shared.constants import COUNT_SPLIT
from gpufractal.pipeline.cache import cached
from gpufractal.scene.view import Frame
from gpufractal.subjects.escape.iterated import Iterated
from gpufractal.subjects.escape.unfinished import StallTimer

SETTING_UP = 150  # a lane's instructions outside its loop


@dataclass(frozen=True)
class Tile:
    """Samples to iterate: a grid, or one row that lie at listed `places`. See kernels/escape/tile.h."""

    left: float  # the first place, in the frame's samples
    top: float
    columns: int
    rows: int
    spacing: int = 1
    places: Array = None
    starts: Any = None  # what its iteration has `prepared`

    def listed(self, places: Array, count: int) -> "Tile":
        return replace(self, columns=count, rows=1, spacing=0, places=places)

    @property
    def stride(self) -> int:
        return padded(self.columns)


@dataclass(frozen=True)
class Planes:
    """A tile's results on the device: see `Result` in kernels/escape/tile.h."""

    data: Array  # (planes, rows, stride)
    columns: int

    def fetch(self, backend: Backend) -> np.ndarray:
        return backend.get(self.data)[:, :, : self.columns]


def values_of(planes: np.ndarray) -> np.ndarray:
    return np.add(planes[0], planes[1], dtype=float)


class Iteration(ABC):
    """The plan for one frame of samples."""

    bits: int
    bytes_a_sample: int
    _method: Hashable  # what else its subclass was planned with

    def __init__(self, iterated: Iterated, frame: Frame, limit: int) -> None:
        self.iterated = iterated
        self.frame = frame
        self.limit = limit
        self.subject = iterated.subject
        self.planes = iterated.planes.total
        self._stalls = StallTimer(limit)
        # The size of a sample in the kernel's units, and the frame's centre in samples from the kernel's.
        self._unit = float(frame.pixel)
        self._shift = (0.0, 0.0)
        # In plain iteration, a sample at an offset d from the centre moves by bend d^2.
        self.center = {"x": float(frame.x), "y": float(frame.y), "bend": 0.0}

    @property
    def facts(self) -> Hashable:
        """All that its planes depend on."""
        return self.iterated, self.frame, self.limit, self.bits, self.center["bend"], self._method

    def _rule(self, c: complex, limit: int, bailout: float) -> dict[str, Any]:
        return {
            "c_x": c.real,
            "c_y": c.imag,
            "bailout_squared": bailout**2,
            "log_log_bailout": math.log2(2 * math.log2(bailout)),
            "limit_high": limit - limit % COUNT_SPLIT,
            "limit_low": limit % COUNT_SPLIT,
            "whole_counts": self.iterated.whole_counts,
            "want_light": self.iterated.extra == "light",
            "limit_suffices": False,
            "first_window": (limit + 1) / 2 ** max(0, limit.bit_length() - 3),
        }

    def tile(self, backend: Backend, left: int, top: int, columns: int, rows: int) -> Planes:
        """Its planes last until this thread's next tile."""
        tile = Tile(left, top, columns, rows)
        (data,) = cached(
            (self.facts, tile), backend, lambda: [self.planes_of(backend, self.prepared(backend, tile)).data]
        )
        return Planes(data, columns)

    def planes_of(self, backend: Backend, tile: Tile) -> Planes:
        data = backend.scratch("planes", (self.planes, tile.rows, tile.stride), np.float32)
        self.fill(backend, tile, data, 0)
        return Planes(data, tile.columns)

    def prepared(self, backend: Backend, tile: Tile) -> Tile:
        """A grid, with the work that its samples share. Any that are listed within it share that too."""
        return tile

    @abstractmethod
    def fill(self, backend: Backend, tile: Tile, planes: Array, first: int) -> None:
        """Writes into each of the `planes`, from its `first` number on."""

    def _arguments(
        self, backend: Backend, tile: Tile, planes: Array, first: int, stretch: complex = 1
    ) -> dict[str, Any]:
        """Those that every kernel takes to start on a tile. Its axes are multiplied by `stretch`."""
        frame = self.frame
        right = frame.right * self._unit * stretch
        down = frame.down * self._unit * stretch
        geometry = {"right_x": right.real, "right_y": right.imag, "down_x": down.real, "down_y": down.imag}
        geometry |= {
            "shift_right": self._shift[0],
            "shift_down": self._shift[1],
            "column": tile.left + 0.5 - frame.width / 2,
            "row": tile.top + 0.5 - frame.height / 2,
            "spacing": tile.spacing,
            "columns": tile.columns,
            "rows": tile.rows,
            "stride": tile.stride,
            "plane_size": planes[0].size,
        }
        places = backend.empty(1, np.int32) if tile.places is None else tile.places
        return {"tile": geometry, "planes": planes.reshape(-1)[first:], "places": places}
