"""Compiles a module's CUDA source to SPIR-V, with the Clang in the ziglang wheel."""

import re
from pathlib import Path

from gpufractal.backends import compiler, kernel_cache
from gpufractal.backends.builds import Check
from gpufractal.backends.source import Module
from gpufractal.errors import RunError

# In two steps, because Clang's own way from HIP to SPIR-V needs a translator that the wheel lacks.
_TO_BITCODE = (
    "-x hip --offload=spirv64 --offload-device-only -nogpuinc -nogpulib -std=c++17 -O2 -w -fwrapv"
    " -Wno-c++11-narrowing -ffp-contract=off -fno-slp-vectorize -fno-vectorize -fuse-cuid=none -emit-llvm -c"
)
_TO_SPIRV = "-x ir --target=spirv64v1.2 -w -c"


def _with_offsets(declaration: re.Match[str]) -> str:
    """OpenCL passes whole buffers. So after its parameters, a kernel takes each array's offset into its own."""
    arrays = re.findall(r"\*\s+(\w+)", re.sub(r"//.*", "", declaration[1]))
    offsets = "".join(f", u64 {name}_offset" for name in arrays)
    return f"{declaration[1]}{offsets}) {{{''.join(f' {name} += {name}_offset;' for name in arrays)}"


def compiled(module: Module, has_wide_atomics: bool, check_wanted: Check = lambda: None) -> bytes:
    if not (zig := compiler.zig()):
        raise RunError("its compiler is not installed. Run: pip install ziglang")
    kernels = re.sub(r"(KERNEL \w+\(Span span,[^)]*)\) {", _with_offsets, module.source)
    source = f"#define ATOMICS_64 {int(has_wide_atomics)}\n{kernels}".encode("ascii")

    def compile_now() -> bytes:
        first, second = ([zig[0], "clang", *options.split()] for options in (_TO_BITCODE, _TO_SPIRV))
        bitcode = compiler.translated(first, source, ("kernel.cu", "kernel.bc"), check_wanted)
        return compiler.translated(second, bitcode, ("kernel.bc", "kernel.spv"), check_wanted)

    key = kernel_cache.key_for(Path(zig[0]).stat().st_size, _TO_BITCODE, _TO_SPIRV, source)
    return kernel_cache.remembered(key, ".spv", compile_now)
