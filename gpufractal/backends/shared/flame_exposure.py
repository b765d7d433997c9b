"""flam3's gamma, vibrancy and highlights, as in kernels/flame/expose.cu."""

from types import SimpleNamespace as Struct

import numpy as np

_WHITE = 255 / 256


@np.errstate(all="ignore")
def exposed(light: np.ndarray, exposure: Struct, has_alpha: bool) -> tuple[np.ndarray, np.ndarray]:
    """Levels, which may pass 1, and alpha. The last axis of `light` is red, green, blue and alpha."""
    parts = np.maximum(light.astype(float) * exposure.brightness, 0)
    colour = parts[..., :3]
    cover = parts[..., 3:]
    bent = cover**exposure.inverse_gamma
    share = cover / exposure.threshold
    alpha = np.where(cover < exposure.threshold, (1 - share) * cover * exposure.slope + share * bent, bent)

    vivid = colour * np.where(alpha > 0, alpha * exposure.vibrancy / cover, 0)
    most = vivid.max(-1, keepdims=True)
    room = _WHITE / most
    if exposure.highlight >= 0:
        bright = (1 - (1 - vivid / most) * room**exposure.highlight) * _WHITE
    else:
        bright = vivid * (room + (1 - room) * min(-exposure.highlight, 1))
    vivid = np.where(most > _WHITE, bright, vivid) + (1 - exposure.vibrancy) * colour**exposure.inverse_gamma

    alpha = np.minimum(alpha, 1)
    if has_alpha:
        return np.where(alpha > 0, vivid / alpha, 0), alpha
    return vivid + (1 - alpha) * (exposure.red, exposure.green, exposure.blue), alpha
