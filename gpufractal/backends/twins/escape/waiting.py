"""The twin of waiting.h."""

from collections.abc import Iterator
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from gpufractal.algebra.primitives import pair
from gpufractal.backends.shared.constants import COUNT_SPLIT
from gpufractal.backends.shared.lane_state import lane_fields
from gpufractal.backends.source import Module


class Lanes(SimpleNamespace):
    """Named arrays whose last axis is the lane, as in `lane_fields`. A `count` is one number here."""

    def __len__(self) -> int:
        return len(self.count)

    def __getitem__(self, which: Any) -> "Lanes":
        return Lanes(**{name: array[..., which] for name, array in vars(self).items()})

    def __setitem__(self, which: Any, other: "Lanes") -> None:
        for name, array in vars(self).items():
            array[..., which] = getattr(other, name)


def new_lanes(module: Module, samples: np.ndarray) -> Lanes:
    """With every other number 0."""
    fields = lane_fields(module).items()
    arrays: dict[str, np.ndarray] = {
        name: np.zeros((length, len(samples)) if length else len(samples), kind)
        for name, (kind, length) in fields
    }
    return Lanes(**arrays | {"sample": samples, "count": np.zeros(len(samples))})


def joined(parts: list[Lanes]) -> Lanes:
    return Lanes(
        **{name: np.concatenate([getattr(part, name) for part in parts], -1) for name in vars(parts[0])}
    )


def _rows_of(module: Module, lanes: Lanes, of_ints: bool) -> Iterator[np.ndarray]:
    for name, (kind, _) in lane_fields(module).items():
        if (kind is int) == of_ints:
            for row in np.atleast_2d(getattr(lanes, name)):
                yield from (row.real, row.imag) if kind is complex else (row,)


@dataclass
class Lists:
    """It takes a kernel's arguments of these names."""

    module: Module
    kept: np.ndarray
    kept_ints: np.ndarray
    kept_count: np.ndarray
    capacity: int
    waiting_reals: Any = None
    waiting_ints: Any = None
    waiting_count: Any = None

    def restore(self, numbers: np.ndarray) -> Lanes:
        numbers = numbers[numbers < self.waiting_count[0]]
        lanes = new_lanes(self.module, np.zeros(len(numbers), int))
        lanes.count = lanes.count.astype(complex)
        for of_ints, stored in enumerate((self.waiting_reals, self.waiting_ints)):
            rows = stored.reshape(-1, self.capacity)
            for row, kept in zip(_rows_of(self.module, lanes, bool(of_ints)), rows, strict=True):
                row[:] = kept[numbers]
        lanes.count = lanes.count.real + lanes.count.imag
        return lanes

    def keep(self, lanes: Lanes) -> None:
        slots = slice(self.kept_count[0], self.kept_count[0] + len(lanes))
        low = lanes.count % COUNT_SPLIT
        split = Lanes(**vars(lanes) | {"count": pair(lanes.count - low, low)})
        for of_ints, stored in enumerate((self.kept, self.kept_ints)):
            stored.reshape(-1, self.capacity)[:, slots] = [*_rows_of(self.module, split, bool(of_ints))]
        self.kept_count[0] = slots.stop
