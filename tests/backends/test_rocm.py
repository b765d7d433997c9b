"""What can be checked of CuPy's ROCm build without an AMD card."""

import ctypes
import sys

import numpy as np
import pytest
from test_backends import MODULES

import gpufractal as g
from gpufractal.backends import open_backend, rocm

RADEON = {
    "name": b"Radeon",
    "gcnArchName": b"gfx1100",
    "multiProcessorCount": 3,
    "maxThreadsPerMultiProcessor": 2048,
    "clockRate": 2_000_000,
}


def hiprtc_log(hiprtc, source, options):
    """Empty if it compiles."""
    program, size = ctypes.c_void_p(), ctypes.c_size_t()
    assert hiprtc.hiprtcCreateProgram(ctypes.byref(program), source.encode(), b"", 0, None, None) == 0
    words = (ctypes.c_char_p * len(options))(*(each.encode() for each in options))
    status = hiprtc.hiprtcCompileProgram(program, len(options), words)
    hiprtc.hiprtcGetProgramLogSize(program, ctypes.byref(size))
    hiprtc.hiprtcGetProgramLog(program, log := ctypes.create_string_buffer(size.value + 1))
    hiprtc.hiprtcDestroyProgram(ctypes.byref(program))
    return f"status {status}: {log.value.decode()}" if status else ""


@pytest.mark.parametrize("architecture", ["gfx90a", "gfx1030", "gfx1100"])
@pytest.mark.slow
def test_hiprtc_compiles_every_kernel(architecture):
    try:
        hiprtc = ctypes.CDLL("libhiprtc.so")
    except OSError:
        pytest.skip("it needs ROCm's libhiprtc.so on the library path")
    options = [*rocm.OPTIONS, f"--offload-arch={architecture}"]
    assert "undeclared" in hiprtc_log(hiprtc, "int k() { return missing; }", options)
    for module in MODULES:
        assert hiprtc_log(hiprtc, module.source, options) == "", module.name


@pytest.mark.parametrize(
    ("architecture", "is_fast"), [(b"gfx1100", False), (b"gfx90a:sramecc+:xnack-", True)]
)
def test_it_asks_nothing_that_hip_cannot_answer(simulator, monkeypatch, architecture, is_fast):
    scene = g.Scene().replace(size="24x16", iterations=30)
    simulator.install(devices=2)
    wanted = g.compute(scene, backend="cuda", device=1)  # and its kernels are built, by NVRTC
    cuda = sys.modules["cupy"].cuda
    monkeypatch.setattr(cuda.runtime, "is_hip", True)
    monkeypatch.setattr(cuda.runtime, "getDeviceProperties", lambda _: RADEON | {"gcnArchName": architecture})
    monkeypatch.setattr(cuda.runtime, "deviceGetAttribute", None)
    monkeypatch.setattr(cuda.driver, "ctxGetCurrent", None)
    hardware = open_backend("cuda", device=1).hardware
    assert (hardware.fast_doubles, hardware.busy_lanes) == (is_fast, 3 * 2048)
    np.testing.assert_array_equal(g.compute(scene, backend="cuda", device=1), wanted)
