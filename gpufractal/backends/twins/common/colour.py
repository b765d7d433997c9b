"""The twin of colour.h. A colour is a float array whose last axis is linear red, green and blue."""

from typing import Any

import numpy as np

from gpufractal.backends.source import Module

SHADES = 4096
BACKGROUND = SHADES + 1
_PACKED_TOPS, _PACKED_SHIFTS = np.array([2047, 2047, 1023], np.uint32), np.array([0, 11, 22], np.uint32)


def packed(colours: np.ndarray) -> np.ndarray:
    levels = (np.sqrt(np.clip(colours, 0, 1)) * _PACKED_TOPS + 0.5).astype(np.uint32)
    return (levels << _PACKED_SHIFTS).sum(-1, dtype=np.uint32).view(np.int32)


def roots(bits: np.ndarray) -> np.ndarray:
    levels = bits.view(np.uint32)[..., None] >> _PACKED_SHIFTS & _PACKED_TOPS
    return levels.astype(np.float32) / _PACKED_TOPS.astype(np.float32)


def unpacked(bits: np.ndarray) -> np.ndarray:
    return roots(bits) ** 2


def blend(start: Any, end: Any, share: np.ndarray) -> np.ndarray:
    return start + (end - start) * share[..., None]


def palette_at(
    module: Module, linear_palette: np.ndarray, place: np.ndarray, shown: np.ndarray
) -> np.ndarray:
    entries, exact = linear_palette.reshape(-1, 3), np.clip(np.where(shown, place, 0), 0, 1) * SHADES
    if module["OUTPUT"] != 16:
        return entries.take(np.where(shown, (exact + 0.5).astype(int), BACKGROUND), 0)
    below = np.minimum(exact.astype(int), SHADES - 1)
    return np.where(
        shown[..., None], blend(entries[below], entries[below + 1], exact - below), entries[BACKGROUND]
    )


def srgb(light: np.ndarray) -> np.ndarray:
    return np.where(light < 0.0031308, light * 12.92, 1.055 * np.maximum(light, 0) ** (1 / 2.4) - 0.055)


def store_pixels(module: Module, image: np.ndarray, index: np.ndarray, colours: np.ndarray) -> None:
    if module["OUTPUT"] == 32:
        image[index] = packed(colours)
    else:
        image.reshape(-1, 3)[index] = np.clip(srgb(colours), 0, 1) * (2 ** module["OUTPUT"] - 1) + 0.5
