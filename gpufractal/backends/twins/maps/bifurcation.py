from types import SimpleNamespace as Struct

import numpy as np

from gpufractal.backends.shared.constants import DOWN, LAP
from gpufractal.backends.source import Module
from gpufractal.backends.twins.common.cloud import smear, stepper


def _swept_values(c: Struct, lanes: np.ndarray) -> np.ndarray:
    return ((lanes + (c.first_lane + 0.5)) / c.per_column - c.middle) * c.pixel * c.stretch + c.center


def start_orbits(
    module: Module,
    lanes: np.ndarray,
    columns: Struct,
    numbers: np.ndarray,
    x: float,
    y: float,
    steps: int,
    states: np.ndarray,
    lane_stride: int,
) -> None:
    step = stepper(module, numbers, _swept_values(columns, lanes))
    state = (np.full(len(lanes), x), np.full(len(lanes), y))
    for _ in range(steps):
        state = step(*state)
    states.reshape(3, lane_stride)[:, lanes] = *state, np.zeros(len(lanes))


def settle_orbits(
    module: Module,
    lanes: np.ndarray,
    columns: Struct,
    numbers: np.ndarray,
    laps: int,
    moving: int,
    states: np.ndarray,
    lane_stride: int,
) -> None:
    table = states.reshape(3, lane_stride)
    for _ in range(laps):
        if not len(lanes := lanes[table[2, lanes] == 0]):
            break
        step = stepper(module, numbers, _swept_values(columns, lanes))
        (x, y) = table[:2, lanes]
        for _ in range(LAP):
            x, y = step(x, y)
        table[2, lanes] = (table[:2, lanes] == (x, y)).all(0)
        if moving:
            table[:2, lanes] = x, y


def bifurcation(
    module: Module,
    lanes: np.ndarray,
    band: Struct,
    columns: Struct,
    rows: Struct,
    numbers: np.ndarray,
    cycling: int,
    steps: int,
    steps_before: int,
    states: np.ndarray,
    lane_stride: int,
    near: np.ndarray,
    far: np.ndarray,
) -> None:
    table = states.reshape(3, lane_stride)
    if not len(lanes := lanes[table[2, lanes] == cycling]):
        return
    step = stepper(module, numbers, _swept_values(columns, lanes))
    own_columns = lanes // int(columns.per_column)
    x, y = table[:2, lanes]
    for k in range(steps_before, steps_before + steps):
        x, y = step(x, y)
        row = (x - rows.center) * rows.scale + (rows.middle + smear(band, k, DOWN))
        held = (row >= band.top) & (row < band.bottom)
        np.add.at(far, own_columns[held] * band.stride + row[held].astype(int) - band.top, np.uint64(1))
    table[:2, lanes] = x, y
