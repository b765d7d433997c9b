"""Compiles a module for the current device, through our own cache: CuPy's has no bound."""

import os
from contextlib import suppress
from typing import Any

from gpufractal.backends import kernel_cache
from gpufractal.errors import RunError

OPTIONS = ("--std=c++17", "--fmad=false", "-ftz=true")
_SUFFIX = ".cubin"


class CompileError(RunError):
    """For a kernel that always compiles, the installation is at fault."""


def _compiled(source: str) -> bytes:
    from cupy.cuda import compiler

    try:
        return compiler.compile_using_nvrtc(source, OPTIONS, cache_in_memory=True)[0]
    except compiler.CompileException as error:
        lines = str(error).strip().splitlines() or ["it gave no reason"]
        cause = next((line for line in lines if "error" in line), lines[0])
        raise CompileError(f"NVRTC failed: {cause[:300]}") from error


def _binary(source: str) -> bytes:
    from cupy.cuda import Device, nvrtc

    as_ptx = os.environ.get("CUPY_COMPILE_WITH_PTX")
    key = kernel_cache.key_for(nvrtc.getVersion(), Device().compute_capability, as_ptx, OPTIONS, source)
    if path := kernel_cache.find(key, _SUFFIX):
        with suppress(OSError):  # another process may have trimmed the cache since
            return path.read_bytes()
    binary = _compiled(source)
    kernel_cache.keep(key, _SUFFIX, binary)
    return binary


def load_module(source: str) -> Any:
    from cupy.cuda import Module

    module = Module()
    module.load(_binary(source))
    return module
