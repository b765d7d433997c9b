"""What every back end offers: allocate, launch a named kernel, fetch."""

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator
from concurrent.futures import Future, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from gpufractal.backends.source import Module, Parameter, signature

Array = Any  # NumPy's or CuPy's
GROUP = 256  # launches are split at multiples of this, and a kernel may read this far past a row


def padded(count: int, unit: int = 64) -> int:
    return -(-count // unit) * unit


def wait_for(future: Future[Any]) -> Any:
    """Its result. On Windows, one long wait would be deaf to Ctrl-C."""
    while not wait([future], 0.2).done:
        pass
    return future.result()


class CancelledError(Exception):
    """Another thread gave up on the job."""


class Backend(ABC):
    name: str
    detail: str
    array_type: type = np.ndarray
    fast_doubles = True
    fast_floats = True
    tile_samples = 1 << 19  # how many samples to work on at once
    busy_lanes = 256  # the fewest lanes that keep it busy
    deep_budget = 1 << 19  # a group's steps between launches
    longest_run = 4e6  # a lane's instructions in one launch of a plain loop

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._stopped = np.zeros(1, np.int32)  # CPU kernels read it too
        self._scratch = threading.local()

    def empty(self, shape: int | tuple[int, ...], dtype: DTypeLike) -> Array:
        return np.empty(shape, dtype)

    def scratch(self, name: str, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
        """This thread's buffer of that name. Fresh pages cost more than a shallow tile's iteration."""
        size, buffers = math.prod(shape) * np.dtype(dtype).itemsize, self._scratch.__dict__
        if len(buffers.get(name, ())) < size + 64:
            buffers[name] = np.empty(size + 64, np.uint8)
        start = -buffers[name].ctypes.data % 64
        return buffers[name][start : start + size].view(dtype).reshape(shape)

    def zeros(self, shape: int | tuple[int, ...], dtype: DTypeLike) -> Array:
        return np.zeros(shape, dtype)

    def put(self, array: np.ndarray) -> Array:
        return np.ascontiguousarray(array)

    def get(self, array: Array) -> np.ndarray:
        return array

    def turn(self) -> AbstractContextManager[Any]:
        """Held by a thread while it computes. A device with memory of its own admits only a few."""
        return nullcontext()

    def free_bytes(self) -> float:
        """Of the device's own memory."""
        return float("inf")

    @contextmanager
    def stopping(self) -> Iterator[None]:
        """Meanwhile, any launch in any thread raises `CancelledError`."""
        self._stopped[0] = 1
        try:
            yield
        finally:
            self._stopped[0] = 0

    def check_stop(self) -> None:
        if self._stopped[0]:
            raise CancelledError

    def launch(
        self, module: Module, kernel: str, lanes: int | range, cost: float, /, **arguments: Any
    ) -> None:
        """Runs lanes of a kernel, in launches short enough for a display driver and for Ctrl-C.

        `cost` is about the most instructions that a lane can take. A struct is given as a dict.
        """
        parameters = signature(module, kernel)
        if arguments.keys() != {parameter.name for parameter in parameters}:
            raise TypeError(
                f"{kernel} takes {[parameter.name for parameter in parameters]}, not {[*arguments]}"
            )
        checked = [self._checked(kernel, parameter, arguments[parameter.name]) for parameter in parameters]
        span = lanes if isinstance(lanes, range) else range(lanes)
        first = span.start
        while first < span.stop:
            self.check_stop()
            last = min(span.stop, first + padded(int(self._launch_work(module) / cost) + 1, GROUP))
            self._run(module, kernel, first, last, cost, checked)
            first = last

    def _checked(self, kernel: str, parameter: Parameter, value: Any) -> Any:
        dtype = parameter.dtype
        if parameter.is_pointer:
            array: Array = value
            if not isinstance(value, self.array_type) or array.dtype != dtype or not array.flags.c_contiguous:
                raise TypeError(
                    f"{kernel}: {parameter.name} must be a contiguous {self.name} array of {dtype}"
                )
            return value
        if dtype.names:
            if len(value) != len(dtype.names):
                raise TypeError(f"{kernel}: {parameter.name} has the fields {dtype.names}, not {[*value]}")
            return np.array(tuple(value[name] for name in dtype.names), dtype)
        if dtype.kind != "f" and not isinstance(value, int | np.integer):
            raise TypeError(f"{kernel}: {parameter.name} must be a whole number, not {value!r}")
        return dtype.type(value if dtype.kind == "f" else int(value))

    @abstractmethod
    def _launch_work(self, module: Module) -> float:
        """Lanes times cost that one launch may take."""

    @abstractmethod
    def _run(
        self, module: Module, kernel: str, first: int, last: int, cost: float, arguments: list[Any]
    ) -> None:
        """Runs lanes first to last, and waits for them."""


class DeviceArrays:
    """Host arrays that are copied to a back end once, on first use. Only the originals are pickled."""

    def __init__(self, **arrays: Any) -> None:
        self.arrays = arrays
        self._copies: dict[str, dict[str, Any]] = {}

    def on(self, backend: Backend) -> dict[str, Any]:
        if backend.name not in self._copies:
            self._copies[backend.name] = {name: backend.put(array) for name, array in self.arrays.items()}
        return self._copies[backend.name]

    def __getstate__(self) -> dict[str, Any]:
        return {"arrays": self.arrays, "_copies": {}}
