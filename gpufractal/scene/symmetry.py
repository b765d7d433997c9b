"""A symmetry that is imposed on a picture, whether its formula has it or not, as Fractint does."""

import math
from dataclasses import dataclass

from gpufractal.algebra.functions import floor
from gpufractal.algebra.tree import REAL, Node, number, pair, select
from gpufractal.scene import values
from gpufractal.scene.values import Section, setting

KINDS = "none", "xaxis", "yaxis", "xyaxis", "origin"
_LEFT, _RIGHT, _TOP = (number(f"the {edge} of the symmetry", REAL) for edge in ("left", "right", "top"))


def _is_mirrored(x: Node, edge: Node) -> Node:
    """Whether -x lies between 0 and the edge."""
    return (x * edge < 0) & (abs(x) <= abs(edge))


@dataclass(frozen=True, kw_only=True)
class Symmetry(Section):
    """Only what lies within the edges is copied: from the top to the bottom, and from the left to the right."""

    kind: str = setting(values.choice("symmetry", KINDS), "none")
    repeats: bool = setting(values.flag, False)  # every pi, from the left edge
    left: float = setting(values.number(), -1e6)
    right: float = setting(values.number(), 1e6)
    top: float = setting(values.number(), 1e6)

    @property
    def numbers(self) -> dict[str, float]:
        return {_LEFT.value: self.left, _RIGHT.value: self.right, _TOP.value: self.top}

    def source_of(self, pixel: Node) -> Node:
        """The point whose colour it takes."""
        x, y = pixel.x, pixel.y
        is_below = _is_mirrored(y, _TOP)
        if self.kind == "origin":
            is_turned = is_below & ((x + _LEFT) * (x + _RIGHT) <= 0)
            x, y = select(is_turned, -x, x), select(is_turned, -y, y)
        if self.kind in ("xaxis", "xyaxis"):
            y = select(is_below, -y, y)
        if self.kind in ("yaxis", "xyaxis"):
            x = select(_is_mirrored(x, _LEFT), -x, x)
        if self.repeats:
            period = select(_LEFT < _RIGHT, math.pi, -math.pi)
            x -= period * floor((x - _LEFT) / period)
        return pair(x, y)
