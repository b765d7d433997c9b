"""A model, and no measurement, of how busy a large card would be: python bench/gpu_model.py

The counts come from the simulated GPU, and take it a few minutes. Launches are laid end to end. Each
lasts as long as its work would on the whole card, or as its longest thread if that is longer.
"""

import sys
import tempfile
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

import gpufractal

PROCESSORS, FLOAT_LANES, DOUBLE_LANES = 128, 128, 2
LONE_THREAD_CYCLES, LAUNCH_CYCLES = 4, 25_000  # for an instruction; and 10 microseconds at 2.5 GHz
ZOOM = gpufractal.Video(from_zoom=25, frames=48)
JOBS = {
    "4K poster, 2 x 2 samples": ("mandelbrot", {"size": "3840x2160", "supersample": 2}, None),
    "`deep-medallion`, 720p": ("deep-medallion", {"size": "720p", "supersample": 1}, None),
    "fern, 2e8 points, 1080p": ("fern", {"size": "1080p", "points": 2e8}, None),
    "Clifford, 2e8 points, 1080p": ("clifford", {"size": "1080p", "points": 2e8}, None),
    "logistic diagram, 1080p": ("logistic", {"size": "1080p"}, None),
    "`kingfisher`, 2e8 points, 1080p": ("kingfisher", {"size": "1080p", "points": 2e8}, None),
    "zoom of 48 frames, 720p": ("mandelbrot", {"size": "720p", "center": "0,1", "zoom": 100}, ZOOM),
}


def fill(launches: Sequence[tuple[int, int, int]]) -> float:
    at_work = elapsed = 0.0
    for slots, doubles, longest in launches:
        cycles = max(slots / FLOAT_LANES, doubles / DOUBLE_LANES) / PROCESSORS
        at_work += cycles
        elapsed += LAUNCH_CYCLES + max(cycles, longest * LONE_THREAD_CYCLES)
    return at_work / elapsed


def main() -> None:
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    simgpu = import_module("simgpu")
    simgpu.install(multiprocessors=PROCESSORS, memory_bytes=12 << 30, check_races=0)
    print(
        "| job | launches | card at work, in the model | bytes copied, over the output's |\n"
        + "| --- " * 4
        + "|"
    )
    for name, (preset, settings, video) in JOBS.items():
        scene = gpufractal.load(preset).replace(**settings)
        with tempfile.TemporaryDirectory() as folder:
            if video:
                gpufractal.zoom(scene, Path(folder, "a.mp4"), video, backend="cuda")
            else:
                gpufractal.save(scene, Path(folder, "a.png"), backend="cuda")
        report, (width, height) = simgpu.report(reset=True), scene.canvas.pixels(1, 1)
        output = width * height * (1.5 * (video.frames or 0) if video else 3)
        copied = (report["host_to_device_bytes"] + report["device_to_host_bytes"]) / output
        print(
            f"| {name} | {len(report['launches'])} | {fill(report['launches']):.0%} | {copied:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
