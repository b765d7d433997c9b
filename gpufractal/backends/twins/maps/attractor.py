from types import SimpleNamespace as Struct

import numpy as np

from gpufractal.backends.shared.constants import ACROSS, ATTRACTOR_WARM_UP, DOWN, POOL_BITS
from gpufractal.backends.shared.random import Random
from gpufractal.backends.source import Module
from gpufractal.backends.twins.common.cloud import bins_at, smear, stepper


def attractor(
    module: Module,
    lanes: np.ndarray,
    band: Struct,
    view: Struct,
    numbers: np.ndarray,
    jitter: float,
    seed: int,
    length: int,
    last_run: int,
    last_length: int,
    pool: np.ndarray,
    near: np.ndarray,
    far: np.ndarray,
) -> None:
    step = stepper(module, numbers, numbers[0])
    random = Random(np.full(len(lanes), seed), lanes)
    x, y = pool.reshape(-1, 2)[random.next() >> 32 - POOL_BITS].T
    for k in range(-ATTRACTOR_WARM_UP, length):
        x, y = step(x + random.next().view(np.int32).astype(pool.dtype) * jitter, y)
        if k >= 0:
            dx = x - view.center_x
            dy = y - view.center_y
            column = dx * view.xx + dy * view.xy + view.middle_x
            row = dx * view.yx + dy * view.yy + view.middle_y
            counted = k < last_length or lanes != last_run
            hit, _ = bins_at(band, column + smear(band, k, ACROSS), row + smear(band, k, DOWN), counted)
            np.add.at(far, hit, np.uint64(1))
