"""What many tests share. `GPU` is "real", "simulated", or the reason why there is neither."""

import os
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import gpufractal as g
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


def frames(scene, backend="cpu", make=g.zoom, keys=None, **video):
    """Of a video, or with `keys` of a film."""
    folder = Path(f"take-{len(list(Path().iterdir()))}")
    make, more = (g.film, {"keys": keys}) if keys else (make, {})
    make(scene, folder / "%03d.png", g.Video(**video), backend=backend, **more)
    return np.array([Image.open(path) for path in sorted(folder.iterdir())], float)


def error(a, b):
    return np.sqrt(np.mean((a - b) ** 2))
