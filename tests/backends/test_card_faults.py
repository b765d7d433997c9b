"""What a card or its driver may do to a job, and what a job must not do to them."""

import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Barrier

import numpy as np
import pytest
from helpers import run_apart

import gpufractal as g
from gpufractal.backends import open_backend

SMALL = "mandelbrot", "--size", "48x32", "-o", "a.png"


def simulated(*arguments, **env):
    """Runs a command on a simulated GPU in a process of its own, and returns it with its report."""
    command = [
        sys.executable,
        "-m",
        "simgpu",
        "--report",
        "report.json",
        "-m",
        "gpufractal",
        *map(str, arguments),
    ]
    path = os.pathsep.join([str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH", "")])
    done = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | env | {"PYTHONPATH": path}
    )
    return done, json.loads(Path("report.json").read_text())


def fake_driver(status):
    """The environment for a driver whose start fails."""
    if sys.platform != "linux" or not shutil.which("cc"):
        pytest.skip("it needs Linux and a C compiler")
    source = f"""int cuInit(unsigned flags) {{ return {status}; }}
    int cuGetErrorName(int status, const char** text) {{ *text = "CUDA_ERROR_NAME"; return 0; }}
    int cuGetErrorString(int status, const char** text) {{ *text = "its own words"; return 0; }}"""
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-xc", "-", "-o", "libcuda.so.1"], input=source, text=True, check=True
    )
    return {"LD_LIBRARY_PATH": str(Path.cwd())}


@pytest.mark.parametrize(
    ("status", "advice"), [(803, "restart the machine"), (802, "fabricmanager"), (3, "forked")]
)
def test_a_driver_that_cannot_start_is_named_with_what_to_do(status, advice):
    driver = fake_driver(status)
    for options, exit_status in (([], 0), (["--backend", "cuda"], 1)):
        done = run_apart(*SMALL, *options, **driver)
        (line,) = done.stderr.splitlines()
        assert done.returncode == exit_status and "CUDA_ERROR_NAME: its own words" in line and advice in line


def test_a_driver_with_no_card_is_news_only_if_cuda_was_asked_for():
    driver = fake_driver(100)
    assert run_apart(*SMALL, **driver).stderr == ""
    assert "CUDA_VISIBLE_DEVICES" in run_apart(*SMALL, "--backend", "cuda", **driver).stderr


@pytest.mark.parametrize(
    ("status", "words"), [(702, ["Timeout", "watchdog"]), (214, ["ECC", "memory is failing"])]
)
def test_a_lost_context_ends_a_job_with_one_line(simulator, status, words):
    done, _ = simulated(*SMALL, "--backend", "cuda", SIMGPU_FATAL_STATUS=str(status), SIMGPU_FATAL_LAUNCH="4")
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1 and all(word in line for word in words) and not Path("a.png").exists()


@pytest.mark.parametrize("job", [SMALL, ("zoom", "spiral", "--size", "48x32", "--frames", 3, "-o", "%d.png")])
@pytest.mark.slow
def test_a_job_makes_a_context_only_on_its_own_device_and_never_spins(simulator, job):
    done, report = simulated(*job, "--device", 1, SIMGPU_DEVICES="2")
    assert done.returncode == 0 and report["contexts"] == [1] and report["spinning_waits"] == 0


def test_a_callers_own_device_stays_current(simulator):
    simulator.install(devices=2)
    cupy = sys.modules["cupy"]
    cupy.zeros(1)
    g.draw(g.Scene().replace(size="16x16"), device=1)
    assert cupy.cuda.runtime.getDevice() == 0


def test_cupys_memory_limit_is_kept(simulator):
    scene, pool = (
        g.Scene().replace(size="600x400", supersample=1),
        sys.modules["cupy"].get_default_memory_pool(),
    )
    roomy = g.draw(scene, backend="cuda")
    assert simulator.report(reset=True)["peak_memory_bytes"] > 8 << 20
    pool.set_limit(8 << 20)  # as CUPY_GPU_MEMORY_LIMIT does
    try:
        np.testing.assert_array_equal(g.draw(scene, backend="cuda"), roomy)
    finally:
        pool.set_limit(0)


def test_a_copy_that_nobody_waits_for_keeps_its_pinned_memory(gpu):
    card = open_backend("cuda")
    with card.on_stream():
        card.get_later(card.zeros(1, np.int32))
        assert card.get(card.put(np.array([7], np.int32))) == 7


def test_an_interactive_back_end_does_not_wait_for_another_jobs_streams(gpu):
    export, everyone = open_backend("cuda"), Barrier(len(open_backend("cuda").thread_devices) + 1, timeout=20)

    def hold_a_stream(device):
        with device.on_stream():
            everyone.wait()
            everyone.wait()

    with ThreadPoolExecutor(len(export.thread_devices)) as pool:
        holding = pool.map(hold_a_stream, export.thread_devices)
        everyone.wait()
        draft = open_backend("cuda", interactive=True)
        with draft.on_stream():
            assert sys.modules["cupy"].cuda.get_current_stream().priority < 0
        everyone.wait()
        list(holding)
