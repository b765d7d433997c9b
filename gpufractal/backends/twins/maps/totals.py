from types import SimpleNamespace as Struct

import numpy as np

from gpufractal.backends.source import Module


def add_totals(
    module: Module, lanes: np.ndarray, reading: Struct, near: np.ndarray, far: np.ndarray, totals: np.ndarray
) -> None:
    rows, columns = np.divmod(lanes, reading.stride)
    bins = np.minimum(columns, reading.columns - 1) * reading.column_step + rows * reading.row_step
    totals[lanes] += (near[bins] + far[bins]) * reading.weight
