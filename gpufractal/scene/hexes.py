"""Tables of colours as `#rrggbb`."""

from collections.abc import Sequence

import numpy as np


def from_hex(colors: Sequence[str]) -> np.ndarray:
    """Rows of red, green and blue, from 0 to 1."""
    return np.frombuffer(bytes.fromhex("".join(color[1:] for color in colors)), np.uint8).reshape(-1, 3) / 255


def as_hex(shades: np.ndarray) -> tuple[str, ...]:
    levels = np.rint(255 * shades[:, :3].clip(0, 1)).astype(np.uint8)
    return tuple("#" + shade.tobytes().hex() for shade in levels)
