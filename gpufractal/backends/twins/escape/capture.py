import numpy as np

from gpufractal.backends.source import Module
from gpufractal.backends.twins.escape.orbit import squared_size
from gpufractal.backends.twins.escape.tile import append, load_pairs

_ROUNDING = 2.0**-47


def _is_captured(z: np.ndarray, c: np.ndarray, steps: int) -> np.ndarray:
    slack = 1 / 32 / steps
    radius, weight, gain = slack / 32, (1 + slack) * (1 + 1 / slack), 4 * (1 + slack) ** 2
    first, noise = weight * radius**2, (weight * _ROUNDING) ** 2
    start, spread, captured = z, np.full(len(z), first), np.zeros(len(z), bool)
    for _ in range(0, steps, 4):
        for _ in range(4):
            spread, z = spread * (squared_size(z) * gain + spread) + noise, z * z + c
        captured |= (spread < first * 0.81) & (squared_size(z - start) < radius**2 / 128)
    return captured


def capture(
    module: Module,
    lanes: np.ndarray,
    steps: int,
    pairs: int,
    proven: np.ndarray,
    waiting_reals: np.ndarray,
    waiting_ints: np.ndarray,
    waiting_count: np.ndarray,
    kept: np.ndarray,
    kept_ints: np.ndarray,
    kept_count: np.ndarray,
    capacity: int,
) -> None:
    lanes = lanes[lanes < waiting_count[0]]
    state, samples = load_pairs(waiting_reals, capacity, lanes), waiting_ints[lanes]
    captured = _is_captured(state[0], state[pairs - 2], int(steps))
    proven[samples[captured]] = 1
    append(kept_count, capacity, kept, state[:, ~captured], kept_ints, [samples[~captured]])
