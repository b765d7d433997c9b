"""A `cpu` back end whose kernels are built for another system, with the product's own options, and run in an emulator."""

import os
import re
import struct
import subprocess
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpufractal.backends import compiler
from gpufractal.backends.base import Backend
from gpufractal.backends.cpu import CpuBackend
from gpufractal.backends.source import signature


class Target(NamedTuple):
    system: str
    machine: str
    cpu: str
    server_target: str
    emulator: list[str]


TARGETS = {
    "arm": Target(
        "linux",
        "aarch64",
        "apple_m1",
        "aarch64-linux-gnu",
        ["qemu-aarch64", "-cpu", "max", "-L", "/usr/aarch64-linux-gnu"],
    ),
    "windows": Target("win32", "AMD64", "haswell", "x86_64-windows-gnu", ["wine"]),
    "sse2": Target("linux", "x86_64", "x86_64", "x86_64-linux-gnu", ["qemu-x86_64", "-cpu", "qemu64"]),
}


def _with_callers(module):
    """Each kernel gains a function that takes its arguments as blocks."""
    callers = ""
    for kernel in re.findall(r"KERNEL (\w+)\(Span", module.source):
        given = ", ".join(f"Block{{blocks[{k + 1}]}}" for k in range(len(signature(module, kernel))))
        callers += f"KERNEL call_{kernel}(void** blocks) {{ const int *ends = (int*)blocks[0], stop = 0; "
        callers += f"[[clang::noinline]] {kernel}({{ends[0], ends[1], &stop}}, {given}); }}\n"
    block = "struct Block { void* at; template <class T> operator T*() { return (T*)at; } template <class T> operator T() { return *(T*)at; } };"
    return f"{module.source}\n{block}\n{callers}"


class Emulated(Backend):
    name, hardware = "cpu", CpuBackend.hardware

    def __init__(self, target, folder):
        super().__init__(1)
        self.target, self.folder, self.libraries, self.detail = target, Path(folder), {}, str(target)
        server = self.folder / "server.exe"
        subprocess.run(
            [
                *compiler.zig(),
                "-O2",
                "-target",
                target.server_target,
                Path(__file__).with_name("server.c"),
                "-o",
                server,
            ],
            check=True,
        )
        env = os.environ | {"WINEDEBUG": "-all", "WINEPREFIX": str(self.folder / "wine")}
        self.server = subprocess.Popen(
            [*target.emulator, server], stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=folder, env=env
        )

    def _library(self, module):
        if module not in self.libraries:
            self.libraries[module] = name = (
                f"{len(self.libraries)}.{'dll' if self.target.system == 'win32' else 'so'}"
            )
            compiler.compile_library(
                compiler.zig(),
                compiler.zig_target(*self.target[:3]),
                _with_callers(module),
                self.folder / name,
            )
        return f"./{self.libraries[module]}"

    def _launch_lanes(self, module, cost):
        return 1 << 31

    def _run(self, module, kernel, first, last, cost, arguments):
        heads = [self._library(module).encode(), f"call_{kernel}".encode(), struct.pack("<ii", first, last)]
        blocks = heads + [np.asarray(value).tobytes() for value in arguments]
        self.server.stdin.write(
            struct.pack("<Q", len(blocks))
            + b"".join(struct.pack("<Q", len(block)) + block for block in blocks)
        )
        self.server.stdin.flush()
        for value, before in zip([*heads, *arguments], blocks, strict=True):
            if len(after := self.server.stdout.read(len(before))) < len(before):
                raise RuntimeError(f"{kernel} ended the emulator, with status {self.server.wait()}")
            if after != before:
                value[...] = np.frombuffer(after, value.dtype).reshape(value.shape)
