"""The twin of expose.cu."""

from types import SimpleNamespace as Struct

import numpy as np

from gpufractal.backends.shared.colour import packed
from gpufractal.backends.shared.flame_exposure import exposed
from gpufractal.backends.source import Module
from gpufractal.srgb import linear


def expose(
    module: Module, lanes: np.ndarray, window: Struct, exposure: Struct, light: np.ndarray, image: np.ndarray
) -> None:
    lanes = lanes[window.left + lanes % window.stride < window.width]
    seen, alpha = exposed(light.reshape(4, -1).T[lanes], exposure, module["ALPHA"])
    top = 2 ** module["OUTPUT"] - 1
    if module["ALPHA"]:
        seen = np.hstack([seen, alpha * top / (top + 1)])
    index = (window.top + lanes // window.stride) * window.width + window.left + lanes % window.stride
    if module["OUTPUT"] == 32:
        image[index] = packed(linear(((256 * seen - 0.5) / 255).clip(0, 1)))
    else:
        image.reshape(-1, seen.shape[1])[index] = (seen * (top + 1)).clip(0, top)
