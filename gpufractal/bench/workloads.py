"""The jobs that are timed. Making one runs it once, and checks its result against another method."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gmpy2
import numpy as np

from gpufractal.api.stills import draw, save
from gpufractal.api.videos import zoom
from gpufractal.backends.source import Module
from gpufractal.backends.twins.common.peak import CHAINS, UNROLLED
from gpufractal.errors import RunError
from gpufractal.formats import load
from gpufractal.formats.images import read_image
from gpufractal.pipeline.bands import gather
from gpufractal.pipeline.workers import Workers
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import Escape
from gpufractal.subjects import planner_for
from gpufractal.subjects.escape.picture import EscapePicture
from gpufractal.video.motion import Video

# Just past the cusp, so that every orbit is long and none can be skipped.
SLOW_JULIA = Scene(Escape(c="0.250001,0", iterations=4000)).replace(center="0,0", zoom=2)
POSTER = Scene().replace(center="0,0", zoom=1, iterations=50, supersample=1)
STEP_OPERATIONS = 4  # multiply-adds in one step of z^2 + c


@dataclass(frozen=True)
class Job:
    run: Callable[[], Any]  # returns once the device has finished
    amount: float
    unit: str
    size: str
    bits: int | None = None  # if it is bound by multiply-adds of this width


def _require(holds: Any, what: str) -> None:
    if not holds:
        raise RunError(f"the benchmark's result is wrong, so it is not timed: {what}")


def _for(workers: Workers, numpy: float, cpu: float, cuda: float) -> int:
    return int({"numpy": numpy, "cpu": cpu, "cuda": cuda}[workers.backend.name])


def _how(workers: Workers) -> dict[str, Any]:
    backend = workers.backend
    return {"backend": backend.name, "threads": backend.threads, "device": backend.devices}


def _numbers(scene: Scene, workers: Workers) -> np.ndarray:
    planner = planner_for(scene, raw=True)
    return gather(planner.picture(planner.frame(), workers.backend), workers, None, quietly=True)


def _check_counts(scene: Scene, counts: np.ndarray) -> None:
    """Against direct iteration at full precision, at a few pixels."""
    frame, subject, right = planner_for(scene).frame(), scene.subject, 0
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


def peak(workers: Workers, bits: int) -> Job:
    module, lanes, rounds = (
        Module.of("common/peak", bits),
        _for(workers, 256, 1 << 13, 1 << 20),
        _for(workers, 2, 2000, 500),
    )

    def share(worker: Workers, _: int) -> np.ndarray:
        with worker.backend.turn():
            sums = worker.backend.empty(lanes, module.real)
            worker.backend.launch(
                module, "peak", lanes, 50 * rounds, factor=0.5, shift=1.0, rounds=rounds, sums=sums
            )
            return worker.backend.get(sums[:1])

    def run() -> list[np.ndarray]:
        return list(workers.map(share, range(workers.size)))

    _require(np.allclose(run(), 2 * CHAINS), "the chains do not reach their fixed point")
    return Job(run, workers.size * lanes * rounds * CHAINS * UNROLLED, "multiply-adds", f"{lanes} lanes")


def _escape(workers: Workers, precision: str) -> Job:
    side = _for(workers, 192, 1024, 4000)
    scene = SLOW_JULIA.replace(size=(side, side), precision=precision, coloring="count")
    _check_counts(scene, counts := _numbers(scene, workers))
    planner = planner_for(scene, raw=True)
    picture = planner.picture(planner.frame(), workers.backend)
    assert isinstance(picture, EscapePicture)

    def band(worker: Workers, rows: range) -> None:
        with worker.backend.turn():
            list(picture.tiles(worker.backend, rows))

    def run() -> None:
        list(workers.map(band, picture.bands(workers.backend)))

    return Job(run, np.minimum(counts, 4000).sum(), "iterations", f"{side}x{side}", picture.iteration.bits)


def _deep(workers: Workers, folder: Path) -> Job:
    height = _for(workers, 72, 1080, 2160)
    scene = load("deep-medallion").replace(
        size=(height * 16 // 9, height), coloring="count", iterations=100_000
    )
    _check_counts(scene, counts := _numbers(scene, workers))
    return Job(
        lambda: _numbers(scene, workers), counts.size, "pixels", f"{scene.canvas.size}, with its reference"
    )


def _cloud(workers: Workers, name: str, points: int) -> Job:
    scene = load(name).replace(points=points, size="2048x2048")
    total = int(_numbers(scene, workers).sum())
    _require(total == points, f"{total} of {points} points were counted")
    return Job(lambda: _numbers(scene, workers), points, "points", f"{points:.0e} on 2048x2048")


def _sweep(workers: Workers, folder: Path) -> Job:
    """Past 3.9 nearly every orbit is chaotic, so every step is taken."""
    keep, width = _for(workers, 4e3, 1e5, 1e5), _for(workers, 2048, 2048, 32768)
    scene = load("logistic").replace(
        size=(width, 1024), bounds="3.9,4,0,1", supersample=1, discard=0, keep=keep
    )
    counts = _numbers(scene, workers)
    _require((counts.sum(0) == keep).all() and not counts[:20, 0].any(), "a column is not an orbit's")
    return Job(lambda: _numbers(scene, workers), keep * width, "points", f"{width} orbits of {keep:.0e}")


def _flame(workers: Workers, folder: Path) -> Job:
    height, quality = _for(workers, 180, 1080, 1080), _for(workers, 60, 100, 2000)
    scene, how = load("kingfisher").replace(size=(height * 16 // 9, height), quality=quality), _how(workers)
    blocks = draw(scene, **how).pixels.reshape(9, height // 9, 16, -1, 3).mean((1, 3))
    other = draw(
        scene.replace(size="160x90", quality=100, seed=1, estimator_radius=0), backend="numpy"
    ).pixels
    _require(
        abs(blocks - other.reshape(9, 10, 16, 10, 3).mean((1, 3))).mean() < 4,
        "the flame is not the small one",
    )
    points = quality * height * height * 16 // 9
    return Job(lambda: draw(scene, **how), points, "points", f"{points:.0e} on {scene.canvas.size}, filtered")


def _poster(workers: Workers, folder: Path) -> Job:
    side, path = _for(workers, 1000, 8000, 16000), folder / "poster.png"
    how = _how(workers)
    scene = POSTER.replace(size=(side, side))
    shrunk = read_image(save(scene, path, **how))[side // 400 :: side // 200, side // 400 :: side // 200]
    small = draw(scene.replace(size="200x200"), backend="numpy").pixels
    _require(abs(shrunk.astype(int) - small).mean() < 3, "the poster is not the small picture")
    return Job(lambda: save(scene, path, **how), side**2, "pixels", f"{side}x{side} to PNG")


def _video(workers: Workers, folder: Path) -> Job:
    import av

    height, frames, path = _for(workers, 90, 360, 1080), _for(workers, 24, 120, 240), folder / "zoom.mp4"
    scene = load("seahorse-valley").replace(size=(height * 16 // 9, height))

    def run() -> None:
        zoom(scene, path, Video(from_zoom=125, frames=frames), **_how(workers))

    run()
    with av.open(str(path)) as file:
        decoded = [
            frame.to_ndarray(format="rgb24", src_colorspace="ITU709").mean((0, 1))
            for frame in file.decode(video=0)
        ]
    still = draw(scene.replace(size="160x90"), backend="numpy").pixels.mean((0, 1))
    _require(
        len(decoded) == frames and abs(decoded[-1] - still).max() < 8, "the video does not end at its scene"
    )
    return Job(run, frames, "frames", f"{scene.canvas.size} to H.264")


WORKLOADS: dict[str, Callable[[Workers, Path], Job]] = {
    "escape-fp32": lambda workers, _: _escape(workers, "single"),
    "escape-fp64": lambda workers, _: _escape(workers, "double"),
    "deep-zoom": _deep,
    "chaos-game": lambda workers, _: _cloud(workers, "fern", _for(workers, 5e6, 4e8, 1e10)),
    "attractor": lambda workers, _: _cloud(workers, "clifford", _for(workers, 1e7, 3e8, 1e10)),
    "bifurcation": _sweep,
    "flame": _flame,
    "poster": _poster,
    "zoom-video": _video,
}
