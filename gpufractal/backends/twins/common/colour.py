"""The twin of colour.h. A colour is a float array whose last axis is linear red, green and blue, and with ALPHA,
alpha too."""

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


def has_alpha(module: Module) -> bool:
    return bool(dict(module.macros).get("ALPHA"))


def entries_of(module: Module, linear_palette: np.ndarray) -> np.ndarray:
    entries = linear_palette.reshape(-1, 3)
    return np.c_[entries, np.arange(len(entries)) != BACKGROUND] if has_alpha(module) else entries


def palette_at(
    module: Module, linear_palette: np.ndarray, place: np.ndarray, shown: np.ndarray
) -> np.ndarray:
    entries, exact = entries_of(module, linear_palette), np.clip(np.where(shown, place, 0), 0, 1) * SHADES
    if module["OUTPUT"] != 16:
        return entries.take(np.where(shown, (exact + 0.5).astype(int), BACKGROUND), 0)
    below = np.minimum(exact.astype(int), SHADES - 1)
    return np.where(
        shown[..., None], blend(entries[below], entries[below + 1], exact - below), entries[BACKGROUND]
    )


def srgb(light: np.ndarray) -> np.ndarray:
    return np.where(light < 0.0031308, light * 12.92, 1.055 * np.maximum(light, 0) ** (1 / 2.4) - 0.055)


def linear(encoded: np.ndarray) -> np.ndarray:
    return np.where(encoded < 0.04045, encoded / 12.92, ((encoded + 0.055) / 1.055) ** 2.4)


def dither_at(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return 0.2 + 0.4 * ((rows + columns) & 1) + 0.2 * (rows & 1)


def levels(colours: np.ndarray, bits: int, threshold: Any = 0.5) -> np.ndarray:
    """As pixels, whose alpha is straight."""
    alpha = colours[..., 3:]
    light = colours[..., :3] / np.maximum(alpha, 1e-9) if alpha.size else colours
    top = 2**bits - 1
    parts = np.clip(srgb(light), 0, 1) * top + np.asarray(threshold)[..., None], alpha.clip(0, 1) * top + 0.5
    return np.concatenate(parts, -1).astype(f"u{bits // 8}")


def store_pixels(
    module: Module, image: np.ndarray, index: np.ndarray, colours: np.ndarray, threshold: Any = 0.5
) -> None:
    if module["OUTPUT"] == 32:
        image[index] = packed(colours)
    else:
        image.reshape(-1, colours.shape[1])[index] = levels(colours, module["OUTPUT"], threshold)
