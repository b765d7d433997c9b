"""CuPy's CUDA runtime and driver functions, implemented on the simulated device."""

import itertools
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from cupy_backends.cuda.api import driver, runtime

from . import hooks
from .device import Device
from .errors import INVALID_DEVICE, INVALID_HANDLE, INVALID_VALUE, NOT_FOUND, DeviceFault, UnsupportedPTX
from .kernels import Kernel, Program
from .memory import is_device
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

    def attach(self) -> None:
        hooks.replace(runtime, self._runtime())
        hooks.replace(driver, {name: self._guard(call) for name, call in self._driver().items()})

    def _guard(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """For calls that touch device memory: one at a time, and with faults recorded."""

        def guarded(*args: Any) -> Any:
            with self.device.lock:
                try:
                    return function(*args)
                except (DeviceFault, UnsupportedPTX) as error:
                    self.device.costs.faults.append(str(error))
                    raise

        return guarded

    def _runtime(self) -> dict[str, Callable[..., Any]]:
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
            "deviceSynchronize": _ignore,
            "memGetInfo": device.memory_info,
            "malloc": self._guard(device.malloc),
            "free": self._guard(device.free),
            "memcpy": self._guard(device.copy),
            "memcpyAsync": self._guard(device.copy),
            "memset": self._guard(device.fill),
            "memsetAsync": self._guard(device.fill),
            "hostAlloc": self._allocate_pinned,
            "freeHost": self._pinned.pop,
            "pointerGetMemoryType": self._memory_type,
            "pointerGetAttributes": lambda p: runtime.PointerAttributes(
                device.memory.owner(p), p, 0, self._memory_type(p)
            ),
            "streamCreate": lambda: self._stream(0, 0),
            "streamCreateWithFlags": lambda flags: self._stream(flags, 0),
            "streamCreateWithPriority": self._stream,
            "streamGetFlags": lambda stream: objects.get(stream, (0, 0))[0],
            "streamGetPriority": lambda stream: objects.get(stream, (0, 0))[1],
            "streamDestroy": objects.pop,
            "streamIsCapturing": _ignore,
            "streamQuery": _ignore,
            "streamSynchronize": _ignore,
            "streamWaitEvent": _ignore,
            "eventCreateWithFlags": lambda _: self._keep(None),
            "eventRecord": self._guard(self._record),
            "eventElapsedTime": lambda start, end: 1000 * (objects[end] - objects[start]),
            "eventDestroy": objects.pop,
            "eventQuery": _ignore,
            "eventSynchronize": _ignore,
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

    def _check_owner(self, handle: int, kind: str, device: int) -> None:
        if (owner := self._owners.get(handle, device)) != device:
            raise DeviceFault(INVALID_HANDLE, f"{kind} of device {owner} was used on device {device}")

    def _set_device(self, index: int) -> int:
        self._settings(index)
        self.device.thread.device = index
        return 0

    def _stream(self, flags: int, priority: int) -> int:
        self.device.costs.streams_made += 1
        return self._keep((flags, priority))

    def _record(self, event: int, stream: int) -> None:
        self._check_owner(event, "an event", self._owners.get(stream, self.device.current))
        self.objects[event] = time.perf_counter()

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
        self.device.launch(self.objects[handle], values[:3], values[3:6], shared, args)
