from dataclasses import dataclass
from types import SimpleNamespace as Struct

import numpy as np

from gpufractal.backends.shared.constants import (
    BACKGROUND,
    SETTLE_RATE,
    TABLE_AN_OCTAVE,
    TABLE_BELOW,
    TABLE_SIZE,
)
from gpufractal.backends.source import Module
from gpufractal.backends.twins.common.colour import blend, entries_of, palette_at
from gpufractal.backends.twins.escape.layers import (
    crevice_at,
    grain_of,
    lit,
    ripple_at,
    smooth_step,
    terrace_of,
    tinted,
)
from gpufractal.backends.twins.escape.sampling import Samples, average_pixels, fitted, place_of


@dataclass
class Shader:
    module: Module
    mapping: Struct
    layers: Struct
    palette: np.ndarray
    table: np.ndarray

    def _place(self, s: Samples, value: np.ndarray, log_distance: np.ndarray) -> np.ndarray:
        coloring = self.module["COLORING"]
        m = self.mapping
        layers = self.layers
        if coloring == "LOG_DISTANCE":
            return (layers.far - np.maximum(log_distance, layers.floor)) * layers.distance_rate + m.offset
        if coloring == "AVERAGE":
            return 0.3 * grain_of(s.average, layers) + m.offset + 0.3
        if self.module["SCALE"] == "TABULATED":
            at = (fitted(value, m) + TABLE_BELOW) * TABLE_AN_OCTAVE
            return np.interp(at, np.arange(TABLE_SIZE), self.table) + m.offset
        return place_of(self.module["SCALE"], value, m)

    def outside(self, s: Samples) -> np.ndarray:
        coloring = self.module["COLORING"]
        texture = self.module["TEXTURE"]
        is_lit = self.module["LIT"]
        layers = self.layers
        steepness = np.maximum(abs(s.slope), 1e-18)
        value = s.value
        grain = np.zeros_like(s.average)
        log_distance = -np.log2(steepness) - layers.log_height
        if texture == "AVERAGE":
            grain = grain_of(s.average, layers) * layers.strength
        elif texture == "STEPS":
            step_octaves = abs(fitted(value, self.mapping)) + layers.step_octaves
            back, grain = terrace_of(value, step_octaves)
            value, grain = (
                value + back,
                (grain + is_lit * ripple_at(value, log_distance, step_octaves)) * layers.strength,
            )

        place = self._place(s, value, log_distance)
        hue = s.extra + self.mapping.offset if coloring == "BY_ROOT" else place
        whole = palette_at(self.module, self.palette, (hue + 0.022 * grain) % 1, s.outside)
        colour = whole[:, :3]
        if coloring == "BY_ROOT":
            colour = tinted(colour, 1.3 - 7.5 * (place - self.mapping.offset).clip(0, 1.1))
        colour = colour if texture == "FLAT" else tinted(colour, grain)
        if is_lit:
            whiteness = smooth_step(log_distance / 4 + 2.75) * (2.6 * colour.max(1) - 0.12).clip(0, 0.7)
            colour = lit(colour, 0.6 * s.slope / steepness, layers, 6, whiteness)
            colour = (
                colour if coloring == "LOG_DISTANCE" else tinted(colour, crevice_at(log_distance, layers))
            )
        if coloring == "INTERIOR":
            colour = blend(colour, colour[:, 1:2] * 0.03 + 0.004, np.array(0.97))
        if coloring == "RELIEF":
            facing = s.extra[:, None] / 2 + 0.5
            colour = colour * (0.85 * facing**2 + 0.15) + 0.10 * facing**16
        whole[:, :3] = colour
        return (
            blend(self.background, whole, (s.extra * layers.sharpness).clip(0, 1))
            if coloring == "DISTANCE"
            else whole
        )

    @property
    def background(self) -> np.ndarray:
        return entries_of(self.module, self.palette)[BACKGROUND]

    def inside(self, s: Samples) -> np.ndarray:
        inside = self.module["INSIDE"]
        layers = self.layers
        if inside == "FLAT":
            return self.background
        lateness = np.log2(np.maximum(s.extra, 1)) - layers.settle_origin
        known = s.endless & (s.extra > 0)
        if inside == "SETTLING":
            return palette_at(
                self.module, self.palette, (lateness * SETTLE_RATE + layers.settle_offset) % 1, known
            )
        radius = np.where(known, s.extra if inside == "DOMES" else 1 - 4 ** -lateness.clip(0, 30), 1)
        place = 0.34 * np.maximum(1 - radius**2, 0) + layers.settle_offset - 0.07
        colour = palette_at(self.module, self.palette, place % 1, np.ones_like(known))
        colour[:, :3] = lit(colour[:, :3], np.where(known, 0.995 * radius * s.slope, 0), layers, 7, 0.8)
        return colour


def shade(
    module: Module,
    lanes: np.ndarray,
    layout: Struct,
    mapping: Struct,
    layers: Struct,
    planes: np.ndarray,
    slots: np.ndarray,
    details: np.ndarray,
    table: np.ndarray,
    packed_palette: np.ndarray,
    linear_palette: np.ndarray,
    image: np.ndarray,
) -> None:
    shader = Shader(module, mapping, layers, linear_palette, table)
    average_pixels(
        module,
        lanes,
        layout,
        planes,
        image,
        lambda s: np.where(s.outside[:, None], shader.outside(s), shader.inside(s)),
        slots,
        details,
    )
