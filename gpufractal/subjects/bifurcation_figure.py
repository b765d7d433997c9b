"""A bifurcation diagram with the Mandelbrot set above it, or the Lyapunov exponent below. It joins two subjects."""

import math
from dataclasses import replace
from decimal import Decimal

from gpufractal.backends.base import Backend
from gpufractal.pipeline.panels import Panel, Panels
from gpufractal.pipeline.picture import Picture
from gpufractal.scene.canvas import Canvas
from gpufractal.scene.colors import Colors
from gpufractal.scene.subjects import Bifurcation, Escape
from gpufractal.scene.view import Frame
from gpufractal.subjects.escape.picture import EscapePicture
from gpufractal.subjects.maps.bifurcation import BifurcationPicture
from gpufractal.subjects.maps.lyapunov import LyapunovPicture
from gpufractal.subjects.maps.planner import BifurcationPlanner

# Of the page's height.
_ABOVE_SHARE = 0.36
_BELOW_SHARE = 0.2


def _mandelbrot_above(subject: Bifurcation, frame: Frame, height: int, backend: Backend) -> Picture:
    """The plane of the map's own parameter, so that each bulb stands over its window."""
    c_of = subject.dynamics.mandelbrot_c
    middle = float(frame.x)
    assert c_of
    if c_of(middle + 1) == c_of(middle - 1):  # exactly where c turns back
        middle += 1e-6
    slope = (c_of(middle + 1) - c_of(middle - 1)) / 2
    curve = (c_of(middle + 1) + c_of(middle - 1)) / 2 - c_of(middle)
    zoom = 4 / (float(frame.pixel) * frame.stretch * abs(slope) * height)
    view = Frame(Decimal(c_of(middle)), Decimal(0), Decimal(zoom), frame.width, height, 180 * (slope < 0))
    look = Escape(coloring="distance", precision="double")
    picture = EscapePicture.planned(
        look,
        Colors(palette=("#c9dcee", "#fcfaf4"), background="#111f4d"),
        view,
        Canvas(supersample=2),
        backend,
        False,
    )
    picture.iteration.center["bend"] = curve / slope**2
    step = float(frame.pixel) * frame.stretch
    picture.frame = replace(
        frame, y=Decimal(0), zoom=Decimal(4 / (step * height)), height=height, stretch=1.0
    )
    picture.axis_name = subject.dynamics.swept
    return picture


class FigurePlanner(BifurcationPlanner):
    @property
    def shape(self) -> float:
        return 4 / 3 if self.subject.mandelbrot else super().shape

    def picture(self, frame: Frame, backend: Backend) -> Picture:
        subject = self.subject
        if self.raw or not (subject.lyapunov or subject.mandelbrot):
            return super().picture(frame, backend)
        above = math.floor(frame.height * _ABOVE_SHARE) if subject.mandelbrot else 0
        below = math.floor(frame.height * _BELOW_SHARE) if subject.lyapunov else 0
        diagram = super().picture(frame.resized(frame.width, frame.height - above - below), backend)
        assert isinstance(diagram, BifurcationPicture)
        panels = [Panel(diagram, 0, above)]
        if above:
            panels.append(Panel(_mandelbrot_above(subject, frame, above, backend), 0, 0))
        if below:
            exponent = LyapunovPicture(subject, frame.resized(frame.width, below), diagram.palette)
            panels.append(Panel(exponent, 0, frame.height - below))
        return Panels(panels, frame.width, frame.height, diagram.palette)
