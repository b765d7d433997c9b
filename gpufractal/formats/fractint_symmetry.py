"""When Fractint imposes the symmetry of a `symmetry=` key, or of a formula's heading."""

import math

from gpufractal.scene.fractint_colors import FractintColors
from gpufractal.scene.subjects import Escape
from gpufractal.scene.symmetry import KINDS, Symmetry
from gpufractal.scene.view import View

FORCED = (*KINDS, "pi")
_LOPSIDED = "real", "imag", "mult", "summ", "atan", "fmod", "tdis"  # modes of `outside`
_HALF_PIXEL = 1 / 960  # of a view's height, on Fractint's usual screen


def _claimed(tag: str, subject: Escape, modes: FractintColors) -> str:
    """What is left of a formula's claim, with these parameters and colours."""
    kind, _, condition = tag.replace("pi_sym", "pi").partition("_")
    p1, p2 = (dict(subject.numbers).get(name, 0j) for name in ("p1", "p2"))
    is_void = {"": False, "noparm": p1 or p2, "noreal": p1.real, "noimag": p1.imag}.get(condition, True)
    is_off_centre = subject.invert and subject.invert[1] and kind != "xaxis"
    if kind not in FORCED or is_void or is_off_centre or modes.outside in _LOPSIDED or modes.inside == "fmod":
        return "none"
    return "origin" if kind == "pi" and subject.invert else kind


def _has_already(subject: Escape, kind: str) -> bool:
    """A plain power keeps its deep zoom where nothing would change."""
    if subject.is_fractint or subject.invert:
        return False
    is_even = subject.power % 2 == 0
    if subject.c is None:
        return kind == "xaxis" or not is_even
    assert isinstance(subject.c, tuple)
    is_real = not float(subject.c[1])
    return {"xaxis": is_real, "origin": is_even}.get(kind, is_real and is_even)


def symmetry_of(forced: str, tag: str, subject: Escape, view: View, modes: FractintColors) -> Symmetry | None:
    kind = forced if forced in FORCED else _claimed(tag, subject, modes)
    is_upright = not (view.rotate % 180 or view.matrix)
    if not is_upright or modes.decomp or (subject.invert and subject.invert[2]):
        return None
    assert isinstance(view.center, tuple)
    x, y = map(float, view.center)
    height = 4 / min(float(str(view.zoom)), 1e300)
    way = -1 if view.rotate % 360 else 1
    reach = 1 + 2 * _HALF_PIXEL  # the outermost pixels' centres lie on the view's edges
    across = way * reach * height * (view.stretch or 1) * 2 / 3
    up = (-way if view.flip else way) * reach * height / 2
    shows_x_axis = abs(y) < abs(up)
    shows_y_axis = abs(x) < abs(across)

    repeats = kind == "pi" and 2 * abs(across) >= math.pi / 4
    if repeats:
        kind = "origin" if dict(subject.numbers).get("p1", 0j).imag else "xyaxis"
        kind = kind if shows_x_axis and shows_y_axis else "none"
    elif kind == "xyaxis" and shows_x_axis != shows_y_axis:
        kind = "xaxis" if shows_x_axis else "yaxis"
    elif not {"xaxis": shows_x_axis, "yaxis": shows_y_axis, "pi": False}.get(
        kind, shows_x_axis and shows_y_axis
    ):
        return None
    if not repeats and (kind == "none" or _has_already(subject, kind)):
        return None
    return Symmetry(kind=kind, repeats=repeats, left=x - across, right=x + across, top=y + up)
