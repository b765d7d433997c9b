"""Counts, never times, from the simulated GPU and from real machine code: python bench/gpu_counts.py

The first table is of executed PTX. The second is of each hot loop's SASS, as NVRTC builds it for a GeForce 40.
"""

import sys
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import sass

import gpufractal
from gpufractal.backends import nvrtc
from gpufractal.backends.hardware import Hardware
from gpufractal.backends.source import Module
from gpufractal.bench.workloads import POSTER, SLOW_JULIA
from gpufractal.subjects import planner_for

load, SMALL = gpufractal.load, {"size": "320x180"}
SINE = gpufractal.Scene().replace(formula="c*sin(z)", z0="pi/2", iterations=100)
JOBS = {
    "escape-fp32": (SLOW_JULIA.replace(**SMALL, precision="single"), "iteration"),
    "escape-fp64": (SLOW_JULIA.replace(**SMALL, precision="double"), "iteration"),
    "deep-zoom": (load("deep-medallion").replace(**SMALL, iterations=100_000), "pixel"),
    "typed c*sin(z)": (SINE.replace(size="960x540"), "pixel"),
    "chaos-game": (load("fern").replace(**SMALL, points=3e7), "point"),
    "attractor": (load("clifford").replace(**SMALL, points=3e7), "point"),
    "bifurcation": (load("logistic").replace(**SMALL, bounds="3.9,4,0,1", discard=0, keep=20_000), "point"),
    "flame": (load("kingfisher").replace(**SMALL, points=3e7), "point"),
    "poster": (POSTER.replace(size="1280x720"), "pixel"),
}
# A job, its kernel, and an instruction that each step has so many of. The loop is the innermost that holds them.
LOOPS = {
    "plain escape": ("escape-fp32", "escape_more", "FFMA", 3),
    "deep zoom in floats": ("deep-zoom", "deep", "LDG.E.64", 1),
    "typed c*sin(z), in floats": ("typed c*sin(z)", "typed", "MUFU.RCP", None),
    "chaos game": ("chaos-game", "chaos", "ATOMS.CAS", 1),
    "attractor": ("attractor", "attractor", "ATOMS.CAS", 1),
    "bifurcation": ("bifurcation", "bifurcation", "ATOMS.CAS", 1),
    "flame, with all its transforms": ("flame", "iterate", "BAR.SYNC", 1),
}


def print_table(headings: list[str], rows: list[list[Any]]) -> None:
    for row in (headings, ["---"] * len(headings), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print()


def executed(simgpu: Any, name: str) -> list[str]:
    scene, unit = JOBS[name]
    simgpu.report(reset=True)
    result = np.asarray((gpufractal.draw if name == "poster" else gpufractal.compute)(scene, backend="cuda"))
    report, pixels = simgpu.report(), result.shape[0] * result.shape[1]
    kernels = report["kernels"].values()
    points = getattr(scene.subject, "points", None) or result.sum()
    amount = {"iteration": np.minimum(result, 4000.0).sum(), "point": points, "pixel": pixels}[unit]
    total, fp64 = (sum(kernel[key] for kernel in kernels) for key in ("instructions", "fp64_instructions"))
    slots = sum(kernel["instructions"] / kernel["warp_efficiency"] for kernel in kernels)
    each = f"{total / amount:,.1f} {'an' if unit == 'iteration' else 'a'} {unit}"
    copied = report["device_to_host_bytes"] / pixels
    return [name, each, f"{total / slots:.0%}", f"{fp64 / total:.1%}", f"{copied:.1f}"]


def module_of(job: str, kernel: str) -> Module:
    planner = planner_for(JOBS[job][0], raw=True)
    modules = planner.modules(planner.frame(), Hardware("cuda", fast_doubles=False), 8)
    return [module for module in modules if f"KERNEL {kernel}(" in module.source][-1]


def in_machine_code(simgpu: Any, name: str) -> list[Any]:
    job, kernel, marker, markers_a_step = LOOPS[name]
    source = module_of(job, kernel).source
    loop = sass.innermost_loop(sass.disassembled(simgpu.cubin(source, 89, nvrtc.OPTIONS), kernel), marker)
    steps = sass.count(loop, marker) / markers_a_step if markers_a_step else 1
    registers = simgpu.compile_report(source, 89, nvrtc.OPTIONS)[kernel]["registers"]
    return [name, f"{len(loop) / steps:.1f}", f"{sum(map(sass.is_fp64, loop)) / steps:.0f}", registers]


def main() -> None:
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    simgpu = import_module("simgpu")
    simgpu.install(check_races=0)
    print_table(
        ["workload", "instructions", "warp efficiency", "FP64", "bytes copied back a pixel"],
        [executed(simgpu, name) for name in JOBS],
    )
    print_table(
        ["hot loop", "instructions a step", "of which FP64", "registers"],
        [in_machine_code(simgpu, name) for name in LOOPS],
    )


if __name__ == "__main__":
    main()
