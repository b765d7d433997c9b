"""From a planner to the page that is written: its picture, or a figure around it."""

import numpy as np

from gpufractal.backends.base import Backend
from gpufractal.errors import InputError
from gpufractal.output import figure
from gpufractal.pipeline.bands import gather
from gpufractal.pipeline.picture import Page
from gpufractal.pipeline.planner import Planner
from gpufractal.pipeline.workers import Workers
from gpufractal.scene.view import Frame

_FIGURE_PIXELS = 3 * 10**8  # a figure is drawn in memory


class DrawnPage(Page):
    """Pixels that are already drawn."""

    def __init__(self, page: np.ndarray) -> None:
        self.page, (self.height, self.width) = page, page.shape[:2]
        self.shares_bands = True  # there is no work to send anywhere

    def band_rows(self, backend: Backend) -> int:
        return 256

    def pixels(self, workers: Workers, rows: range, bits: int) -> np.ndarray:
        return self.page[rows.start : rows.stop]


def checked_frame(planner: Planner) -> Frame:
    frame = planner.frame()
    if planner.scene.canvas.axes and not planner.raw:
        if frame.width * frame.height > _FIGURE_PIXELS or max(frame.width, frame.height) >= 1 << 16:
            raise InputError(
                f"size: a figure with axes holds at most {_FIGURE_PIXELS:.0e} pixels, and 65,535 a side"
            )
        if min(frame.width, frame.height) < 32:
            raise InputError("size: a figure with axes needs at least 32 pixels a side")
    return frame


def plan(planner: Planner, workers: Workers) -> Page:
    scene, frame = planner.scene, checked_frame(planner)
    with_axes = scene.canvas.axes and not planner.raw
    inner = frame.resized(*(round(side * figure.INNER_SHARE) for side in (frame.width, frame.height)))
    picture = planner.picture(inner if with_axes else frame, workers.backend)
    if not with_axes:
        return picture
    legend = picture.legend()
    page = figure.framed(
        gather(picture, workers, scene.canvas.bits), legend, scene.title, frame.width, frame.height
    )
    return DrawnPage(page)
