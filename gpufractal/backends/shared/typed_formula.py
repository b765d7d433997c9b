"""A typed formula's bodies, run in NumPy."""

from copy import copy
from typing import Any

import numpy as np

from gpufractal.backends.shared.constants import COUNT_SPLIT
from gpufractal.backends.shared.random import Random, scrambled
from gpufractal.backends.shared.textures import Term
from gpufractal.backends.source import Module


def _rows(values: Any, lanes: int) -> np.ndarray:
    rows = np.empty((len(values), lanes), complex)
    for row, value in zip(rows, values, strict=True):
        row[:] = value
    return rows


class Formula:
    """For some lanes."""

    def __init__(
        self, module: Module, numbers: np.ndarray, place: np.ndarray, pixel: np.ndarray, axes: list[complex]
    ) -> None:
        self.module = module
        self.lanes = len(place)
        term = Term(module["TERM"], module["STRIPES"])
        self.inputs: dict[str, Any] = {
            "numbers": numbers.astype(float),
            "place": place,
            "pixel": pixel,
            "right": axes[0],
            "down": axes[1],
            "term": lambda z, c: term.at(z, 0, c, lambda along: along, 1),
            "average_of": term.average_of,
        }
        self.inputs["fixed"] = _rows(self.run("PREPARE"), self.lanes)

    def run(self, body: str, **inputs: Any) -> tuple[Any, ...]:
        return self.module[body](**self.inputs, **inputs, random=self._random)

    def _random(self, draw: int, now: Any) -> np.ndarray:
        column, row = (
            part.astype(np.uint32) for part in (self.inputs["place"].real, self.inputs["place"].imag)
        )
        step = np.broadcast_to(now % COUNT_SPLIT, self.lanes).astype(np.uint32)
        return (Random(scrambled(column) ^ row, step * 4099 + draw).next() >> 8) / 2**24

    def only(self, mask: np.ndarray) -> "Formula":
        fewer = copy(self)
        fewer.inputs = self.inputs | {
            name: self.inputs[name][..., mask] for name in ("place", "pixel", "fixed")
        }
        fewer.lanes = len(fewer.inputs["place"])
        return fewer

    def first_states(self) -> np.ndarray:
        return _rows(self.run("START"), self.lanes)

    def step(self, state: np.ndarray, now: Any) -> tuple[np.ndarray, np.ndarray]:
        *after, goes_on = self.run("STEP", state=state, now=now)
        return _rows(after, self.lanes), np.broadcast_to(goes_on, self.lanes)
