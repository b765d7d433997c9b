"""Colour arithmetic, as in kernels/common/colour.h. The last axis of a colour is linear red, green and blue."""

from typing import Any

import numpy as np

from gpufractal.srgb import srgb

_PACKED_TOPS = np.array([2047, 2047, 1023], np.uint32)
_PACKED_SHIFTS = np.array([0, 11, 22], np.uint32)


def packed(colours: np.ndarray) -> np.ndarray:
    levels = (np.sqrt(np.clip(colours, 0, 1)) * _PACKED_TOPS + 0.5).astype(np.uint32)
    return (levels << _PACKED_SHIFTS).sum(-1, dtype=np.uint32).view(np.int32)


def roots(bits: np.ndarray) -> np.ndarray:
    levels = bits.view(np.uint32)[..., None] >> _PACKED_SHIFTS & _PACKED_TOPS
    return levels.astype(np.float32) / _PACKED_TOPS.astype(np.float32)


def unpacked(bits: np.ndarray) -> np.ndarray:
    return roots(bits) ** 2


def levels(colours: np.ndarray, bits: int, threshold: Any = 0.5) -> np.ndarray:
    """As pixels, whose alpha is straight."""
    alpha = colours[..., 3:]
    light = colours[..., :3] / np.maximum(alpha, 1e-9) if alpha.size else colours
    top = 2**bits - 1
    parts = np.clip(srgb(light), 0, 1) * top + np.asarray(threshold)[..., None], alpha.clip(0, 1) * top + 0.5
    return np.concatenate(parts, -1).astype(f"u{bits // 8}")


def brightness(facing: np.ndarray) -> np.ndarray:
    """From the cosine of the angle to the lamp."""
    return 0.36 + 0.64 * np.clip((facing + 0.25) / 1.15, 0, 1)
