"""Turns a flame's histogram into pixels, a tile at a time. A tile reads as far around it as the filters reach."""

import math
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from gpufractal.backends.base import Array, Backend, padded
from gpufractal.backends.shared.flame_exposure import exposed
from gpufractal.backends.source import Module
from gpufractal.integers import ceil_div
from gpufractal.pipeline.picture import light_channels
from gpufractal.scene.subjects.flame import Flame
from gpufractal.srgb import linear
from gpufractal.subjects.flame.footprints import Footprints
from gpufractal.subjects.flame.game import Game
from gpufractal.subjects.flame.histogram import Histogram, corrections

_LANES = 16  # the most in a group of these kernels
_CELL_BYTES = 32


class Tile(NamedTuple):
    rows: range  # of its band's pixels
    columns: range

    @property
    def stride(self) -> int:
        return padded(len(self.columns), _LANES)


def tile_rows(backend: Backend, samples: int, margin: int) -> int:
    """Enough that the margins are a small share of a tile."""
    return max(math.isqrt(backend.hardware.tile_samples) // 2, 8 * margin) // samples


def tiles_of(backend: Backend, width: int, height: int, down: int, samples: int, margin: int) -> list[Tile]:
    """Of a band, each with `down` rows."""
    cells = backend.hardware.samples_within(_CELL_BYTES, backend.hardware.tile_samples)
    widest = max(cells // (down * samples), 8 * margin, samples) // samples
    across = padded(ceil_div(width, ceil_div(width, widest)), _LANES)
    return [
        Tile(range(top, min(top + down, height)), range(left, min(left + across, width)))
        for top in range(0, height, down)
        for left in range(0, width, across)
    ]


def filter_module(samples: int) -> Module:
    return Module.of("flame/filter", SAMPLES=samples)


def expose_module(bits: int, has_alpha: bool) -> Module:
    return Module.of("flame/expose", OUTPUT=bits, ALPHA=int(has_alpha))


class DensityFilter:
    def __init__(self, game: Game, footprints: Footprints, samples: int, histogram: Histogram) -> None:
        self.game = game
        self.footprints = footprints
        self.samples = samples
        self.histogram = histogram
        self.module = filter_module(samples)
        self.backend = histogram.backend
        sums, self._amounts = corrections(histogram.carries())
        self._carried = np.unravel_index(sums, (*histogram.shape, 4))

    def _density(self) -> dict[str, float]:
        game = self.game
        frame = self.game.frame
        samples = self.samples
        area = float(frame.pixel) ** 2 * abs((frame.right.conjugate() * frame.down).imag)
        return {
            "unit": game.unit,
            "scale": game.flame.passes / (area * game.points),
            "box": (samples / (samples | 1)) ** 2,
            "curve": game.flame.estimator_curve,
            "last_level": len(self.footprints.tables.arrays["levels"]) - 1,
        }

    def _unpacked(self, tile: Tile, first_plane: int, cells: dict[str, int]) -> Array:
        backend = self.backend
        (_, height, width) = self.histogram.shape
        size = cells["plane_size"]
        top = tile.rows.start * self.samples
        left = tile.columns.start * self.samples
        planes = backend.scratch("flame planes", (cells["count_plane"] + 1, size), np.float32)
        source = {"first": (first_plane * height + top) * width + left, "columns": width - left}
        source |= {"stride": width, "plane_cells": height * width}
        sums = self.histogram.arrays["cells"].view(np.int32)
        backend.launch(self.module, "unpack", size, 60, cells=cells, source=source, sums=sums, planes=planes)

        plane, row, column, part = self._carried
        part = 4 * (plane - first_plane) + part
        place = (row - top) * cells["stride"] + column - left
        own = (part >= 0) & (part < len(planes)) & (place >= 0) & (place < size)
        own &= (column >= left) & (column < left + cells["stride"])
        if count := int(own.sum()):
            places, amounts = (
                backend.put(np.pad(each[own], (0, _LANES)).astype(kind))
                for each, kind in ((part * size + place, np.int32), (self._amounts, np.float32))
            )
            backend.launch(
                self.module, "add_carries", count, 20, places=places, amounts=amounts, planes=planes
            )
        return planes

    def light(self, tile: Tile) -> Array:
        """Filtered red, green, blue and alpha, at a brightness of 1."""
        backend = self.backend
        module = self.module
        game = self.game
        tables = self.footprints.tables.on(self.backend)
        stride = padded(tile.stride * self.samples + 2 * game.margin, _LANES)
        size = stride * (len(tile.rows) * self.samples + 2 * game.margin)
        cells = {"stride": stride, "plane_size": size, "count_plane": 2 + game.planes}
        sizes = len(tables["sides"])
        words = padded(ceil_div(size, 32), _LANES)
        gains = backend.scratch("flame gains", (size,), np.float32)
        footprints = backend.scratch("flame footprints", (32 * words,), np.int32)
        marks = backend.scratch("flame marks", (sizes, words), np.int32)
        light = backend.empty((4, len(tile.rows) * tile.stride), np.float32)
        pixels = {"stride": tile.stride, "plane_size": light.shape[1], "sizes": sizes, "words": words}
        for number in range(game.flame.passes):
            shared = {"cells": cells, "gains": gains, "footprints": footprints}
            shared["planes"] = self._unpacked(tile, number * game.planes, cells)
            cost = 100 + 8 * self.samples**2
            backend.launch(
                module, "estimate", size, cost, density=self._density(), levels=tables["levels"], **shared
            )
            backend.launch(
                module,
                "mark",
                words,
                100 * sizes,
                sizes=sizes,
                words=words,
                footprints=footprints,
                marks=marks,
            )
            shared |= {"sides": tables["sides"], "table": tables["table"], "marks": marks, "light": light}
            cost = 500 + game.margin**2
            backend.launch(module, "filter", light.shape[1], cost, pixels=pixels | {"onto": number}, **shared)
        return light


def _exposure(flame: Flame, ground: np.ndarray | None) -> dict[str, float]:
    threshold = flame.gamma_threshold
    inverse_gamma = 1 / flame.gamma
    return {
        "brightness": flame.brightness * 268 / 256 / flame.passes,
        "inverse_gamma": inverse_gamma,
        "threshold": threshold,
        "slope": math.exp(min(80, (inverse_gamma - 1) * math.log(threshold))) if threshold else 0,
        "vibrancy": flame.vibrancy,
        "highlight": flame.highlight_power,
        **dict(zip(("red", "green", "blue"), (0, 0, 0) if ground is None else ground, strict=True)),
    }


def expose(
    backend: Backend,
    flame: Flame,
    ground: np.ndarray | None,
    image: Array,
    bits: int,
    tile: Tile,
    light: Array,
) -> None:
    """Writes a tile of the band's `image`. With no `ground`, it has alpha."""
    window = {"stride": tile.stride, "plane_size": light.shape[1], "width": image.shape[1]}
    window |= {"top": tile.rows.start, "left": tile.columns.start}
    arguments = {"window": window, "exposure": _exposure(flame, ground), "light": light, "image": image}
    backend.launch(expose_module(bits, ground is None), "expose", light.shape[1], 300, **arguments)


def unclipped(
    flame: Flame, ground: np.ndarray | None, tile: Tile, light: np.ndarray
) -> dict[str, np.ndarray]:
    """A tile's linear light. Highlights keep their strength, and are not turned toward white."""
    cells = np.moveaxis(light.reshape(4, -1, tile.stride), 0, 2)[:, : len(tile.columns)]
    levels, alpha = exposed(
        cells, SimpleNamespace(**_exposure(flame, ground) | {"highlight": -1}), ground is None
    )
    return light_channels(linear(levels), alpha[..., 0] if ground is None else None)
