"""Chooses between the kernels for folded formulas and the one for any formula."""

from gpufractal.backends.base import Backend
from gpufractal.scene.subjects import Escape
from gpufractal.scene.view import Frame
from gpufractal.subjects.escape.deep.reference import Reference
from gpufractal.subjects.escape.folded import FoldedIteration
from gpufractal.subjects.escape.formula import is_typed
from gpufractal.subjects.escape.iteration import Iteration
from gpufractal.subjects.escape.typed.iteration import TypedIteration


def iteration_for(
    subject: Escape, frame: Frame, limit: int, reference: Reference, backend: Backend, samples: int = 1
) -> Iteration:
    """With so many `samples` along each of the frame's pixels."""
    if is_typed(subject):
        return TypedIteration(subject, frame, limit, samples)
    return FoldedIteration(subject, frame.sampled(samples), limit, reference, backend)
