"""Throughput on this machine."""

import platform
import statistics
import tempfile
import time
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

from gpufractal.api.stills import showing
from gpufractal.backends import Devices, backend_info, check_choice, open_backend
from gpufractal.backends.compiler import processor
from gpufractal.bench.workloads import STEP_OPERATIONS, WORKLOADS, Job, peak
from gpufractal.errors import RunError
from gpufractal.output.progress import SHOW_PROGRESS
from gpufractal.output.progress import progress as progress_bar
from gpufractal.pipeline.workers import Machine
from gpufractal.scene import values
from gpufractal.version import __version__


def rates(job: Job, seconds: float) -> list[float]:
    """Of at least three runs, and as many more as fit the time."""
    found: list[float] = []
    token, end = SHOW_PROGRESS.set(False), time.perf_counter() + seconds
    try:
        while len(found) < 3 or time.perf_counter() < end:
            began = time.perf_counter()
            job.run()
            found.append(float(job.amount) / (time.perf_counter() - began))
    finally:
        SHOW_PROGRESS.reset(token)
    return found


def _measured(name: str, machine: Machine) -> dict[str, Any]:
    backend = machine.backend
    with machine.workers() as workers, tempfile.TemporaryDirectory() as folder:
        if "simulated" in workers.backend.detail:
            raise RunError("a simulated GPU is never timed; bench/gpu_counts.py gives its counts")
        job = WORKLOADS[name](workers, Path(folder))
        with workers.backend.watched() as busy_seconds:
            found = rates(job, 3.5)
            at_work = busy_seconds() / sum(job.amount / rate for rate in found) if busy_seconds else None
        best = (
            max(rates(peak(workers, job.bits), 1)) / STEP_OPERATIONS
            if job.bits and backend != "numpy"
            else None
        )
    median = statistics.median(found)
    return {
        "workload": name,
        "backend": backend,
        "size": job.size,
        "unit": f"{job.unit}/s",
        "median": median,
        "spread": (max(found) - min(found)) / median,
        "runs": len(found),
        "peak": best,
        "card_at_work": at_work,
    }


def benchmark(
    backend: str | None = None,
    *,
    threads: int | None = None,
    workloads: Sequence[str] = (),
    progress: bool = False,
    device: Devices = None,
) -> dict[str, Any]:
    """Checks, warms up and times each workload on one back end, or on each that is available.

    Returns the record that `gpufractal bench --json` prints.
    """
    choice, threads, devices = check_choice(backend or "auto", threads, device)
    names = [
        values.named("workload", values.choice("workload", WORKLOADS), name)
        for name in workloads or WORKLOADS
    ]
    chosen = (
        [name for name, facts in backend_info().items() if facts["available"]]
        if choice == "auto"
        else [choice]
    )
    results = []
    with showing(progress), progress_bar("benchmarks", len(chosen) * len(names)) as advance:
        for name in chosen:
            for workload in names:
                results.append(_measured(workload, Machine(name, threads, device=devices)))
                advance(1)
    versions = {name: metadata.version(name) for name in ("numpy", "gmpy2", "isal", "av")}
    return {
        "hardware": {
            "processor": processor().splitlines()[0],
            "threads": threads,
            "system": f"{platform.system()} {platform.machine()}",
            "backends": {name: open_backend(name, threads, devices).detail for name in chosen},
        },
        "versions": {"gpufractal": __version__, "python": platform.python_version(), **versions},
        "results": results,
    }
