"""What iteration must follow for a picture's layers, and no more."""

from dataclasses import dataclass
from functools import lru_cache

from gpufractal.backends.shared.textures import Term
from gpufractal.scene.kf_colors import DISTANCE_METHODS
from gpufractal.scene.subjects import Escape
from gpufractal.subjects.escape.formula import is_typed

_TERMS = {"stripes": "STRIPE", "field-lines": "FIELD_LINE", "triangle": "TRIANGLE"}


@dataclass(frozen=True)
class Tracking:
    """In the words of kernels/escape/orbit.h. A plane that is not wanted has the number 0."""

    track: str
    inside_track: str | None  # for a second pass, over the samples that did not escape
    term: Term
    extra: int
    gradient: int
    average: int
    planes: int

    @property
    def plane_macros(self) -> dict[str, int]:
        return {"EXTRA_PLANE": self.extra, "GRADIENT_PLANE": self.gradient, "AVERAGE_PLANE": self.average}


def _term_name(subject: Escape) -> str:
    if subject.coloring == "stripes":
        return "STRIPE"
    if not subject.texture_strength:
        return "NO_TERM"
    return (
        f"{subject.trap}_TRAP".upper()
        if subject.texture == "trap"
        else _TERMS.get(subject.texture or "", "NO_TERM")
    )


def inside_of(subject: Escape) -> str:
    """Domes are found from a cycle's approaches to 0, which mean nothing to a typed formula."""
    inside = subject.inside or ("settling" if subject.coloring == "interior" else "flat")
    return "flat" if inside == "domes" and is_typed(subject) else inside


@lru_cache(16)
def tracking_for(subject: Escape) -> Tracking:
    coloring, kf, inside = subject.coloring, subject.kf, inside_of(subject)
    name = _term_name(subject)
    term = Term(name, (name == "STRIPE" and subject.stripes) or 1)
    has_extra_outside = coloring in ("distance", "relief", "root") or bool(
        subject.fractint and is_typed(subject)
    )
    has_gradient_outside = bool(
        subject.light
        or subject.gloss
        or coloring == "log-distance"
        or (kf and (kf.slope_power or kf.method in DISTANCE_METHODS))
    )
    track = "SLOPE" if coloring in ("distance", "relief") or has_gradient_outside else "NOTHING"
    inside_track = None if inside == "flat" else inside.upper()
    if coloring == "interior" and (track, inside_track, name) == ("NOTHING", "SETTLING", "NO_TERM"):
        track, inside_track = "SETTLING", None  # nearly all of such a picture is inside

    numbers, planes = [], 2
    for count in (
        has_extra_outside or inside != "flat",
        2 * (has_gradient_outside or inside == "domes"),
        name != "NO_TERM" or bool(kf and kf.phase),
    ):
        numbers.append(planes if count else 0)
        planes += count
    return Tracking(track, inside_track, term, numbers[0], numbers[1], numbers[2], planes)
