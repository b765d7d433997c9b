"""Colours escape-time planes."""

from typing import Any

import numpy as np

from gpufractal.backends.base import Array, padded
from gpufractal.backends.source import Module
from gpufractal.output.figure import Axes, Legend
from gpufractal.pipeline.keyframes import Region
from gpufractal.pipeline.palettes import Palette
from gpufractal.pipeline.workers import Workers
from gpufractal.scene.colors import Colors
from gpufractal.subjects.escape.fitting import Fit
from gpufractal.subjects.escape.iteration import Planes

_LOOKS = {"distance": "DISTANCE", "relief": "RELIEF", "interior": "INTERIOR"}
_SCALES = {"linear": "LINEAR", "sqrt": "ROOT", "cbrt": "ROOT", "log": "LOG"}
_FILAMENT_PIXELS = 0.4
_SETTLE_RATE, _SETTLE_OFFSET = 0.2, 0.08


def _two_floats(value: float) -> tuple[float, float]:
    high = float(np.float32(value))
    return high, value - high


class Shading:
    def __init__(self, coloring: str, colors: Colors) -> None:
        self.coloring, self.colors = coloring, colors
        self.palette = Palette(colors, "dusk", "#000000", cyclic=True)

    def _mapping(self, fit: Fit, samples_a_pixel: float) -> dict[str, float]:
        colors = self.colors
        rate, offset = fit.rate if colors.cycle is None else 1 / colors.cycle, 0.0
        if self.coloring == "distance" and colors.cycle is None:
            rate, offset = rate * 0.5, 0.36  # dark filaments need a light ground
        mapping = dict(
            zip(
                ("origin_high", "origin_low", "rate_high", "rate_low"),
                (*_two_floats(fit.origin), *_two_floats(rate)),
                strict=True,
            )
        )
        return mapping | {
            "inverse_spread": 1 / fit.spread,
            "offset": (offset + colors.offset) % 1,
            "root_power": 1 / 3 if colors.scale == "cbrt" else 1 / 2,
            "limit": fit.limit,
            "sharpness": 1 / (_FILAMENT_PIXELS * samples_a_pixel),
            "settle_rate": _SETTLE_RATE,
            "settle_offset": (_SETTLE_OFFSET + colors.offset - _SETTLE_RATE * fit.settle_origin) % 1,
        }

    def paint(
        self,
        workers: Workers,
        planes: Planes,
        fit: Fit,
        samples: int,
        image: Array,
        bits: int,
        *,
        left: int = 0,
        region: Region | None = None,
        samples_a_pixel: float | None = None,
    ) -> None:
        """Writes the tile into `image`, from the column `left`.

        A video shades only the `region` in view, with its own `samples_a_pixel`.
        """
        _, height, stride = planes.data.shape
        rows, columns = region or (range(height // samples), range(planes.columns // samples))
        layout = {
            "columns": len(columns),
            "lanes_a_row": padded(len(columns), 32),
            "samples": samples,
            "stride": stride,
            "plane_size": height * stride,
            "first_sample": rows.start * stride + columns.start,
            "left": left + columns.start,
            "top": rows.start,
            "image_width": image.shape[1],
        }
        scale = "FITTED" if self.colors.cycle is None else _SCALES[self.colors.scale]
        workers.launch(
            Module.of("escape/shade", OUTPUT=bits, LOOK=_LOOKS.get(self.coloring, "FLAT"), SCALE=scale),
            "shade",
            len(rows) * layout["lanes_a_row"],
            100 + 100 * samples**2,
            layout=layout,
            mapping=self._mapping(fit, samples_a_pixel or samples),
            planes=planes.data,
            image=image,
            **self.palette.tables.on(workers.backend),
        )

    def legend(self, fit: Fit, axes: Axes) -> Legend:
        shares, mapping = np.linspace(0, 1, 512), self._mapping(fit, 1)
        if self.coloring == "interior":
            numbers = 2 ** (fit.settle_origin + shares / _SETTLE_RATE)
            places, label = np.log2(numbers) * _SETTLE_RATE + mapping["settle_offset"], "steps to settle"
        else:
            numbers = fit.values_at(shares)
            if self.colors.cycle is None:
                scaled = np.log2(1 + (numbers - fit.origin) / fit.spread)
            else:
                scales: dict[str, Any] = {
                    "linear": np.asarray,
                    "sqrt": np.sqrt,
                    "cbrt": np.cbrt,
                    "log": np.log,
                }
                scaled = scales[self.colors.scale](np.maximum(numbers, 1))
            places, label = (
                scaled * (mapping["rate_high"] + mapping["rate_low"]) + mapping["offset"],
                "iterations",
            )
        ticks = {
            shares[k]: f"{numbers[k]:,.{int(numbers[-1] - numbers[0] < 30)}f}" for k in range(0, 512, 73)
        }
        return Legend([axes], self.palette.srgb_at(places % 1), label, ticks)
