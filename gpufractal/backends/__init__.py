"""Three ways to run one set of kernels, and the choice among them."""

import os
from importlib import import_module

from gpufractal.backends import nvidia
from gpufractal.backends.base import Backend
from gpufractal.errors import InputError, RunError, notice, quoted
from gpufractal.scene import values

NAMES = ("cuda", "cpu", "numpy")  # best first
_OTHER_WORDS_FOR_CUDA = ("gpu", "gpus", "cupy", "nvidia", "opencl", "metal", "mps", "rocm", "vulkan")


def _cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def _open(name: str, threads: int) -> Backend:
    return getattr(import_module(f"{__name__}.{name}"), f"{name.title()}Backend")(threads)


def check_choice(name: str, threads: int | None) -> tuple[str, int]:
    if str(name).strip().lower() in _OTHER_WORDS_FOR_CUDA:  # the nearest name by spelling would be cpu
        raise InputError(f"backend: unknown back end {quoted(name)}; the one for an NVIDIA GPU is cuda")
    name = values.named("backend", values.choice("back end", ("auto", *NAMES)), name)
    return name, _cores() if threads is None else values.named("threads", values.whole(1, 1024), threads)


def open_backend(name: str = "auto", threads: int | None = None) -> Backend:
    """A back end that is named is used, or the run fails. Only `auto` falls back, and says why."""
    name, threads = check_choice(name, threads)
    if name != "auto":
        try:
            return _open(name, threads)
        except RunError as error:
            raise RunError(f"the {name} back end is not available: {error}") from error
    try:
        return _open("cuda", threads)
    except RunError as error:
        if nvidia.find_driver() or error.__cause__:  # having no GPU at all is not news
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
