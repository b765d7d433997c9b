"""The twin of inside.h. Lanes are changed in place."""

import numpy as np

from gpufractal.backends.shared.constants import SETTLED
from gpufractal.backends.twins.escape.waiting import Lanes


def note_settling(orbit: Lanes, now: np.ndarray) -> None:
    """After its level has changed."""
    lower = (orbit.level < orbit.record) & (orbit.time == 0)
    crossing = orbit.record_time + (now - orbit.record_time) * (orbit.record - SETTLED) / (
        orbit.record - orbit.level
    )
    np.copyto(orbit.time, np.maximum(crossing, 1e-3), where=lower & (orbit.level <= SETTLED))
    np.copyto(orbit.record, orbit.level, where=lower)
    np.copyto(orbit.record_time, now, where=lower)


def note_point(orbit: Lanes, log_size: np.ndarray, now: np.ndarray, limit: float) -> None:
    ended = now >= orbit.window_end
    orbit.log_nearest_before[ended] = orbit.log_nearest[ended]
    orbit.log_nearest[:] = np.where(ended, log_size, np.minimum(log_size, orbit.log_nearest))
    orbit.approaches[ended] = 0
    orbit.window_end[ended] *= 2

    approach = (log_size < orbit.log_nearest_before + 0.3) & (orbit.window_end < np.inf) & (now <= limit)
    lapped = approach & (orbit.approaches > 0)
    orbit.log_multiplier[lapped] = orbit.level[lapped] / orbit.approaches[lapped]
    orbit.lap_gradient[lapped] = orbit.dome_gradient[lapped]
    drift = abs(log_size - orbit.log_nearest_before) + (log_size - orbit.log_nearest)
    steady = (drift < 0.05) & (orbit.level < -7) | (orbit.approaches > 200) & (now > limit / 16)
    orbit.window_end[lapped & steady] = np.inf
    orbit.level[approach & ~lapped] = 0
    orbit.dome_gradient[approach & ~lapped] = 0
    orbit.approaches += approach
