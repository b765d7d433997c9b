from types import SimpleNamespace as Struct

import numpy as np

from gpufractal.backends.source import Module
from gpufractal.backends.twins.common.colour import store_pixels, unpacked


def _place_in(layer: Struct, i: np.ndarray, j: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return layer.x + i * layer.xx + j * layer.xy, layer.y + i * layer.yx + j * layer.yy


def _taps(centre: np.ndarray, layer: Struct, size: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """The samples under a pixel along one axis, and the share of it that each covers."""
    low, high = centre - layer.half, centre + layer.half
    cells = [np.floor(low) + k for k in range(layer.taps)]
    shares = [
        np.maximum(np.minimum(high, cell + 1) - np.maximum(low, cell), 0) / (2 * layer.half) for cell in cells
    ]
    return [
        (np.clip(cell, 0, size - 1).astype(int), share.astype(np.float32))
        for cell, share in zip(cells, shares, strict=True)
    ]


def resample(
    module: Module,
    lanes: np.ndarray,
    blending: Struct,
    outer: Struct,
    inner: Struct,
    outer_samples: np.ndarray,
    inner_samples: np.ndarray,
    image: np.ndarray,
) -> None:
    j, i = np.divmod(lanes[lanes % blending.lanes_a_row < blending.width], blending.lanes_a_row)
    x, y = _place_in(inner, i, j)
    margin = np.minimum.reduce([x, inner.width - x, y, inner.height - y])
    share = np.clip((margin - inner.half) * blending.inverse_feather, 0, 1) * blending.opacity

    colours = np.zeros((len(i), 3), np.float32)
    for layer, samples, weight in ((outer, outer_samples, 1 - share), (inner, inner_samples, share)):
        used = weight > 0
        x, y = _place_in(layer, i[used], j[used])
        across = _taps(x, layer, layer.width)
        colours[used] += weight[used, None] * sum(
            unpacked(samples[row * layer.stride + column]) * (tall * wide)[:, None]
            for row, tall in _taps(y, layer, layer.height)
            for column, wide in across
        )
    store_pixels(module, image, j * blending.width + i, colours)
