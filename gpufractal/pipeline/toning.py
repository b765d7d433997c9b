"""Colours hit counts and marks, with a tone curve that is fitted once a picture."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpufractal.backends.base import Array, Backend, padded
from gpufractal.backends.source import Module
from gpufractal.output.figure import Axes, Legend
from gpufractal.pipeline.palettes import Palette
from gpufractal.pipeline.picture import image_shape
from gpufractal.scene.view import Frame

NIGHT = "#07080f"
PAPER = "#fcfaf4"
PILOT_POINTS = 1 << 20
_PILOT_SAMPLES = 1 << 16


@dataclass(frozen=True)
class Tone:
    """Strength rises with the logarithm of the count, from about `low` to 1 at `high`."""

    low: float = 1.0
    high: float = 100.0
    faintest: float = 0.3
    firmness: float = 1.0
    by_density: bool = True

    @property
    def struct(self) -> dict[str, float]:
        shape = {"faintest": self.faintest, "firmness": self.firmness, "by_density": self.by_density}
        return shape | {"inverse_low": 1 / self.low, "inverse_range": 1 / math.log2(1 + self.high / self.low)}

    def legend(self, palette: Palette, axes: Axes) -> Legend:
        bar = palette.srgb_at(np.linspace(0, 1, 512))
        if not self.by_density:
            return Legend([axes], bar, "the maps that led to a point, in order")
        counts = {
            share: self.low * ((1 + self.high / self.low) ** share - 1) for share in (0, 0.25, 0.5, 0.75, 1)
        }
        return Legend(
            [axes], bar, "hits a sample", {share: f"{count:.3g}" for share, count in counts.items()}
        )


def pilot_frame(frame: Frame) -> Frame:
    """The same view, small, with even sides."""
    shrink = math.sqrt(_PILOT_SAMPLES / (frame.width * frame.height))
    width, height = (2 * min(2048, max(1, round(side * shrink / 2))) for side in (frame.width, frame.height))
    return frame.resized(width, height)


def _dimension(pilot: np.ndarray) -> float:
    coarse = np.count_nonzero(pilot.reshape(len(pilot) // 2, 2, -1, 2).sum((1, 3)))
    return math.log2(np.count_nonzero(pilot) / coarse) if coarse else 2.0


def thickness_for(pilot: np.ndarray, frame: Frame) -> float:
    """In pixels. Curves and dust would all but vanish on a large page, so they get a pen of some width."""
    thin = _dimension(pilot) < 1.42 and np.count_nonzero(pilot) < pilot.size / 8
    return min(max(math.sqrt(frame.width * frame.height) / 1100, 0.7), 8.0) if thin else 0.0


def fitted(
    pilot: np.ndarray,
    frame: Frame,
    points_ratio: float,
    thickness: float,
    shares: tuple[float, float],
    style: Tone,
) -> Tone:
    """From the counts of a small pilot, carried to the picture's size by the set's own dimension."""
    lit = np.sort(pilot[pilot > 0])
    if not len(lit):
        return style
    scale = (
        points_ratio
        * (len(pilot) * (1 + thickness) / frame.height) ** _dimension(pilot)
        / (1 + thickness) ** 2
    )
    low, high = (float(lit[int(share * len(lit))]) * scale for share in shares)
    # Where points are sparse, one hit is all that a sample can expect.
    return replace(style, low=max(low, 0.5), high=max(high, 1.5 * low, 1.5))


def module_for(bits: int, has_alpha: bool) -> Module:
    return Module.of("common/tone", OUTPUT=bits, ALPHA=int(has_alpha))


def paint(
    backend: Backend,
    kernel: str,
    bins: Array,
    size: tuple[int, int],
    samples: int,
    palette: Palette,
    bits: int,
    tone: Tone | None = None,
) -> Array:
    """Runs one of the kernels of tone.cu, for `size` = (width, rows) pixels. Marks need no `tone`."""
    width, rows = size
    lanes_a_row = padded(width, 32)
    image = backend.empty(*image_shape(rows, width, bits, palette.channels))
    sampling = {"columns": width, "lanes_a_row": lanes_a_row, "samples": samples}
    sampling |= {"stride": bins.shape[1], "image_width": image.shape[1]}
    backend.launch(
        module_for(bits, palette.is_clear),
        kernel,
        rows * lanes_a_row,
        100 + 150 * samples**2,
        sampling=sampling,
        bins=bins,
        image=image,
        **({"tone": tone.struct} if tone else {}),
        **palette.tables.on(backend),
    )
    return image


def marks_of(nearness: Any, light: Any, hue: Any) -> np.ndarray:
    """Each from 0 to 1. A nearer mark is a larger one."""

    def level(share: Any, top: int) -> np.ndarray:
        return np.rint(np.clip(share, 0, 1) * top).astype(np.int32)

    return (level(nearness, 2**17 - 2) + 1) << 14 | level(light, 127) << 7 | level(hue, 127)


def parts_of_marks(marks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Their light and their hue."""
    return (marks >> 7 & 127) / 127, (marks & 127) / 127


def rows_within(backend: Backend, row_bytes: int, most_bytes: int) -> int:
    """How many rows of bins to hold at once. `most_bytes` suits a CPU."""
    hardware = backend.hardware
    return hardware.samples_within(row_bytes, max(most_bytes, hardware.histogram_bytes) // row_bytes)
