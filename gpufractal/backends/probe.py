"""Only compiling and launching a kernel proves that a back end works."""

import numpy as np

from gpufractal.backends.base import GROUP, Backend
from gpufractal.backends.source import Module
from gpufractal.errors import RunError


def prove(backend: Backend) -> None:
    squares = backend.zeros(GROUP, np.float32)
    backend.launch(Module.of("common/probe"), "probe", GROUP, 10, squares=squares)
    if not np.array_equal(backend.get(squares), np.arange(GROUP) ** 2):
        raise RunError("a test kernel gave the wrong answer")
