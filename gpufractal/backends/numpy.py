"""Runs each kernel's twin: the fallback where nothing compiles."""

from importlib import import_module
from types import SimpleNamespace
from typing import Any

import numpy as np

from gpufractal.backends.base import Backend
from gpufractal.backends.hardware import Hardware
from gpufractal.backends.source import Module, signature


def _struct(row: Any) -> SimpleNamespace:
    return SimpleNamespace(**{field: row[field][()] for field in row.dtype.names})


class NumpyBackend(Backend):
    name = "numpy"
    detail = f"NumPy {np.__version__}"
    # A step costs about the same for one orbit as for a thousand, so each band's last few cost dearly.
    hardware = Hardware(name, fast_floats=False, busy_lanes=1 << 13, tile_samples=1 << 17, bands=2)
    deep_budget = 256

    def longest_run(self, module: Module) -> float:
        return 3e4

    def _launch_lanes(self, module: Module, cost: float) -> int:
        return int(2e8 / cost) + 1

    def _run(
        self, module: Module, kernel: str, first: int, last: int, cost: float, arguments: list[Any]
    ) -> None:
        twin = getattr(import_module(f"gpufractal.backends.twins.{module.name.replace('/', '.')}"), kernel)
        named: dict[str, Any] = {}
        for parameter, value in zip(signature(module, kernel), arguments, strict=True):
            if parameter.dtype.names and parameter.is_pointer:
                named[parameter.name] = [_struct(row) for row in value.view(parameter.dtype)]
            elif parameter.dtype.names:
                named[parameter.name] = _struct(value)
            else:
                named[parameter.name] = value.reshape(-1) if parameter.is_pointer else value
        with np.errstate(all="ignore"):  # as in the kernels, orbits overflow and are then dropped
            twin(module, np.arange(first, last), **named)
