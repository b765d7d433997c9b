"""The twin of sampling.h and mapping.h."""

from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace as Struct

import numpy as np

from gpufractal.backends.source import Module
from gpufractal.backends.twins.common.colour import dither_at, store_pixels


@dataclass(frozen=True)
class Samples:
    outside: np.ndarray
    endless: np.ndarray
    count: np.ndarray
    value: np.ndarray  # the count and its rest, or 0 inside
    extra: np.ndarray
    slope: np.ndarray  # x + iy
    average: np.ndarray


def fitted(value: np.ndarray, m: Struct) -> np.ndarray:
    above = (value - float(m.origin_high) - float(m.origin_low)) * m.inverse_spread
    return np.sign(above) * np.log2(abs(above) + 1)


def place_of(scale: str, value: np.ndarray, m: Struct) -> np.ndarray:
    if scale == "FITTED":
        value = fitted(value, m)
    elif scale != "LINEAR":
        value = np.log(np.maximum(value, 1)) if scale == "LOG" else np.maximum(value, 1) ** m.root_power
    return value * (float(m.rate_high) + float(m.rate_low)) + m.offset


def _read(module: Module, layout: Struct, planes: np.ndarray, at: np.ndarray) -> Samples:
    def plane(number: int, wanted: int = 1) -> np.ndarray:
        return planes[at + number * int(layout.plane_size)] if wanted else np.zeros(len(at), np.float32)

    count, extra, gradient, average = (
        plane(0),
        *(module[f"{name}_PLANE"] for name in ("EXTRA", "GRADIENT", "AVERAGE")),
    )
    outside = count <= layout.limit
    slope = plane(gradient, gradient) + 1j * plane(gradient + 1, gradient)
    value = np.where(outside, count.astype(float) + plane(1), 0)
    return Samples(
        outside, np.isinf(count), count, value, plane(extra, extra), slope, plane(average, average)
    )


def average_pixels(
    module: Module,
    lanes: np.ndarray,
    layout: Struct,
    planes: np.ndarray,
    image: np.ndarray,
    colour_of: Callable[[Samples], np.ndarray],
) -> None:
    rows, columns = np.divmod(lanes[lanes % layout.lanes_a_row < layout.columns], layout.lanes_a_row)
    n = int(layout.samples)
    total = np.zeros((len(rows), 1), np.float32)
    graded = np.zeros(len(rows), bool)
    for j, i in np.ndindex(n, n):
        samples = _read(
            module, layout, planes, layout.first_sample + (rows * n + j) * layout.stride + columns * n + i
        )
        total = total + colour_of(samples)
        graded |= samples.outside | (samples.extra > 0)
    rows = layout.top + rows
    columns = layout.left + columns
    threshold = np.where(graded & bool(layout.dithers), dither_at(rows, columns), 0.5)
    store_pixels(module, image, rows * layout.image_width + columns, total / n**2, threshold)
