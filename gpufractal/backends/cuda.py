"""The kernels on an NVIDIA GPU, through CuPy."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from queue import SimpleQueue
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from gpufractal.backends import nvidia
from gpufractal.backends.base import GROUP, Array, Backend
from gpufractal.backends.probe import prove
from gpufractal.backends.source import Module
from gpufractal.errors import RunError

OPTIONS = ("--std=c++17", "--fmad=false")
LAUNCH_SECONDS = 0.1
STREAMS = 2  # one band is copied back while the next is computed
_BYTES_A_SAMPLE = 256  # the most that any job holds for each sample of a tile
_SPAN = np.dtype([("first", "i4"), ("last", "i4")])
COMPILED: dict[tuple[Module, str], Any] = {}
_compiling = threading.Lock()


def _compiled(module: Module, kernel: str) -> Any:
    import cupy

    with _compiling:
        if (module, kernel) not in COMPILED:
            function = cupy.RawKernel(module.source, kernel, OPTIONS)
            function.compile()
            COMPILED[module, kernel] = function
        return COMPILED[module, kernel]


class CudaBackend(Backend):
    name = "cuda"
    busy_lanes = 1 << 15
    deep_budget = 1 << 15

    def __init__(self, threads: int) -> None:
        super().__init__(threads)
        driver = nvidia.find_driver()
        if not driver and "cupy" not in sys.modules:  # importing CuPy to find out takes half a second
            raise RunError("no NVIDIA driver was found")
        try:
            self._open()
        except Exception as error:  # CuPy's errors have no common base
            cause = (
                "CuPy is not installed"
                if isinstance(error, ModuleNotFoundError)
                else str(error).strip()[:300]
            )
            raise RunError(f"{cause}. {driver.advice}" if driver else cause) from error

    def _open(self) -> None:
        import cupy

        self._cupy, self.array_type = cupy, cupy.ndarray
        runtime = cupy.cuda.runtime
        processors, kilohertz, self._fp64_ratio = (
            runtime.deviceGetAttribute(fact, 0)
            for fact in (nvidia.PROCESSORS, nvidia.KILOHERTZ, nvidia.FP64_RATIO)
        )
        self.fast_doubles = self._fp64_ratio <= 4
        self._rate = processors * 64 * kilohertz * 1e3  # no card has fewer than 64 lanes a processor
        self._slowdown: dict[Module, float] = {}
        self._streams: SimpleQueue[Any] = SimpleQueue()
        for _ in range(STREAMS):
            self._streams.put(cupy.cuda.Stream())
        prove(self)
        free = self.free_bytes()
        if free < 4 << 20:
            raise RunError(f"the GPU has only {free / 2**20:.1f} MB free")
        self.tile_samples = int(min(1 << 22, free / STREAMS / _BYTES_A_SAMPLE))
        name = runtime.getDeviceProperties(0)["name"].decode()
        self.detail = (
            f"{name}, {free / 2**30:.1f} GB free, FP64 at 1/{self._fp64_ratio}, CuPy {cupy.__version__}"
        )

    def empty(self, shape: int | tuple[int, ...], dtype: DTypeLike) -> Array:
        return self._cupy.empty(shape, dtype)

    def scratch(self, name: str, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
        return self.empty(shape, dtype)  # CuPy's pool already reuses memory

    def zeros(self, shape: int | tuple[int, ...], dtype: DTypeLike) -> Array:
        return self._cupy.zeros(shape, dtype)

    def put(self, array: np.ndarray) -> Array:
        on_device = self._cupy.asarray(np.ascontiguousarray(array))
        self._cupy.cuda.get_current_stream().synchronize()  # other threads' streams may read it
        return on_device

    def get(self, array: Array) -> np.ndarray:
        return array.get()

    @contextmanager
    def turn(self) -> Iterator[None]:
        stream = self._streams.get()
        try:
            with stream:
                yield
        finally:
            self._streams.put(stream)

    def free_bytes(self) -> float:
        return float(
            self._cupy.cuda.runtime.memGetInfo()[0] + self._cupy.get_default_memory_pool().free_bytes()
        )

    def _launch_work(self, module: Module) -> float:
        penalty = max(1, self._fp64_ratio / 2) if module["REAL_BITS"] == 64 else 1
        return LAUNCH_SECONDS * self._rate / penalty / self._slowdown.get(module, 1.0)

    def _run(
        self, module: Module, kernel: str, first: int, last: int, cost: float, arguments: list[Any]
    ) -> None:
        function = _compiled(module, kernel)
        began = time.perf_counter()
        function((-(-(last - first) // GROUP),), (GROUP,), (np.array((first, last), _SPAN), *arguments))
        self._cupy.cuda.get_current_stream().synchronize()
        # The rate above is the card's best; where memory or divergence holds it back, launches shrink.
        if (overrun := (time.perf_counter() - began) / LAUNCH_SECONDS) > 2:
            self._slowdown[module] = min(64.0, self._slowdown.get(module, 1.0) * overrun)
