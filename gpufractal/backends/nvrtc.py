"""Compiles a module for the current device, through our own cache: CuPy's has no bound."""

import os
from typing import Any

from gpufractal.backends import kernel_cache, rocm
from gpufractal.errors import RunError

OPTIONS = ("--std=c++17", "--fmad=false", "-ftz=true")
_SUFFIX = ".cubin"


class CompileError(RunError):
    """For a kernel that always compiles, the installation is at fault."""


def _compiled(source: str, options: tuple[str, ...]) -> bytes:
    from cupy.cuda import compiler, runtime

    try:
        return compiler.compile_using_nvrtc(source, options, cache_in_memory=True)[0]
    except compiler.CompileException as error:
        lines = str(error).strip().splitlines() or ["it gave no reason"]
        cause = next((line for line in lines if "error" in line), lines[0])
        raise CompileError(f"{'hipRTC' if runtime.is_hip else 'NVRTC'} failed: {cause[:300]}") from error


def _binary(source: str) -> bytes:
    from cupy.cuda import Device, nvrtc, runtime

    if runtime.is_hip:
        options: tuple[str, ...] = rocm.OPTIONS
        target: object = rocm.architecture_of(runtime.getDeviceProperties(Device().id))
    else:
        options = OPTIONS
        target = Device().compute_capability, os.environ.get("CUPY_COMPILE_WITH_PTX")
    key = kernel_cache.key_for(nvrtc.getVersion(), target, options, source)
    return kernel_cache.remembered(key, _SUFFIX, lambda: _compiled(source, options))


def load_module(source: str) -> Any:
    from cupy.cuda import Module

    module = Module()
    module.load(_binary(source))
    return module
