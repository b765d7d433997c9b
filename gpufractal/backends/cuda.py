"""The kernels on NVIDIA GPUs, through CuPy."""

import math
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from gpufractal.backends import nvidia
from gpufractal.backends.base import GROUP, SHARED_BRAKE, Array, Backend
from gpufractal.backends.hardware import Hardware, common_to
from gpufractal.backends.probe import prove
from gpufractal.backends.source import Module
from gpufractal.backends.streams import STREAMS, streams_of
from gpufractal.errors import RunError, notice

OPTIONS = ("--std=c++17", "--fmad=false")
LAUNCH_SECONDS = 0.1  # a display driver ends a launch after about 2
_LANES_A_PROCESSOR = 64  # no card has fewer
_THREADS_A_PROCESSOR = 512  # enough to hide each other's latency, in floats
_MOST_SLOWDOWN = 64.0
_PINNED_BYTES = 1 << 28  # a larger copy is a whole array of numbers, which is made once
_KEPT_BYTES = 1 << 28  # what the pool may hold between jobs
_NO_DRIVER = "no NVIDIA driver was found"
_IN_MEMORY = "CUPY_CACHE_IN_MEMORY"
_SPAN = np.dtype([("first", "i4"), ("last", "i4")])
COMPILED: dict[tuple[Module, str, int], Any] = {}
_compiling = threading.Lock()


@contextmanager
def _cached_on_disk(is_wanted: bool) -> Iterator[None]:
    """CuPy never trims its cache, and there is no end to the formulas that can be typed."""
    if is_wanted or _IN_MEMORY in os.environ:
        yield
        return
    os.environ[_IN_MEMORY] = "1"
    try:
        yield
    finally:
        del os.environ[_IN_MEMORY]


def _compiled(module: Module, kernel: str, device: int) -> Any:
    import cupy

    with _compiling:
        if (key := (module, kernel, device)) not in COMPILED:
            function = cupy.RawKernel(module.source, kernel, OPTIONS)
            with _cached_on_disk(not module.get("TYPED")):
                function.compile()
            COMPILED[key] = function
        return COMPILED[key]


def _cause(error: BaseException) -> str:
    return "CuPy is not installed" if isinstance(error, ModuleNotFoundError) else str(error).strip()[:300]


def open_cards(threads: int, devices: Sequence[int] | None) -> "CudaBackend":
    """The first card, with seats on all. Those that are named must all work; of the rest, one is enough."""
    driver = nvidia.find_driver()
    if not driver and "cupy" not in sys.modules:  # importing CuPy to find out takes half a second
        raise RunError(_NO_DRIVER)
    advice = f". {driver.advice}" if driver else ""
    try:
        import cupy

        present = range(cupy.cuda.runtime.getDeviceCount())
    except Exception as error:  # CuPy's errors have no common base
        raise RunError(_cause(error) + advice if driver else _NO_DRIVER) from None
    if missing := [index for index in devices or () if index not in present]:
        raise RunError(f"there is no device {missing[0]}; this machine has {', '.join(map(str, present))}")

    with ThreadPoolExecutor(len(present)) as pool:  # each takes a tenth of a second or more to start
        opening = {index: pool.submit(CudaBackend, threads, index) for index in devices or present}
    failures = {index: cause for index, card in opening.items() if (cause := card.exception())}
    cards = [card.result() for index, card in opening.items() if index not in failures]
    for index, failure in failures.items():
        why = f"device {index}: {_cause(failure)}" if len(present) > 1 else _cause(failure)
        if devices or not cards:  # if another card works, the installation is not at fault
            raise RunError(why + ("" if cards or isinstance(failure, RunError) else advice)) from failure
        notice(f"not using {why}")
    cards[0].lead(cards)
    return cards[0]


class CudaBackend(Backend):
    name = "cuda"
    launches_ahead = 1
    deep_budget = 1 << 15
    first_deep_budget = 96  # a shallow view's few long orbits then share warps, and one launch
    uses_host_threads = False

    def __init__(self, threads: int, index: int) -> None:
        import cupy

        super().__init__(threads)
        self._cupy, self.array_type, self.index, self.cards = cupy, cupy.ndarray, index, [self]
        self.streams, runtime = streams_of(index), cupy.cuda.runtime
        self._processors, self._resident, kilohertz, self._fp64_ratio = (
            runtime.deviceGetAttribute(fact, index)
            for fact in (nvidia.PROCESSORS, nvidia.RESIDENT_THREADS, nvidia.KILOHERTZ, nvidia.FP64_RATIO)
        )
        self._rate = self._processors * _LANES_A_PROCESSOR * kilohertz * 1e3
        self._slowdown: dict[Module, float] = {}
        with self.turn():
            prove(self)
            free = float(runtime.memGetInfo()[0] + cupy.get_default_memory_pool().free_bytes())
        if free < 4 << 20:
            raise RunError(f"the GPU has only {free / 2**20:.1f} MB free")
        self.hardware = Hardware(
            self.name,
            fast_doubles=self._fp64_ratio <= 4,
            free_bytes=free,
            busy_lanes=self._processors * self._resident,
            tile_samples=1 << 25,
            bands=1,
            histogram_bytes=1 << 31,
            cloud_runs=1 << 17,
            samples_a_part=1024,  # so that the table of parts is small beside the picture
        )
        name = runtime.getDeviceProperties(index)["name"].decode()
        self.detail = f"{name}, {free / 2**30:.1f} GB free, FP64 at 1/{self._fp64_ratio}"

    def lead(self, cards: list["CudaBackend"]) -> None:
        """This card plans a job that all these share."""
        self.cards, self.seats = cards, [card for _ in range(STREAMS) for card in cards]
        self.devices = tuple(card.index for card in cards)
        if len(cards) > 1:  # bands differ in cost, so each card takes several
            self.hardware = common_to([card.hardware for card in cards], bands=4 * len(cards))
            self.detail = "; ".join(f"device {card.index}: {card.detail}" for card in cards)
        self.detail += f", CuPy {self._cupy.__version__}"
        brake = SHARED_BRAKE.get() or self._brake  # cards are opened in other threads
        for card in cards:
            card._brake = brake

    @property
    def units(self) -> int:
        return len(self.cards)

    def empty(self, shape: int | tuple[int, ...], dtype: DTypeLike) -> Array:
        with self.turn():
            return self._cupy.empty(shape, dtype)

    def scratch(self, name: str, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
        return self.empty(shape, dtype)  # CuPy's pool already reuses memory

    def zeros(self, shape: int | tuple[int, ...], dtype: DTypeLike) -> Array:
        with self.turn():
            return self._cupy.zeros(shape, dtype)

    def put(self, array: np.ndarray) -> Array:
        with self.turn():
            return self._cupy.asarray(np.ascontiguousarray(array))

    def put_into(self, target: Array, array: np.ndarray) -> None:
        with self.turn():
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
        with self.turn():
            copy = array.get(out=self._host_array(array), blocking=False)
            arrived = self.streams.mark()

        def wait() -> np.ndarray:
            arrived.synchronize()
            return copy

        return wait

    def turn(self) -> AbstractContextManager[None]:
        return self.streams.turn()

    def wait(self) -> None:
        with self.turn():
            self.streams.wait()

    def close(self) -> None:
        pool = self._cupy.get_default_memory_pool()
        for card in self.cards:
            with self._cupy.cuda.Device(card.index):
                if pool.free_bytes() > _KEPT_BYTES:
                    pool.free_all_blocks()
                    self._cupy.get_default_pinned_memory_pool().free_all_blocks()

    @contextmanager
    def watched(self) -> Iterator[Callable[[], float]]:
        with ExitStack() as stack:
            clocks = [stack.enter_context(card.streams.watched()) for card in self.cards]
            yield lambda: sum(seconds() for seconds in clocks) / len(clocks)

    def _penalty(self, module: Module) -> float:
        return max(1, self._fp64_ratio / 2) if module["REAL_BITS"] == 64 else 1

    def _wave(self, module: Module) -> int:
        """The lanes that the card holds at once. Where doubles are slow, one block fills a processor."""
        return self._processors * max(GROUP, int(self._resident / self._penalty(module)))

    def _work(self, module: Module) -> float:
        """Lanes times cost that one launch can do at the card's best."""
        return LAUNCH_SECONDS * self._rate / self._penalty(module)

    def longest_run(self, module: Module) -> float:
        return min(super().longest_run(module), self._work(module) / self._wave(module))

    def lanes_at_once(self, module: Module) -> int:
        return self._processors * max(64, int(_THREADS_A_PROCESSOR / self._penalty(module)))

    def _launch_lanes(self, module: Module, cost: float) -> int:
        return max(self._wave(module), math.ceil(self._work(module) / self._slowdown.get(module, 1.0) / cost))

    def note_time(self, module: Module, lanes: int, cost: float, seconds: float) -> None:
        """Where memory or divergence holds the card back, launches shrink at once, and grow again by doubling."""
        before = self._slowdown.get(module, 1.0)
        share = lanes * cost / self._work(module)
        if lanes >= self._wave(module) and (seconds > 2 * LAUNCH_SECONDS or share * before > 0.25):
            found = seconds / LAUNCH_SECONDS / share
            self._slowdown[module] = min(_MOST_SLOWDOWN, max(1.0, found, before / 2))

    def _run(
        self, module: Module, kernel: str, first: int, last: int, cost: float, arguments: list[Any]
    ) -> None:
        grid, span = (-(-(last - first) // GROUP),), np.array((first, last), _SPAN)
        self.streams.timed(
            partial(_compiled(module, kernel, self.index), grid, (GROUP,), (span, *arguments)),
            partial(self.note_time, module, last - first, cost),
        )
