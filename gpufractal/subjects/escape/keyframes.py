"""The keyframes of an escape-time zoom."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import takewhile

import numpy as np

from gpufractal.backends.base import Array, Backend, padded
from gpufractal.backends.numpy import NumpyBackend
from gpufractal.backends.shared.colour import roots
from gpufractal.integers import ceil_div
from gpufractal.job import current_job
from gpufractal.output.progress import progress
from gpufractal.pipeline.keyframes import Keyframes, Region
from gpufractal.pipeline.picture import PACKED, Picture
from gpufractal.pipeline.workers import Workers
from gpufractal.scene import limits
from gpufractal.scene.held_fit import HeldFit
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import Escape
from gpufractal.scene.view import Frame
from gpufractal.subjects.escape import fitting
from gpufractal.subjects.escape.deep.reference import Reference, reference_for
from gpufractal.subjects.escape.dispatch import iteration_for
from gpufractal.subjects.escape.fitting import Fit
from gpufractal.subjects.escape.iteration import Iteration, Planes, Tile
from gpufractal.subjects.escape.kf_shading import shading_for
from gpufractal.subjects.escape.picture import EscapePicture
from gpufractal.subjects.escape.refining import Refiner
from gpufractal.subjects.escape.sampling import Sampling, samples_for, smoothness_for
from gpufractal.subjects.escape.typed.rounding import say_if_doubles_fall_short

_EASED = "rate", "far", "near", "grain_middle", "grain_spread"
_SEGMENTS = 1, 2, 3, 4, 6, 8, 12, 16, 24, 32
_CROSSFADE_ERROR = 2 / 255
_HELD_OCTAVES = 4
_BLOCK = 3  # the side of a block of a key's samples, which are interpolated where they are smooth


def _easing_into(held: HeldFit | None, fits: list[Fit]) -> list[Fit]:
    """A scene's held colours come in over the last octaves of its zoom."""
    if held is None:
        return fits
    return [
        fitting.between(fit.holding(held), fit, k / _HELD_OCTAVES) if k < _HELD_OCTAVES else fit
        for k, fit in enumerate(fits)
    ]


def _at(fits: list[Fit], place: float) -> Fit:
    return fitting.between(fits[math.floor(place)], fits[math.ceil(place)], place % 1)


class EscapeKeyframes(Keyframes):
    """Keys hold counts, and both are coloured alike as the zoom goes, so that they cannot be told apart."""

    recoloured = True

    def __init__(
        self, subject: Escape, scene: Scene, stages: Sequence[Frame], finest: Frame, backend: Backend
    ) -> None:
        self.subject = subject
        self.canvas = scene.canvas
        self.height = stages[0].height
        self.shading = shading_for(subject, scene.colors, stages[0].width / self.height)
        self.iterated = self.shading.iterated
        self.bytes_a_sample = 2 * 4 * self.iterated.planes.total + 4 * 4  # two keys, and four colourings
        finest = min(
            finest, stages[0].sampled(samples_for(scene.canvas, stages[0])), key=lambda frame: frame.pixel
        )
        self.reference = reference_for(subject, finest)
        self._own_fits = self._fitted(stages, backend)
        self.fits = _easing_into(scene.colors.fit, self._own_fits)
        say_if_doubles_fall_short(self.iterated, stages[0], self.fits[0].limit, backend)
        longest = max(fit.limit for fit in self.fits)
        iteration_for(
            self.iterated, finest, longest, self.reference, backend
        )  # extends the reference for all keys

    def _reference_for(self, frame: Frame) -> Reference:
        deepest = self.reference.deepest
        return (
            self.reference if (frame.x, frame.y) == (deepest.x, deepest.y) else Reference(self.subject, frame)
        )

    def _fitted(self, stages: Sequence[Frame], backend: Backend) -> list[Fit]:
        fits = [fitting.fit(self.iterated, stages[0], self.reference, backend)]
        most = self.subject.iterations or limits.ITERATIONS
        free = replace(self.iterated, subject=self.iterated.subject.without(["iterations"]))
        if self.shading.follows_limit or self.subject.is_fractint:
            free = self.iterated  # its colours, or its formula itself, may depend on its limit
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
                **{
                    name: (getattr(before, name) + 2 * getattr(fit, name) + getattr(after, name)) / 4
                    for name in _EASED
                },
            )
            for before, fit, after in zip(fits, fits[1:], [*fits[2:], fits[-1]], strict=False)
        ]
        return [fits[0], *eased]

    def fit_at(self, place: float) -> Fit:
        return _at(self.fits, place)

    def _planned(self, backend: Backend, frame: Frame, sampling: Sampling, fit: Fit) -> EscapePicture:
        return EscapePicture(self.shading, frame, sampling, fit, self._reference_for(frame), backend)

    def picture(self, backend: Backend, place: float, frame: Frame) -> Picture:
        sampling = Sampling.of(self.canvas, frame, self.shading, _at(self._own_fits, place))
        return self._planned(backend, frame, sampling, self.fit_at(place))

    def thumbnail(self, backend: Backend, frame: Frame) -> Picture:
        return self._planned(backend, frame, Sampling(), self.fits[0])

    def _refiner(self, iteration: Iteration, key: int) -> Refiner | None:
        # A key is shown under other fits too, so the pace of its own does not count.
        smoothness = smoothness_for(self.shading, self._own_fits[key], is_fitted=False)
        return (
            None
            if self.canvas.supersample or not smoothness
            else Refiner(iteration, _BLOCK, smoothness, False)
        )

    def compute(self, workers: Workers, key: int, frame: Frame, retired: Planes | None) -> Planes:
        limit = max(fit.limit for fit in self.fits[max(key - 1, 0) : key + 2])
        picture = self._planned(workers.backend, frame, Sampling(), Fit(limit))
        home = workers.backend
        iteration = picture.iteration
        refiner = self._refiner(iteration, key)
        stride = padded(frame.width)
        planes = retired or Planes(
            home.empty((iteration.planes, frame.height, stride), np.float32), frame.width
        )

        def fill_rows(backend: Backend, rows: range, target: Planes, top: int) -> None:
            """From row `top` of the target on."""
            if not refiner:
                tile = iteration.prepared(backend, Tile(0, rows.start, frame.width, len(rows)))
                return iteration.fill(backend, tile, target.data, top * stride)
            blocks = range(rows.start // _BLOCK, ceil_div(rows.stop, _BLOCK))
            refined = refiner.tile(backend, range(ceil_div(frame.width, _BLOCK)), blocks, len(rows) * stride)
            first = top - rows.start % _BLOCK
            refined.fill(backend, self.iterated, _BLOCK, target, first, range(top, top + len(rows)))

        def fill(worker: Workers, rows: range) -> None:
            backend = worker.backend
            with backend.on_stream():
                if current_job().cache and not refiner:
                    own = iteration.tile(backend, 0, rows.start, frame.width, len(rows))
                elif backend is home:
                    return fill_rows(backend, rows, planes, rows.start)
                else:
                    shape = iteration.planes, len(rows), stride
                    own = Planes(backend.empty(shape, np.float32), frame.width)
                    fill_rows(backend, rows, own, 0)
                band = backend.get(own.data)
            for whole, part in zip(planes.data, band, strict=True):
                home.put_into(whole[rows.start : rows.stop], part)

        list(workers.map(fill, picture.bands(home)))
        return planes

    def segments(self, outer: int, most: int) -> int | None:
        """Tried on made-up samples that span the octave's counts."""
        ends = self.fits[outer - 1 : outer + 1]
        planes = self._trial_samples(ends)
        backend = NumpyBackend(1)
        limit = max(fit.limit for fit in ends)  # samples at the limit are meant to fade

        @cache
        def roots_at(place: float) -> np.ndarray:
            colours = np.empty((1, planes.columns), np.int32)
            fit = replace(self.fit_at(place), limit=limit)
            density = 2 ** (2 + place - outer)
            self.shading.paint(
                Workers(backend), planes, fit, self.height, 1, colours, PACKED, density=density
            )
            return roots(colours[0])

        def error(start: float, end: float) -> float:
            # Not halfway, where a palette that has gone round twice would pass.
            faded = 0.55 * roots_at(start) + 0.45 * roots_at(end)
            true = roots_at(0.55 * start + 0.45 * end)
            return float(np.quantile(abs(faded - true).max(1), 0.95))

        for segments in takewhile(lambda segments: segments <= most, _SEGMENTS):
            if all(
                error(outer - k / segments, outer - (k + 1) / segments) <= _CROSSFADE_ERROR
                for k in range(segments)
            ):
                return segments
        return None

    def _trial_samples(self, fits: Sequence[Fit]) -> Planes:
        shares = np.linspace(0, 1, 128)
        numbers = self.iterated.planes
        planes = np.zeros((numbers.total, 2 * len(shares)), np.float32)
        planes[:2] = np.divmod(np.concatenate([fit.values_at(shares) for fit in fits]), 1)
        if numbers.extra:
            planes[numbers.extra] = np.resize([0.5, 1, 2, 4] if self.iterated.extra == "distance" else 1, 256)
        if numbers.gradient:
            heights = np.concatenate([2 ** (fit.far + (fit.near - fit.far) * shares) for fit in fits])
            planes[numbers.gradient] = 1 / (heights * 2 * self.height)
        if numbers.average:
            planes[numbers.average] = fits[0].grain_middle + fits[0].grain_spread * np.resize([-1, 0, 1], 256)
        if self.iterated.inside != "flat":
            inside = np.zeros_like(planes)
            inside[0] = np.inf
            inside[numbers.extra] = 2 ** np.concatenate([fit.settle_origin + 5 * shares for fit in fits])
            planes = np.hstack([planes, inside])
        return Planes(planes[:, None], planes.shape[1])

    def colour(
        self, workers: Workers, key: Planes, place: float, density: float, region: Region, colours: Array
    ) -> None:
        fit = self.fit_at(place)
        self.shading.paint(workers, key, fit, self.height, 1, colours, PACKED, region=region, density=density)
