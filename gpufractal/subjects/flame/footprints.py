"""What a cell adds to the pixels around it: density estimation and the spatial filter, as one table."""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from gpufractal.backends.base import DeviceArrays
from gpufractal.backends.shared.constants import PADDING, SIZE_BITS
from gpufractal.errors import InputError
from gpufractal.integers import ceil_div
from gpufractal.scene import limits
from gpufractal.scene.subjects.flame import Flame

Curve = Callable[[np.ndarray], np.ndarray]
_EXACT_COUNTS = 100  # each count up to this has a radius of its own
_GROWTH = 1.45  # from one size of footprint to the next


def _spline(degree: int, t: np.ndarray) -> np.ndarray:
    if not degree:
        return ((t > -0.5) & (t <= 0.5)).astype(float)
    inward = (degree + 1) / 2 - abs(t)
    terms = (
        (-1) ** k * math.comb(degree + 1, k) * np.maximum(inward - k, 0) ** degree for k in range(degree)
    )
    return sum(terms, 0 * t)


def _cubic(b: float, c: float, t: np.ndarray) -> np.ndarray:
    near = (12 - 9 * b - 6 * c, 12 * b + 6 * c - 18, 0, 6 - 2 * b)
    far = (-b - 6 * c, 6 * b + 30 * c, -12 * b - 48 * c, 8 * b + 24 * c)
    return np.select([abs(t) < 1, abs(t) < 2], [np.polyval(near, abs(t)), np.polyval(far, abs(t))])


def _lobes(count: int, t: np.ndarray) -> np.ndarray:
    return np.sinc(t) * np.sinc(t / count) ** 2 * (abs(t) < count)


def _windowed(terms: tuple[float, ...], t: np.ndarray) -> np.ndarray:
    return np.sinc(t) * sum(term * np.cos(k * np.pi * t) for k, term in enumerate(terms))


# Each one's reach, and its curve. flam3 has the last seven names crossed, and files mean what it draws.
SHAPES: dict[str, tuple[float, Curve]] = {
    "gaussian": (1.5, lambda t: np.exp(-2 * t * t)),
    "box": (0.5, partial(_spline, 0)),
    "triangle": (1, partial(_spline, 1)),
    "bell": (1.5, partial(_spline, 2)),
    "quadratic": (1.5, partial(_spline, 2)),
    "bspline": (2, partial(_spline, 3)),
    "hermite": (1, partial(_cubic, 0, 0)),
    "mitchell": (2, partial(_cubic, 0, 1 / 2)),
    "lanczos3": (2, partial(_cubic, 1 / 3, 1 / 3)),
    "hanning": (2, partial(_lobes, 2)),
    "hamming": (3, partial(_lobes, 3)),
    "blackman": (1, partial(_windowed, (0.5, 0.5))),
    "catrom": (1, partial(_windowed, (0.54, 0.46))),
    "lanczos2": (1, partial(_windowed, (0.42, 0.5, 0.08))),
}


def spatial_taps(shape: str, width: float, samples: int) -> np.ndarray:
    reach, curve = SHAPES[shape]
    count = math.floor(2 * reach * samples * width) + 1
    count += (count - samples) % 2
    away = np.arange(count) - (count - 1) / 2
    taps = curve(away / (samples * width) if width else 2 * away / count)
    return taps / taps.sum() if abs(taps.sum()) > 1e-30 else np.full(count, 1 / count)


def _radii(widest: float, least: float, curve: float) -> np.ndarray:
    """In cells, for each level of the count."""
    crowded = np.arange(math.ceil(widest / least) + 2)
    with np.errstate(divide="ignore"):
        beyond = np.logaddexp(math.log(_EXACT_COUNTS + 1), np.log(crowded) / max(curve, 1e-9))
    log_counts = np.concatenate([np.log(np.arange(1, _EXACT_COUNTS + 1)), beyond])
    return np.maximum(least, widest / np.exp(curve * log_counts).round(12))


def _estimator(radius: float, widest: float, reach: int) -> np.ndarray:
    away = np.hypot(*np.ogrid[-reach : reach + 1, -reach : reach + 1])
    weights = np.exp(-4.5 * (away / radius) ** 2) * (away <= radius)
    weights /= weights.sum()
    if radius != widest and radius.is_integer():  # flam3 counts these four in the sum, but gives them nothing
        ends = [reach - int(radius), reach + int(radius)]
        weights[reach, ends] = weights[ends, reach] = 0
    return weights


def _laid_out(estimator: np.ndarray, taps: np.ndarray, samples: int) -> np.ndarray:
    """Both filters, in the rows that kernels/flame/filter.cu reads."""
    side = len(estimator) + len(taps) - 1
    spread = np.zeros((side, len(estimator)))
    for k in range(len(estimator)):
        spread[k : k + len(taps), k] = taps
    reached = ceil_div(side, samples)
    rows = np.zeros((side, (reached + PADDING) * samples), np.float32)
    rows[:, PADDING * samples :][:, :side] = spread @ estimator @ spread.T
    return rows.reshape(side, -1, samples).swapaxes(1, 2)[..., ::-1].ravel()


class Footprints(NamedTuple):
    tables: DeviceArrays  # `levels` has each one's place in `table` and its size, and `sides` has each size
    margin: int  # the cells around a picture that matter to it


@lru_cache(4)
def _footprints(
    shape: str, width: float, radius: float, minimum: float, curve: float, samples: int
) -> Footprints:
    taps = spatial_taps(shape, width, samples)
    widest = samples * radius + 1
    radii = _radii(widest, samples * minimum + 1, curve).tolist() if radius not in (0, minimum) else [0.5]
    reaches = [math.floor(max(radii))]
    while (smaller := math.floor(reaches[-1] / _GROWTH)) >= math.floor(min(radii)) and reaches[-1]:
        reaches.append(smaller)
    places = {}
    table = [np.zeros(PADDING, np.float32)]
    for each in dict.fromkeys(radii):
        size = max(k for k, reach in enumerate(reaches) if reach >= math.floor(each))
        places[each] = sum(map(len, table)) << SIZE_BITS | size
        table.append(_laid_out(_estimator(each, widest, reaches[size]), taps, samples))
    overhang = (len(taps) - samples) // 2
    margin = max(0, overhang + reaches[0]) + samples // 2 + 1
    sides = np.array([(len(taps) + 2 * reach, margin - overhang - reach) for reach in reaches], np.int32)
    levels = np.array([places[each] for each in radii], np.int32)
    return Footprints(DeviceArrays(table=np.concatenate(table), levels=levels, sides=sides), margin)


def check_reach(flame: Flame, samples: int) -> None:
    if samples * (flame.estimator_radius + flame.filter) > limits.ESTIMATOR_CELLS:
        raise InputError(
            f"supersample: {samples} times estimator_radius and filter is over the limit, {limits.ESTIMATOR_CELLS}"
        )


def footprints_for(flame: Flame, samples: int) -> Footprints:
    estimator = flame.estimator_radius, flame.estimator_minimum, flame.estimator_curve
    return _footprints(flame.filter_shape, flame.filter, *estimator, samples)
