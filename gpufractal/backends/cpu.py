"""The kernels as SIMD code for this processor. A launch runs in the thread that asks for it."""

import ctypes
import threading
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from gpufractal.backends import compiler
from gpufractal.backends.base import Backend, wait_for
from gpufractal.backends.hardware import Hardware
from gpufractal.backends.probe import prove
from gpufractal.backends.source import MODULES_KEPT, Module, signature
from gpufractal.errors import RunError

INSTALL_HINT = "Install a C++ compiler, or run: pip install ziglang"


class Span(ctypes.Structure):
    _fields_ = (("first", ctypes.c_int), ("last", ctypes.c_int), ("stop", ctypes.c_void_p))


def _c_type(dtype: np.dtype) -> Any:
    if not dtype.names:
        return np.ctypeslib.as_ctypes_type(dtype)
    return type(
        "Struct", (ctypes.Structure,), {"_fields_": [(name, _c_type(dtype[name])) for name in dtype.names]}
    )


def _address(array: np.ndarray) -> int:
    try:
        return ctypes.addressof(
            ctypes.c_char.from_buffer(array.data)
        )  # several times as fast as asking NumPy
    except (TypeError, ValueError):  # it is read-only, or empty
        return array.ctypes.data


@lru_cache(4 * MODULES_KEPT)
def _bound(library: ctypes.CDLL, module: Module, kernel: str) -> Callable[[Span, list[Any]], None]:
    function = library[kernel]
    parameters = signature(module, kernel)
    types = [
        ctypes.c_void_p if parameter.is_pointer else _c_type(parameter.dtype) for parameter in parameters
    ]
    function.argtypes = [Span, *types]
    function.restype = None

    def call(span: Span, arguments: list[Any]) -> None:
        converted = (
            _address(value) if kind is ctypes.c_void_p else kind.from_buffer_copy(value)
            for kind, value in zip(types, arguments, strict=True)
        )
        function(span, *converted)

    return call


class CpuBackend(Backend):
    name = "cpu"
    hardware = Hardware(name, bucket_bytes=40 << 20)
    toolchain: compiler.Compiler

    def __init__(self, threads: int) -> None:
        super().__init__(threads)
        failures = []
        for self.toolchain in compiler.compilers():
            try:
                prove(self)
                break
            except RunError as error:
                failures.append(str(error))
            except BaseException:
                self.close()  # nobody else can, and its compiler would go on
                raise
        else:
            raise RunError(f"{'; '.join(failures) or 'no C++ compiler was found'}. {INSTALL_HINT}")
        processor = compiler.processor().splitlines()[0]
        self.detail = f"{processor}, {threads} threads, built by {Path(self.toolchain[0]).name}"

    @property
    def arithmetic(self) -> Hashable:
        return self.name, self.toolchain, compiler.processor()

    def _build(self, module: Module, check_wanted: Callable[[], None]) -> ctypes.CDLL:
        return compiler.load_library(self.toolchain, module.source, check_wanted)

    def _launch_lanes(self, module: Module, cost: float) -> int:
        return 1 << 31  # a launch can be called off between groups, so it needs no limit

    def _run(
        self, module: Module, kernel: str, first: int, last: int, cost: float, arguments: list[Any]
    ) -> None:
        call = _bound(self._built(module), module, kernel)
        span = Span(first, last, _address(self._cancel_token.holders))
        if (last - first) * cost < 1e9 or threading.current_thread() is not threading.main_thread():
            call(span, arguments)
        else:  # the main thread must stay free to hear Ctrl-C
            with ThreadPoolExecutor(1) as helper:
                try:
                    wait_for(helper.submit(call, span, arguments))
                except BaseException:
                    with self.stopping():
                        helper.shutdown()
                    raise
        self.check_stop()
