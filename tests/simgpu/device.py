"""The simulated devices, which share one address space. Every operation finishes before it returns."""

import ctypes
import math
import threading
from collections import Counter

from cupy_backends.cuda.api.runtime import CUDARuntimeError

from .build import PACKAGE, build
from .costs import Costs, KernelCosts
from .errors import OUT_OF_MEMORY, DeviceFault
from .kernels import Kernel, Launch
from .memory import Memory, is_device, shared_address
from .settings import Settings


class Device:
    """Callers must hold ``lock``."""

    def __init__(self, settings: Settings) -> None:
        library = build((PACKAGE / "runtime.cpp").read_text())
        self._runtime = ctypes.CDLL(str(library), ctypes.RTLD_GLOBAL)  # kernels link against it
        self.lock = threading.RLock()
        self.settings = settings
        self.memory = Memory(self._runtime)
        self.costs = Costs()
        self._used: Counter[int] = Counter()
        self.thread = threading.local()

    @property
    def current(self) -> int:
        """As in CUDA, it belongs to a thread, and a new thread starts on device 0."""
        return getattr(self.thread, "device", 0)

    @property
    def bytes_in_use(self) -> int:
        return self._used[self.current]

    def enter_context(self) -> None:
        """What any call does first, unless it only asks for a fact."""
        self.thread.has_context = True
        if self.current not in self.costs.contexts:
            self.costs.contexts.append(self.current)
        if self.settings.fatal_status and len(self.costs.launches) >= self.settings.fatal_launch:
            raise CUDARuntimeError(self.settings.fatal_status)

    def memory_info(self) -> tuple[int, int]:
        """Free and total bytes."""
        return max(0, self.settings.memory_bytes - self.bytes_in_use), self.settings.memory_bytes

    def malloc(self, size: int) -> int:
        if size > self.memory_info()[0]:
            raise CUDARuntimeError(OUT_OF_MEMORY)
        self.memory.show_only(self.current)
        start = self.memory.allocate(size)
        self.memory.owners[start] = self.current
        self._used[self.current] += size
        self.costs.peak_memory_bytes = max(self.costs.peak_memory_bytes, self.bytes_in_use)
        return start

    def free(self, start: int) -> None:
        owner = self.memory.owners.get(start, 0)
        size = self.memory.free(start) if start else 0
        self._used[owner] -= size

    def copy(self, target: int, source: int, size: int) -> None:
        pointer = self.memory.host_pointer
        ctypes.memmove(pointer(target, size), pointer(source, size), size)
        if is_device(target) and not is_device(source):
            self.costs.host_to_device_bytes += size
        elif is_device(source) and not is_device(target):
            self.costs.device_to_host_bytes += size

    def fill(self, target: int, byte: int, size: int) -> None:
        ctypes.memset(self.memory.host_pointer(target, size), byte, size)

    def launch(
        self, kernel: Kernel, grid: tuple[int, ...], block: tuple[int, ...], shared: int, args: int
    ) -> None:
        """``args`` is the address of CuPy's array of pointers to the packed arguments."""
        kernel.check(grid, block, shared)
        kernel.program.activate()
        self.memory.show_only(self.current)
        settings = self.settings
        launch = Launch(grid, block, settings.instruction_limit, settings.check_races, settings.reverse_order)
        variables = kernel.shared | {shared_address(0): shared}
        for start, size in variables.items():
            self.memory.allocate(size, start)
        try:
            status = self._runtime.simgpu_launch(ctypes.byref(launch), kernel.entry, ctypes.c_void_p(args))
        finally:
            for start in variables:
                self.memory.free(start)
        if status:
            raise DeviceFault(status, f"{kernel.name}: {launch.fault.decode()}")
        costs = self.costs.kernels.setdefault(kernel.name, KernelCosts())
        costs.add(math.prod(grid + block), launch)
        self.costs.launches.append((launch.warp_slots, launch.fp64_instructions, launch.longest_thread))
        self.costs.launches_by_device[self.current] = self.costs.launches_by_device.get(self.current, 0) + 1
