"""Adaptive sampling: one sample at each pixel's centre, and more where those are not smooth."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gpufractal.backends.base import GROUP, Array, Backend, padded
from gpufractal.backends.shared.details import details_a_pixel
from gpufractal.backends.source import Module
from gpufractal.integers import ceil_div
from gpufractal.pipeline.cache import cached
from gpufractal.subjects.escape.iterated import Iterated
from gpufractal.subjects.escape.iteration import Iteration, Planes, Tile


@lru_cache(16)
def module_for(iterated: Iterated) -> Module:
    has_multipliers = iterated.inside == "domes" and iterated.subject.c is None
    inside = "FLAT" if iterated.inside == "flat" else "DOMES" if has_multipliers else "SETTLING"
    return Module.of("escape/refine", INSIDE=inside, **iterated.planes.macros)


def _pixels(centres: Array, columns: int, samples: int) -> dict[str, int]:
    return {
        "columns": columns,
        "lanes_a_row": padded(columns, 32),
        "stride": centres.shape[2],
        "plane_size": centres[0].size,
        "samples": samples,
    }


class Refined(NamedTuple):
    """A tile's numbers on the device. See kernels/escape/details.h."""

    centres: Array  # (planes, rows + 2, stride), with a border
    slots: Array  # (rows, lanes a row)
    details: Array  # (planes, samples)

    def fill(
        self, backend: Backend, iterated: Iterated, samples: int, grid: Planes, top: int, rows: range
    ) -> None:
        """Writes some `rows` of a full grid, in which the tile begins at row `top`."""
        columns = ceil_div(grid.columns, samples)
        layout = {"columns": grid.columns, "stride": grid.data.shape[2], "plane_size": grid.data[0].size}
        backend.launch(
            module_for(iterated),
            "fill_grid",
            self.slots.size,
            20 * len(self.centres) * samples**2,
            pixels=_pixels(self.centres, columns, samples),
            grid=layout | {"top": top, "first_row": rows.start, "end_row": rows.stop},
            planes=self.centres,
            slots=self.slots,
            details=self.details,
            detail_size=self.details.shape[1],
            filled=grid.data,
        )


@dataclass(frozen=True)
class Refiner:
    iteration: Iteration  # whose frame has so many `samples` along each pixel
    samples: int
    smoothness: Any
    rotates: bool  # whether a pixel's samples may leave the frame's grid

    def tile(self, backend: Backend, columns: range, rows: range, most_lanes: int) -> Refined:
        """Of pixels. It lasts until this thread's next tile."""
        facts = self.iteration.facts, self.samples, self.smoothness, self.rotates, columns, rows
        return Refined(*cached(facts, backend, lambda: self._iterated(backend, columns, rows, most_lanes)))

    def _iterated(self, backend: Backend, columns: range, rows: range, most_lanes: int) -> Refined:
        n = self.samples
        left, top = ((first - 1) * n + (n - 1) / 2 for first in (columns.start, rows.start))
        tile = self.iteration.prepared(backend, Tile(left, top, len(columns) + 2, len(rows) + 2, spacing=n))
        centres = self.iteration.planes_of(backend, tile).data
        slots, chosen, count = self._choose(backend, centres, len(columns), len(rows))

        each = details_a_pixel(n)
        details = backend.scratch("details", (len(centres), padded(count * each) + GROUP), np.float32)
        pattern = {"left": columns.start, "top": rows.start, "shift": self.rotates / n}
        batch = padded(most_lanes // each + 1)
        for first in range(0, count, batch):
            pixels = min(batch, count - first)
            places = backend.scratch("places", (2, padded(pixels * each)), np.int32)
            backend.launch(
                module_for(self.iteration.iterated),
                "place_details",
                pixels,
                30 * each,
                pattern=pattern,
                samples=n,
                chosen=chosen.reshape(-1)[first:],
                capacity=chosen.shape[1],
                places=places,
                stride=places.shape[1],
            )
            self.iteration.fill(backend, tile.listed(places, pixels * each), details, first * each)
        return Refined(centres, slots, details)

    def _choose(self, backend: Backend, centres: Array, columns: int, rows: int) -> tuple[Array, Array, int]:
        """Each pixel's slot, each slot's pixel, and their number."""
        pixels = _pixels(centres, columns, self.samples)
        slots = backend.scratch("slots", (rows, pixels["lanes_a_row"]), np.int32)
        chosen = backend.scratch("chosen", (2, rows * columns + GROUP), np.int32)
        count = backend.zeros(1, np.int32)
        backend.launch(
            module_for(self.iteration.iterated),
            "refine",
            slots.size,
            100 * len(centres),
            pixels=pixels,
            most=self.smoothness._asdict(),
            planes=centres,
            slots=slots,
            chosen=chosen,
            chosen_count=count,
            capacity=chosen.shape[1],
        )
        return slots, chosen, int(backend.get(count)[0])
