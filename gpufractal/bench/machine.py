"""What a benchmark's record says of the machine, and whether something else is using it."""

import platform
import subprocess
import sys
from contextlib import suppress
from importlib import metadata

import psutil

from gpufractal.backends import nvidia
from gpufractal.version import __version__

# Both, so that a large machine's usual chores do not count.
_BUSY_CORES = 0.5
_BUSY_SHARE = 0.1
_BUSY_CARD = 10  # per cent


def _ask_nvidia_smi(field: str) -> list[str]:
    """For each card. The tool comes with the driver."""
    with suppress(OSError, subprocess.SubprocessError):
        command = ["nvidia-smi", f"--query-gpu={field}", "--format=csv,noheader,nounits"]
        return subprocess.run(command, capture_output=True, text=True, timeout=20, check=True).stdout.split()
    return []


def _cuda_version(number: int) -> str:
    return f"{number // 1000}.{number % 1000 // 10}"


def driver() -> str | None:
    found = nvidia.find_driver()
    if found is None or found.status:
        return None
    return " ".join(
        ["NVIDIA", *_ask_nvidia_smi("driver_version")[:1], f"for CUDA {_cuda_version(found.cuda_version)}"]
    )


def versions(uses_cuda: bool) -> dict[str, str]:
    found = {"gpufractal": __version__, "python": platform.python_version()}
    found |= {name: metadata.version(name) for name in ("numpy", "gmpy2", "isal", "av")}
    if uses_cuda:
        cupy = sys.modules["cupy"]
        found |= {"cupy": cupy.__version__, "nvrtc": ".".join(map(str, cupy.cuda.nvrtc.getVersion()))}
    return found


def busy_warning() -> str | None:
    """Call it while we are idle."""
    share = psutil.cpu_percent(0.2) / 100
    cores = share * (psutil.cpu_count() or 1)
    if cores > _BUSY_CORES and share > _BUSY_SHARE:
        return "other programs were using the processor, so these figures are too low"
    return None


def busy_card_warning() -> str | None:
    """Call it before we use a card, since the driver's figure is of the recent past."""
    if any(text.isdecimal() and int(text) > _BUSY_CARD for text in _ask_nvidia_smi("utilization.gpu")):
        return "another program was using a GPU, so these figures may be too low"
    return None
