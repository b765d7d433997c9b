"""The stages of an escape-time view, with all that can be kept from the view before."""

import math
import time
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace

from gpufractal.backends.base import Backend
from gpufractal.explorer.stages import Stage, Stages, shrunk
from gpufractal.explorer.viewport import Viewport
from gpufractal.scene import values
from gpufractal.scene.model import Scene
from gpufractal.scene.view import Frame
from gpufractal.subjects.escape import fitting, holding
from gpufractal.subjects.escape.deep.reference import SHORT_ORBIT, Reference
from gpufractal.subjects.escape.fitting import Fit
from gpufractal.subjects.escape.kf_shading import shading_for
from gpufractal.subjects.escape.picture import EscapePicture
from gpufractal.subjects.escape.planner import EscapePlanner
from gpufractal.subjects.escape.sampling import Sampling, samples_for
from gpufractal.subjects.escape.shading import Shading
from gpufractal.subjects.escape.typed.rounding import say_if_doubles_fall_short

_DRAFT_SECONDS = 0.025
_COARSEST = 24
_SHORT_WAIT = 5.0  # seconds for a final picture, through which a draft at half size will do
_QUICKLY_COLOURED = 10**7  # samples, which need no draft for a change of colour


@dataclass
class _Plan:
    """What was settled for one view's numbers."""

    numbers: Hashable
    frame: Frame
    reference: Reference
    fresh: Fit
    seconds: float  # that settling it took
    shown: Fit
    drawn: int | None = None  # the stage that a change of colour starts from, by its `shrink`


class _View:
    """A viewport, in the terms of escape time."""

    def __init__(self, viewport: Viewport) -> None:
        assert isinstance(viewport.planner, EscapePlanner)
        self.scene = viewport.scene
        self.frame = viewport.frame
        self.subject = viewport.planner.subject
        self.samples = samples_for(viewport.scene.canvas, viewport.frame)
        self.fine = viewport.frame.sampled(self.samples)
        self.shading: Shading = shading_for(
            self.subject, viewport.scene.colors, viewport.size[0] / viewport.size[1]
        )
        self.numbers = self.shading.iterated, viewport.frame, self.samples

    def stage(self, scene: Scene, plan: _Plan, shrink: int, backend: Backend) -> Stage:
        """A `shrink` of 0 is the final picture."""
        final = Sampling.of(scene.canvas, self.frame, self.shading, plan.fresh)
        frame, sampling = (shrunk(self.frame, shrink), Sampling()) if shrink else (self.frame, final)
        picture = EscapePicture(self.shading, frame, sampling, plan.shown, plan.reference, backend)
        return Stage(picture, scene, (self.numbers, plan.shown.limit, final), shrink)


class EscapeStages(Stages):
    def __init__(self, lender: "EscapeStages | None" = None) -> None:
        """It borrows the `lender`'s reference orbit, where that serves."""
        super().__init__()
        self._lender = lender or self
        self._plan: _Plan | None = None
        self._checked: _Plan | None = None  # the latest whose rounding was tried
        self._reference: Reference | None = None
        self._pace = 1e6  # samples a second, in the latest draft

    @property
    def limit(self) -> int | None:
        return self._plan.fresh.limit if self._plan else None

    @property
    def references(self) -> list[Reference]:
        return [self._reference] if self._reference else []

    def holding(self, viewport: Viewport) -> Scene:
        """The scene, holding the colours that are on screen."""
        view = _View(viewport)
        plan = self._plan
        if plan is None or plan.numbers != view.numbers or viewport.scene.colors.fit:
            return viewport.scene
        return viewport.scene.replace(fit=holding.as_held(holding.rounded(plan.shown), view.shading))

    def _lent(self, view: _View) -> Reference | None:
        kept = self._lender._reference
        return kept.lent_to(view.subject, view.fine) if kept and kept.effort else None

    def _planned(self, view: _View, backend: Backend) -> _Plan:
        if self._plan is None or self._plan.numbers != view.numbers:
            began = time.monotonic()
            reference = self._lent(view)
            if reference is None or (reference.effort < SHORT_ORBIT and self._lender is self):
                # It is kept at once, so that a long one carries on after an interruption.
                reference = self._reference = Reference(view.subject, view.fine)
            fresh = fitting.fit(view.shading.iterated, view.frame, reference, backend)
            self._plan = _Plan(view.numbers, view.frame, reference, fresh, time.monotonic() - began, fresh)
        return self._plan

    def final(self, viewport: Viewport, backend: Backend) -> Stage:
        view = _View(viewport)
        plan = self._planned(view, backend)
        shown = plan.fresh.holding(viewport.scene.colors.fit)
        return view.stage(viewport.scene, replace(plan, shown=shown), 0, backend)

    def _first_shrink(self, frame: Frame) -> int:
        return min(_COARSEST, math.ceil(math.sqrt(frame.width * frame.height / self._pace / _DRAFT_SECONDS)))

    def _timed(self, draft: Stage) -> Iterator[Stage]:
        began = time.monotonic()
        self._pace /= 2  # which stands if it is interrupted
        yield draft
        self._pace = draft.picture.width * draft.picture.height / max(time.monotonic() - began, 1e-4)

    def toward(self, viewport: Viewport, backend: Backend, moved: bool) -> Iterator[Stage]:
        view = _View(viewport)
        scene = viewport.scene
        before = self._plan if moved else None
        shrink = self._first_shrink(view.frame)
        if before and before.seconds > _DRAFT_SECONDS:  # a draft cannot wait for this view's own limit
            reference = self._lent(view) or Reference(view.subject, view.fine)
            self._reference = reference if not reference.effort else self._reference
            yield from self._timed(view.stage(scene, replace(before, reference=reference), shrink, backend))
            shrink = max(1, shrink // 3)

        plan = self._planned(view, backend)
        if before and before is not plan:
            octaves = values.log2(view.frame.zoom) - values.log2(before.frame.zoom)
            eased = holding.eased(before.shown, plan.fresh, octaves, view.shading)
            held = holding.as_held(holding.rounded(eased), view.shading)
            scene = scene.replace(fit=None if eased is plan.fresh else held)
        elif plan.drawn is None:  # a new place, where only the probe has been timed
            self._pace = math.prod(fitting.PROBE_SIZE) / plan.seconds
            shrink = min(self._first_shrink(view.frame), 8)
        plan.shown = plan.fresh.holding(scene.colors.fit)

        samples = view.fine.width * view.fine.height
        shrink = shrink if plan.drawn is None else plan.drawn
        while shrink > 1 or (shrink == 1 and view.samples > 1):
            draft = view.stage(scene, plan, shrink, backend)
            yield from [draft] if shrink == plan.drawn else self._timed(draft)
            finest = 1 if samples > min(_QUICKLY_COLOURED, self._pace * _SHORT_WAIT) else 2
            plan.drawn = shrink
            shrink = max(finest, shrink // 3) if shrink > finest else 0
        yield view.stage(scene, plan, 0, backend)
        plan.drawn = 0 if samples <= _QUICKLY_COLOURED else plan.drawn
        if plan is not self._checked:
            say_if_doubles_fall_short(view.shading.iterated, view.frame, plan.fresh.limit, backend)
            self._checked = plan
