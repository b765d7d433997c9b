from types import SimpleNamespace as Struct

import numpy as np

from gpufractal.backends.shared.colour import roots, unpacked
from gpufractal.backends.shared.constants import TILE_HEIGHT, TILE_WIDTH
from gpufractal.backends.source import Module
from gpufractal.backends.twins.common.colour import store_pixels
from gpufractal.srgb import srgb

_LUMA = np.array([0.2126, 0.7152, 0.0722])


def _place_in(layer: Struct, i: np.ndarray, j: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return layer.x + i * layer.xx + j * layer.xy, layer.y + i * layer.yx + j * layer.yy


def _share_of(layer: Struct, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    x, y = _place_in(layer, i, j)
    margin = np.minimum.reduce([x, layer.width - x, y, layer.height - y])
    return np.clip((margin - layer.density / 2) * layer.inverse_feather, 0, 1) * layer.opacity


def _taps(centre: np.ndarray, layer: Struct, size: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """The samples under a pixel along one axis, and the share of it that each covers."""
    low = centre - layer.density / 2
    high = centre + layer.density / 2
    cells = [np.floor(low) + k for k in range(int(np.ceil(layer.density)) + 1)]
    shares = [(np.minimum(high, cell + 1) - np.maximum(low, cell)).clip(0) / layer.density for cell in cells]
    return [
        (np.clip(cell, 0, size - 1).astype(int), share.astype(np.float32))
        for cell, share in zip(cells, shares, strict=True)
    ]


def _mean_at(
    layer: Struct, first: np.ndarray, second: np.ndarray, i: np.ndarray, j: np.ndarray
) -> np.ndarray:
    def light(sample: np.ndarray) -> np.ndarray:
        if not layer.odds:
            return unpacked(first[sample])
        return ((roots(first[sample]) + layer.odds * roots(second[sample])) / (1 + layer.odds)) ** 2

    x, y = _place_in(layer, i, j)
    mean = np.zeros((len(i), 3), np.float32)
    across = _taps(x, layer, layer.width)
    for row, tall in _taps(y, layer, layer.height):
        for column, wide in across:
            mean += light(row * layer.stride + column) * (tall * wide)[:, None]
    return mean


def _store_yuv(frame: np.ndarray, batch: Struct, i: np.ndarray, j: np.ndarray, colours: np.ndarray) -> None:
    """Each four pixels in turn are a quad."""
    level = 1 if frame.itemsize == 1 else 4
    area = batch.width * batch.height
    signal = srgb(colours)
    luma = signal @ _LUMA
    frame[j * batch.width + i] = (16 + 219 * luma) * level + 0.5
    quads = area + j[::4] // 2 * (batch.width // 2) + i[::4] // 2
    for start, channel in ((0, 2), (area // 4, 0)):
        difference = (signal[:, channel] - luma).reshape(-1, 4).mean(1)
        frame[start + quads] = (128 + 112 * difference / (1 - _LUMA[channel])) * level + 0.5


def resample(
    module: Module,
    lanes: np.ndarray,
    batch: Struct,
    layers: list[Struct],
    outer_first: np.ndarray,
    outer_second: np.ndarray,
    inner_first: np.ndarray,
    inner_second: np.ndarray,
    frames: np.ndarray,
) -> None:
    tile, quad = np.divmod(lanes, TILE_WIDTH * TILE_HEIGHT // 4)
    turn, across = np.divmod(tile, batch.tiles_across)
    down, indices = np.divmod(turn, batch.frames)
    top = TILE_HEIGHT * down + 2 * (quad // (TILE_WIDTH // 2))
    left = TILE_WIDTH * across + 2 * quad % TILE_WIDTH
    for index in np.unique(indices):
        own = indices == index
        i = (left[own, None] + [0, 1, 0, 1]).ravel()
        j = (top[own, None] + [0, 0, 1, 1]).ravel()
        inside = (i < batch.width) & (j < batch.height)
        i = i[inside]
        j = j[inside]

        colours = np.zeros((len(i), 3), np.float32)
        for instant in range(index * batch.instants, (index + 1) * batch.instants):
            (outer, inner) = layers[2 * instant : 2 * instant + 2]
            share = _share_of(inner, i, j)
            for layer, first, second, weight in (
                (outer, outer_first, outer_second, 1 - share),
                (inner, inner_first, inner_second, share),
            ):
                used = weight > 0
                colours[used] += weight[used, None] * _mean_at(layer, first, second, i[used], j[used])
        colours /= batch.instants
        frame = frames.reshape(batch.frames, -1)[index]
        if module["YUV"]:
            _store_yuv(frame, batch, i, j, colours)
        else:
            store_pixels(module, frame, j * batch.width + i, colours)
