from types import SimpleNamespace as Struct

import numpy as np

from gpufractal.backends.source import Module
from gpufractal.backends.twins.common.colour import blend, linear, palette_at, srgb
from gpufractal.backends.twins.escape.sampling import Samples, average_pixels

TABLE = 1024


def _steepness_of(slope: np.ndarray, style: Struct) -> np.ndarray:
    if style.differences:
        return abs(slope) * (style.inverse_distance if style.differences == 7 else 8**0.5)
    x, y = slope.real, slope.imag
    return 1.414 * (abs(x) + abs(y)) + abs(x + y) + abs(x - y)


def value_of(
    method: int, count: np.ndarray, steepness: np.ndarray, divisor: float, least: float, inverse_range: float
) -> np.ndarray:
    if method in (5, 6, 7, 8):
        near = np.minimum(
            steepness if method == 5 else np.log1p(steepness) if method == 7 else steepness**0.5, TABLE
        )
        return np.where(near > divisor, count, near) if method == 6 else near
    if method in (0, 4):
        return (count - least) * inverse_range if method else count
    count = np.maximum(count, 0)
    if method in (1, 2, 11):
        return count ** (1 / {1: 2, 2: 3, 11: 4}[method])
    return (
        np.log(np.maximum(count, 1))
        if method == 3
        else np.log1p(np.log1p(count))
        if method == 9
        else np.arctan(count)
    )


def _place_on(cycle: Struct, value: np.ndarray) -> np.ndarray:
    return value * (float(cycle.rate_high) + float(cycle.rate_low)) + cycle.offset


def _waves_at(value: np.ndarray, past_entry: np.ndarray, waves: list[Struct], style: Struct) -> np.ndarray:
    hue, saturation, brightness = parts = np.outer(
        [style.hue, style.saturation, style.value], np.ones(len(value))
    )
    for wave in waves:
        turns = _place_on(wave, value) - past_entry * wave.per_entry
        parts[wave.part] += wave.weight * (1 + np.sin(2 * np.pi * turns)) / 2
    pure = (abs((hue[:, None] + np.array([0, 4, 2]) / 6) % 1 * 6 - 3) - 1).clip(0, 1)
    return brightness[:, None] * blend(1, pure, saturation)


def shade_kf(
    module: Module,
    lanes: np.ndarray,
    layout: Struct,
    style: Struct,
    cycles: list[Struct],
    planes: np.ndarray,
    packed_palette: np.ndarray,
    linear_palette: np.ndarray,
    image: np.ndarray,
) -> None:
    def colour_of(s: Samples) -> np.ndarray:
        slope, count = (
            s.slope.astype(complex) * style.per_gradient,
            (np.floor(s.value) if style.flat else s.value) - 1,
        )
        least = float(style.least_high) + float(style.least_low)
        value = value_of(
            module["METHOD"], count, _steepness_of(slope, style), style.divisor, least, style.inverse_range
        )
        unturned = _place_on(cycles[0], value)
        place = (unturned + s.average * style.phase) % 1
        whole = palette_at(
            module, linear_palette, place if style.smooth else place * TABLE // 1 / TABLE, s.outside
        )
        colour = srgb(whole[:, :3])
        if style.wave_share:
            waves = _waves_at(value, unturned * TABLE % 1 * (not style.smooth), cycles[1:], style)
            colour += (waves - colour) * style.wave_share
        rise = slope.real * style.slope_x + slope.imag * style.slope_y
        colour = blend(colour, (rise < 0)[:, None], np.arctan(abs(rise)) * 2 / np.pi * style.slope_ratio)
        whole[s.outside, :3] = linear(colour[s.outside].clip(0, 1))
        return whole

    average_pixels(module, lanes, layout, planes, image, colour_of)
