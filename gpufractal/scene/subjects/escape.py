"""The [escape] section of a scene."""

from dataclasses import dataclass, replace
from typing import Any

from gpufractal.errors import InputError
from gpufractal.scene import limits, values
from gpufractal.scene.colors import Colors
from gpufractal.scene.kf_colors import KFColors
from gpufractal.scene.looks import LOOKS
from gpufractal.scene.subjects.base import Subject
from gpufractal.scene.values import Number, setting

FORMULAS = ("mandelbrot", "burning-ship", "tricorn")
COLORINGS = ("smooth", "count", "distance", "relief", "interior", "log-distance", "equalized", "stripes")
TEXTURES = ("none", "stripes", "field-lines", "triangle", "steps", "trap")
LAYERS = (
    "texture",
    "texture_strength",
    "stripes",
    "steps",
    "trap",
    "light",
    "light_angle",
    "gloss",
    "inside",
)
_PALETTE = "palette", "cycle", "scale", "offset", "reverse"
# These change what a held fit was fitted to.
_REFITTING = {
    "center",
    "zoom",
    "bounds",
    "formula",
    "power",
    "c",
    "look",
    "coloring",
    "texture",
    "stripes",
    "trap",
}
_SEAMLESS_BAILOUT = 16  # below it, textures and light break at each whole count
# Each layer's own settings, and their usual values.
_DETAILS: dict[str, dict[str, Any]] = {
    "stripes": {"stripes": 5},
    "steps": {"steps": 12.0},
    "trap": {"trap": "cross"},
}


def _coloring(value: Any) -> str:
    return values.choice("coloring", COLORINGS)(str(value).lower().replace("equalised", "equalized"))


@dataclass(frozen=True, kw_only=True)
class Escape(Subject):
    """Escape time of z -> f(z)^power + c: over c, or with `c` given, over z0 (a Julia set).

    A `look` fills in the layers that are not given.
    """

    formula: str = setting(values.choice("formula", FORMULAS), "mandelbrot")
    power: int = setting(values.whole(2, limits.POWER), 2)
    c: tuple[Number, Number] | complex | str | None = setting(values.point(limits.JULIA_CONSTANT))
    iterations: int | None = setting(values.or_auto(values.whole(1, limits.ITERATIONS)))
    bailout: float = setting(values.number(limits.LEAST_BAILOUT, limits.BAILOUT), 256.0)
    coloring: str = setting(values.Described(_coloring, COLORINGS))  # smooth, unless the look has another
    precision: str = setting(values.choice("precision", ("auto", "single", "double")), "auto")
    look: str | None = setting(values.choice("look", ("none", *LOOKS)))
    texture: str | None = setting(values.choice("texture", TEXTURES))
    texture_strength: float | None = setting(values.number(0, 2))
    stripes: int | None = setting(values.whole(1, 64))
    steps: float | None = setting(values.number(1, 1000))  # in one cycle of the palette
    trap: str | None = setting(values.choice("trap", ("point", "cross", "ring")))
    light: float | None = setting(values.number(0, 1))
    light_angle: float | None = setting(values.number(-1e6, 1e6))  # degrees anticlockwise from the right
    gloss: float | None = setting(values.number(0, 1))
    inside: str | None = setting(values.choice("inside", ("flat", "settling", "domes")))
    kf: KFColors | None = setting(values.section(KFColors))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.look == "none":
            object.__setattr__(self, "look", None)
        if self.look:
            off = {"texture": "none", "light": 0.0, "gloss": 0.0, "inside": "flat"}
            alone = {"texture": "none"} if self.coloring == "stripes" else {}
            self._fill(off | LOOKS[self.look] | alone)
        self._fill({"coloring": "smooth"})
        for layer in (self.coloring, self.texture):
            self._fill(_DETAILS.get(layer or "", {}))
        if self.texture not in (None, "none"):
            self._fill({"texture_strength": 1.0})
        if self.is_lit:
            self._fill({"light_angle": 135.0})
        if self.coloring == "stripes" and self.texture not in (None, "none", "stripes", "steps"):
            raise InputError(
                f"texture: an orbit keeps one average, and the coloring stripes has it; so not {self.texture}, "
                "but stripes, steps or none"
            )

    def _fill(self, usual: dict[str, Any]) -> None:
        for name, value in usual.items():
            if getattr(self, name) is None:
                object.__setattr__(self, name, value)

    @property
    def is_lit(self) -> bool:
        return bool(self.light or self.gloss or self.inside == "domes")

    @property
    def has_layers(self) -> bool:
        return self.is_lit or self.texture not in (None, "none") or self.inside == "settling"

    def without_layers(self) -> "Escape":
        """It has the same numbers."""
        gone: dict[str, Any] = dict.fromkeys(name for name in LAYERS if name != "stripes")
        return replace(self, look=None, kf=None, **gone)

    def cleared_by(self, settings: dict[str, Any]) -> tuple[str, ...]:
        cleared = ["fit"] if settings.keys() & _REFITTING else []
        if (look := settings.get("look")) is not None:
            would_seam = self.bailout < _SEAMLESS_BAILOUT and str(look).strip().lower() != "none"
            cleared += ["coloring", *LAYERS, "kf", *_PALETTE, *["bailout"] * would_seam]
        elif str(settings.get("coloring")).lower() == "stripes" and self.look and self.texture != "steps":
            cleared.append("texture")
        return tuple(cleared)


def as_drawn(subject: Escape, colors: Colors) -> Escape:
    """Kalles Fraktaler's colours give way to any of ours, and have their own bailout."""
    if subject.kf and colors.cycle and subject.coloring == "smooth" and not subject.has_layers:
        return replace(subject, bailout=subject.kf.bailout)
    return replace(subject, kf=None)
