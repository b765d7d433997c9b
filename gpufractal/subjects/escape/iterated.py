"""What is iterated for a scene, apart from how it is shaded. Scenes that agree in it have the same planes."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from gpufractal.backends.shared.textures import Term
from gpufractal.scene.fractint_colors import FractintColors
from gpufractal.scene.kf_colors import DISTANCE_METHODS
from gpufractal.scene.subjects import Escape

_TERMS = {"stripes": "STRIPE", "field-lines": "FIELD_LINE", "triangle": "TRIANGLE"}
_NO_TERM = Term("NO_TERM", 1)


class PlaneNumbers(NamedTuple):
    """See `Result` in kernels/escape/tile.h. A plane that is not wanted has the number 0."""

    extra: int
    gradient: int
    average: int
    total: int

    @property
    def macros(self) -> dict[str, int]:
        return {"EXTRA_PLANE": self.extra, "GRADIENT_PLANE": self.gradient, "AVERAGE_PLANE": self.average}


@dataclass(frozen=True)
class Iterated:
    """The orbits, and what is tracked along them. With a frame and a limit, it decides the planes."""

    subject: Escape  # with only the settings that invalidate iteration
    whole_counts: bool = False
    linear_fraction: bool = False  # Kalles Fraktaler's second way to smooth a count
    extra: str | None = None  # as in `Coloring`
    gradient: bool = False
    term: Term = _NO_TERM
    last_angle: bool = False
    inside: str = "flat"
    is_mostly_inside: bool = False
    fractint_modes: FractintColors | None = None  # if the kernel for any formula is to follow them

    @property
    def is_typed(self) -> bool:
        """Whether it needs the kernel for any formula, which has no deep zoom."""
        return self.subject.folded is None or self.fractint_modes is not None

    @property
    def has_slope(self) -> bool:
        return self.gradient or self.extra in ("distance", "light")

    @property
    def tracks(self) -> tuple[str, ...]:
        """TRACK in kernels/escape/orbit.h, for a pass over every sample, and one over those inside."""
        first = "SLOPE" if self.has_slope else "NOTHING"
        if (
            self.is_mostly_inside
            and self.inside == "settling"
            and not self.has_slope
            and self.term == _NO_TERM
        ):
            return ("SETTLING",)
        return (first,) if self.inside == "flat" else (first, self.inside.upper())

    @property
    def planes(self) -> PlaneNumbers:
        counts = (
            bool(self.extra or self.fractint_modes or self.inside != "flat"),
            2 * (self.gradient or self.inside == "domes"),
            self.term != _NO_TERM or self.last_angle,
        )
        numbers = []
        total = 2
        for count in counts:
            numbers.append(total if count else 0)
            total += count
        return PlaneNumbers._make([*numbers, total])

    def without_layers(self) -> "Iterated":
        """It has the same counts, and the same orbits repeat."""
        return Iterated(
            self.subject,
            self.whole_counts,
            extra=None if self.extra == "root" else self.extra,
            inside="settling" if self.is_mostly_inside else "flat",
            is_mostly_inside=self.is_mostly_inside,
        )


def _term_of(subject: Escape) -> Term:
    if subject.scheme.stripes:
        name = "STRIPE"
    elif not subject.texture_strength:
        name = "NO_TERM"
    elif subject.texture == "trap":
        name = f"{subject.trap}_TRAP".upper()
    else:
        name = _TERMS.get(subject.texture or "", "NO_TERM")
    return Term(name, (name == "STRIPE" and subject.stripes) or 1)


@lru_cache(16)
def iterated_for(subject: Escape) -> Iterated:
    """For a subject as it is drawn."""
    scheme = subject.scheme
    kf = subject.kf
    modes = subject.fractint
    is_typed = subject.folded is None or bool(modes and modes.follows_orbit)
    inside = subject.inside or ("settling" if scheme.settling else "flat")
    if inside == "domes" and is_typed:  # they come from a cycle's approaches to 0, which mean nothing there
        inside = "flat"
    has_kf_slope = kf and (kf.slope_power or kf.method in DISTANCE_METHODS)
    return Iterated(
        subject.as_iterated(),
        whole_counts=scheme.whole_counts,
        linear_fraction=bool(kf and kf.linear_fraction),
        extra=scheme.extra,
        gradient=bool(subject.light or subject.gloss or scheme.gradient or has_kf_slope),
        term=_term_of(subject),
        last_angle=bool(kf and kf.phase),
        inside=inside,
        is_mostly_inside=scheme.settling,
        fractint_modes=replace(modes, logmap=None) if modes and is_typed else None,
    )
