"""What many tests share. `GPU` is "real", "simulated", or the reason why there is neither."""

import os
import shutil
import subprocess
import sys
from importlib import import_module

import pytest

from gpufractal.backends import nvidia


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


def unavailable(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def command(*arguments):
    return [sys.executable, "-m", "gpufractal", *map(str, arguments)]


def run_apart(*arguments, **env):
    """Runs a command in a process of its own, which has no simulated GPU."""
    return subprocess.run(command(*arguments), capture_output=True, text=True, env=os.environ | env)
