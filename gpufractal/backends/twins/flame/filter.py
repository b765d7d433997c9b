"""The twin of filter.cu. It spreads each cell over its pixels, which gives the sums that the kernel gathers."""

from types import SimpleNamespace as Struct

import numpy as np

from gpufractal.backends.shared.constants import PADDING, SIZE_BITS, UNLIT
from gpufractal.backends.source import Module
from gpufractal.integers import ceil_div

_TAPS_AT_ONCE = 1 << 21


def unpack(
    module: Module, lanes: np.ndarray, cells: Struct, source: Struct, sums: np.ndarray, planes: np.ndarray
) -> None:
    rows, columns = np.divmod(lanes, cells.stride)
    own = 4 * (source.first + rows * source.stride + np.minimum(columns, source.columns - 1))
    for plane in range(cells.count_plane + 1):
        planes[plane * cells.plane_size + lanes] = sums.view(np.uint32)[
            own + (plane if plane < 4 else 4 * source.plane_cells)
        ]


def add_carries(
    module: Module, lanes: np.ndarray, places: np.ndarray, amounts: np.ndarray, planes: np.ndarray
) -> None:
    planes[places[lanes]] += amounts[lanes]


def estimate(
    module: Module,
    lanes: np.ndarray,
    cells: Struct,
    density: Struct,
    planes: np.ndarray,
    levels: np.ndarray,
    gains: np.ndarray,
    footprints: np.ndarray,
) -> None:
    alpha, counts = planes.reshape(-1, cells.plane_size)[[3, cells.count_plane]].astype(float)
    lit = lanes[alpha[lanes] > 0]
    gains[lanes] = 0
    footprints[lanes] = UNLIT
    gains[lit] = np.log1p(alpha[lit] * density.unit * density.scale) / alpha[lit]
    reach = range(-(module["SAMPLES"] // 2), module["SAMPLES"] // 2 + 1)
    around = sum(
        counts.take(lit + down * cells.stride + across, mode="clip") for down in reach for across in reach
    )
    count = np.float32(around) * (density.unit * density.box)
    level = np.where(
        count > 100, 100 + np.floor((count - 100) ** density.curve * 1.000001), np.ceil(count) - 1
    )
    footprints[lit] = levels[level.clip(0, density.last_level).astype(int)]


def mark(
    module: Module, lanes: np.ndarray, sizes: int, words: int, footprints: np.ndarray, marks: np.ndarray
) -> None:
    own = footprints.reshape(-1, 32)[lanes] & UNLIT
    for size in range(sizes):
        marks[size * words + lanes] = np.packbits(own == size, 1, "little").view(np.int32).ravel()


def filter(
    module: Module,
    lanes: np.ndarray,
    cells: Struct,
    pixels: Struct,
    sides: np.ndarray,
    table: np.ndarray,
    planes: np.ndarray,
    gains: np.ndarray,
    footprints: np.ndarray,
    marks: np.ndarray,
    light: np.ndarray,
) -> None:
    samples = module["SAMPLES"]
    sums = np.zeros((4, pixels.plane_size))
    for size, (side, margin) in enumerate(sides.reshape(-1, 2).tolist()):
        bits = np.unpackbits(marks[size * pixels.words :][: pixels.words].view(np.uint8), bitorder="little")
        (marked,) = bits[: cells.plane_size].nonzero()
        reached = ceil_div(side, samples)
        back = np.arange(reached)
        step = max(1, _TAPS_AT_ONCE // reached**2)
        for own in (marked[first : first + step, None, None] for first in range(0, len(marked), step)):
            (row, down), (column, across) = (
                np.divmod(part - margin, samples) for part in np.divmod(own, cells.stride)
            )
            row = row - back[:, None]
            down = down + samples * back[:, None]
            column = column - back
            pixel = row * pixels.stride + column
            held = (
                (down < side)
                & (column >= 0)
                & (column < pixels.stride)
                & (pixel >= lanes[0])
                & (pixel <= lanes[-1])
            )
            place = (
                (footprints[own] >> SIZE_BITS)
                + (down * samples + across) * (reached + PADDING)
                + reached
                - 1
                - back
            )
            own = np.broadcast_to(own, held.shape)[held]
            pixel = pixel[held]
            weights = table[place[held]] * gains[own]
            for part in range(4):
                sums[part] += np.bincount(
                    pixel, weights * planes[part * cells.plane_size + own], pixels.plane_size
                )
    parts = light.reshape(4, -1)
    parts[:, lanes] = sums[:, lanes] + (parts[:, lanes] if pixels.onto else 0)
