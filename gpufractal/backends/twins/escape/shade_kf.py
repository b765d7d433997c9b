from types import SimpleNamespace as Struct

import numpy as np

from gpufractal.backends.shared.kf_methods import TABLE, value_of
from gpufractal.backends.source import Module
from gpufractal.backends.twins.common.colour import blend, palette_at
from gpufractal.backends.twins.escape.sampling import Samples, average_pixels
from gpufractal.srgb import linear, srgb


def _steepness_of(slope: np.ndarray, style: Struct) -> np.ndarray:
    if style.differences:
        return abs(slope) * (style.inverse_distance if style.differences == 7 else 8**0.5)
    x = slope.real
    y = slope.imag
    return 1.414 * (abs(x) + abs(y)) + abs(x + y) + abs(x - y)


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
        slope = s.slope.astype(complex) * style.per_gradient
        count = (np.floor(s.value) if style.flat else s.value) - 1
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
