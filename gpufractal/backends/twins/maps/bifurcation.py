from types import SimpleNamespace as Struct

import numpy as np

from gpufractal.backends.source import Module
from gpufractal.backends.twins.common.cloud import DOWN, smear, stepper


def bifurcation(
    module: Module,
    lanes: np.ndarray,
    band: Struct,
    rows: Struct,
    parameters: Struct,
    discard: int,
    keep: int,
    kept_before: int,
    swept: np.ndarray,
    columns: np.ndarray,
    states: np.ndarray,
    lane_stride: int,
    near: np.ndarray,
    far: np.ndarray,
) -> None:
    step, own_columns = stepper(module, parameters, swept[lanes]), columns[lanes]
    x, y = states.reshape(2, lane_stride)[:, lanes]
    for _ in range(discard):
        x, y = step(x, y)
    for k in range(kept_before, kept_before + keep):
        x, y = step(x, y)
        row = (x - rows.center) * rows.scale + (rows.middle + smear(band, k, DOWN))
        held = (row >= band.top) & (row < band.bottom)
        np.add.at(far, own_columns[held] * band.stride + row[held].astype(int) - band.top, np.uint64(1))
    states.reshape(2, lane_stride)[:, lanes] = x, y
