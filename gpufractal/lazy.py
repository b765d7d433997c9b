"""Scenes declare the command line's options, and `--help` must not wait for NumPy to load."""

from importlib import import_module
from typing import Any


class LazyModule:
    """Stands in for a module, and imports it on first use. `importlib.util.LazyLoader` is not thread-safe."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        return getattr(import_module(self._name), attribute)
