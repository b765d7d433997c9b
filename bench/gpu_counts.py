"""Counts, never times, from the simulated GPU: python bench/gpu_counts.py

Instructions are executed PTX. Registers come from a real sm_86 build.
"""

import sys
from importlib import import_module
from pathlib import Path

import numpy as np

import gpufractal
from gpufractal.backends import cuda
from gpufractal.bench.workloads import POSTER, SLOW_JULIA


def main() -> None:
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    simgpu = import_module("simgpu")
    simgpu.install()
    load, small = gpufractal.load, {"size": "320x180"}
    jobs = {
        "escape-fp32": (SLOW_JULIA.replace(**small, precision="single"), "iteration"),
        "escape-fp64": (SLOW_JULIA.replace(**small, precision="double"), "iteration"),
        "deep-zoom": (load("deep-medallion").replace(**small, iterations=100_000), "pixel"),
        "chaos-game": (load("fern").replace(**small, points=3e7), "point"),
        "attractor": (load("clifford").replace(**small, points=3e7), "point"),
        "bifurcation": (
            load("logistic").replace(**small, bounds="3.9,4,0,1", discard=0, keep=20_000),
            "point",
        ),
        "flame": (load("kingfisher").replace(**small, points=3e7), "point"),
        "poster": (POSTER.replace(size="1280x720"), "pixel"),
    }
    print(
        "| workload | instructions | warp efficiency | FP64 | registers | bytes copied back a pixel |\n"
        + "| --- " * 6
        + "|"
    )
    for name, (scene, unit) in jobs.items():
        simgpu.report(reset=True)
        result = np.asarray(
            (gpufractal.draw if name == "poster" else gpufractal.compute)(scene, backend="cuda")
        )
        report, pixels = simgpu.report(), result.shape[0] * result.shape[1]
        kernels = report["kernels"]
        points = getattr(scene.subject, "points", None) or result.sum()
        amount = {"iteration": np.minimum(result, 4000.0).sum(), "point": points, "pixel": pixels}[unit]
        total, fp64 = (
            sum(kernel[key] for kernel in kernels.values()) for key in ("instructions", "fp64_instructions")
        )
        slots = sum(kernel["instructions"] / kernel["warp_efficiency"] for kernel in kernels.values())
        busiest = max(kernels, key=lambda kernel: kernels[kernel]["instructions"])
        module = next(module for module, kernel, _ in reversed(cuda.COMPILED) if kernel == busiest)
        registers = simgpu.compile_report(module.source, 86, cuda.OPTIONS)[busiest]["registers"]
        each = f"{total / amount:,.1f} {'an' if unit == 'iteration' else 'a'} {unit}"
        shares, copied = f"{total / slots:.0%} | {fp64 / total:.1%}", report["device_to_host_bytes"] / pixels
        print(f"| {name} | {each} | {shares} | {registers} | {copied:.1f} |")


if __name__ == "__main__":
    main()
