"""The sources of a zoom's keyframes. Key k lies k octaves out from the scene."""

import math
from abc import ABC, abstractmethod
from dataclasses import astuple, replace
from functools import partial
from typing import Any

import numpy as np

from gpufractal.backends.base import Array, Backend, padded
from gpufractal.backends.twins.common.colour import packed
from gpufractal.output.progress import progress
from gpufractal.pipeline.bands import gather
from gpufractal.pipeline.palettes import linear
from gpufractal.pipeline.picture import PACKED, Picture
from gpufractal.pipeline.planner import Planner
from gpufractal.pipeline.workers.local import Workers
from gpufractal.scene import limits
from gpufractal.scene.subjects import Escape
from gpufractal.scene.view import Frame
from gpufractal.subjects.escape import fitting
from gpufractal.subjects.escape.deep.reference import Reference
from gpufractal.subjects.escape.fitting import Fit
from gpufractal.subjects.escape.iteration import Iteration, Planes
from gpufractal.subjects.escape.picture import EscapePicture, default_samples
from gpufractal.subjects.escape.shading import Shading
from gpufractal.video.motion import Path

Region = tuple[range, range]  # rows and columns


class Keyframes(ABC):
    fades = False  # whether neighbouring keys differ in tone, and must be faded into one another

    @abstractmethod
    def compute(self, workers: Workers, key: int, frame: Frame) -> Any:
        """A key, on the device."""

    @abstractmethod
    def colours(
        self, backend: Backend, key: Any, place: float, density: float, regions: list[Region], scratch: Array
    ) -> Array:
        """Its packed colours at a place in the zoom, where it has `density` samples a pixel."""

    @abstractmethod
    def picture(self, backend: Backend, place: float, frame: Frame) -> Picture:
        """A frame from its own samples."""

    @abstractmethod
    def thumbnail(self, backend: Backend, frame: Frame) -> Picture:
        """The scene itself on a small frame, cheaply."""


class EscapeKeyframes(Keyframes):
    """Keys hold counts, and every frame colours them afresh, so colours glide and keys cannot be told apart."""

    def __init__(self, planner: Planner, path: Path, finest: Frame, backend: Backend) -> None:
        assert isinstance(planner.scene.subject, Escape)
        self.subject, self.samples = (
            planner.scene.subject,
            planner.scene.canvas.supersample or default_samples(path.last),
        )
        self.shading = Shading(self.subject.coloring, planner.scene.colors)
        finest = max(finest, path.last.sampled(self.samples), key=lambda frame: -frame.pixel)
        self.reference = Reference(self.subject, finest)
        self.fits = self._fitted(path, backend)
        Iteration(
            self.subject, finest, max(fit.limit for fit in self.fits), self.reference, backend
        )  # extends it once

    def _reference_for(self, frame: Frame) -> Reference:
        deepest = self.reference.deepest
        return (
            self.reference if (frame.x, frame.y) == (deepest.x, deepest.y) else Reference(self.subject, frame)
        )

    def _fitted(self, path: Path, backend: Backend) -> list[Fit]:
        fits = [fitting.fit(self.subject, path.last, self.reference, backend)]
        free, most = replace(self.subject, iterations=None), self.subject.iterations or limits.ITERATIONS
        with progress("fitting colours", math.ceil(path.depth)) as advance:
            for key in range(1, math.ceil(path.depth) + 1):
                frame = path.frame(key)
                fits.append(
                    fitting.fit(free, frame, self._reference_for(frame), backend, fits[-1].limit // 4, most)
                )
                advance(1)
        # Each key's curve is eased toward its neighbours', except the scene's own.
        eased = [
            replace(
                fit,
                spread=(before.spread * fit.spread**2 * after.spread) ** 0.25,
                rate=(before.rate + 2 * fit.rate + after.rate) / 4,
            )
            for before, fit, after in zip(fits, fits[1:], [*fits[2:], fits[-1]], strict=False)
        ]
        return [fits[0], *eased]

    def fit_at(self, place: float) -> Fit:
        inner, outer, share = self.fits[math.floor(place)], self.fits[math.ceil(place)], place % 1
        limit, *rest = (a + (b - a) * share for a, b in zip(astuple(inner), astuple(outer), strict=True))
        return replace(Fit(round(limit), *rest), spread=inner.spread * (outer.spread / inner.spread) ** share)

    def _planned(self, backend: Backend, frame: Frame, samples: int, fit: Fit) -> EscapePicture:
        iteration = Iteration(
            self.subject, frame.sampled(samples), fit.limit, self._reference_for(frame), backend
        )
        return EscapePicture(iteration, frame, fit, self.shading)

    def picture(self, backend: Backend, place: float, frame: Frame) -> Picture:
        return self._planned(backend, frame, self.samples, self.fit_at(place))

    def thumbnail(self, backend: Backend, frame: Frame) -> Picture:
        return self._planned(backend, frame, 1, self.fits[0])

    def compute(self, workers: Workers, key: int, frame: Frame) -> Planes:
        limit = max(fit.limit for fit in self.fits[max(key - 1, 0) : key + 2])
        picture = self._planned(workers.backend, frame, 1, Fit(limit))
        planes = np.zeros((picture.iteration.planes, frame.height, padded(frame.width)), np.float32)

        def fill(worker: Workers, rows: range) -> None:
            with worker.backend.turn():
                for left, tile in picture.tiles(worker.backend, rows):
                    planes[:, rows.start : rows.stop, left : left + tile.columns] = tile.fetch(worker.backend)

        list(workers.map(fill, picture.bands(workers.backend)))
        return Planes(workers.backend.put(planes), frame.width)

    def colours(
        self,
        backend: Backend,
        key: Planes,
        place: float,
        density: float,
        regions: list[Region],
        scratch: Array,
    ) -> Array:
        paint = partial(self.shading.paint, backend, key, self.fit_at(place), 1, scratch, PACKED)
        for rows, columns in regions:
            paint(rows=rows, columns=columns, samples_a_pixel=density)
        return scratch


class ColourKeyframes(Keyframes):
    fades = True

    def __init__(self, planner: Planner) -> None:
        self.planner = planner
        self._key_planner = type(planner)(planner.scene.replace(supersample=planner.key_supersample), False)

    def picture(self, backend: Backend, place: float, frame: Frame) -> Picture:
        return self.planner.picture(frame, backend)

    def thumbnail(self, backend: Backend, frame: Frame) -> Picture:
        scene = self.planner.scene
        few = {"points": min(points, 10**7)} if (points := getattr(scene.subject, "points", None)) else {}
        return type(self.planner)(scene.replace(**few), False).picture(frame, backend)

    def compute(self, workers: Workers, key: int, frame: Frame) -> Array:
        pixels = gather(self._key_planner.picture(frame, workers.backend), workers, 8, quietly=True)
        tables = packed(linear(np.arange(256) / 255)[:, None, None] * np.eye(3))  # (levels, channels)
        colours = np.zeros((frame.height, padded(frame.width)), np.int32)
        for channel in range(3):
            colours[:, : frame.width] |= tables[:, channel][pixels[..., channel]]
        return workers.backend.put(colours)

    def colours(
        self,
        backend: Backend,
        key: Array,
        place: float,
        density: float,
        regions: list[Region],
        scratch: Array,
    ) -> Array:
        return key
