"""The jobs that are timed, each at any `scale` of work, and each with a check of its result by another method.

A scale of 1 suits NumPy. Larger ones first fill a card with lanes, and then add work but no output, so that the
host's share of the time stays small however fast the card is.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import gmpy2
import numpy as np

from gpufractal.api.stills import compute, draw, save
from gpufractal.api.videos import zoom
from gpufractal.errors import RunError
from gpufractal.formats import load
from gpufractal.formats.images import read_image
from gpufractal.pipeline.workers import Workers
from gpufractal.scene import limits
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import Escape
from gpufractal.scene.video import Video
from gpufractal.subjects import planner_for
from gpufractal.subjects.escape.picture import EscapePicture

# Just past the cusp, so that every orbit is long and none can be skipped.
SLOW_JULIA = Scene(Escape(c="0.250001,0", iterations=4000)).replace(center="0,0", zoom=2)
POSTER = Scene().replace(center="0,0", zoom=1, iterations=50, supersample=1)
STEP_OPERATIONS = 4  # multiply-adds in one step of z^2 + c
LARGEST_SCALE = 4**10


@dataclass(frozen=True)
class Trial:
    run: Callable[[], Any]  # returns once the device has finished
    amount: float
    unit: str
    size: str
    bits: int | None = None  # if it is bound by multiply-adds of this width
    check: Callable[[Any], None] = lambda _: None  # takes what `run` returns


def _require(holds: Any, what: str) -> None:
    if not holds:
        raise RunError(f"the benchmark's result is wrong, so it is not timed: {what}")


def _machine(workers: Workers) -> dict[str, Any]:
    backend = workers.backend
    return {"backend": backend.name, "threads": backend.threads, "device": backend.devices}


def _grown(least: int, scale: int, most: int) -> tuple[int, int]:
    """A side that grows with the scale's root, and the part of the scale that is left once it can grow no more."""
    side = min(least * math.isqrt(scale), most)
    return side, max(1, scale * least**2 // side**2)


def _check_counts(scene: Scene, counts: np.ndarray) -> None:
    """Against direct iteration at full precision, at a few pixels."""
    frame = planner_for(scene).frame()
    subject = scene.subject
    right = 0
    assert isinstance(subject, Escape) and subject.iterations
    for row, column in np.random.default_rng(0).integers(counts.shape, size=(10, 2)).tolist():
        with gmpy2.context(precision=4 * frame.zoom.adjusted() + 128):
            point = gmpy2.mpc(*(gmpy2.mpfr(str(part)) for part in frame.point(column, row)))
            z, c = (
                (point, gmpy2.mpc(*map(gmpy2.mpfr, subject.c)))
                if isinstance(subject.c, tuple)
                else (0, point)
            )
            count = next((n for n in range(1, subject.iterations + 1) if abs(z := z * z + c) > 256), np.inf)
        right += bool(
            np.isclose(counts[row, column], count, rtol=0.02 * (subject.precision == "single"), atol=1)
        )
    _require(right >= 8, f"only {right} of 10 counts agree with direct iteration")


def _check_looks_like(pixels: np.ndarray, small_scene: Scene) -> None:
    """Against NumPy's picture of a few pixels, over a coarse grid. Both are averaged in about linear light."""

    def coarse(picture: np.ndarray) -> np.ndarray:
        step = max(1, len(picture) // 720)
        rows = np.array_split(np.square(picture[::step, ::step], dtype=float), 6)
        return np.sqrt([[block.mean((0, 1)) for block in np.array_split(row, 8, 1)] for row in rows])

    apart = abs(coarse(pixels) - coarse(draw(small_scene, backend="numpy").pixels)).mean()
    _require(apart < 6, f"it is {apart:.1f} levels from a small picture by NumPy")


def _escape(precision: str, workers: Workers, scale: int, folder: Path) -> Trial:
    side, passes = _grown(64, scale, 4096)
    scene = SLOW_JULIA.replace(size=(side, side), precision=precision, coloring="count")
    counts = compute(scene, **_machine(workers))
    planner = planner_for(scene, raw=True)

    def planned() -> EscapePicture:
        picture = planner.picture(planner.frame(), workers.backend)
        assert isinstance(picture, EscapePicture)
        return picture

    def band(picture: EscapePicture, worker: Workers, rows: range) -> None:
        with worker.backend.on_stream():
            list(picture.tiles(worker.backend, rows))

    def run() -> None:
        picture = planned()  # anew, or the runs together would earn a notice of a slow view
        list(workers.map(partial(band, picture), picture.bands(workers.backend) * passes))

    amount = passes * np.minimum(counts, 4000).sum()
    size = f"{side}x{side}" + f", {passes} times" * (passes > 1)
    return Trial(
        run, amount, "iterations", size, planned().iteration.bits, lambda _: _check_counts(scene, counts)
    )


def _sampled(preset: str, scale: int) -> tuple[Scene, int, str]:
    """The scene, its number of samples, and its size in words."""
    height, rest = _grown(36, scale, 2304)
    width = height * 16 // 9
    samples = min(math.isqrt(rest), limits.SUPERSAMPLE)
    size = f"{width}x{height}" + f", {samples} x {samples} samples" * (samples > 1)
    return load(preset).replace(size=(width, height), supersample=samples), width * height * samples**2, size


def _deep(preset: str, iterations: int, workers: Workers, scale: int, folder: Path) -> Trial:
    scene, samples, size = _sampled(preset, scale)
    scene = scene.replace(iterations=iterations)
    machine = _machine(workers)

    def check(pixels: np.ndarray) -> None:
        small = scene.replace(size="64x36", supersample=1)
        counted = small.replace(coloring="count")
        _check_counts(counted, compute(counted, **machine))
        _check_looks_like(pixels, small)

    return Trial(lambda: draw(scene, **machine).pixels, samples, "samples", size, check=check)


def _cloud(preset: str, workers: Workers, scale: int, folder: Path) -> Trial:
    points = 10**6 * scale
    scene = load(preset).replace(points=points, size="2048x2048")

    def check(counts: np.ndarray) -> None:
        _require(counts.sum() == points, f"{counts.sum()} of {points} points were counted")

    run = partial(compute, scene, **_machine(workers))
    return Trial(run, points, "points", f"{points:.1e} on 2048x2048", check=check)


def _sweep(workers: Workers, scale: int, folder: Path) -> Trial:
    """Past 3.9 nearly every orbit is chaotic, so every step is taken."""
    # Of the parameter, in a column.
    width = 16384
    values = min(max(scale // 4096, 1), limits.SUPERSAMPLE)
    keep = 64 * scale // values
    scene = load("logistic").replace(
        size=(width, 256), bounds="3.9,4,0,1", supersample=values, discard=0, keep=keep
    )

    def check(counts: np.ndarray) -> None:
        is_right = (counts.sum(0) == keep * values).all() and not counts[:5, 0].any()
        _require(is_right, "a column is not an orbit's")

    run = partial(compute, scene, **_machine(workers))
    orbits = width * values
    return Trial(run, keep * orbits, "points", f"{orbits} orbits of {keep} steps", check=check)


def _flame(workers: Workers, scale: int, folder: Path) -> Trial:
    height, rest = _grown(135, scale, 1080)
    width = height * 16 // 9
    quality = 60 * rest
    scene = load("kingfisher").replace(size=(width, height), quality=quality)
    machine = _machine(workers)
    small = scene.replace(size="160x90", quality=100, seed=1, estimator_radius=0)
    points = quality * width * height
    size = f"{points:.1e} on {width}x{height}"
    check = partial(_check_looks_like, small_scene=small)
    return Trial(lambda: draw(scene, **machine).pixels, points, "points", size, check=check)


def _saved(scene: Scene, amount: int, unit: str, size: str, workers: Workers, folder: Path) -> Trial:
    def check(path: Path) -> None:
        pixels = read_image(path)
        _check_looks_like(
            pixels, scene.replace(size=(72 * pixels.shape[1] // len(pixels), 72), supersample=2)
        )

    return Trial(
        partial(save, scene, folder / "poster.png", **_machine(workers)), amount, unit, size, check=check
    )


def _poster(workers: Workers, scale: int, folder: Path) -> Trial:
    side, _ = _grown(500, scale, 16000)
    return _saved(POSTER.replace(size=(side, side)), side**2, "pixels", f"{side}x{side}", workers, folder)


def _poster_with_a_look(workers: Workers, scale: int, folder: Path) -> Trial:
    scene, samples, size = _sampled("satin-sunflower", scale)
    return _saved(scene, samples, "samples", size, workers, folder)


def _video(workers: Workers, scale: int, folder: Path) -> Trial:
    import av

    height, _ = _grown(54, scale, 2160)
    width = height * 16 // 9
    frames = 96
    scene = load("seahorse-valley").replace(size=(width, height))

    def check(path: Path) -> None:
        with av.open(str(path)) as file:
            for count, frame in enumerate(file.decode(video=0), 1):  # noqa: B007 (the last of each is wanted)
                pass
        _require(count == frames, f"the video has {count} of {frames} frames")
        _check_looks_like(
            frame.to_ndarray(format="rgb24", src_colorspace="ITU709"), scene.replace(size="128x72")
        )

    run = partial(zoom, scene, folder / "zoom.mp4", Video(from_zoom=125, frames=frames), **_machine(workers))
    return Trial(run, frames * width * height, "pixels", f"{frames} frames of {width}x{height}", check=check)


TRIALS: dict[str, Callable[[Workers, int, Path], Trial]] = {
    "escape-fp32": partial(_escape, "single"),
    "escape-fp64": partial(_escape, "double"),
    "deep-zoom": partial(_deep, "deep-medallion", 100_000),
    "minibrot": partial(_deep, "deep-minibrot", 500_000),
    "chaos-game": partial(_cloud, "fern"),
    "attractor": partial(_cloud, "clifford"),
    "bifurcation": _sweep,
    "flame": _flame,
    "poster": _poster,
    "poster-look": _poster_with_a_look,
    "zoom-video": _video,
}
