"""An imposed symmetry, as a tree."""

import math

from gpufractal.algebra.functions import floor
from gpufractal.algebra.tree import REAL, Node, number, pair, select
from gpufractal.scene.symmetry import Symmetry

_LEFT, _RIGHT, _TOP = (number(f"the {edge} of the symmetry", REAL) for edge in ("left", "right", "top"))


def _is_mirrored(x: Node, edge: Node) -> Node:
    """Whether -x lies between 0 and the edge."""
    return (x * edge < 0) & (abs(x) <= abs(edge))


def numbers_of(symmetry: Symmetry) -> dict[str, float]:
    return {_LEFT.value: symmetry.left, _RIGHT.value: symmetry.right, _TOP.value: symmetry.top}


def source_of(symmetry: Symmetry, pixel: Node) -> Node:
    """The point whose colour it takes."""
    x = pixel.x
    y = pixel.y
    is_below = _is_mirrored(y, _TOP)
    if symmetry.kind == "origin":
        is_turned = is_below & ((x + _LEFT) * (x + _RIGHT) <= 0)
        x = select(is_turned, -x, x)
        y = select(is_turned, -y, y)
    if symmetry.kind in ("xaxis", "xyaxis"):
        y = select(is_below, -y, y)
    if symmetry.kind in ("yaxis", "xyaxis"):
        x = select(_is_mirrored(x, _LEFT), -x, x)
    if symmetry.repeats:
        period = select(_LEFT < _RIGHT, math.pi, -math.pi)
        x -= period * floor((x - _LEFT) / period)
    return pair(x, y)
