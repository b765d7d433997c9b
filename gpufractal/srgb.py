"""The sRGB curve, for levels and light from 0 to 1."""

import numpy as np


def srgb(light: np.ndarray) -> np.ndarray:
    return np.where(light < 0.0031308, light * 12.92, 1.055 * np.maximum(light, 0) ** (1 / 2.4) - 0.055)


def linear(encoded: np.ndarray) -> np.ndarray:
    return np.where(encoded < 0.04045, encoded / 12.92, ((encoded + 0.055) / 1.055) ** 2.4)
