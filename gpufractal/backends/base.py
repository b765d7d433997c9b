"""What every back end offers: allocate, launch a named kernel, fetch."""

import math
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import Future, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from gpufractal.backends import builds
from gpufractal.backends.hardware import Hardware
from gpufractal.backends.source import Module, Parameter, signature
from gpufractal.integers import ceil_div
from gpufractal.job import current_job

Array = Any  # NumPy's or CuPy's
GROUP = 256  # launches are split at multiples of this, and a kernel may read this far past a row
_GRACE_SECONDS = 0.3  # that a build outlives a stopped job, since the next job may want it too


def padded(count: int, unit: int = 64) -> int:
    return ceil_div(count, unit) * unit


def wait_for(future: Future[Any]) -> Any:
    """Its result. On Windows, one long wait would be deaf to Ctrl-C."""
    while not wait([future], 0.2).done:
        pass
    try:
        return future.result()
    finally:
        del future  # or it and its error would hold each other, and every array of the failed task


class CancelledError(Exception):
    """Another thread gave up on the job."""


class CancelToken:
    """While any thread holds it on, launches raise `CancelledError`."""

    def __init__(self) -> None:
        self.holders = np.zeros(1, np.int32)  # CPU kernels read it too
        self._counting = threading.Lock()
        self._times: deque[float] = deque(maxlen=100)

    def hold(self) -> None:
        with self._counting:
            self.holders[0] += 1
            self._times.append(time.monotonic())

    def was_held(self, start: float, end: float) -> bool:
        with self._counting:
            return any(start <= moment <= end for moment in self._times)

    def release(self) -> None:
        with self._counting:
            self.holders[0] -= 1

    def check(self) -> None:
        if self.holders[0]:
            raise CancelledError


class Backend(ABC):
    """One device. Within `on_stream`, launches may still be running when they return, but run in order."""

    name: str
    detail: str
    hardware: Hardware  # what plans are made for: on a cluster, the workers' and not its own
    devices: tuple[int, ...] | None = None  # the GPUs that it uses
    array_type: type = np.ndarray
    launches_ahead = 0  # how many are worth queueing before the host hears of the first
    deep_budget = first_deep_budget = 1 << 19  # a group's steps between launches
    uses_host_threads = True  # whether its kernels run in the threads that launch them
    plans_for_cluster = False
    toolchain: Hashable = None  # what its compiled modules are for, if it has any

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self.thread_devices: list[Backend] = [self] * threads  # a device for each thread that works on a job
        self._cancel_token = current_job().cancel_token or CancelToken()
        self._scratch = threading.local()
        self._is_closed = False
        self._latest: tuple[Module | None, Any] = None, None

    @property
    def arithmetic(self) -> Hashable:
        """Back ends that agree in this give the same bits."""
        return self.name

    @property
    def units(self) -> int:
        """How many threads or cards compute side by side."""
        return self.threads

    def longest_run(self, module: Module) -> float:
        """A lane's instructions in one launch of a plain loop."""
        return 4e6

    def lanes_at_once(self, module: Module) -> int:
        """With fewer lanes than this, packing them closer gains nothing."""
        return 0

    def empty(self, shape: int | tuple[int, ...], dtype: DTypeLike) -> Array:
        return np.empty(shape, dtype)

    def scratch(self, name: str, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
        """This thread's buffer of that name. Fresh pages cost more than a shallow tile's iteration."""
        size = math.prod(shape) * np.dtype(dtype).itemsize
        buffers = self._scratch.__dict__
        if len(buffers.get(name, ())) < size + 64:  # a group may read past the end
            buffer = np.empty(size + 128, np.uint8)
            buffers[name] = buffer[-buffer.ctypes.data % 64 :]
        return np.ndarray(shape, dtype, buffers[name])

    def zeros(self, shape: int | tuple[int, ...], dtype: DTypeLike) -> Array:
        return np.zeros(shape, dtype)

    def put(self, array: np.ndarray) -> Array:
        return np.ascontiguousarray(array)

    def detached(self, array: Array) -> Array:
        """The same numbers on the device, where the next use of a `scratch` buffer cannot change them."""
        return array.copy()

    def put_into(self, target: Array, array: np.ndarray) -> None:
        target[...] = array

    def get(self, array: Array) -> np.ndarray:
        return self.get_later(array)()

    def get_later(self, array: Array) -> Callable[[], np.ndarray]:
        """Starts a copy to the host, and returns a function that waits for it."""
        return lambda: array

    def on_stream(self) -> AbstractContextManager[Any]:
        """Held by a thread while it computes. A device with memory of its own admits only a few."""
        return nullcontext()

    def wait(self) -> None:
        """Until all that this thread has queued on its stream is done."""
        return

    def close(self) -> None:
        """Ends the builds that the job began, and gives back the memory that was kept for it."""
        self._is_closed = True

    @contextmanager
    def watched(self) -> Iterator[Callable[[], float] | None]:
        """On GPUs, yields a function that gives the mean card's seconds at work so far."""
        yield None

    @contextmanager
    def stopping(self) -> Iterator[None]:
        """Meanwhile, any launch in any thread raises `CancelledError`."""
        self._cancel_token.hold()
        try:
            yield
        finally:
            self._cancel_token.release()

    def check_stop(self) -> None:
        self._cancel_token.check()

    def _check_build(self, asked: float) -> None:
        if self._is_closed or self._cancel_token.was_held(asked, time.monotonic() - _GRACE_SECONDS):
            raise CancelledError

    def prepare(self, *modules: Module) -> None:
        """Starts to compile modules that will soon be launched, side by side."""
        if self.toolchain:
            for module in modules:
                self._start_build(module)

    def _start_build(self, module: Module) -> Future[Any]:
        check_wanted = partial(self._check_build, time.monotonic())
        return builds.started((self.toolchain, module), partial(self._build, module), check_wanted)

    def _built(self, module: Module) -> Any:
        latest, built = self._latest
        while module is not latest:  # most launches are of the module before, and so need no lock
            with suppress(CancelledError):  # it may have been another job's build
                latest, built = self._latest = (
                    module,
                    builds.finished(self._start_build(module), self.check_stop),
                )
                break
            self._check_build(time.monotonic())
            self.check_stop()
        return built

    def _build(self, module: Module, check_wanted: builds.Check) -> Any:
        """The module, compiled and loaded."""
        raise NotImplementedError

    def launch(
        self, module: Module, kernel: str, lanes: int | range, cost: float, /, **arguments: Any
    ) -> None:
        """Runs lanes of a kernel, in launches short enough for a display driver and for Ctrl-C.

        `cost` is about the most instructions that a lane can take. A struct is given as a dict, and
        an array of structs as a list of them.
        """
        parameters = signature(module, kernel)
        if arguments.keys() != {parameter.name for parameter in parameters}:
            raise TypeError(
                f"{kernel} takes {[parameter.name for parameter in parameters]}, not {[*arguments]}"
            )
        span = lanes if isinstance(lanes, range) else range(lanes)
        with self.on_stream():
            checked = [self._checked(kernel, each, arguments[each.name]) for each in parameters]
            first = span.start
            while first < span.stop:
                self.check_stop()
                last = min(span.stop, first + padded(self._launch_lanes(module, cost), GROUP))
                self._run(module, kernel, first, last, cost, checked)
                first = last

    def _checked(self, kernel: str, parameter: Parameter, value: Any) -> Any:
        dtype = parameter.dtype
        if names := dtype.names:
            rows = value if parameter.is_pointer else [value]
            for row in rows:
                if len(row) != len(names):
                    raise TypeError(f"{kernel}: {parameter.name} has the fields {names}, not {[*row]}")
            if not parameter.is_pointer:
                return np.array(itemgetter(*names)(value), dtype)
            return self.put(np.array([*map(itemgetter(*names), rows)], dtype).view(np.uint8))
        if parameter.is_pointer:
            array: Array = value
            if not isinstance(value, self.array_type) or array.dtype != dtype or not array.flags.c_contiguous:
                raise TypeError(
                    f"{kernel}: {parameter.name} must be a contiguous {self.name} array of {dtype}"
                )
            return value
        if dtype.kind != "f" and not isinstance(value, (int, np.integer)):
            raise TypeError(f"{kernel}: {parameter.name} must be a whole number, not {value!r}")
        return dtype.type(value if dtype.kind == "f" else int(value))

    @abstractmethod
    def _launch_lanes(self, module: Module, cost: float) -> int:
        """How many lanes of this cost one launch may take."""

    @abstractmethod
    def _run(
        self, module: Module, kernel: str, first: int, last: int, cost: float, arguments: list[Any]
    ) -> None:
        """Runs lanes first to last."""


class DeviceArrays:
    """Host arrays that are copied to each device once, on first use. Only the originals are pickled."""

    def __init__(self, **arrays: Any) -> None:
        self.arrays = arrays
        self._copies: dict[Backend, dict[str, Any]] = {}

    def on(self, backend: Backend) -> dict[str, Any]:
        if backend not in self._copies:
            with backend.on_stream():
                copies = {name: backend.put(array) for name, array in self.arrays.items()}
                backend.wait()  # other threads' launches may read them
            self._copies.setdefault(backend, copies)
        return self._copies[backend]

    def __getstate__(self) -> dict[str, Any]:
        return {"arrays": self.arrays, "_copies": {}}
