"""Plans escape-time pictures and zooms."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from functools import lru_cache

import numpy as np

from gpufractal.backends.base import Backend
from gpufractal.backends.hardware import Hardware
from gpufractal.backends.source import Module
from gpufractal.errors import notice
from gpufractal.pipeline.framing import Extent
from gpufractal.pipeline.keyframes import FilmStyle, Keyframes, Shot
from gpufractal.pipeline.picture import Picture
from gpufractal.pipeline.planner import Planner
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import Escape
from gpufractal.scene.subjects.escape import as_drawn
from gpufractal.scene.view import Frame
from gpufractal.subjects.escape import fitting, refining
from gpufractal.subjects.escape.dispatch import modules_for
from gpufractal.subjects.escape.formula import constant_of, sure_escape
from gpufractal.subjects.escape.iterated import iterated_for
from gpufractal.subjects.escape.kf_shading import shading_for
from gpufractal.subjects.escape.picture import EscapePicture, needs_fit
from gpufractal.subjects.escape.sampling import samples_for
from gpufractal.subjects.escape.typed import survey

_DEEPEST_MODES = 10**11  # a zoom that doubles can draw at any likely size
_USUALLY_REFINED = 0.5  # of the pixels


@lru_cache(64)
@np.errstate(all="ignore")
def extent_of(subject: Escape) -> Extent:
    """The rectangle around the points of a coarse grid that stay bounded, or that an estimate of
    distance puts beside a filament."""
    if not (folded := subject.folded):
        return survey.extent_of(subject)
    c = constant_of(subject)
    radius = sure_escape(folded, 2 if c is None else abs(c))
    side = np.linspace(-radius, radius, 97)
    z = grid = (side + 1j * side[:, None]).ravel()
    slope = np.ones(len(z))
    near = np.ones(len(z), bool)
    live = np.arange(len(z))
    for line in folded.line_at(np.arange(40), int(c is None)):  # the step from 0 is behind it
        power = folded.powers[line]
        slope = power * abs(z) ** (power - 1) * slope + (c is None)
        (z,) = folded.step.functions[line](z=z, c=grid[live] if c is None else c)
        size = abs(z)
        gone = size > 3 * radius
        near[live[gone]] = size[gone] * np.log(size[gone]) < slope[gone] * radius / 48
        z = z[~gone]
        slope = slope[~gone]
        live = live[~gone]
    if not (points := grid[near]).size:
        return Extent(-radius, radius, -radius, radius)
    gap = float(side[1] - side[0]) / 2
    return Extent(
        points.real.min() - gap, points.real.max() + gap, points.imag.min() - gap, points.imag.max() + gap
    )


class EscapePlanner(Planner):
    def __init__(self, scene: Scene, raw: bool) -> None:
        super().__init__(scene, raw)
        assert isinstance(scene.subject, Escape)
        self.subject = scene.subject.without_layers() if raw else as_drawn(scene.subject, scene.colors)
        self.extent = extent_of(scene.subject)
        modes = self.subject.fractint
        is_deep = Decimal(str(scene.view.zoom or 1)) > _DEEPEST_MODES
        if modes and modes.follows_orbit and self.subject.folded and is_deep:
            notice("at this depth Fractint's colours are drawn by count alone, without their other modes")
            self.subject = replace(self.subject, fractint=modes.by_count())

    def frame(self, size: tuple[int, int] | None = None) -> Frame:
        frame = super().frame(size)
        if self.subject.folded is None:
            survey.check_depth(self.subject.as_iterated(), frame)
        return frame

    @property
    def shape(self) -> float:
        shape = super().shape
        return 3 / 2 if shape >= 0.98 or self.scene.view.zoom else 3 / 4

    def modules(self, frame: Frame, hardware: Hardware, bits: int) -> list[Module]:
        shading = shading_for(self.subject, self.scene.colors, frame.width / frame.height)
        iterated = shading.iterated
        limit = fitting.first_limit(self.subject)
        samples = 1 if self.raw else samples_for(self.scene.canvas, frame)
        found = fitting.probe_modules(iterated, frame, hardware) if needs_fit(self.subject, self.raw) else []
        found += modules_for(iterated, frame.sampled(samples), limit, hardware)
        if not self.raw:
            found.append(shading.module(limit, bits))
        if samples > 1 and self.scene.canvas.supersample is None and shading.is_fitted:
            found.append(refining.module_for(iterated))
        return found

    def cached_bytes(self, frame: Frame) -> float:
        canvas = self.scene.canvas
        grid = 1 if self.raw else samples_for(canvas, frame) ** 2
        samples = grid if canvas.supersample else 1 + (grid - 1) * _USUALLY_REFINED
        return 4 * iterated_for(self.subject).planes.total * samples * frame.width * frame.height

    def picture(self, frame: Frame, backend: Backend) -> Picture:
        scene = self.scene
        return EscapePicture.planned(self.subject, scene.colors, frame, scene.canvas, backend, self.raw)

    def keyframes(self, stages: Sequence[Shot], style: FilmStyle, backend: Backend) -> Keyframes:
        from gpufractal.subjects.escape.keyframes import EscapeKeyframes  # a still should not wait for it

        return EscapeKeyframes(self.subject, self.scene, stages, style, backend)
