from collections.abc import Callable
from types import SimpleNamespace as Struct

import numpy as np

from gpufractal.backends.shared.constants import BACKGROUND, HUES
from gpufractal.backends.source import Module
from gpufractal.backends.twins.common.colour import blend, has_alpha, palette_at, store_pixels


def _toned(
    module: Module, count: np.ndarray, hue: np.ndarray, tone: Struct, palette: np.ndarray
) -> np.ndarray:
    strength = np.minimum(np.log2(1 + count * tone.inverse_low) * tone.inverse_range, 1)
    colour = palette_at(module, palette, strength if tone.by_density else hue, count > 0)
    cover = tone.faintest + (1 - tone.faintest) * np.minimum(strength * tone.firmness, 1)
    if has_alpha(module):
        return colour * cover[:, None]
    return blend(np.sqrt(palette.reshape(-1, 3)[BACKGROUND]), np.sqrt(colour), cover) ** 2


def _average(
    module: Module,
    lanes: np.ndarray,
    s: Struct,
    image: np.ndarray,
    colour_at: Callable[[np.ndarray], np.ndarray],
) -> None:
    rows, columns = np.divmod(lanes[lanes % s.lanes_a_row < s.columns], s.lanes_a_row)
    n = int(s.samples)
    total = sum(colour_at((rows * n + j) * s.stride + columns * n + i) for j, i in np.ndindex(n, n))
    store_pixels(module, image, rows * s.image_width + columns, np.divide(total, n**2))


def tone_counts(
    module: Module,
    lanes: np.ndarray,
    sampling: Struct,
    tone: Struct,
    bins: np.ndarray,
    packed_palette: np.ndarray,
    linear_palette: np.ndarray,
    image: np.ndarray,
) -> None:
    _average(
        module, lanes, sampling, image, lambda at: _toned(module, bins[at], 0 * at, tone, linear_palette)
    )


def tone_mixed(
    module: Module,
    lanes: np.ndarray,
    sampling: Struct,
    tone: Struct,
    bins: np.ndarray,
    packed_palette: np.ndarray,
    linear_palette: np.ndarray,
    image: np.ndarray,
) -> None:
    def colour_at(at: np.ndarray) -> np.ndarray:
        count = bins[2 * at].astype(np.float32)
        return _toned(module, count, bins[2 * at + 1] / (np.maximum(count, 1) * HUES), tone, linear_palette)

    _average(module, lanes, sampling, image, colour_at)


def tone_marks(
    module: Module,
    lanes: np.ndarray,
    sampling: Struct,
    bins: np.ndarray,
    packed_palette: np.ndarray,
    linear_palette: np.ndarray,
    image: np.ndarray,
) -> None:
    def colour_at(at: np.ndarray) -> np.ndarray:
        mark = bins[at]
        light = np.where(mark > 0, (mark >> 7 & 127) / 127, 1)
        colour = palette_at(module, linear_palette, (mark & 127) / 127, mark > 0)
        colour[:, :3] *= light[:, None] ** 2
        return colour

    _average(module, lanes, sampling, image, colour_at)
