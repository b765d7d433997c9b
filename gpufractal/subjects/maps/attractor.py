"""Pictures of the density of a map's orbits."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from gpufractal.backends.base import Array, Backend
from gpufractal.backends.shared.constants import POOL_BITS
from gpufractal.backends.source import Module
from gpufractal.errors import InputError, notice
from gpufractal.integers import ceil_div
from gpufractal.pipeline import dots, toning
from gpufractal.pipeline.cache import cached
from gpufractal.pipeline.clouds import folded_seed, plane_to_samples
from gpufractal.pipeline.framing import Extent
from gpufractal.pipeline.palettes import Palette
from gpufractal.pipeline.picture import BinnedPicture
from gpufractal.pipeline.resuming import reduce_with_checkpoints
from gpufractal.pipeline.workers import Workers
from gpufractal.scene.colors import Colors
from gpufractal.scene.subjects import Attractor
from gpufractal.scene.view import Frame, Window
from gpufractal.subjects.maps.counting import CountedPicture, Counter
from gpufractal.subjects.maps.stepping import module_for, numbers_for, step_of, suits_floats

_SEED_RUNS = 1 << 24  # lanes that share one seed


@lru_cache(16)
def settled_points(subject: Attractor) -> np.ndarray:
    """Points on the attractor, from orbits in doubles. The last 2^POOL_BITS are independent enough to start from."""
    dynamics = subject.dynamics
    rng = np.random.default_rng(0)
    parameters = dynamics.parameters(dict(subject.params).items())
    kept = []
    reach = 1e-3 if subject.x0 or dynamics.is_typed else 0.1  # nothing is known of a typed map's basin
    x, y = np.array(dynamics.first_point(subject.x0))[:, None] + rng.uniform(-reach, reach, (2, 256))
    with np.errstate(all="ignore"):
        for step in range(-768, 256):
            x, y, _ = np.broadcast_arrays(*dynamics.step(x, y, *parameters), x)
            if step >= 0:
                kept.append((x, y))
    points = np.array(kept).swapaxes(1, 2)[:, np.hypot(x, y) < 1e6].reshape(-1, 2)
    if not len(points):
        shown = ", ".join(
            f"{name}={value:g}" for name, value in zip(dynamics.defaults, parameters, strict=True)
        )
        raise InputError(
            f"every orbit of {dynamics.name} escapes with {shown}" + "; try another --x0" * dynamics.is_typed
        )
    return np.resize(rng.permutation(points), (max(len(points), 1 << POOL_BITS), 2))


def extent_of(subject: Attractor) -> Extent:
    points = settled_points(subject)
    low = points.min(0)
    high = points.max(0)
    if len(np.unique(points[:512].round(5), axis=0)) <= 64:
        notice(f"with these parameters {subject.map} settles on a cycle, so its picture is a few dots")
        low = low - 0.5
        high = high + 0.5
    return Extent(float(low[0]), float(high[0]), float(low[1]), float(high[1]))


def _pool_of(subject: Attractor) -> np.ndarray:
    return settled_points(subject)[-(1 << POOL_BITS) :]


def _size_of(subject: Attractor) -> float:
    return float(abs(_pool_of(subject)).max()) or 1.0


def orbit_module(subject: Attractor, frame: Frame) -> Module:
    is_coarse = float(frame.pixel) * frame.finest > _size_of(subject) * 2**-16
    return module_for("attractor", 32 if is_coarse and suits_floats(subject) else 64, subject)


@dataclass(frozen=True)
class Orbits:
    """A fixed set of points, as numbered runs, so that any split of them gives the same counts."""

    subject: Attractor
    frame: Frame
    points: int
    pool: np.ndarray
    wanted_runs: int
    thickness: float = 0.0

    @property
    def run_length(self) -> int:
        return int(np.clip(self.points // self.wanted_runs, 256, 4096))

    @property
    def facts(self) -> Hashable:
        """All that its counts depend on."""
        return self.subject, self.frame, self.points, self.run_length, self.thickness

    def counter(self, backend: Backend, rows: range) -> Counter:
        return Counter(backend, self.frame.width, rows, self.thickness)

    def follow(self, counter: Counter, share: int = 0, shares: int = 1) -> Counter:
        backend = counter.backend
        frame = self.frame
        size = _size_of(self.subject)
        module = orbit_module(self.subject, frame)
        numbers = backend.put(numbers_for(self.subject, module))
        view = dict(zip(("xx", "xy", "yx", "yy"), plane_to_samples(frame).ravel(), strict=True))
        view |= {"center_x": float(frame.x), "center_y": float(frame.y)}
        view |= {"middle_x": frame.width / 2, "middle_y": frame.height / 2}
        last_run, last_points = divmod(self.points - 1, self.run_length)
        first, last = ((last_run + 1) * k // shares for k in (share, share + 1))
        for batch in range(first // _SEED_RUNS, ceil_div(last, _SEED_RUNS)):
            before = batch * _SEED_RUNS
            backend.launch(
                module,
                "attractor",
                range(max(first - before, 0), min(last - before, _SEED_RUNS)),
                max(200, step_of(self.subject).cost) * (self.run_length + 128),
                view=view,
                numbers=numbers,
                jitter=size * float(np.finfo(module.real).eps) * 2**-30,
                seed=folded_seed(self.subject.seed) ^ batch,
                length=self.run_length,
                last_run=min(last_run - before, _SEED_RUNS),
                last_length=last_points + 1,
                pool=backend.put(self.pool.astype(module.real)),
                **counter.arguments,
            )
        return counter

    def floats(self, backend: Backend, rows: range) -> list[Array]:
        return [self.follow(self.counter(backend, rows)).floats()]

    def totals(self, rows: range, shares: int, workers: Workers, share: int) -> np.ndarray:
        with workers.backend.on_stream():
            return self.follow(self.counter(workers.backend, rows), share, shares).totals(self.points)


class AttractorPicture(CountedPicture, BinnedPicture):
    def __init__(
        self,
        subject: Attractor,
        colors: Colors,
        frame: Frame,
        samples: int | None,
        backend: Backend,
        raw: bool,
    ) -> None:
        self.frame = frame
        self.width = frame.width
        self.height = frame.height
        area = frame.width * frame.height
        points = subject.points or max(10**6, min(64 * area, 16 * area + 4 * 10**8))
        self.points = points
        self.samples = 1 if raw else samples or 1
        pool = _pool_of(subject)
        self.orbits = Orbits(subject, frame.sampled(self.samples), points, pool, backend.hardware.cloud_runs)
        self.palette = Palette(colors, "flame", toning.NIGHT, cyclic=False)

        pilot = replace(self.orbits, frame=toning.pilot_frame(frame), points=toning.PILOT_POINTS)
        while True:  # a zoomed view catches few of the points
            (floats,) = cached(
                pilot.facts, backend, partial(pilot.floats, backend, range(pilot.frame.height))
            )
            counts = backend.get(floats)[:, : pilot.frame.width]
            if counts.sum() > 1e5 or pilot.points >= min(points, 1 << 28):
                break
            pilot = replace(pilot, points=min(points, 16 * pilot.points))
        self.blank = not counts.any()
        if not (raw or samples) and (thickness := toning.thickness_for(counts, frame)):
            self.samples = 2 if area <= 1 << 24 else 1
            self.orbits = replace(
                self.orbits, frame=frame.sampled(self.samples), thickness=thickness * self.samples
            )
        fine = self.orbits.frame
        thin = self.orbits.thickness
        shares, faintest = ((0.1, 0.9), 0.5) if thin else ((0.3, 0.997), 0.15 if points > 4 * area else 0.7)
        style = toning.Tone(firmness=3.0, faintest=faintest)
        self.tone = toning.fitted(counts, fine, points / pilot.points, thin, shares, style)

    @property
    def facts(self) -> Hashable:
        return self.orbits.facts, self.samples

    def within(self, window: Window, backend: Backend) -> "AttractorPicture":
        other = self._copy_for(window)
        other.orbits = replace(self.orbits, frame=self.orbits.frame.part(window.sampled(self.samples)))
        return other

    def _shares(self, workers: Workers) -> int:
        """A picture of one band would otherwise show no progress until it ends."""
        return workers.size * ceil_div(
            self.orbits.points, workers.size * workers.backend.hardware.share_points
        )

    def _summed(self, workers: Workers, rows: range) -> np.ndarray:
        def add(total: np.ndarray | None, _: int, part: np.ndarray) -> np.ndarray:
            return np.require(part, requirements="W") if total is None else np.add(total, part, out=total)

        orbits = self.orbits
        shares = self._shares(workers)
        facts = orbits.facts, rows
        return reduce_with_checkpoints(
            "counting", facts, range(shares), partial(workers.map, partial(orbits.totals, rows, shares)), add
        )

    def numbers(self, workers: Workers, rows: range) -> np.ndarray:
        workers = workers.enough_for(self.orbits.points, self.width * len(rows))
        return self._summed(workers, rows).astype(self.dtype, copy=False)

    def as_dots(self, backend: Backend) -> dots.DotsPicture:
        """It must be `raw`."""
        bands = (
            (rows, self.orbits.totals(rows, 1, Workers(backend), 0), dots.PLAIN_HUE)
            for rows in self.bands(backend)
        )
        discs = dots.discs_at_hits(bands, dots.radius_for(self.orbits.points, self.frame), self.palette)
        return dots.DotsPicture(self.frame, self.palette, discs)

    def bins(self, workers: Workers, rows: range) -> Array:
        backend = workers.backend
        fine = range(rows.start * self.samples, rows.stop * self.samples)
        workers = workers.enough_for(self.orbits.points, self.orbits.frame.width * len(fine))
        if self._shares(workers) > 1 or workers.remote:
            return backend.put(self._summed(workers, fine).astype(np.float32))
        return self.orbits.floats(backend, fine)[0]
