"""Draws a stage in parts that are ready to send, and keeps its numbers for the next change of colour."""

import io
from collections.abc import Generator, Hashable
from dataclasses import dataclass
from functools import partial

import numpy as np
from PIL import Image

from gpufractal.backends.base import Backend, padded
from gpufractal.explorer.escape_stages import EscapeStages
from gpufractal.explorer.stages import Stage, Stages
from gpufractal.explorer.viewport import Viewport
from gpufractal.integers import ceil_div
from gpufractal.job import job_with
from gpufractal.output.png import Png
from gpufractal.pipeline.bands import in_order
from gpufractal.pipeline.cache import DeviceCache
from gpufractal.pipeline.workers import Workers

KEPT_BYTES = 512 << 20
_PARTS_A_WORKER = 10  # each costs the page some milliseconds


@dataclass(frozen=True)
class Part:
    top: int
    file: bytes  # a PNG, or for a draft a JPEG, which suits a slow line


def _encoded(pixels: np.ndarray, exactly: bool) -> bytes:
    height, width, channels = pixels.shape
    if exactly or channels == 4:
        return Png(width, height, 8, 96, "", channels).whole(pixels)
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "jpeg", quality=90, subsampling=0)
    return file.getvalue()


class Renderer:
    def __init__(self, lender: "Renderer | None" = None) -> None:
        self.escape: EscapeStages = EscapeStages(lender.escape if lender else None)
        self._others = Stages()
        self._numbers: Hashable = None
        self._cache = DeviceCache(0)

    def stages_for(self, viewport: Viewport) -> Stages:
        return self.escape if viewport.scene.kind == "escape" else self._others

    def parts_of(self, stage: Stage, workers: Workers) -> list[list[range]]:
        """Runs of bands, from the middle outward. The final picture's are those of `render`, as its pixels need."""
        picture = stage.picture
        bands = picture.bands(workers.backend)
        if stage.blur and len(bands) < 2 * workers.size and not picture.shares_bands and workers.size > 1:
            step = padded(ceil_div(picture.height, 2 * workers.size), 8)
            bands = [range(top, min(top + step, picture.height)) for top in range(0, picture.height, step)]
        run = max(1, len(bands) // (_PARTS_A_WORKER * workers.size))
        parts = [bands[first : first + run] for first in range(0, len(bands), run)]
        return sorted(parts, key=lambda part: abs(part[0].start + part[-1].stop - picture.height))

    def _part(self, stage: Stage, exactly: bool, workers: Workers, bands: list[range]) -> Part:
        with job_with(cache=self._cache):
            pixels = np.vstack([stage.picture.pixels(workers, rows, 8) for rows in bands])
        return Part(bands[0].start, _encoded(pixels, exactly))

    def _keep_for(self, stage: Stage, backend: Backend) -> None:
        if stage.numbers != self._numbers:
            self._numbers = stage.numbers
            self._cache = DeviceCache(min(KEPT_BYTES, backend.hardware.free_bytes / 4))

    def draw(self, stage: Stage, parts: list[list[range]], workers: Workers) -> Generator[Part, None, None]:
        self._keep_for(stage, workers.backend)
        return in_order(
            workers, partial(self._part, stage, not stage.blur), parts, stage.picture.shares_bands
        )

    def whole(self, viewport: Viewport, workers: Workers) -> bytes:
        """A small picture, as one file."""
        stage = self.stages_for(viewport).final(viewport, workers.backend)
        self._keep_for(stage, workers.backend)
        return self._part(stage, False, workers, stage.picture.bands(workers.backend)).file
