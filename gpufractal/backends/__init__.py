"""Three ways to run one set of kernels, and the choice among them."""

import os
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from gpufractal.backends import nvidia
from gpufractal.backends.base import Backend
from gpufractal.errors import InputError, RunError, notice, quoted
from gpufractal.scene import values

NAMES = ("cuda", "cpu", "numpy")  # best first
_OTHER_WORDS_FOR_CUDA = ("gpu", "gpus", "cupy", "nvidia", "opencl", "metal", "mps", "rocm", "vulkan")
Devices = int | str | Sequence[int] | None  # GPUs by number; None is all of them


def _cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def _open(
    name: str, threads: int, devices: Sequence[int] | None = None, interactive: bool = False
) -> Backend:
    if name == "cuda":
        from gpufractal.backends.cuda import open_cards

        return open_cards(threads, devices, interactive)
    if name == "cpu":
        from gpufractal.backends.cpu import CpuBackend

        return CpuBackend(threads)
    from gpufractal.backends.numpy import NumpyBackend

    return NumpyBackend(threads)


def _device_numbers(device: Any) -> tuple[int, ...] | None:
    if isinstance(device, str):
        if device.strip().lower() == "all":
            return None
        device = [part.strip().lower().removeprefix("cuda:") for part in device.split(",")]
    if not (written := np.ravel(device).tolist()):
        raise InputError("expected the number of a GPU, or several such as 0,2")
    return tuple(dict.fromkeys(map(values.whole(0, 1023), written)))


def check_choice(
    name: str, threads: int | None, device: Devices = None
) -> tuple[str, int, tuple[int, ...] | None]:
    """To choose a device is to choose the cuda back end."""
    if str(name).strip().lower() in _OTHER_WORDS_FOR_CUDA:  # the nearest name by spelling would be cpu
        raise InputError(f"backend: unknown back end {quoted(name)}; the one for an NVIDIA GPU is cuda")
    name = values.named("backend", values.choice("back end", ("auto", *NAMES)), name)
    threads = _cores() if threads is None else values.named("threads", values.whole(1, 1024), threads)
    if device is None:
        return name, threads, None
    if name not in ("auto", "cuda"):
        raise InputError(f"device: it chooses among GPUs, and the {name} back end uses none")
    return "cuda", threads, values.named("device", _device_numbers, device)


def _start_cupy(devices: Sequence[int] | None) -> None:
    with suppress(Exception):  # whatever went wrong is met again, and said, when the back end is opened
        if nvidia.driver_works():
            import cupy

            for index in devices or range(cupy.cuda.runtime.getDeviceCount()):
                cupy.cuda.Device(index).use()
                cupy.cuda.runtime.memGetInfo()  # makes the card's context


def start_early(name: str, devices: Sequence[int] | None) -> None:
    """Starting the driver and CuPy takes about a second, which the host can spend on its plan."""
    if name in ("auto", "cuda") and "cupy" not in sys.modules:
        threading.Thread(target=_start_cupy, args=(devices,), name="starting CuPy").start()


def open_backend(
    name: str = "auto", threads: int | None = None, device: Devices = None, interactive: bool = False
) -> Backend:
    """A back end that is named is used, or the run fails. Only `auto` falls back, and says why.

    On a GPU, the launches of an `interactive` one go ahead of other jobs'.
    """
    name, threads, devices = check_choice(name, threads, device)
    if name != "auto":
        try:
            return _open(name, threads, devices, interactive)
        except RunError as error:
            raise RunError(f"the {name} back end is not available: {error}") from error
    try:
        return _open("cuda", threads, None, interactive)
    except RunError as error:
        driver = nvidia.find_driver()
        if (driver and driver.has_card) or error.__cause__:  # having no GPU at all is not news
            notice(f"not using the GPU: {error}")
    try:
        return _open("cpu", threads)
    except RunError as error:
        notice(f"using NumPy, which is many times slower: {error}")
    return _open("numpy", threads)


def backend_info() -> dict[str, dict[str, bool | str]]:
    """For each back end, whether it is `available`, and the `detail` of what it is or lacks."""
    found: dict[str, dict[str, bool | str]] = {}
    for name in NAMES:
        try:
            found[name] = {"available": True, "detail": _open(name, _cores()).detail}
        except RunError as error:
            found[name] = {"available": False, "detail": str(error)}
    return found
