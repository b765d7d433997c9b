"""The twin of inside.h. Its pairs are rows of an orbit, which are changed in place."""

import numpy as np

from gpufractal.backends.shared.constants import SETTLED
from gpufractal.backends.shared.orbit_layout import LAP_PARTS

LAP, NEAREST, TIMING, GRADIENT, LAP_GRADIENT = range(LAP_PARTS)


def note_settling(state: np.ndarray, record: np.ndarray, gain: np.ndarray, now: np.ndarray) -> None:
    state.real += gain
    level, time = state.real, state.imag
    lower = (level < record.real) & (time == 0)
    crossing = record.imag + (now - record.imag) * (record.real - SETTLED) / (record.real - level)
    np.copyto(time, np.maximum(crossing, 1e-3), where=lower & (level <= SETTLED))
    np.copyto(record.real, level, where=lower)
    np.copyto(record.imag, now, where=lower)


def note_point(laps: np.ndarray, log_size: np.ndarray, now: np.ndarray, limit: float) -> None:
    (level, nearest, window_end), (approaches, nearest_before, log_multiplier) = laps[:3].real, laps[:3].imag
    ended = now >= window_end
    nearest_before[ended] = nearest[ended]
    nearest[:] = np.where(ended, log_size, np.minimum(log_size, nearest))
    approaches[ended] = 0
    window_end[ended] *= 2

    approach = (log_size < nearest_before + 0.3) & (window_end < np.inf) & (now <= limit)
    lapped = approach & (approaches > 0)
    log_multiplier[lapped] = level[lapped] / approaches[lapped]
    laps[LAP_GRADIENT, lapped] = laps[GRADIENT, lapped]
    drift = abs(log_size - nearest_before) + (log_size - nearest)
    steady = (drift < 0.05) & (level < -7) | (approaches > 200) & (now > limit / 16)
    window_end[lapped & steady] = np.inf
    level[approach & ~lapped] = laps[GRADIENT, approach & ~lapped] = 0
    approaches += approach
