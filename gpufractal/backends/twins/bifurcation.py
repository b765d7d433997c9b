from types import SimpleNamespace as Struct

import numpy as np

from gpufractal.backends.source import Module
from gpufractal.backends.twins.cloud import bins_at, stepper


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
        smear = (k * 0x9E3779B9 / 2**32 + 0.5) % 1 - 0.5
        row = (x - rows.center) * rows.scale + (rows.middle + smear * rows.thickness)
        np.add.at(far, bins_at(band, own_columns, row)[0], np.uint64(1))
    states.reshape(2, lane_stride)[:, lanes] = x, y
