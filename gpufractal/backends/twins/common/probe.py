import numpy as np

from gpufractal.backends.source import Module


def probe(module: Module, lanes: np.ndarray, squares: np.ndarray) -> None:
    squares[lanes] = lanes**2
