"""The Lyapunov exponent across a bifurcation diagram."""

import numpy as np

from gpufractal.backends.base import Backend
from gpufractal.backends.shared.colour import levels
from gpufractal.output.figure import Axes, Legend
from gpufractal.pipeline.framing import axes_of
from gpufractal.pipeline.palettes import Palette
from gpufractal.pipeline.picture import Picture
from gpufractal.pipeline.workers import Workers
from gpufractal.scene.subjects import Bifurcation
from gpufractal.scene.view import Frame
from gpufractal.subjects.maps.bifurcation import discard_for, swept_values

_VALUES_A_COLUMN = 2


def exponents(subject: Bifurcation, swept: np.ndarray, discard: int, steps: int = 2500) -> np.ndarray:
    """The largest Lyapunov exponent at each parameter value; NaN where the orbit escapes."""
    dynamics = subject.dynamics
    parameters = [swept, *dynamics.parameters(dict(subject.params).items())[1:]]
    x, y = (np.full(len(swept), part) for part in dynamics.first_point(subject.x0))
    dx = np.ones(len(swept))
    dy = np.zeros(len(swept))
    total = np.zeros(len(swept))
    with np.errstate(all="ignore"):
        for _ in range(discard):
            x, y = dynamics.step(x, y, *parameters)
        for _ in range(steps):
            x, y, dx, dy = dynamics.step_with_tangent(x, y, dx + 1e-150, dy, parameters)
            size = np.sqrt(dx * dx + dy * dy) + 1e-150
            dx = dx / size
            dy = dy / size
            total = total + np.log(size)
    return total / steps


class LyapunovPicture(Picture):
    """The area between the exponent and 0, warm where it is chaotic."""

    def __init__(self, subject: Bifurcation, frame: Frame, palette: Palette) -> None:
        self.subject = subject
        self.frame = frame
        self.palette = palette
        self.width = frame.width
        self.height = frame.height
        swept = swept_values(frame, _VALUES_A_COLUMN, range(frame.width))
        self.exponents = np.nan_to_num(exponents(subject, swept, min(discard_for(subject, frame), 20_000)))
        reach = max(float(self.exponents.max()), float(np.median(abs(self.exponents))), 1e-9)
        self.low = -1.6 * reach
        self.high = 1.2 * reach

    def band_rows(self, backend: Backend) -> int:
        return 64

    def numbers(self, workers: Workers, rows: range) -> np.ndarray:
        """How much of each pixel lies between the exponent and 0, with the exponent's sign."""
        row = np.array(rows)[:, None]
        per_row = (self.high - self.low) / self.height
        cover = np.clip(self.high / per_row - row, 0, 1) - np.clip(
            (self.high - self.exponents) / per_row - row, 0, 1
        )
        return cover.reshape(len(rows), self.width, -1).mean(2)

    def pixels(self, workers: Workers, rows: range, bits: int) -> np.ndarray:
        cover = self.numbers(workers, rows)[..., None]
        ground = self.palette.ground
        ink = np.where(cover > 0, [0.6, 0.08, 0.04], self.palette.linear[len(self.palette.linear) // 3])
        ink = np.concatenate([ink, np.ones_like(cover)], -1)[..., : len(ground)]
        return levels(ground + (ink - ground) * abs(cover), bits)

    def legend(self) -> Legend:
        axes = axes_of(self.frame, self.subject.dynamics.swept, "")
        return Legend(
            [Axes((*axes.extent[:2], self.low, self.high), axes.x_label, "Lyapunov exponent")],
            np.empty((0, 3)),
            "",
        )
