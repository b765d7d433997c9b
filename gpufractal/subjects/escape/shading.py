"""Colours escape-time planes."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from gpufractal.backends.base import Array, Backend, padded
from gpufractal.backends.shared.constants import SHADES
from gpufractal.backends.source import Module
from gpufractal.output.figure import Axes, Legend
from gpufractal.pipeline.keyframes import Region
from gpufractal.pipeline.palettes import Palette
from gpufractal.pipeline.workers import Workers
from gpufractal.scene.colorings import Coloring
from gpufractal.scene.colors import Colors
from gpufractal.scene.subjects import Escape
from gpufractal.subjects.escape.colour_bar import ColourBar, Scale
from gpufractal.subjects.escape.fitting import Fit
from gpufractal.subjects.escape.iterated import iterated_for
from gpufractal.subjects.escape.iteration import Planes
from gpufractal.subjects.escape.mapping import SETTLE_OFFSET, Curve, Mapping
from gpufractal.subjects.escape.refining import Refined

_SCALES = {"linear": "LINEAR", "sqrt": "ROOT", "cbrt": "ROOT", "log": "LOG"}
_FILAMENT_PIXELS = 0.4
_GRADUAL_CYCLE = 16  # counts
_GRADUAL_SLOPE = 64  # of a palette: from black to white in that share of its cycle


def usual_palette(subject: Escape) -> str:
    return subject.scheme.palette or subject.look or "dusk"


class Shading:
    """How a scene is shaded. With what is `iterated`, it is the whole of the scene's subject and colours."""

    kernel = "shade"
    dithers = True
    is_fitted = True  # whether its colours follow a view's fit, and so can be held
    follows_limit = False  # whether they change with the iteration limit
    curve: Curve | None = None  # in a film, from a count to the palette
    turn = 0.0  # in a film, the degrees by which the frame is turned against the planes

    def __init__(self, subject: Escape, colors: Colors) -> None:
        self.subject = subject
        self.colors = colors
        self.iterated = iterated_for(subject)
        self.palette = Palette(colors, usual_palette(subject), "#000000", cyclic=True)

    @property
    def coloring(self) -> Coloring:
        return self.subject.scheme

    @property
    def shows_only_fitted_counts(self) -> bool:
        """Whether a colour changes by little while the count changes by a small share of the view's spread."""
        is_plain = self.coloring.macro == "SMOOTH" and not (
            self.coloring.is_ranked or self.subject.has_layers
        )
        return is_plain and self.colors.cycle is None

    @cached_property
    def is_gradual(self) -> bool:
        """Whether smooth numbers give smooth colours, so that a pixel's centre can stand for it."""
        cycle = self.colors.cycle
        is_fast = cycle is not None and (self.colors.scale != "linear" or cycle < _GRADUAL_CYCLE)
        steepest = abs(np.diff(np.sqrt(self.palette.linear[:-1]), axis=0)).max() * SHADES
        return not (is_fast or self.subject.texture == "steps" or steepest > _GRADUAL_SLOPE)

    @property
    def places_fitted_counts(self) -> bool:
        """Whether a count's place on the palette follows the view's fit."""
        by_count = self.coloring.macro in ("SMOOTH", "DISTANCE", "RELIEF", "INTERIOR")
        return self.is_fitted and by_count and (self.colors.cycle is None or self.coloring.is_ranked)

    @property
    def _scale_macro(self) -> str:
        if self.coloring.is_ranked or self.curve:
            return "TABULATED"
        return "FITTED" if self.colors.cycle is None else _SCALES[self.colors.scale]

    def mapping(self, fit: Fit) -> Mapping:
        return Mapping(self.coloring, self.colors, fit, self.curve)

    def _layers(self, fit: Fit, height: int, density: float) -> dict[str, float]:
        subject = self.subject
        angle = math.radians((self.subject.light_angle or 0) + self.turn)
        return {
            "log_height": math.log2(height * density),
            "far": fit.far,
            "near": fit.near,
            "floor": -1e9 if self.colors.cycle else fit.near,
            "distance_rate": self.mapping(fit).distance_rate,
            "middle": fit.grain_middle,
            "contrast": 1 / fit.grain_spread,
            "strength": subject.texture_strength or 0,
            "step_octaves": math.log2(fit.spread * math.log(2) / fit.rate / (subject.steps or 1)),
            "light_x": math.cos(angle),
            "light_y": -math.sin(angle),
            "light": subject.light or 0,
            "gloss": subject.gloss or 0,
            "sharpness": 1 / (_FILAMENT_PIXELS * density),
            "settle_origin": fit.settle_origin,
            "settle_offset": (SETTLE_OFFSET + self.colors.offset) % 1,
        }

    def module(self, limit: int, bits: int) -> Module:
        output = {"OUTPUT": bits, "ALPHA": int(self.palette.is_clear)}
        return Module.of(
            f"escape/{self.kernel}", **self._macros(limit), **self.iterated.planes.macros, **output
        )

    def _macros(self, limit: int) -> dict[str, Any]:
        subject = self.subject
        inside = self.iterated.inside.upper()
        is_textured = subject.is_textured and subject.texture_strength
        return {
            "COLORING": self.coloring.macro,
            "SCALE": self._scale_macro,
            "TEXTURE": "FLAT" if not is_textured else "STEPS" if subject.texture == "steps" else "AVERAGE",
            "LIT": int(bool(subject.light or subject.gloss)),
            "INSIDE": "JULIA_DOMES" if inside == "DOMES" and subject.c is not None else inside,
        }

    def _arguments(self, backend: Backend, fit: Fit, height: int, density: float) -> dict[str, Any]:
        mapping = self.mapping(fit)
        table = (
            backend.put(mapping.table) if self._scale_macro == "TABULATED" else backend.empty(1, np.float32)
        )
        unrefined = {"slots": backend.empty(1, np.int32), "details": backend.empty(1, np.float32)}
        layers = self._layers(fit, height, density)
        return {"mapping": mapping.argument, "layers": layers, "table": table, **unrefined}

    def paint(
        self,
        workers: Workers,
        planes: Planes,
        fit: Fit,
        height: int,
        samples: int,
        image: Array,
        bits: int,
        *,
        left: int = 0,
        region: Region | None = None,
        density: float | None = None,
        refined: Refined | None = None,
    ) -> None:
        """Writes a tile of a picture that is `height` pixels high into `image`, from the column `left`.

        A video shades only the `region` in view, and has its own `density` of samples along a pixel.
        The `planes` of a tile that was `refined` are its centres.
        """
        _, plane_rows, stride = planes.data.shape
        rows, columns = region or (range(plane_rows // samples), range(planes.columns // samples))
        dithers = self.dithers and self.colors.dither is not False and not self.coloring.whole_counts
        layout = {
            "columns": len(columns),
            "lanes_a_row": padded(len(columns), 32),
            "samples": samples,
            "stride": stride,
            "plane_size": plane_rows * stride,
            "first_sample": rows.start * stride + columns.start,
            "detail_size": 0,
            "left": left + columns.start,
            "top": rows.start,
            "image_width": image.shape[1],
            "limit": fit.limit,
            "dithers": dithers and bits == 8,
        }
        arguments = self._arguments(workers.backend, fit, height, density or samples)
        if refined:
            layout |= {"first_sample": stride + 1, "detail_size": refined.details.shape[1]}
            arguments |= {"slots": refined.slots, "details": refined.details}
        workers.launch(
            self.module(fit.limit, bits),
            self.kernel,
            len(rows) * layout["lanes_a_row"],
            100 + 50 * self.iterated.planes.total * samples**2,
            layout=layout,
            planes=planes.data,
            image=image,
            **arguments,
            **self.palette.tables.on(workers.backend),
        )

    def _scale(self, fit: Fit, shares: np.ndarray) -> Scale:
        return self.coloring.legend(ColourBar(self.mapping(fit), shares))

    def legend(self, fit: Fit, axes: Axes) -> Legend:
        shares = np.linspace(0, 1, 512)
        label, numbers, places = self._scale(fit, shares)
        style = ".2g" if numbers.max() < 2 else f",.{int(np.ptp(numbers) < 30)}f"
        ticks = {shares[k]: format(numbers[k], style) for k in range(0, 512, 73)}
        return Legend([axes], self.palette.srgb_at(places % 1), label, ticks)
