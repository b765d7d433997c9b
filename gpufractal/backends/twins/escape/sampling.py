"""The twin of sampling.h and mapping.h."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace as Struct
from typing import Any

import numpy as np

from gpufractal.backends.shared.details import in_cell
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


def _read(module: Module, layout: Struct, read_plane: Callable[[int], np.ndarray]) -> Samples:
    def plane(number: int, wanted: int = 1) -> np.ndarray:
        return read_plane(number) if wanted else np.zeros_like(read_plane(0))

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
    slots: Any = None,
    details: Any = None,
) -> None:
    def average(lanes: np.ndarray, n: int) -> None:
        rows, columns = np.divmod(lanes, layout.lanes_a_row)

        def read(j: int, i: int, plane: int) -> np.ndarray:
            own = planes[plane * int(layout.plane_size) + layout.first_sample :]
            if not layout.detail_size:
                return own[(rows * n + j) * layout.stride + columns * n + i]
            centres = own[rows * layout.stride + columns]
            return in_cell(details[plane * int(layout.detail_size) :], slots[lanes], j * n + i, n, centres)

        total = np.zeros((len(rows), 1), np.float32)
        graded = np.zeros(len(rows), bool)
        for j, i in np.ndindex(n, n):
            samples = _read(module, layout, partial(read, j, i))
            total = total + colour_of(samples)
            graded |= samples.outside | (samples.extra > 0)
        dither = dither_at(layout.top + rows, layout.left + columns)
        places = (layout.top + rows) * layout.image_width + layout.left + columns
        store_pixels(
            module, image, places, total / n**2, np.where(graded & bool(layout.dithers), dither, 0.5)
        )

    lanes = lanes[lanes % layout.lanes_a_row < layout.columns]
    is_smooth = slots[lanes] < 0 if layout.detail_size else np.zeros(len(lanes), bool)
    for some, n in (lanes[is_smooth], 1), (lanes[~is_smooth], int(layout.samples)):
        if len(some):
            average(some, n)
