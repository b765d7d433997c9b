"""Colours escape-time planes as Kalles Fraktaler does."""

import cmath
import math
from dataclasses import replace
from typing import Any

import numpy as np

from gpufractal.backends.base import Backend
from gpufractal.backends.shared.kf_methods import value_of
from gpufractal.pipeline.palettes import eased_table
from gpufractal.scene.colors import SCALES, Colors
from gpufractal.scene.kf_colors import DISTANCE_METHODS, TABLE
from gpufractal.scene.subjects import Escape
from gpufractal.subjects.escape.colour_bar import Scale
from gpufractal.subjects.escape.fitting import Fit
from gpufractal.subjects.escape.fractint_shading import FractintShading
from gpufractal.subjects.escape.mapping import two_floats
from gpufractal.subjects.escape.shading import Shading

_ITS_WIDTH = 640  # slopes and distances are measured in the pixels of a picture this wide


def shading_for(subject: Escape, colors: Colors, shape: float) -> Shading:
    """`shape` is the picture's width over its height."""
    if subject.fractint:
        return FractintShading(subject, colors)
    return KFShading(subject, colors, shape) if subject.kf else Shading(subject, colors)


class KFShading(Shading):
    kernel = "shade_kf"
    is_fitted = False

    def __init__(self, subject: Escape, colors: Colors, shape: float) -> None:
        assert subject.kf and colors.cycle
        if isinstance(colors.palette, tuple):
            colors = replace(colors, palette=eased_table(colors.palette, TABLE))
        super().__init__(subject, colors)
        self.kf = subject.kf
        self.shape = shape
        self.divisor = (colors.cycle or TABLE) / TABLE
        self.log_power = float(np.mean(np.log(subject.folded.powers if subject.folded else 2)))
        self.method = SCALES.index(colors.scale) if subject.kf.method is None else subject.kf.method

    def _cycle(self, entries: float, part: int = 0, weight: float = 0) -> dict[str, float]:
        """One that goes round in so many of the table's entries."""
        offset = self.colors.offset * TABLE / entries % 1
        rate = two_floats("rate", 1 / (self.divisor * entries))
        return rate | {"offset": offset, "per_entry": 1 / entries, "part": part, "weight": weight}

    def _range(self, fit: Fit) -> tuple[float, float]:
        """The least count, and the entries of the table to a count, for the method that spans the view's."""
        return fit.least - 1, TABLE / max(fit.most - fit.least, 1e-6)

    def _macros(self, limit: int) -> dict[str, Any]:
        return {"METHOD": self.method, "TABLE_ENTRIES": TABLE}

    def _arguments(self, backend: Backend, fit: Fit, height: int, density: float) -> dict[str, Any]:
        kf = self.kf
        log_power = self.log_power
        waves = self.kf.waves or ()
        weights = [1 / max(1, sum(kind == part for _, kind in waves)) for part in range(3)]
        constants = [
            sum(-period / 100 * weights[part] for period, kind in waves if kind == part and period < 0)
            for part in range(3)
        ]
        moving = [self._cycle(2 * period, part, weights[part]) for period, part in waves if period > 0]
        light = cmath.rect(
            kf.slope_power * (log_power if kf.differences == 7 else 1),
            math.radians(kf.slope_angle - self.turn),
        )
        least, inverse_range = self._range(fit)
        style = {
            **two_floats("least", least),
            **dict(zip(("hue", "saturation", "value"), constants, strict=True)),
            "divisor": self.divisor,
            "inverse_range": inverse_range,
            "per_gradient": height * density * self.shape / _ITS_WIDTH / log_power,
            "inverse_distance": log_power,
            "phase": kf.phase / 100,
            "slope_x": light.real,
            "slope_y": light.imag,
            "slope_ratio": kf.slope_ratio / 100,
            "wave_share": 0 if not waves else 0.5 if kf.blend_waves else 1,
            "differences": kf.differences,
            "flat": kf.flat,
            "smooth": kf.smooth,
            "waves": len(moving),
        }
        return {"style": style, "cycles": [self._cycle(TABLE), *moving]}

    def _scale(self, fit: Fit, shares: np.ndarray) -> Scale:
        counts = fit.values_at(shares)
        distances = 2 ** (fit.far - (fit.far - fit.near) * shares)
        steepness = (
            self.shape / _ITS_WIDTH / distances * (1 if self.kf.differences == 7 else 8**0.5 / self.log_power)
        )
        values = value_of(self.method, counts - 1, steepness, math.inf, *self._range(fit))
        places = values / (self.divisor * TABLE) + self.colors.offset
        if self.method in DISTANCE_METHODS:
            return Scale("distance, in heights", distances, places)
        return Scale("iterations", counts, places)
