"""The [escape] section of a scene."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from gpufractal.algebra.folded import Folded
from gpufractal.algebra.fractint import FUNCTIONS, PARAMETERS
from gpufractal.algebra.notation import COMPLEX_NUMBERS
from gpufractal.algebra.recurrence import Recurrence
from gpufractal.errors import InputError, unknown
from gpufractal.scene import formulas, limits, values
from gpufractal.scene.colors import Colors
from gpufractal.scene.fractint_colors import FractintColors
from gpufractal.scene.kf_colors import KFColors
from gpufractal.scene.looks import LOOKS
from gpufractal.scene.subjects.base import Subject
from gpufractal.scene.symmetry import Symmetry
from gpufractal.scene.values import Number, setting

COLORINGS = (
    "smooth",
    "count",
    "distance",
    "relief",
    "interior",
    "log-distance",
    "equalized",
    "stripes",
    "root",
)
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
    "params",
    "z0",
    "stop",
    "functions",
    "invert",
    "symmetry",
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


def _start(value: Any) -> str:
    return formulas.written(value if isinstance(value, str) else str(values.real_or_complex(value)))


def _functions(value: Any) -> tuple[str, ...]:
    names = value.replace("/", ",").split(",") if isinstance(value, str) else value
    return values.each(values.choice("function", FUNCTIONS), 4)(names)


def _circle(value: Any) -> tuple[float, ...]:
    return tuple(map(values.number(), values.numbers(value, "R,X,Y")))


@dataclass(frozen=True, kw_only=True)
class Escape(Subject):
    """Escape time of a formula: over c, or with `c` given, over z0 (a Julia set).

    A `look` fills in the layers that are not given.
    """

    formula: str = setting(formulas.name_or_text(formulas.FORMULAS), "mandelbrot")
    power: int = setting(values.whole(2, limits.POWER), 2)
    c: tuple[Number, Number] | complex | str | None = setting(values.point(limits.JULIA_CONSTANT))
    params: Mapping[str, Any] | tuple[tuple[str, Any], ...] = setting(
        lambda value: values.parameters(value, values.real_or_complex), ()
    )
    z0: str | None = setting(_start)
    stop: str | None = setting(values.choice("stop", ("escape", "converge", "either")))
    functions: tuple[str, ...] | None = setting(_functions)  # Fractint's fn1 to fn4
    invert: tuple[float, ...] | None = setting(_circle)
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
    fractint: FractintColors | None = setting(values.section(FractintColors))
    symmetry: Symmetry | None = setting(values.section(Symmetry))

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_formula()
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

    def _check_formula(self) -> None:
        _ = self.recurrence if self.is_fractint else self.folded
        known = PARAMETERS if self.is_fractint else formulas.names_in(self.formula, self.z0)
        for name in dict(self.params).keys() - set(known):
            raise InputError(
                f"params: {unknown('parameter of this formula', name, self.parameters().keys() - {name})}"
            )
        if self.coloring == "root" and self.stop in (None, "escape") and not self.is_fractint:
            raise InputError("coloring: root needs orbits that converge; add --stop converge")

    @property
    def is_fractint(self) -> bool:
        """Whether its formula is in that language, which says for itself how an orbit starts and ends."""
        return formulas.is_fractint(self.formula)

    @property
    def numbers(self) -> formulas.Params:
        return tuple((name, values.as_complex(value)) for name, value in dict(self.params).items())

    @property
    def folded(self) -> Folded | None:
        """Its formula, if that can be drawn at any depth."""
        if self.is_fractint:
            return None
        folded = formulas.folded_for(self.formula, self.power, self.numbers, None if self.c else self.z0)
        return folded if self.stop in (None, "escape") and not (self.invert or self.symmetry) else None

    @property
    def recurrence(self) -> Recurrence:
        how = self.z0, self.c is not None, self.stop or "escape", self.functions or ()
        return formulas.recurrence_for(self.formula, self.power, self.numbers, *how)

    def parameters(self) -> dict[str, Any]:
        given, names = dict(self.numbers), formulas.names_in(self.formula, self.z0)
        return {
            name: given.get(name, 0j)
            for name in names
            if name in given or name not in COMPLEX_NUMBERS.constants
        }

    def with_params(self, given: dict[str, Any], settings: dict[str, Any]) -> dict[str, Any]:
        text = values.named(
            "formula", formulas.written, settings.get("formula", self.formula) or "mandelbrot"
        )
        z0 = settings.get("z0", self.z0)
        names = formulas.names_in(text, None if z0 is None else values.named("z0", _start, z0))
        return {name: value for name, value in dict(self.params).items() if name in names} | given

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
        return replace(self, look=None, kf=None, fractint=None, **gone)

    def cleared_by(self, settings: dict[str, Any]) -> tuple[str, ...]:
        cleared = ["fit"] if settings.keys() & _REFITTING else []
        cleared += ["fractint"] if settings.keys() & {"coloring", "look"} else []
        cleared += ["symmetry"] if "formula" in settings else []
        if "formula" in settings and self.is_fractint:
            cleared += [] if formulas.is_fractint(str(settings["formula"])) else ["functions"]
        if (look := settings.get("look")) is not None:
            would_seam = self.bailout < _SEAMLESS_BAILOUT and str(look).strip().lower() != "none"
            cleared += ["coloring", *LAYERS, "kf", *_PALETTE, *["bailout"] * would_seam]
        elif str(settings.get("coloring")).lower() == "stripes" and self.look and self.texture != "steps":
            cleared.append("texture")
        return tuple(cleared)


def as_drawn(subject: Escape, colors: Colors) -> Escape:
    """Other programs' colours give way to any of ours. Kalles Fraktaler's have their own bailout."""
    if subject.kf and colors.cycle and subject.coloring == "smooth" and not subject.has_layers:
        return replace(subject, bailout=subject.kf.bailout, fractint=None)
    has_ours = colors.cycle or subject.coloring not in ("smooth", "count") or subject.has_layers
    return replace(subject, kf=None, fractint=None if has_ours else subject.fractint)
