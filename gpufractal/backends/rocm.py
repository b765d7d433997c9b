"""What differs when CuPy is its ROCm build, which runs the cuda back end on AMD's cards."""

from pathlib import Path
from typing import Any

from gpufractal.backends.launch_sizes import LaunchSizes
from gpufractal.backends.nvidia import installed_cupys

OPTIONS = ("-std=c++17", "-ffp-contract=off", "-fgpu-flush-denormals-to-zero", "-Wno-c++11-narrowing")
ADVICE = "Check that rocminfo lists the card and that CuPy is built for this ROCm, or use --backend cpu"
_FAST_DOUBLES = "gfx908", "gfx90a", "gfx94", "gfx95"  # Instinct cards


def is_ready() -> bool:
    """Whether AMD's driver and such a CuPy are both there. Importing CuPy to find out takes half a second."""
    return Path("/dev/kfd").exists() and any("rocm" in name for name in installed_cupys())


def architecture_of(properties: dict[str, Any]) -> str:
    return properties["gcnArchName"].decode()


def launch_sizes(properties: dict[str, Any]) -> LaunchSizes:
    """HIP numbers its attributes in another way than CUDA, and has none for FP64."""
    return LaunchSizes(
        properties["multiProcessorCount"],
        properties["maxThreadsPerMultiProcessor"],
        1e3 * properties["clockRate"],
        fp64_ratio=2 if architecture_of(properties).startswith(_FAST_DOUBLES) else 32,
    )
