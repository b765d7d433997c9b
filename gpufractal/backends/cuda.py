"""The kernels on NVIDIA GPUs, through CuPy."""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from gpufractal.backends import nvidia, nvrtc
from gpufractal.backends.base import Array, Backend
from gpufractal.backends.cuda_context import on_device
from gpufractal.backends.hardware import Hardware, common_to
from gpufractal.backends.launch_sizes import LaunchSizes
from gpufractal.backends.probe import prove
from gpufractal.backends.source import Module
from gpufractal.backends.streams import STREAMS, streams_of
from gpufractal.errors import RunError, notice
from gpufractal.integers import ceil_div
from gpufractal.job import current_job

_PINNED_BYTES = 1 << 28  # a larger copy is a whole array of numbers, which is made once
_KEPT_BYTES = 1 << 28  # what the pool may hold between jobs
_SPAN = np.dtype([("first", "i4"), ("last", "i4")])


def _cause(error: BaseException) -> str:
    if isinstance(error, ModuleNotFoundError):
        return "CuPy is not installed"
    return " ".join(str(error).split())[:400]


def _why_no_card(driver: nvidia.Driver | None) -> str:
    if driver is None:
        return "no NVIDIA driver was found"
    return f"the NVIDIA driver did not start: {nvidia.explained(driver.status, driver.cause)}"


def open_cards(threads: int, devices: Sequence[int] | None, interactive: bool) -> "CudaBackend":
    """The first card, whose threads use all. Those that are named must all work; of the rest, one is enough."""
    driver = nvidia.find_driver()
    advice = f". {driver.advice}" if driver and not driver.status else ""
    if not advice and "cupy" not in sys.modules:  # importing CuPy to find out takes half a second
        raise RunError(_why_no_card(driver))
    try:
        import cupy

        present = range(cupy.cuda.runtime.getDeviceCount())
    except Exception as error:  # CuPy's errors have no common base
        raise RunError(_cause(error) + advice if advice else _why_no_card(driver)) from None
    if missing := [index for index in devices or () if index not in present]:
        raise RunError(f"there is no device {missing[0]}; this machine has {', '.join(map(str, present))}")

    with ThreadPoolExecutor(len(present)) as pool:  # each takes a tenth of a second or more to start
        opening = {
            index: pool.submit(CudaBackend, threads, index, interactive) for index in devices or present
        }
    failures = {index: cause for index, card in opening.items() if (cause := card.exception())}
    cards = [card.result() for index, card in opening.items() if index not in failures]
    for index, failure in failures.items():
        why = f"device {index}: {_cause(failure)}" if len(present) > 1 else _cause(failure)
        if devices or not cards:  # if another card works, the installation is not at fault
            is_explained = isinstance(failure, RunError) and not isinstance(failure, nvrtc.CompileError)
            raise RunError(why + ("" if cards or is_explained else advice)) from failure
        notice(f"not using {why}")
    cards[0].lead(cards)
    return cards[0]


class CudaBackend(Backend):
    name = "cuda"
    launches_ahead = 1
    deep_budget = 1 << 15
    first_deep_budget = 96  # a shallow view's few long orbits then share warps, and one launch
    uses_host_threads = False

    def __init__(self, threads: int, index: int, interactive: bool) -> None:
        import cupy

        super().__init__(threads)
        self._cupy = cupy
        self.array_type = cupy.ndarray
        self.index = index
        self.cards = [self]
        self.toolchain = self.name, index
        self.streams = streams_of(index, high_priority=interactive)
        runtime = cupy.cuda.runtime
        with self.on_stream():
            processors, resident, kilohertz, fp64_ratio = (
                runtime.deviceGetAttribute(fact, index)
                for fact in (nvidia.PROCESSORS, nvidia.RESIDENT_THREADS, nvidia.KILOHERTZ, nvidia.FP64_RATIO)
            )
            self.sizes = LaunchSizes(processors, resident, 1e3 * kilohertz, fp64_ratio)
            prove(self)
            free = self._free_bytes()
            name = runtime.getDeviceProperties(index)["name"].decode()
        if free < 4 << 20:
            raise RunError(f"the GPU has only {free / 2**20:.1f} MB free")
        self.hardware = Hardware(
            self.name,
            fast_doubles=fp64_ratio <= 4,
            free_bytes=free,
            busy_lanes=processors * resident,
            tile_samples=1 << 25,
            bands=1,
            histogram_bytes=1 << 31,
            cloud_runs=1 << 17,
            samples_a_part=1024,  # so that the table of parts is small beside the picture
        )
        self.detail = f"{name}, {free / 2**30:.1f} GB free, FP64 at 1/{fp64_ratio}"

    def _free_bytes(self) -> float:
        pool = self._cupy.get_default_memory_pool()
        free = self._cupy.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
        limit = pool.get_limit() or math.inf  # which CUPY_GPU_MEMORY_LIMIT sets
        return float(min(free, limit - pool.used_bytes()))

    def lead(self, cards: list["CudaBackend"]) -> None:
        """This card plans a job that all these share."""
        self.cards = cards
        self.thread_devices = [card for _ in range(STREAMS) for card in cards]
        self.devices = tuple(card.index for card in cards)
        if len(cards) > 1:  # bands differ in cost, so each card takes several
            self.hardware = common_to([card.hardware for card in cards], bands=4 * len(cards))
            self.detail = "; ".join(f"device {card.index}: {card.detail}" for card in cards)
        self.detail += f", CuPy {self._cupy.__version__}"
        cancel_token = current_job().cancel_token or self._cancel_token  # cards are opened in other threads
        for card in cards:
            card._cancel_token = cancel_token

    @property
    def units(self) -> int:
        return len(self.cards)

    def empty(self, shape: int | tuple[int, ...], dtype: DTypeLike) -> Array:
        with self.on_stream():
            return self._cupy.empty(shape, dtype)

    def scratch(self, name: str, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
        return self.empty(shape, dtype)  # CuPy's pool already reuses memory

    def zeros(self, shape: int | tuple[int, ...], dtype: DTypeLike) -> Array:
        with self.on_stream():
            return self._cupy.zeros(shape, dtype)

    def put(self, array: np.ndarray) -> Array:
        with self.on_stream():
            return self._cupy.asarray(np.ascontiguousarray(array))

    def detached(self, array: Array) -> Array:
        return array

    def put_into(self, target: Array, array: np.ndarray) -> None:
        with self.on_stream():
            target.set(np.ascontiguousarray(array))
            self.wait()

    def _host_array(self, like: Array) -> np.ndarray:
        """Pinned memory is copied to twice as fast, and while kernels run. The system may have none to give."""
        if 0 < like.nbytes <= _PINNED_BYTES:
            with suppress(self._cupy.cuda.runtime.CUDARuntimeError):
                memory = self._cupy.cuda.alloc_pinned_memory(like.nbytes)
                return np.frombuffer(memory, like.dtype, like.size).reshape(like.shape)
        return np.empty(like.shape, like.dtype)

    def get_later(self, array: Array) -> Callable[[], np.ndarray]:
        with self.on_stream():
            copy = array.get(out=self._host_array(array), blocking=False)
            wait_for_copy = self.streams.arrival_of(copy)

        def wait() -> np.ndarray:
            wait_for_copy()
            return copy

        return wait

    def on_stream(self) -> AbstractContextManager[None]:
        return self.streams.on_stream()

    def wait(self) -> None:
        with self.on_stream():
            self.streams.wait()

    def close(self) -> None:
        pool = self._cupy.get_default_memory_pool()
        for card in self.cards:
            Backend.close(card)
            with suppress(RunError), on_device(card.index):  # the job has reported a lost context already
                if pool.free_bytes() > _KEPT_BYTES:
                    pool.free_all_blocks()
                    self._cupy.get_default_pinned_memory_pool().free_all_blocks()

    @contextmanager
    def watched(self) -> Iterator[Callable[[], float]]:
        with ExitStack() as stack:
            clocks = [stack.enter_context(card.streams.watched()) for card in self.cards]
            yield lambda: sum(seconds() for seconds in clocks) / len(clocks)

    def longest_run(self, module: Module) -> float:
        return min(super().longest_run(module), self.sizes.longest_run(module))

    def lanes_at_once(self, module: Module) -> int:
        return self.sizes.lanes_at_once(module)

    def launch(
        self, module: Module, kernel: str, lanes: int | range, cost: float, /, **arguments: Any
    ) -> None:
        self.sizes.start(module)
        super().launch(module, kernel, lanes, cost, **arguments)

    def _launch_lanes(self, module: Module, cost: float) -> int:
        return self.sizes.lanes(module, cost)

    def _build(self, module: Module, check_wanted: Callable[[], None]) -> Any:
        with on_device(self.index):
            return nvrtc.load_module(module.source)

    def _run(
        self, module: Module, kernel: str, first: int, last: int, cost: float, arguments: list[Any]
    ) -> None:
        function = self._built(module).get_function(kernel)
        lanes = last - first
        block = self.sizes.block(module, lanes)
        span = np.array((first, last), _SPAN)
        self.streams.timed(
            partial(function, (ceil_div(lanes, block),), (block,), (span, *arguments)),
            partial(self.sizes.note_time, module, lanes, cost),
        )
