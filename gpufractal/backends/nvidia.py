"""Asks the NVIDIA driver what it is, without CuPy, to say which CuPy to install."""

import ctypes
import re
import sys
from dataclasses import dataclass

# Device attributes, by their numbers in cuda.h. The driver's library has no names for them, and CuPy has not all.
KILOHERTZ = 13  # CLOCK_RATE
PROCESSORS = 16  # MULTIPROCESSOR_COUNT
RESIDENT_THREADS = 39  # MAX_THREADS_PER_MULTIPROCESSOR
FP64_RATIO = 87  # SINGLE_TO_DOUBLE_PRECISION_PERF_RATIO
_CAPABILITY_MAJOR, _CAPABILITY_MINOR = 75, 76


@dataclass(frozen=True)
class Driver:
    cuda_version: int  # 13000 for CUDA 13.0
    capability: int  # 86 for sm_86

    @property
    def advice(self) -> str:
        """Two CuPy packages in one environment break each other, so it never adds one to another."""
        if self.cuda_version < 12000:
            return "Update the NVIDIA driver to version 525 or later"
        majors = (13, 12) if self.cuda_version >= 13000 and self.capability >= 75 else (12,)
        installed = installed_cupys()
        if installed == ["cupy"]:  # conda's name for it
            return f'Run: conda install -c conda-forge "cupy>=14" "cuda-version={majors[0]}"'
        kept = next((major for major in majors if installed == [f"cupy-cuda{major}x"]), None)
        major = kept or majors[0]
        install = f'pip install "cupy-cuda{major}x>=14" "cuda-toolkit[cudart,nvrtc]=={major}.*"'
        if installed and not kept:
            return f"Run: pip uninstall -y {' '.join(installed)}, and then: {install}"
        return f"Run: {install}"


def installed_cupys() -> list[str]:
    from importlib import metadata

    names = {(package.name or "").lower().replace("_", "-") for package in metadata.distributions()}
    return sorted(name for name in names if re.fullmatch(r"cupy(-(cuda|rocm).*)?", name))


def find_driver() -> Driver | None:
    try:
        cuda = ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return None
    version, major, minor = ctypes.c_int(), ctypes.c_int(), ctypes.c_int()
    failed = (
        cuda.cuInit(0)
        or cuda.cuDriverGetVersion(ctypes.byref(version))
        or cuda.cuDeviceGetAttribute(ctypes.byref(major), _CAPABILITY_MAJOR, 0)
        or cuda.cuDeviceGetAttribute(ctypes.byref(minor), _CAPABILITY_MINOR, 0)
    )
    return None if failed else Driver(version.value, 10 * major.value + minor.value)
