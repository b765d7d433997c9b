"""Whole-process time and memory at ten times the work, and time by threads: python bench/scaling.py

It needs a system with wait4, so not Windows.
"""

import os
import subprocess
import sys
import tempfile
import time

TENFOLD = {
    "pixels": ("mandelbrot --iterations 50 --supersample 1 -o out.png --size", "10000x10000", "31623x31623"),
    "points": ("ifs fern --size 2048x2048 --supersample 1 -o out.png --points", "3e8", "3e9"),
    "frames": ("zoom seahorse-valley --size 360p -o out.mp4 --frames", "120", "1200"),
}
FLAME_POSTER = "flame kingfisher --size A0 --quality 5 -o out.png"
COMPUTE_BOUND = "julia --c 0.250001,0 --zoom 2 --size 1080p --supersample 4 --precision double -o out.png"


def cost(command: str) -> tuple[float, float]:
    """Seconds and peak megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        began, program = (
            time.perf_counter(),
            [sys.executable, "-m", "gpufractal", *command.split(), "--quiet"],
        )
        _, status, used = os.wait4(subprocess.Popen(program, cwd=folder, stdout=subprocess.DEVNULL).pid, 0)
    if status:
        sys.exit(f"failed: gpufractal {command}")
    return time.perf_counter() - began, used.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def main() -> None:
    for what, (command, small, large) in TENFOLD.items():
        (seconds, peak), (more_seconds, more_peak) = (
            min(cost(f"{command} {small}") for _ in range(2)),
            cost(f"{command} {large}"),
        )
        print(
            f"10 x the {what}: {more_seconds / seconds:.1f} x the time, "
            f"{more_peak / peak:.2f} x the memory ({more_peak:.0f} MB)"
        )
    print("a flame on A0: {:.0f} s, {:.0f} MB".format(*cost(FLAME_POSTER)))
    counts = [2**k for k in range((os.cpu_count() or 1).bit_length())]
    times = [min(cost(f"{COMPUTE_BOUND} --backend cpu --threads {n}")[0] for _ in range(2)) for n in counts]
    for threads, seconds in zip(counts[1:], times[1:], strict=True):
        print(f"{threads} threads: {times[0] / seconds:.2f} x the speed of one")


if __name__ == "__main__":
    main()
