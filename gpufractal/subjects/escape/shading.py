"""Colours escape-time planes."""

import math
from typing import Any

import numpy as np

from gpufractal.backends.base import Array, Backend, padded
from gpufractal.backends.shared.constants import RANKS, RANKS_AN_OCTAVE, RANKS_BELOW, SETTLE_RATE
from gpufractal.backends.source import Module
from gpufractal.output.figure import Axes, Legend
from gpufractal.pipeline.keyframes import Region
from gpufractal.pipeline.palettes import Palette
from gpufractal.pipeline.workers import Workers
from gpufractal.scene.colors import Colors
from gpufractal.scene.subjects import Escape
from gpufractal.subjects.escape.fitting import Fit
from gpufractal.subjects.escape.iteration import Planes
from gpufractal.subjects.escape.tracking import inside_of, tracking_for
from gpufractal.subjects.escape.typed.layers import ROOT_SIZE_TURNS

_COLORINGS = {"count": "SMOOTH", "stripes": "AVERAGE", "log-distance": "LOG_DISTANCE", "root": "BY_ROOT"}
_SCALES = {"linear": "LINEAR", "sqrt": "ROOT", "cbrt": "ROOT", "log": "LOG"}
_SCALE_FUNCTIONS: dict[str, Any] = {"linear": np.asarray, "sqrt": np.sqrt, "cbrt": np.cbrt, "log": np.log}
_FILAMENT_PIXELS = 0.4
_SETTLE_OFFSET = 0.08
_DISTANCE_SPAN = 0.72  # of the palette, from the open ground to the densest detail


def two_floats(name: str, value: float) -> dict[str, float]:
    high = float(np.float32(value))
    return {f"{name}_high": high, f"{name}_low": value - high}


class Shading:
    kernel = "shade"
    dithers = True

    def __init__(self, subject: Escape, colors: Colors) -> None:
        self.subject, self.colors, self.tracking = subject, colors, tracking_for(subject)
        self.palette = Palette(
            colors, "jewel" if subject.coloring == "root" else subject.look or "dusk", "#000000", cyclic=True
        )

    def _mapping(self, fit: Fit) -> dict[str, float]:
        colors = self.colors
        rate, offset = fit.rate if colors.cycle is None else 1 / colors.cycle, 0.0
        if self.subject.coloring == "distance" and colors.cycle is None:
            rate, offset = rate * 0.5, 0.36  # dark filaments need a light ground
        return {
            **two_floats("origin", fit.origin),
            **two_floats("rate", rate),
            "inverse_spread": 1 / fit.spread,
            "offset": (offset + colors.offset) % 1,
            "root_power": 1 / 3 if colors.scale == "cbrt" else 1 / 2,
        }

    def _distance_rate(self, fit: Fit) -> float:
        return math.log(2) / self.colors.cycle if self.colors.cycle else _DISTANCE_SPAN / (fit.far - fit.near)

    def _layers(self, fit: Fit, height: int, density: float) -> dict[str, float]:
        subject, angle = self.subject, math.radians(self.subject.light_angle or 0)
        return {
            "log_height": math.log2(height * density),
            "far": fit.far,
            "near": fit.near,
            "floor": -1e9 if self.colors.cycle else fit.near,
            "distance_rate": self._distance_rate(fit),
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
            "settle_offset": (_SETTLE_OFFSET + self.colors.offset) % 1,
        }

    def _ranks(self, fit: Fit) -> np.ndarray:
        """Places for an equalized count. Half of the fitted logarithm stays, so that rare counts still differ."""
        octaves = np.arange(RANKS) / RANKS_AN_OCTAVE - RANKS_BELOW
        shares = fit.share_below(fit.origin + fit.spread * np.sign(octaves) * (2 ** abs(octaves) - 1))
        bell = np.hanning(11)
        even = np.convolve(
            np.pad(shares, 5, "edge"), bell / bell.sum(), "valid"
        )  # a kink would show as a band
        return (0.5 * even + 0.45 * fit.rate * octaves).astype(np.float32)

    def module(self, limit: int, bits: int) -> Module:
        output = {"OUTPUT": bits, "ALPHA": int(self.palette.is_clear)}
        return Module.of(
            f"escape/{self.kernel}", **self._macros(limit), **self.tracking.plane_macros, **output
        )

    def _macros(self, limit: int) -> dict[str, Any]:
        subject, inside = self.subject, inside_of(self.subject).upper()
        is_textured = subject.texture not in (None, "none") and subject.texture_strength
        return {
            "COLORING": _COLORINGS.get(subject.coloring, subject.coloring.upper()),
            "SCALE": "FITTED" if self.colors.cycle is None else _SCALES[self.colors.scale],
            "TEXTURE": "FLAT" if not is_textured else "STEPS" if subject.texture == "steps" else "AVERAGE",
            "LIT": int(bool(subject.light or subject.gloss)),
            "INSIDE": "JULIA_DOMES" if inside == "DOMES" and subject.c is not None else inside,
        }

    def _arguments(self, backend: Backend, fit: Fit, height: int, density: float) -> dict[str, Any]:
        is_equalized = self.subject.coloring == "equalized"
        ranks = backend.put(self._ranks(fit)) if is_equalized else backend.empty(1, np.float32)
        return {"mapping": self._mapping(fit), "layers": self._layers(fit, height, density), "ranks": ranks}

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
    ) -> None:
        """Writes a tile of a picture that is `height` pixels high into `image`, from the column `left`.

        A video shades only the `region` in view, and has its own `density` of samples along a pixel.
        """
        _, plane_rows, stride = planes.data.shape
        rows, columns = region or (range(plane_rows // samples), range(planes.columns // samples))
        layout = {
            "columns": len(columns),
            "lanes_a_row": padded(len(columns), 32),
            "samples": samples,
            "stride": stride,
            "plane_size": plane_rows * stride,
            "first_sample": rows.start * stride + columns.start,
            "left": left + columns.start,
            "top": rows.start,
            "image_width": image.shape[1],
            "limit": fit.limit,
            "dithers": self.dithers
            and bits == 8
            and self.colors.dither is not False
            and self.subject.coloring != "count",
        }
        workers.launch(
            self.module(fit.limit, bits),
            self.kernel,
            len(rows) * layout["lanes_a_row"],
            100 + 50 * self.tracking.planes * samples**2,
            layout=layout,
            planes=planes.data,
            image=image,
            **self._arguments(workers.backend, fit, height, density or samples),
            **self.palette.tables.on(workers.backend),
        )

    def _scale(self, fit: Fit, shares: np.ndarray) -> tuple[str, np.ndarray, np.ndarray]:
        """What the colours stand for: its name, and some of its values with their places on the palette."""
        coloring, colors, mapping = self.subject.coloring, self.colors, self._mapping(fit)
        if coloring == "interior":
            return (
                "steps to settle",
                2 ** (fit.settle_origin + shares / SETTLE_RATE),
                shares + _SETTLE_OFFSET + colors.offset,
            )
        if coloring == "root":
            return "angle of a root of size 1, in turns", shares, shares + ROOT_SIZE_TURNS + colors.offset
        if coloring == "log-distance":
            octaves = (fit.far - fit.near) * shares
            return (
                "distance, in heights",
                2 ** (fit.far - octaves),
                octaves * self._distance_rate(fit) + colors.offset,
            )
        if coloring == "stripes":
            spreads = 5 * shares - 2.5
            places = 0.3 * spreads / np.hypot(spreads, 1) + 0.3 + colors.offset
            return "stripe average", fit.grain_middle + fit.grain_spread * spreads, places
        counts = fit.values_at(shares)
        octaves = np.log2(1 + (counts - fit.origin) / fit.spread)
        if coloring == "equalized":
            places = np.interp((octaves + RANKS_BELOW) * RANKS_AN_OCTAVE, np.arange(RANKS), self._ranks(fit))
            return "iterations", counts, places + colors.offset
        scaled = octaves if colors.cycle is None else _SCALE_FUNCTIONS[colors.scale](np.maximum(counts, 1))
        return "iterations", counts, scaled * (mapping["rate_high"] + mapping["rate_low"]) + mapping["offset"]

    def legend(self, fit: Fit, axes: Axes) -> Legend:
        shares = np.linspace(0, 1, 512)
        label, numbers, places = self._scale(fit, shares)
        style = ".2g" if numbers.max() < 2 else f",.{int(np.ptp(numbers) < 30)}f"
        ticks = {shares[k]: format(numbers[k], style) for k in range(0, 512, 73)}
        return Legend([axes], self.palette.srgb_at(places % 1), label, ticks)
