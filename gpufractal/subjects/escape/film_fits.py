"""The iteration limit and the colours at each stage of a film, with the reference orbits that its views share."""

import math
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

from gpufractal.backends.base import Backend
from gpufractal.output.progress import progress
from gpufractal.pipeline.keyframes import FilmStyle, Shot
from gpufractal.scene import limits
from gpufractal.scene.held_fit import HeldFit
from gpufractal.scene.subjects import Escape
from gpufractal.scene.view import RATIOS, Frame
from gpufractal.subjects.escape import fitting
from gpufractal.subjects.escape.deep.reference import Reference, reference_for
from gpufractal.subjects.escape.dispatch import iteration_for
from gpufractal.subjects.escape.fitting import Fit
from gpufractal.subjects.escape.shading import Shading

_EASED = "rate", "far", "near", "grain_middle", "grain_spread"
_STEADY_PASSES = 16  # of smoothing, after which a texture's numbers hardly change within an octave
_HELD_STAGES = 4
Place = tuple[Decimal, Decimal]


class References:
    """One for each place that a film's keys name. A view takes the nearest."""

    def __init__(self, subjects: Sequence[Escape], views: Sequence[Frame], style: FilmStyle) -> None:
        self._places = list(dict.fromkeys(style.places))
        deepest: dict[tuple[Escape, Place], Frame] = {}
        for subject, view in zip(subjects, views, strict=True):
            x, y = place = self._nearest(view)
            fine = replace(view, x=x, y=y).sampled(math.ceil(style.density))
            deepest[subject, place] = min(
                fine, deepest.get((subject, place), fine), key=lambda each: each.pixel
            )
        self._kept = {name: reference_for(name[0], frame) for name, frame in deepest.items()}

    def _nearest(self, view: Frame) -> Place:
        return min(
            self._places,
            key=lambda at: max(abs(RATIOS.subtract(at[0], view.x)), abs(RATIOS.subtract(at[1], view.y))),
        )

    def for_view(self, subject: Escape, view: Frame) -> Reference:
        kept = self._kept.get((subject, self._nearest(view)))
        return kept if kept and view.zoom <= 4 * kept.deepest.zoom else Reference(subject, view.sampled(4))


def _smoothed(fits: list[Fit], names: Sequence[str]) -> list[Fit]:
    """Each but the first and the last is eased toward its neighbours."""

    def eased(before: Fit, fit: Fit, after: Fit, name: str) -> Any:
        a, b, c = (getattr(each, name) for each in (before, fit, after))
        return (a * b * b * c) ** 0.25 if name == "spread" else (a + 2 * b + c) / 4

    trios = zip(fits, fits[1:], fits[2:], strict=False)
    return [
        fits[0],
        *(replace(trio[1], **{name: eased(*trio, name) for name in names}) for trio in trios),
        fits[-1],
    ]


def fit_at(fits: Sequence[Fit], place: float) -> Fit:
    return fitting.between(fits[math.floor(place)], fits[math.ceil(place)], place % 1)


def fitted(
    shadings: Sequence[Shading], stages: Sequence[Shot], references: References, backend: Backend
) -> list[Fit]:
    """From the end backward, since a deeper view's limit is a good guess. No limit is above the scene's own."""
    fits: list[Fit] = []
    found: dict[object, Fit] = {}
    varies_limit = len({each.subject.iterations for each in shadings}) > 1
    with progress("fitting colours", len(stages)) as advance:
        for shading, shot in zip(shadings[::-1], stages[::-1], strict=True):
            iterated = shading.iterated
            subject = iterated.subject
            reference = references.for_view(subject, shot.frame)
            if (view := (iterated, shot.frame)) not in found:
                # Its colours, or its formula itself, may depend on its limit.
                is_free = fits and not (shading.follows_limit or subject.is_fractint or varies_limit)
                probed = replace(iterated, subject=subject.without(["iterations"])) if is_free else iterated
                guess = fits[-1].limit // 4 if fits else 0
                most = subject.iterations or limits.ITERATIONS
                found[view] = fitting.fit(probed, shot.frame, reference, backend, guess, most)
            fits.append(found[view])
            advance(1)
    return fits[::-1]


def extend(
    shadings: Sequence[Shading],
    stages: Sequence[Shot],
    fits: Sequence[Fit],
    references: References,
    backend: Backend,
) -> None:
    """Makes each reference as long as any keyframe will need, so that workers only read it."""
    longest: dict[Reference, tuple[int, Shading]] = {}
    for k, (shading, shot) in enumerate(zip(shadings, stages, strict=True)):
        reference = references.for_view(shading.iterated.subject, shot.frame)
        limit = max(fit.limit for fit in fits[max(k - 1, 0) : k + 2])
        longest[reference] = max(limit, longest.get(reference, (0,))[0]), shading
    for reference, (limit, shading) in longest.items():
        iteration_for(shading.iterated, reference.deepest, limit, reference, backend)


def as_shown(fits: list[Fit], held: HeldFit | None, refits: bool) -> list[Fit]:
    """A scene's `held` colours come in over the last stages."""
    fits = _smoothed(fits, ("spread", *_EASED))
    if not refits:
        for _ in range(_STEADY_PASSES):
            fits = _smoothed(fits, _EASED)
        settling = next((fit.settle_origin for fit in fits[::-1] if fit.settle_origin), 0.0)
        fits = [replace(fit, settle_origin=settling) for fit in fits]
    left = range(len(fits))[::-1]
    return [
        fitting.between(fit.holding(held), fit, k / _HELD_STAGES) if held and k < _HELD_STAGES else fit
        for k, fit in zip(left, fits, strict=True)
    ]
