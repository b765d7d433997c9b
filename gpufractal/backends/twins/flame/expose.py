"""The twin of expose.cu."""

from types import SimpleNamespace as Struct

import numpy as np

from gpufractal.backends.shared.colour import linear, packed
from gpufractal.backends.source import Module

_WHITE = 255 / 256


def expose(
    module: Module, lanes: np.ndarray, window: Struct, exposure: Struct, light: np.ndarray, image: np.ndarray
) -> None:
    lanes = lanes[window.left + lanes % window.stride < window.width]
    parts = np.maximum(light.reshape(4, -1).T[lanes].astype(float) * exposure.brightness, 0)
    colour = parts[:, :3]
    cover = parts[:, 3:]
    bent = cover**exposure.inverse_gamma
    share = cover / exposure.threshold
    alpha = np.where(cover < exposure.threshold, (1 - share) * cover * exposure.slope + share * bent, bent)

    vivid = colour * np.where(alpha > 0, alpha * exposure.vibrancy / cover, 0)
    most = vivid.max(1, keepdims=True)
    room = _WHITE / most
    if exposure.highlight >= 0:
        bright = (1 - (1 - vivid / most) * room**exposure.highlight) * _WHITE
    else:
        bright = vivid * (room + (1 - room) * min(-exposure.highlight, 1))
    vivid = np.where(most > _WHITE, bright, vivid) + (1 - exposure.vibrancy) * colour**exposure.inverse_gamma

    alpha = np.minimum(alpha, 1)
    top = 2 ** module["OUTPUT"] - 1
    if module["ALPHA"]:
        seen = np.hstack([np.where(alpha > 0, vivid / alpha, 0), alpha * top / (top + 1)])
    else:
        seen = vivid + (1 - alpha) * (exposure.red, exposure.green, exposure.blue)
    index = (window.top + lanes // window.stride) * window.width + window.left + lanes % window.stride
    if module["OUTPUT"] == 32:
        image[index] = packed(linear(((256 * seen - 0.5) / 255).clip(0, 1)))
    else:
        image.reshape(-1, seen.shape[1])[index] = (seen * (top + 1)).clip(0, top)
