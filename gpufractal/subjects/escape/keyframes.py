"""The keyframes of an escape-time zoom."""

import math
from collections.abc import Sequence
from dataclasses import astuple, replace
from functools import partial

import numpy as np

from gpufractal.backends.base import Array, Backend, padded
from gpufractal.output.progress import progress
from gpufractal.pipeline.keyframes import Keyframes, Region
from gpufractal.pipeline.picture import PACKED, Picture
from gpufractal.pipeline.workers import Workers
from gpufractal.scene import limits
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import Escape
from gpufractal.scene.view import Frame
from gpufractal.subjects.escape import fitting
from gpufractal.subjects.escape.deep.reference import Reference
from gpufractal.subjects.escape.fitting import Fit
from gpufractal.subjects.escape.iteration import Iteration, Planes
from gpufractal.subjects.escape.picture import EscapePicture, default_samples
from gpufractal.subjects.escape.shading import Shading


class EscapeKeyframes(Keyframes):
    """Keys hold counts, and every frame colours them afresh, so colours glide and keys cannot be told apart."""

    def __init__(
        self, subject: Escape, scene: Scene, stages: Sequence[Frame], finest: Frame, backend: Backend
    ) -> None:
        self.subject, self.samples = subject, scene.canvas.supersample or default_samples(stages[0])
        self.shading = Shading(subject.coloring, scene.colors)
        finest = min(finest, stages[0].sampled(self.samples), key=lambda frame: frame.pixel)
        self.reference = Reference(subject, finest)
        self.fits = self._fitted(stages, backend)
        longest = max(fit.limit for fit in self.fits)
        Iteration(
            subject, finest, longest, self.reference, backend
        )  # extends the reference once, for all keys

    def _reference_for(self, frame: Frame) -> Reference:
        deepest = self.reference.deepest
        return (
            self.reference if (frame.x, frame.y) == (deepest.x, deepest.y) else Reference(self.subject, frame)
        )

    def _fitted(self, stages: Sequence[Frame], backend: Backend) -> list[Fit]:
        fits = [fitting.fit(self.subject, stages[0], self.reference, backend)]
        free, most = replace(self.subject, iterations=None), self.subject.iterations or limits.ITERATIONS
        with progress("fitting colours", len(stages) - 1) as advance:
            for frame in stages[1:]:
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
        for region in regions:
            paint(region=region, samples_a_pixel=density)
        return scratch
