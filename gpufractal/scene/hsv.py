"""Tables of colours as hue, saturation and value, in which flam3 turns and mixes its palettes. Alpha comes last."""

import colorsys
from collections.abc import Sequence

import numpy as np


def in_hsv(shades: np.ndarray) -> np.ndarray:
    return np.array([(*colorsys.rgb_to_hsv(*shade[:3]), shade[3]) for shade in shades.tolist()])


def out_of_hsv(shades: np.ndarray) -> np.ndarray:
    return np.array(
        [(*colorsys.hsv_to_rgb(hue % 1, *rest), alpha) for hue, *rest, alpha in shades.tolist()]
    ).clip(0, 1)


def mixed_hues(tables: Sequence[np.ndarray], weights: Sequence[float]) -> np.ndarray:
    """Each hue takes the short way to the next."""
    stacked = np.array(tables)
    stacked[..., 0] = np.unwrap(stacked[..., 0], axis=0, period=1)
    return np.tensordot(weights, stacked, 1)
