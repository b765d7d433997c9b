"""A symmetry that is imposed on a picture, whether its formula has it or not, as Fractint does."""

from dataclasses import dataclass

from gpufractal.scene import values
from gpufractal.scene.settings import Section, setting

KINDS = "none", "xaxis", "yaxis", "xyaxis", "origin"


@dataclass(frozen=True, kw_only=True)
class Symmetry(Section):
    """Only what lies within the edges is copied: from the top to the bottom, and from the left to the right."""

    kind: str = setting(values.choice("symmetry", KINDS), "none")
    repeats: bool = setting(values.flag, False)  # every pi, from the left edge
    left: float = setting(values.number(), -1e6)
    right: float = setting(values.number(), 1e6)
    top: float = setting(values.number(), 1e6)
