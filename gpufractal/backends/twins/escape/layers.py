"""The twin of layers.h. Colours here have no alpha."""

from types import SimpleNamespace as Struct
from typing import Any

import numpy as np

from gpufractal.backends.twins.common.colour import blend


def smooth_step(x: np.ndarray) -> np.ndarray:
    t = x.clip(0, 1)
    return t * t * (3 - 2 * t)


def grain_of(average: np.ndarray, layers: Struct) -> np.ndarray:
    x = (average - layers.middle) * layers.contrast
    return x / np.hypot(x, 1)


def tinted(colour: np.ndarray, grain: np.ndarray) -> np.ndarray:
    grain = grain[:, None]
    root = np.sqrt(colour)
    gain = 2 ** (0.45 * grain)
    sheen = 0.17 * grain.clip(0, 2) ** 2
    stretched = root * gain * 2 ** (0.36 * np.minimum(grain, 0)) / (root * (gain - 1) + 1)
    return (stretched + (1 - stretched) * sheen * np.minimum(2.5 * root + 0.2, 1)) ** 2


def crevice_at(log_distance: np.ndarray, layers: Struct) -> np.ndarray:
    return (
        (smooth_step(1.5 * (log_distance - layers.near) / (layers.far - layers.near)) - 1) * 2 * layers.light
    )


def _terrace_at(value: np.ndarray, octave: np.ndarray) -> np.ndarray:
    along = value / 2**octave % 1
    minor = along * 6 % 1
    ribs = minor**4 + 0.6 * 2 ** (-30 * minor)
    return np.array(
        [(0.5 - along) * 0.8 * 2**octave, 0.7 - 3.2 * along**5 - 1.6 * ribs - 1.5 * 2 ** (-45 * along)]
    )


def terrace_of(value: np.ndarray, step_octaves: np.ndarray) -> np.ndarray:
    """The counts back to near the middle of a step, and the grain."""
    below = np.floor(step_octaves.clip(-30, 60))
    fine = _terrace_at(value, below)
    coarse = _terrace_at(value, below + 1)
    return fine + (coarse - fine) * smooth_step(3 * (step_octaves - below) - 1)


def ripple_at(value: np.ndarray, log_distance: np.ndarray, step_octaves: np.ndarray) -> np.ndarray:
    along = value % 1
    room = smooth_step(0.7 * (step_octaves - 3)) * smooth_step(0.4 * log_distance + 4.2)
    return (0.35 - 1.6 * along**4 - 2 ** (-30 * along)) * room


def lit(
    colour: np.ndarray, lean: np.ndarray, layers: Struct, glint_squarings: int, whiteness: Any
) -> np.ndarray:
    up = np.sqrt(np.maximum(1 - abs(lean) ** 2, 0))
    toward = lean.real * layers.light_x + lean.imag * layers.light_y
    shade = 1 + (2.3 * ((0.82 * toward + 0.57 * up + 1) / 2) ** 3 - 1) * layers.light
    glint = np.maximum(0.462 * toward + 0.887 * up, 0) ** 2**glint_squarings * layers.gloss
    root = np.sqrt(colour)
    rich = blend(1, root / np.sqrt(colour.max(1, keepdims=True) + 1e-9), (1 - shade).clip(0, 1))
    body = 0.45 * root * glint[:, None] + colour * shade[:, None] * rich
    excess = np.maximum(body.max(1) - 0.8, 0)
    fit = (excess / (excess / 0.2 + 1) + 0.8) / (excess + 0.8)
    return blend(body * fit[:, None], 1, np.minimum(glint * whiteness + (1 - fit) / 4, 1))
