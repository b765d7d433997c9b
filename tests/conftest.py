"""`backend` runs a test on each back end. `cuda` is a real GPU where there is one, else the simulator."""

import gc
import os
import shutil
import signal
import subprocess
import sys
from importlib import import_module

import pytest
from hypothesis import HealthCheck, settings

from gpufractal import cli
from gpufractal.backends import nvidia

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")
# A job in the background ignores Ctrl-C, and so would the commands that its tests start.
signal.signal(signal.SIGINT, signal.default_int_handler)


def _find_gpu():
    if nvidia.driver_works():
        return "real"
    if sys.platform != "linux" or not shutil.which("g++"):
        return "there is no GPU, and the simulator needs Linux and g++"
    try:
        import_module("simgpu").install()
    except (ImportError, RuntimeError) as error:
        return f"there is no GPU, and the simulator cannot run: {error}"
    return "simulated"


GPU = _find_gpu()


def pytest_collection_finish():
    gc.freeze()  # or each collection would search the modules and the tests again


def unavailable(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture
def gpu():
    if GPU not in ("real", "simulated"):
        unavailable(GPU)
    yield "cuda"
    if GPU == "simulated":
        sys.modules["simgpu"].install()  # a test may have changed its settings
        assert sys.modules["simgpu"].report(reset=True)["faults"] == []


@pytest.fixture
def simulator(request):
    if GPU == "real":
        pytest.skip("counts come from the simulator, and a real GPU is in use")
    request.getfixturevalue("gpu")
    sys.modules["simgpu"].report(reset=True)
    return sys.modules["simgpu"]


@pytest.fixture(params=["cpu", "numpy", "cuda"])
def backend(request):
    return request.getfixturevalue("gpu") if request.param == "cuda" else request.param


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if GPU == "simulated":  # the simulator's own tests cause faults on purpose
        sys.modules["simgpu"].report(reset=True)
    return tmp_path


@pytest.fixture
def run(capsys):
    """Runs a command in this process, and returns its status, stdout and stderr."""

    def run(*arguments):
        status = cli.run([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


def command(*arguments):
    return [sys.executable, "-m", "gpufractal", *map(str, arguments)]


def run_apart(*arguments, **env):
    """Runs a command in a process of its own, which has no simulated GPU."""
    return subprocess.run(command(*arguments), capture_output=True, text=True, env=os.environ | env)
