"""CuPy's CUDA runtime and driver functions, implemented on the simulated device."""

import ctypes
import itertools
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from cupy_backends.cuda.api import driver, runtime

from . import hooks
from .device import Device
from .errors import (
    INVALID_DEVICE,
    INVALID_HANDLE,
    INVALID_VALUE,
    NOT_FOUND,
    NOT_READY,
    DeviceFault,
    UnsupportedPTX,
)
from .kernels import Kernel, Program
from .memory import is_device, window_middle
from .queues import Access, Queues
from .settings import SHARED_BYTES_OPT_IN, Settings


def _ignore(*_: Any) -> int:
    return 0


class Bindings:
    """Maps CuPy's integer handles to programs, kernels, streams, events and pinned memory."""

    def __init__(self, device: Device) -> None:
        self.device = device
        self.objects: dict[int, Any] = {}
        self._handles = itertools.count(16)  # smaller numbers name CUDA's built-in streams
        self._owners: dict[int, int] = {}  # the device on which each handle was made
        self._pinned: dict[int, np.ndarray] = {}
        self._queues = Queues()
        self._blocking_events: set[int] = set()
        self.allocation_streams: dict[int, int] = {}

    def attach(self) -> None:
        hooks.replace(runtime, self._facts() | self._guarded(self._runtime()))
        context = {"ctxGetCurrent": lambda: int(getattr(self.device.thread, "has_context", False))}
        hooks.replace(driver, context | self._guarded(self._driver()))

    def _guarded(self, functions: dict[str, Callable[..., Any]]) -> dict[str, Callable[..., Any]]:
        return {name: self._guard(function) for name, function in functions.items()}

    def _guard(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """For calls that need a context: one at a time, and with faults recorded."""

        def guarded(*args: Any, is_finalizing: Callable[[], bool] = sys.is_finalizing) -> Any:
            if is_finalizing():  # CuPy's destructors run after this package's globals have gone
                return 0
            with self.device.lock:
                self.device.enter_context()
                try:
                    return function(*args) or 0
                except (DeviceFault, UnsupportedPTX) as error:
                    self.device.costs.faults.append(str(error))
                    raise

        return guarded

    def _facts(self) -> dict[str, Callable[..., Any]]:
        """The calls that need no context yet."""
        device, objects, version = self.device, self.objects, runtime.runtimeGetVersion()
        return {
            "_ensure_context": _ignore,
            "driverGetVersion": lambda: version,
            "getDeviceCount": lambda: device.settings.devices,
            "getDevice": lambda: device.current,
            "setDevice": self._set_device,
            "getDeviceProperties": lambda index: self._settings(index).properties(),
            "deviceGetAttribute": self._attribute,
            "deviceGetPCIBusId": lambda _: "0000:00:00.0",
            "pointerGetMemoryType": self._memory_type,
            "pointerGetAttributes": lambda p: runtime.PointerAttributes(
                device.memory.owner(p), p, 0, self._memory_type(p)
            ),
            "streamGetFlags": lambda stream: objects.get(stream, (0, 0))[0],
            "streamGetPriority": lambda stream: objects.get(stream, (0, 0))[1],
            "streamIsCapturing": _ignore,
            "free": self._free,
        }

    def _runtime(self) -> dict[str, Callable[..., Any]]:
        device, objects, queues = self.device, self.objects, self._queues
        return {
            "deviceSynchronize": queues.wait_for_all,
            "memGetInfo": device.memory_info,
            "malloc": device.malloc,
            "memcpy": self._copy,
            "memcpyAsync": self._copy_async,
            "memset": self._fill,
            "memsetAsync": self._fill,
            "hostAlloc": self._allocate_pinned,
            "freeHost": self._free_pinned,
            "streamCreate": lambda: self._stream(0, 0),
            "streamCreateWithFlags": lambda flags: self._stream(flags, 0),
            "streamCreateWithPriority": self._stream,
            "streamDestroy": self._forget,
            "streamQuery": queues.wait_for_stream,
            "streamSynchronize": self._wait_for_stream,
            "streamWaitEvent": lambda _stream, event, *_: queues.wait_for_event(event),
            "eventCreateWithFlags": self._event,
            "eventRecord": self._record,
            "eventElapsedTime": lambda start, end: 1000 * (objects[end] - objects[start]),
            "eventDestroy": self._forget,
            "eventQuery": self._query,
            "eventSynchronize": self._wait_for_event,
        }

    def _driver(self) -> dict[str, Callable[..., Any]]:
        return {
            "moduleLoadData": lambda ptx: self._keep(Program(ptx.decode(), self.device.memory)),
            "moduleUnload": self._unload,
            "moduleGetFunction": self._get_kernel,
            "moduleGetGlobal": self._get_global,
            "funcGetAttribute": self._kernel_attribute,
            "funcSetAttribute": self._set_kernel_attribute,
            "launchKernel": self._launch,
        }

    def _keep(self, value: Any) -> int:
        handle = next(self._handles)
        self.objects[handle], self._owners[handle] = value, self.device.current
        return handle

    def _forget(self, handle: int) -> None:
        del self.objects[handle]
        self._blocking_events.discard(handle)

    def _check_owner(self, handle: int, kind: str, device: int) -> None:
        if (owner := self._owners.get(handle, device)) != device:
            raise DeviceFault(INVALID_HANDLE, f"{kind} of device {owner} was used on device {device}")

    def _set_device(self, index: int) -> int:
        self._settings(index)
        self.device.thread.device = index
        self.device.enter_context()  # as since CUDA 12
        return 0

    def _stream(self, flags: int, priority: int) -> int:
        self.device.costs.streams_made += 1
        return self._keep((flags, priority))

    def _record(self, event: int, stream: int) -> None:
        self._check_owner(event, "an event", self._owners.get(stream, self.device.current))
        self.objects[event] = time.perf_counter()
        self._queues.record(event, stream)

    def _event(self, flags: int) -> int:
        event = self._keep(None)
        if flags & runtime.eventBlockingSync:
            self._blocking_events.add(event)
        return event

    def _query(self, event: int) -> int:
        """CuPy asks after its uploads at each allocation of pinned memory. That must not hide a missing wait."""
        return NOT_READY if self._queues.is_due(event) else 0

    def _wait_for_event(self, event: int) -> None:
        self.device.costs.spinning_waits += event not in self._blocking_events and self._queues.is_due(event)
        self._queues.wait_for_event(event)

    def _wait_for_stream(self, stream: int) -> None:
        self.device.costs.spinning_waits += 1
        self._queues.wait_for_stream(stream)

    def _use(self, address: int, access: Access, stream: int, name: str) -> None:
        if is_device(address) and self.device.settings.check_races:
            self._queues.use(window_middle(address), access, stream, name)

    def _fill(self, target: int, byte: int, size: int, stream: int = 0) -> None:
        self._use(target, Access.FILL, stream, "a fill")
        self.device.fill(target, byte, size)

    def _copy(self, target: int, source: int, size: int, kind: int) -> None:
        self._copy_async(target, source, size, kind, 0)
        self._queues.wait_for_stream(0)

    def _copy_async(self, target: int, source: int, size: int, _kind: int, stream: int) -> None:
        self._use(source, Access.READ, stream, "a copy")
        is_whole = size == self.device.memory.size_of(target)
        self._use(target, Access.FILL if is_whole else Access.WRITE, stream, "a copy")
        if self._memory_type(source) == runtime.memoryTypeHost:
            self._queues.upload(source, size, stream)
        if self._memory_type(target) == runtime.memoryTypeHost:
            data = ctypes.create_string_buffer(size)
            self.device.copy(ctypes.addressof(data), source, size)
            return self._queues.download(target, data.raw, stream)
        if not is_device(target):  # a copy to pageable memory returns only when it is done
            self._wait_for_stream(stream)
        self.device.copy(target, source, size)

    def _free(self, start: int) -> int:
        """CuPy's pool would make no call, and a destructor cannot raise, so a fault is only recorded."""
        with self.device.lock:
            try:
                self._queues.check_free(start, self.allocation_streams.pop(start, 0))
            except DeviceFault as error:
                self.device.costs.faults.append(str(error))
            self.device.free(start)
        return 0

    def _free_pinned(self, address: int) -> None:
        self._queues.wait_for_all()  # as cudaFreeHost does
        del self._pinned[address]

    def _settings(self, index: int) -> Settings:
        if not 0 <= index < self.device.settings.devices:
            raise runtime.CUDARuntimeError(INVALID_DEVICE)
        return self.device.settings

    def _attribute(self, number: int, index: int) -> int:
        if (value := self._settings(index).attributes().get(number)) is None:
            raise runtime.CUDARuntimeError(INVALID_VALUE)
        return value

    def _allocate_pinned(self, size: int, _flags: int) -> int:
        buffer = np.empty(size, np.uint8)
        self._pinned[buffer.ctypes.data] = buffer
        return buffer.ctypes.data

    def _memory_type(self, address: int) -> int:
        if any(0 <= address - start < data.size for start, data in self._pinned.copy().items()):
            return runtime.memoryTypeHost
        return runtime.memoryTypeDevice if is_device(address) else runtime.memoryTypeUnregistered

    def _unload(self, handle: int) -> None:
        program = self.objects.pop(handle)
        for name in program.globals:
            self.device.memory.free(program.addresses[name])

    def _get_kernel(self, handle: int, name: str) -> int:
        function = self.objects[handle].module.functions.get(name)
        if not function or not function.is_kernel:
            raise DeviceFault(NOT_FOUND, f'no kernel named {name}; is it extern "C"?')
        kernel = self._keep(Kernel(self.objects[handle], name))
        self._owners[kernel] = self._owners[handle]
        return kernel

    def _get_global(self, handle: int, name: str) -> int:
        if name not in self.objects[handle].globals:
            raise DeviceFault(NOT_FOUND, f"no global variable named {name}")
        return self.objects[handle].addresses[name]

    def _kernel_attribute(self, attribute: int, handle: int) -> int:
        return self.objects[handle].attribute(attribute, self.device.settings.compute_capability)

    def _set_kernel_attribute(self, handle: int, attribute: int, value: int) -> None:
        if attribute == driver.CU_FUNC_ATTRIBUTE_MAX_DYNAMIC_SHARED_SIZE_BYTES:
            if self.objects[handle].static_shared + value > SHARED_BYTES_OPT_IN:
                raise DeviceFault(INVALID_VALUE, f"{value} bytes of shared memory is too much")
            self.objects[handle].max_dynamic_shared = value

    def _launch(self, handle: int, *values: int) -> None:
        shared, stream, args, _extra = values[6:]
        self._check_owner(handle, "a kernel", self.device.current)
        self._check_owner(stream, "a stream", self.device.current)
        kernel = self.objects[handle]
        try:
            self.device.launch(kernel, values[:3], values[3:6], shared, args)
        finally:
            accesses = self.device.memory.take_accesses()
        for start, access in accesses.items():
            self._use(start, Access(access), stream, kernel.name)
