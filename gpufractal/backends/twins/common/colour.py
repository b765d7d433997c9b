"""The twin of colour.h. A colour is a float array whose last axis is linear red, green and blue, and with ALPHA,
alpha too."""

from typing import Any

import numpy as np

from gpufractal.backends.shared.colour import levels, packed
from gpufractal.backends.shared.constants import BACKGROUND, SHADES
from gpufractal.backends.source import Module


def blend(start: Any, end: Any, share: np.ndarray) -> np.ndarray:
    return start + (end - start) * share[..., None]


def has_alpha(module: Module) -> bool:
    return bool(dict(module.macros).get("ALPHA"))


def entries_of(module: Module, linear_palette: np.ndarray) -> np.ndarray:
    entries = linear_palette.reshape(-1, 3)
    return np.c_[entries, np.arange(len(entries)) != BACKGROUND] if has_alpha(module) else entries


def palette_at(
    module: Module, linear_palette: np.ndarray, place: np.ndarray, shown: np.ndarray
) -> np.ndarray:
    entries = entries_of(module, linear_palette)
    exact = np.clip(np.where(shown, place, 0), 0, 1) * SHADES
    if module["OUTPUT"] != 16:
        return entries.take(np.where(shown, (exact + 0.5).astype(int), BACKGROUND), 0)
    below = np.minimum(exact.astype(int), SHADES - 1)
    return np.where(
        shown[..., None], blend(entries[below], entries[below + 1], exact - below), entries[BACKGROUND]
    )


def dither_at(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return 0.2 + 0.4 * ((rows + columns) & 1) + 0.2 * (rows & 1)


def store_pixels(
    module: Module, image: np.ndarray, index: np.ndarray, colours: np.ndarray, threshold: Any = 0.5
) -> None:
    if module["OUTPUT"] == 32:
        image[index] = packed(colours)
    else:
        image.reshape(-1, colours.shape[1])[index] = levels(colours, module["OUTPUT"], threshold)
