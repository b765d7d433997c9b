"""How many samples each pixel of an escape-time picture takes. docs/deep-zoom-internals.md explains the tolerances."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from gpufractal.scene.canvas import Canvas
from gpufractal.scene.view import Frame
from gpufractal.subjects.escape.fitting import Fit
from gpufractal.subjects.escape.shading import Shading

_WIDE_SPREAD = 1024  # counts, of which one is too small a part to show


class Smoothness(NamedTuple):
    """As in kernels/escape/refine.cu. It comes from the view's numbers, so any palette has the same."""

    origin: float
    spread: float
    average: float
    most_step: float
    least_share: float = 0
    most_share: float = 1 / 32
    counts: float = 3 / 4
    time: float = 1 / 2
    extra: float = 1 / 32
    gradient: float = 1 / 2


def smoothness_for(shading: Shading, fit: Fit, is_fitted: bool) -> Smoothness | None:
    """None if every pixel must take the full grid. `is_fitted` says that the colours will be paced by this `fit`."""
    if (
        not shading.is_fitted
    ):  # other programs' colours break at whole counts, and may depend on a sample's place
        return None
    most_step = 1 if shading.iterated.whole_counts else math.inf
    smoothness = Smoothness(fit.origin, fit.spread, fit.grain_spread, most_step)
    if is_fitted and shading.shows_only_fitted_counts and fit.spread > _WIDE_SPREAD:
        return smoothness._replace(least_share=1 / 32)
    return smoothness


def samples_for(canvas: Canvas, frame: Frame) -> int:
    """Along the side of a pixel that takes the most."""
    return canvas.supersample or canvas.refine or (3 if frame.width * frame.height <= 1 << 24 else 2)


@dataclass(frozen=True)
class Sampling:
    samples: int = 1
    smoothness: Smoothness | None = None  # if a smooth pixel takes only one

    @classmethod
    def of(cls, canvas: Canvas, frame: Frame, shading: Shading, fit: Fit) -> "Sampling":
        """The `fit` is the view's own, and not one that the scene holds."""
        samples = samples_for(canvas, frame)
        is_adaptive = canvas.supersample is None and samples > 1
        return cls(samples, smoothness_for(shading, fit, True) if is_adaptive else None)
