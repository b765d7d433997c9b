"""CPU time on one thread, beside an earlier commit's: python bench/costly.py COMMIT [NAME...]"""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
VALLEY = "mandelbrot --center -0.7463,0.1102 --zoom 500"
JOBS = {
    "pearl": (f"{VALLEY} --look pearl", "1280x904"),
    "valley": (VALLEY, "2560x1808"),
    "whole": ("mandelbrot", "A1"),
    "sunflower": ("render satin-sunflower", "720p"),
    "medallion": ("render deep-medallion", "720p"),
    "minibrot": ("render deep-minibrot", "720p"),
    "sine": ("mandelbrot --formula c*sin(z) --z0 pi/2 --center 0,0 --zoom 1", "720p"),
    "flame": ("flame kingfisher --quality 30", "A1"),
}


def cpu_seconds(source: Path, job: str, size: str, folder: str) -> float:
    """A small run first builds the kernels."""
    command = [sys.executable, "-m", "gpufractal", *job.split(), "--threads", "1", "--backend", "cpu", "-q"]
    # Without bytecode, each start would compile the package again.
    environment = os.environ | {"PYTHONPATH": str(source), "PYTHONDONTWRITEBYTECODE": ""}
    for each in ("160x90", size):
        before = os.times()
        subprocess.run(
            [*command, "--size", each, "-o", "out.png"],
            cwd=folder,
            env=environment,
            check=True,
            capture_output=True,
        )
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def main(commit: str, *names: str) -> None:
    gains = []
    with tempfile.TemporaryDirectory() as earlier, tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit, "gpufractal", "kernels"])
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        for name in names or JOBS:
            then, now = (cpu_seconds(source, *JOBS[name], folder) for source in (Path(earlier), ROOT))
            gains.append(then / now)
            print(f"{name:<11}{then:7.1f} s{now:7.1f} s{gains[-1]:6.1f} x", flush=True)
    print(f"geometric mean {statistics.geometric_mean(gains):.1f} x")


if __name__ == "__main__":
    main(*sys.argv[1:])
