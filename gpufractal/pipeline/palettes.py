"""Turns a scene's colours into the table that kernels read."""

import numpy as np

from gpufractal.backends.base import DeviceArrays
from gpufractal.backends.shared.colour import levels, packed
from gpufractal.backends.shared.constants import BACKGROUND, SHADES
from gpufractal.scene.colors import CLEAR, CYCLES, OWN_PALETTES, Colors
from gpufractal.scene.hexes import as_hex, from_hex
from gpufractal.srgb import linear, srgb

# Bjorn Ottosson's Oklab, in which equal steps look equal.
_TO_CONES = np.array(
    [
        [0.4122214708, 0.5363325363, 0.0514459929],
        [0.2119034982, 0.6806995451, 0.1073969566],
        [0.0883024619, 0.2817188376, 0.6299787005],
    ]
)


def _smoothly(stops: np.ndarray, places: np.ndarray, cyclic: bool) -> np.ndarray:
    """A Catmull-Rom curve through the stops, in Oklab's cone space: no kinks to show as bands."""
    cones = np.cbrt(linear(stops) @ _TO_CONES.T)
    index, t = np.divmod(places * (len(stops) if cyclic else len(stops) - 1), 1)
    a, b, c, d = (
        cones.take(index.astype(int) + k, 0, mode="wrap" if cyclic else "clip") for k in (-1, 0, 1, 2)
    )
    t = t[:, None]
    curve = b + t * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a))) / 2
    return np.clip(curve**3 @ np.linalg.inv(_TO_CONES).T, 0, 1)


def _straight(stops: np.ndarray, places: np.ndarray) -> np.ndarray:
    """As the programs that write palette files blend them."""
    knots = np.linspace(0, 1, len(stops))
    return linear(np.stack([np.interp(places, knots, channel) for channel in stops.T], 1))


def eased_table(stops: "list[str] | tuple[str, ...]", entries: int) -> list[str]:
    """A cycle through evenly spaced stops, which slows at each: Kalles Fraktaler's way."""
    index, share = np.divmod(np.arange(entries) * len(stops) / entries, 1)
    start, end = (from_hex(stops).take(index.astype(int) + k, 0, mode="wrap") for k in (0, 1))
    table = start + (end - start) * (1 - np.cos(np.pi * share))[:, None] / 2
    return list(as_hex(table))


def _shades(palette: "str | tuple[str, ...] | list[str]", places: np.ndarray, cyclic: bool) -> np.ndarray:
    there_and_back = 1 - abs(1 - 2 * places)  # makes a cycle of a ramp, with no seam
    if not isinstance(palette, str):
        return _straight(from_hex([*palette, palette[0]] if cyclic else palette), places)
    if palette in CYCLES:
        return _smoothly(from_hex(CYCLES[palette].split()), places if cyclic else 0.12 + 0.72 * places, True)
    if palette in OWN_PALETTES:
        return _smoothly(from_hex(OWN_PALETTES[palette].split()), there_and_back if cyclic else places, False)
    from cmap import Colormap

    stops = Colormap(palette).lut(1024)[:1024, :3]
    return _straight(stops, there_and_back if cyclic and abs(stops[0] - stops[-1]).max() > 0.03 else places)


def _quarter_levels(light: np.ndarray) -> np.ndarray:
    """For `levels_of_entries` in kernels/common/colour.h. The background is never dithered."""
    exact = 255 * np.clip(srgb(light), 0, 1)
    plain = 4 * np.floor(exact + 0.5)
    dithered = sum(np.floor(exact + k / 5) for k in range(1, 5))
    both = np.array([plain, dithered], np.int32)
    both[1, BACKGROUND] = both[0, BACKGROUND]
    return both[..., 0] | both[..., 1] << 10 | both[..., 2] << 20


class Palette:
    def __init__(self, colors: Colors, default: str, background: str, cyclic: bool) -> None:
        """A cycle's offset belongs to its mapping; a ramp's is applied here."""
        places = np.linspace(0, 1, SHADES + 1)
        places = 1 - places if colors.reverse else places
        if not cyclic and colors.offset:
            places = (places * (1 - 1e-9) + colors.offset) % 1
        shades = _shades(colors.palette or default, places, cyclic)
        self.is_cyclic = cyclic
        self.is_clear = colors.background == CLEAR
        self.channels = 4 if colors.background == CLEAR else 3
        ground = "#000000" if self.is_clear else colors.background or background
        self.linear = np.concatenate([shades, linear(from_hex([ground]))], dtype=np.float32)
        words = np.concatenate([packed(self.linear), *_quarter_levels(self.linear)])
        self.tables = DeviceArrays(packed_palette=words, linear_palette=self.linear)

    def srgb_at(self, places: np.ndarray) -> np.ndarray:
        return np.clip(srgb(self.linear[np.rint(places * SHADES).astype(int)]), 0, 1)

    @property
    def ground(self) -> np.ndarray:
        """In linear light, and with alpha if it is clear."""
        return np.zeros(4) if self.is_clear else self.linear[BACKGROUND]

    def background(self, bits: int) -> np.ndarray:
        return levels(self.ground, bits)
