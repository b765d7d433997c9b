from types import SimpleNamespace as Struct

import numpy as np

from gpufractal.backends.source import Module
from gpufractal.backends.twins.common.colour import BACKGROUND, blend, palette_at, store_pixels


def _place(scale: str, value: np.ndarray, m: Struct) -> np.ndarray:
    if scale == "FITTED":
        above = (value - float(m.origin_high) - float(m.origin_low)) * m.inverse_spread
        value = np.sign(above) * np.log2(abs(above) + 1)
    elif scale != "LINEAR":
        value = np.log(np.maximum(value, 1)) if scale == "LOG" else np.maximum(value, 1) ** m.root_power
    return (value * (float(m.rate_high) + float(m.rate_low)) + m.offset) % 1


def _colour(module: Module, planes: list[np.ndarray], m: Struct, palette: np.ndarray) -> np.ndarray:
    outside, extra = planes[0] <= m.limit, planes[-1]
    place = _place(module["SCALE"], np.where(outside, planes[0], 0).astype(float) + planes[1], m)
    if module["LOOK"] == "INTERIOR":
        inner = (np.log2(np.maximum(extra, 1)) * m.settle_rate + m.settle_offset) % 1
        colour = palette_at(module, palette, np.where(outside, place, inner), outside | (extra > 0))
        return blend(colour, colour[:, 1:2] * 0.03 + 0.004, outside * 0.97)
    colour = palette_at(module, palette, place, outside)
    if module["LOOK"] == "DISTANCE":
        near = np.where(outside, np.clip(extra * m.sharpness, 0, 1), 0)
        return blend(palette.reshape(-1, 3)[BACKGROUND], colour, near)
    if module["LOOK"] == "RELIEF":
        lit = extra[:, None] / 2 + 0.5
        return np.where(outside[:, None], colour * (0.85 * lit**2 + 0.15) + 0.10 * lit**16, colour)
    return colour


def shade(
    module: Module,
    lanes: np.ndarray,
    layout: Struct,
    mapping: Struct,
    planes: np.ndarray,
    packed_palette: np.ndarray,
    linear_palette: np.ndarray,
    image: np.ndarray,
) -> None:
    rows, columns = np.divmod(lanes[lanes % layout.lanes_a_row < layout.columns], layout.lanes_a_row)
    n, total = int(layout.samples), np.zeros((len(rows), 3), np.float32)
    for j, i in np.ndindex(n, n):
        samples = layout.first_sample + (rows * n + j) * layout.stride + columns * n + i
        read = [
            planes[samples + k * int(layout.plane_size)] for k in range(2 if module["LOOK"] == "FLAT" else 3)
        ]
        total += _colour(module, read, mapping, linear_palette)
    store_pixels(
        module, image, (layout.top + rows) * layout.image_width + layout.left + columns, total / n**2
    )
