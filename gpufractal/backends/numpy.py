"""Runs each kernel's twin: the fallback where nothing compiles."""

from importlib import import_module
from types import SimpleNamespace
from typing import Any

import numpy as np

from gpufractal.backends.base import Backend
from gpufractal.backends.source import Module, signature


class NumpyBackend(Backend):
    name = "numpy"
    detail = f"NumPy {np.__version__}"
    fast_floats = False
    tile_samples = 1 << 17
    busy_lanes = 1 << 13
    deep_budget = 256
    longest_run = 3e4

    def _launch_work(self, module: Module) -> float:
        return 2e8

    def _run(
        self, module: Module, kernel: str, first: int, last: int, cost: float, arguments: list[Any]
    ) -> None:
        twin = getattr(import_module(f"gpufractal.backends.twins.{module.name.replace('/', '.')}"), kernel)
        named: dict[str, Any] = {}
        for parameter, value in zip(signature(module, kernel), arguments, strict=True):
            if fields := parameter.dtype.names:
                named[parameter.name] = SimpleNamespace(**{field: value[field][()] for field in fields})
            else:
                named[parameter.name] = value.reshape(-1) if parameter.is_pointer else value
        with np.errstate(all="ignore"):  # as in the kernels, orbits overflow and are then dropped
            twin(module, np.arange(first, last), **named)
