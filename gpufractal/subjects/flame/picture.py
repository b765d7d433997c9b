"""A flame's picture. Every band plays every point, and keeps those that its filters reach."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from gpufractal import memory
from gpufractal.backends.base import Array, Backend, padded
from gpufractal.backends.source import Module
from gpufractal.errors import RunError
from gpufractal.integers import ceil_div
from gpufractal.job import current_job
from gpufractal.output.figure import Legend
from gpufractal.pipeline.framing import axes_of
from gpufractal.pipeline.palettes import Palette
from gpufractal.pipeline.picture import DevicePicture, image_shape
from gpufractal.pipeline.workers import Workers
from gpufractal.pipeline.workers.local import Threads
from gpufractal.scene.colors import Colors
from gpufractal.scene.hexes import from_hex
from gpufractal.scene.subjects.flame import Flame
from gpufractal.scene.view import Window
from gpufractal.subjects.flame.counting import Count
from gpufractal.subjects.flame.filtering import (
    DensityFilter,
    Tile,
    expose,
    expose_module,
    filter_module,
    tile_rows,
    tiles_of,
    unclipped,
)
from gpufractal.subjects.flame.footprints import footprints_for
from gpufractal.subjects.flame.game import Game, Specialization, TemporalSample
from gpufractal.subjects.flame.histogram import BUCKET_SHARE, CELL_BYTES, Histogram

_CLUSTER_BAND_BYTES = 960 << 20  # a worker's histogram comes back over the network
_LEAST_BAND_BYTES = 32 << 20
_MOST_CELLS = 1 << 30  # their sums are numbered in 32 bits
_WORTH_A_TIME_TRIAL = 5e9  # points: fewer take well under half an hour, even with NumPy


def palette_for(colors: Colors) -> Palette:
    return Palette(colors, "flame", "#000000", cyclic=False)


def shades_for(colors: Colors, flame: Flame) -> np.ndarray:
    """Its 256 entries of red, green, blue and alpha. A palette of just that many is taken as it is."""
    if isinstance(colors.palette, tuple) and len(colors.palette) == 256:
        shades = from_hex(colors.palette)
    else:
        shades = palette_for(replace(colors, offset=0, reverse=False)).srgb_at(np.linspace(0, 1, 256))
    entries = np.arange(256)[:: -1 if colors.reverse else 1] + round(256 * colors.offset)
    return np.column_stack([shades, flame.palette_alpha or np.ones(256)]).take(entries, 0, mode="wrap")


class FlamePicture(DevicePicture):
    shares_bands = True

    def __init__(
        self,
        temporal_samples: Sequence[TemporalSample],
        specialization: Specialization,
        colors: Colors,
        shades: np.ndarray,
        samples: int,
        raw: bool = False,
    ) -> None:
        self.flame, self.frame = flame, frame = temporal_samples[len(temporal_samples) // 2]
        self.width = frame.width
        self.height = frame.height
        self.samples = samples
        self.raw = raw
        self.palette = palette_for(colors)
        self.footprints = footprints_for(flame, samples)
        self.ground = None if self.palette.is_clear else self.palette.background(8) / 255
        self.points = flame.points_for(frame.width, frame.height)
        fine = [TemporalSample(each.flame, each.frame.sampled(samples)) for each in temporal_samples]
        self.game = Game(
            fine,
            specialization,
            np.ones((256, 4)) if raw else shades,
            self.points,
            0 if raw else self.footprints.margin,
        )
        self._host_bytes: float | None = None
        self.warns = False  # of its time, if that will be long

    @property
    def facts(self) -> Hashable:
        return self.game.facts, self.samples

    def modules(self, bits: int) -> list[Module]:
        filters = [] if self.raw else [filter_module(self.samples), expose_module(bits, self.ground is None)]
        return [self.game.module, *filters]

    def within(self, window: Window, backend: Backend) -> "FlamePicture":
        """Every point is still played, since any may fall there."""
        other = self._copy_for(window)
        cells = window.sampled(self.samples)
        instants = [each._replace(frame=each.frame.part(cells)) for each in self.game.temporal_samples]
        other.game = replace(self.game, temporal_samples=instants)
        return other

    def _budget(self, backend: Backend) -> float:
        """The bytes of one band. Each band plays every point, so the fewer the better."""
        if backend.plans_for_cluster:
            return min(_CLUSTER_BAND_BYTES, backend.hardware.free_bytes / 3)
        if self._host_bytes is None:  # asked once, so that all its bands agree
            self._host_bytes = max(
                memory.fair_share() - backend.threads * memory.THREAD_BYTES, _LEAST_BAND_BYTES
            )
        if backend.uses_host_threads:
            return self._host_bytes
        # Several cards' histograms are added up on the host.
        return min(backend.hardware.free_bytes / 2, self._host_bytes / 2 if backend.units > 1 else math.inf)

    def band_rows(self, backend: Backend) -> int:
        planes, margins, columns = self.game.shape_for(range(2 * self.game.margin))
        cell_bytes = CELL_BYTES * (1 + BUCKET_SHARE * backend.uses_host_threads)
        cell_bytes += 12 if self.raw else 6 / self.samples**2  # with its share of the result
        cells = min(self._budget(backend) / cell_bytes, _MOST_CELLS)
        rows = int((cells // (planes * columns) - margins) // self.samples)
        rows = max(rows, margins // self.samples + 1)
        if planes * columns * (rows * self.samples + margins) > _MOST_CELLS:
            raise RunError(
                "a few rows of this flame do not fit in memory; lower its --supersample or its width"
            )
        return rows

    def _tile_rows(self, backend: Backend) -> int:
        return padded(tile_rows(backend, self.samples, self.game.margin), self.strip_rows(backend))

    def band_unit(self, backend: Backend) -> int:
        """Whole tiles where they fit, so that a cache's entries do not depend on the memory that is free."""
        rows = self._tile_rows(backend)
        return rows if rows <= self.band_rows(backend) else self.strip_rows(backend)

    def _count(self, workers: Workers, rows: range) -> Count:
        cells = range(rows.start * self.samples, rows.stop * self.samples + 2 * self.game.margin)
        return Count(self.game, cells, workers)

    def forewarn(self, workers: Workers, pictures: float) -> None:
        if self.game.points * pictures >= _WORTH_A_TIME_TRIAL:
            rows = min(self.height, self.band_rows(workers.backend))
            self._count(workers, range(rows)).time_trial(ceil_div(self.height, rows), pictures)

    def _histogram(self, workers: Workers, rows: range) -> Histogram:
        bands = ceil_div(self.height - rows.start, len(rows)) if self.warns else 0
        self.warns = False  # only the first band does
        count = self._count(workers, rows)
        return count.whole((self.game.temporal_samples, count.rows), bands)

    def numbers(self, workers: Workers, rows: range) -> np.ndarray:
        return self._histogram(workers, rows).fetch().counts() * self.game.unit

    def _each_light(self, workers: Workers, rows: range, use: Callable[[Tile, Array], None]) -> None:
        """The points are played only if the cache lacks the light of some tile."""
        backend = workers.backend
        cache = current_job().cache
        has_threads = workers.host_threads > 1
        helpers = Threads(backend) if backend.uses_host_threads and has_threads else Workers(backend)

        def facts(tile: Tile) -> Hashable:
            return self.facts, rows.start + tile.rows.start, len(tile.rows), tile.columns

        def is_missing(_: Workers, tile: Tile) -> bool:
            if kept := cache and cache.fetch(facts(tile), backend):
                use(tile, kept[0])
            return not kept

        def filtered(_: Workers, tile: Tile) -> None:
            use(tile, light := density_filter.light(tile))
            if cache:
                cache.keep(facts(tile), backend, [light])

        tiles = tiles_of(
            backend, self.width, len(rows), self._tile_rows(backend), self.samples, self.game.margin
        )
        if cache:
            with backend.on_stream():
                tiles = list(compress(tiles, helpers.map(is_missing, tiles)))
        if tiles:
            density_filter = DensityFilter(
                self.game, self.footprints, self.samples, self._histogram(workers, rows)
            )
            with backend.on_stream():
                list(helpers.map(filtered, tiles))

    def image(self, workers: Workers, rows: range, bits: int) -> Array:
        image = workers.backend.empty(*image_shape(len(rows), self.width, bits, self.palette.channels))
        self._each_light(
            workers, rows, partial(expose, workers.backend, self.flame, self.ground, image, bits)
        )
        return image

    def channels(self, workers: Workers, rows: range) -> dict[str, np.ndarray]:
        band = {
            name: np.empty((len(rows), self.width), np.float16) for name in "RGBA"[: self.palette.channels]
        }

        def place(tile: Tile, light: Array) -> None:
            for name, part in unclipped(self.flame, self.ground, tile, workers.backend.get(light)).items():
                band[name][tile.rows.start : tile.rows.stop, tile.columns.start : tile.columns.stop] = part

        self._each_light(workers, rows, place)
        return band

    def legend(self) -> Legend:
        return Legend(
            [axes_of(self.frame, "x", "y")],
            self.game.shades[:, :3],
            "the colour that its transforms give a point",
        )
