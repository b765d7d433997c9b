"""From a planner to the page that is written: its picture, or a figure around it."""

import numpy as np

from gpufractal.backends.base import Backend
from gpufractal.errors import InputError
from gpufractal.output import figure
from gpufractal.pipeline.bands import gather
from gpufractal.pipeline.cache import expect
from gpufractal.pipeline.picture import Page, Picture
from gpufractal.pipeline.planner import Planner
from gpufractal.pipeline.workers import Workers
from gpufractal.scene.view import Frame, Window

_FIGURE_PIXELS = 3 * 10**8  # a figure is drawn in memory


class DrawnPage(Page):
    """Pixels that are already drawn."""

    def __init__(self, page: np.ndarray) -> None:
        self.page = page
        (self.height, self.width) = page.shape[:2]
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


def _inner_picture(planner: Planner, frame: Frame, workers: Workers) -> Picture:
    inner = frame.resized(*(round(side * figure.INNER_SHARE) for side in (frame.width, frame.height)))
    return planner.picture(inner, workers.backend)


def window_of(planner: Planner) -> Window:
    frame = checked_frame(planner)
    return planner.scene.canvas.window(frame.width, frame.height)


def _whole_page(planner: Planner, frame: Frame, workers: Workers) -> Page:
    scene = planner.scene
    if planner.raw or not scene.canvas.axes:
        return planner.picture(frame, workers.backend)
    picture = _inner_picture(planner, frame, workers)
    pixels = gather(picture, workers, scene.canvas.bits)
    return DrawnPage(figure.framed(pixels, picture.legend(), scene.title, frame.width, frame.height))


def plan(planner: Planner, workers: Workers) -> Page:
    bits = planner.scene.canvas.bits
    frame = checked_frame(planner)
    window = window_of(planner)
    workers.prepare(planner.modules(frame, workers.backend.hardware, bits))
    expect(planner.cached_bytes(frame.part(window)), window.width * window.height * 3 * bits / 8)
    page = _whole_page(planner, frame, workers)
    is_whole = window == Window.around(frame.width, frame.height, 0)
    return page if is_whole else page.within(window, workers.backend)


def check_vector(planner: Planner, suffix: str) -> None:
    if not planner.scene.canvas.axes:
        raise InputError(
            f"output: {suffix} is for a figure; add --axes, or write the picture as .png, .tif or .pdf"
        )
    if planner.scene.canvas.bits != 8:
        raise InputError(f"bits: {suffix} holds 8 bits; use .png or .tif for 16")
    checked_frame(planner)


def vector_figure(planner: Planner, workers: Workers, suffix: str) -> bytes:
    scene = planner.scene
    frame = planner.frame()
    dpi = scene.canvas.dpi if scene.canvas.is_paper else None
    size = frame.width, frame.height
    picture = _inner_picture(planner, frame, workers)
    pixels = gather(picture, workers, 8)
    drawings = picture.drawings(workers.backend)
    return figure.vector_file(pixels, drawings, picture.legend(), scene.title, size, suffix, dpi)
