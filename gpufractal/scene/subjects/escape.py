"""The [escape] section of a scene."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from gpufractal.errors import InputError, unknown
from gpufractal.lazy import LazyModule
from gpufractal.scene import formula_text, limits, values
from gpufractal.scene.colorings import COLORINGS, Coloring
from gpufractal.scene.colors import Colors
from gpufractal.scene.fractint_colors import FractintColors
from gpufractal.scene.groups import IN_NUMBERS, KFR, LOCATIONS
from gpufractal.scene.kf_colors import KFColors
from gpufractal.scene.looks import LOOKS, NO_LAYERS
from gpufractal.scene.settings import Group, Invalidates, Unless, Use, section
from gpufractal.scene.subjects.base import Subject, params_setting
from gpufractal.scene.symmetry import Symmetry
from gpufractal.scene.values import Number
from gpufractal.scene.view import View

if TYPE_CHECKING:
    from gpufractal.algebra import fractint as fractint_language
    from gpufractal.algebra import notation
    from gpufractal.algebra.folded import Folded
    from gpufractal.algebra.recurrence import Recurrence
    from gpufractal.scene import formulas
else:
    fractint_language = LazyModule("gpufractal.algebra.fractint")
    notation = LazyModule("gpufractal.algebra.notation")
    formulas = LazyModule("gpufractal.scene.formulas")

TEXTURES = ("none", "stripes", "field-lines", "triangle", "steps", "trap")
_PALETTE = "palette", "cycle", "scale", "offset", "reverse"  # a look comes with these
_SEAMLESS_BAILOUT = 16  # below it, textures and light break at each whole count

_FORMULA = Group("Escape time", invalidates=Invalidates.ITERATION | Invalidates.FIT)
_ARITHMETIC = Group("Escape time")
_LOOK = Group("Look", "look", Invalidates.FIT, lost_in=LOCATIONS)
_LAYERS = Group("Look", "look", Invalidates.COLOUR, [IN_NUMBERS], LOCATIONS)
_OTHER_PROGRAMS = Group("", "look", Invalidates.COLOUR)

_IN_FRACTINT = Unless(
    lambda use: use.subject.is_fractint, "a Fractint formula says all that for itself, and runs in doubles"
)
_NOT_FRACTINT = Unless(lambda use: not use.subject.is_fractint, "it is for a Fractint formula")
_NOT_NAMED = Unless(
    lambda use: not formula_text.has_name(use.subject.formula), "only a named formula takes it"
)
_IN_JULIA = Unless(lambda use: use.subject.c is not None, "a Julia set's orbits start at their pixels")
_CONVERGING = Unless(
    lambda use: use.subject.stop == "converge",
    "orbits end when they converge; --stop either lets them escape too",
)
_IN_KF_COLOURS = Unless(
    lambda use: use.suffix != ".npy" and as_drawn(use.subject, use.scene.colors).kf,
    "Kalles Fraktaler's colours have their own; add --look none to leave them",
)
_NO_TEXTURE = Unless(lambda use: not use.subject.is_textured, "there is no --texture")
_NOT_LIT = Unless(lambda use: not use.subject.is_lit, "there is no --light or --gloss")
_NO_DOMES = Unless(
    lambda use: use.subject.inside == "domes" and use.subject.folded is None,
    "only a folded formula has domes",
    is_of_one_value=True,
)


def _other_texture(name: str) -> Unless:
    return Unless(
        lambda use: name not in (use.subject.texture, use.subject.coloring), f"it is for --texture {name}"
    )


def _coloring(value: Any) -> str:
    return values.choice("coloring", COLORINGS)(str(value).lower().replace("equalised", "equalized"))


def _start(value: Any) -> str:
    return formula_text.written(value if isinstance(value, str) else str(values.real_or_complex(value)))


def _functions(value: Any) -> tuple[str, ...]:
    names = value.replace("/", ",").split(",") if isinstance(value, str) else value
    return values.each(values.choice("function", fractint_language.FUNCTIONS), 4)(names)


@dataclass(frozen=True, kw_only=True)
class Escape(Subject):
    """Escape time of a formula: over c, or with `c` given, over z0 (a Julia set).

    A `look` fills in the layers that are not given.
    """

    formula: str = _FORMULA.setting(
        formula_text.name_or_text(lambda: formula_text.FORMULAS),
        "mandelbrot",
        help="mandelbrot, burning-ship, tricorn, buffalo, celtic, ...; a hybrid, such as mandelbrot^3,celtic; "
        "or the next z, such as 'z^3 - a*z + c'.",
    )
    power: int = _FORMULA.setting(
        values.whole(2, limits.POWER),
        2,
        help="Of a named formula.",
        slider=(2, 12),
        unless=[_IN_FRACTINT, _NOT_NAMED],
    )
    c: tuple[Number, Number] | complex | str | None = _FORMULA.setting(
        values.point(limits.JULIA_CONSTANT),
        help="The Julia set's constant.",
        label="Julia constant",
        unless=[_IN_FRACTINT],
    )
    params: Mapping[str, Any] | tuple[tuple[str, Any], ...] = params_setting(
        lambda value: values.parameters(value, values.real_or_complex)
    )
    z0: str | None = _FORMULA.setting(
        _start,
        help="Where an orbit starts, unless it is a Julia set's. It may use c. [0]",
        metavar="EXPRESSION",
        label="Start",
        unless=[_IN_FRACTINT, _IN_JULIA],
    )
    stop: str | None = _FORMULA.setting(
        values.choice("stop", ("escape", "converge", "either")),
        help="What an orbit must do to end. [escape]",
        unless=[_IN_FRACTINT],
    )
    functions: tuple[str, ...] | None = _FORMULA.setting(
        _functions,
        help="Those that a Fractint formula calls fn1 to fn4. [sin,sqr,sinh,cosh]",
        metavar="A,B,C,D",
        unless=[_NOT_FRACTINT],
    )
    invert: tuple[float, ...] | None = _FORMULA.setting(
        values.row("R,X,Y", values.number()),
        help="Turn the plane inside out: p becomes o + R/conj(p - o), where o is X + iY.",
    )
    iterations: int | None = _ARITHMETIC.setting(
        values.or_auto(values.whole(1, limits.ITERATIONS)), help="The iteration limit. [auto]", varies=True
    )
    bailout: float = _ARITHMETIC.setting(
        values.number(limits.LEAST_BAILOUT, limits.BAILOUT),
        256.0,
        help="The escape radius.",
        metavar="R",
        unless=[_IN_FRACTINT, _CONVERGING, _IN_KF_COLOURS],
        lost_in=[KFR],
    )
    coloring: str = _LOOK.setting(
        values.Described(_coloring, names=tuple(COLORINGS)),
        help="What escape time's colours show.",
        usual="smooth",
        label="Colouring",
    )
    precision: str = _ARITHMETIC.setting(
        values.choice("precision", ("auto", "single", "double")),
        "auto",
        help="The width of each sample's arithmetic. It never limits depth.",
        unless=[_IN_FRACTINT],
        lost_in=LOCATIONS,
    )
    look: str | None = _LOOK.setting(
        values.choice("look", ("none", *LOOKS)),
        help="One word for the colouring, the layers below and a palette.",
        has_field=False,
    )
    texture: str | None = _LAYERS.setting(
        values.choice("texture", TEXTURES), help="A pattern over the colours.", invalidates=Invalidates.FIT
    )
    texture_strength: float | None = _LAYERS.setting(
        values.number(0, 2), help="How strongly it shows.", usual=1.0, unless=[_NO_TEXTURE]
    )
    stripes: int | None = _LOOK.setting(
        values.whole(1, 64),
        help="Stripes in a full turn of the orbit's angle.",
        usual=5,
        slider=(1, 16),
        unless=[_other_texture("stripes")],
    )
    steps: float | None = _LAYERS.setting(
        values.number(1, 1000),
        help="Steps in a cycle of the palette.",
        usual=12.0,
        slider=(1, 60),
        unless=[_other_texture("steps")],
    )
    trap: str | None = _LAYERS.setting(
        values.choice("trap", ("point", "cross", "ring")),
        help="The orbit trap's shape.",
        usual="cross",
        invalidates=Invalidates.FIT,
        unless=[_other_texture("trap")],
    )
    light: float | None = _LAYERS.setting(values.number(0, 1), help="The strength of the shading of slopes.")
    light_angle: float | None = _LAYERS.setting(
        values.number(-1e6, 1e6),
        help="Where the light comes from, anticlockwise from the right.",
        metavar="DEG",
        usual=135.0,
        slider=(0, 360),
        unless=[_NOT_LIT],
    )
    gloss: float | None = _LAYERS.setting(values.number(0, 1), help="The strength of highlights.")
    inside: str | None = _LAYERS.setting(
        values.choice("inside", ("flat", "settling", "domes")),
        help="How the set itself is drawn.",
        unless=[_NO_DOMES],
    )
    kf: KFColors | None = _OTHER_PROGRAMS.setting(section(KFColors), label="Kalles Fraktaler")
    fractint: FractintColors | None = _OTHER_PROGRAMS.setting(section(FractintColors))
    symmetry: Symmetry | None = _FORMULA.setting(section(Symmetry))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.look == "none":
            object.__setattr__(self, "look", None)
        if self.look:
            alone = {"texture": "none"} if self.coloring and self.scheme.stripes else {}
            self._fill(NO_LAYERS | LOOKS[self.look] | alone)
        for name, declared in self.settings().items():
            if declared.usual is not None and not declared.why_unused(Use(self)):
                self._fill({name: declared.usual})
        self._check_formula()
        if self.scheme.stripes and self.texture not in (None, "none", "stripes", "steps"):
            raise InputError(
                f"texture: an orbit keeps one average, and the coloring stripes has it; so not {self.texture}, "
                "but stripes, steps or none"
            )

    def _check_formula(self) -> None:
        _ = self.recurrence if self.is_fractint else self.folded
        known = fractint_language.PARAMETERS if self.is_fractint else formulas.names_in(self.formula, self.z0)
        for name in dict(self.params).keys() - set(known):
            raise InputError(
                f"params: {unknown('parameter of this formula', name, self.parameters().keys() - {name})}"
            )
        if self.scheme.extra == "root" and self.stop in (None, "escape") and not self.is_fractint:
            raise InputError("coloring: root needs orbits that converge; add --stop converge")

    @property
    def scheme(self) -> Coloring:
        """The record of its `coloring`."""
        return COLORINGS[self.coloring]

    @property
    def is_fractint(self) -> bool:
        """Whether its formula is in that language, which says for itself how an orbit starts and ends."""
        return formula_text.is_fractint(self.formula)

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
        given = dict(self.numbers)
        names = formulas.names_in(self.formula, self.z0)
        return {
            name: given.get(name, 0j)
            for name in names
            if name in given or name not in notation.COMPLEX_NUMBERS.constants
        }

    def with_params(self, given: dict[str, Any], settings: dict[str, Any]) -> dict[str, Any]:
        text = values.named(
            "formula", formula_text.written, settings.get("formula", self.formula) or "mandelbrot"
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
    def is_textured(self) -> bool:
        return self.texture not in (None, "none")

    @property
    def has_layers(self) -> bool:
        return self.is_lit or self.is_textured or self.inside == "settling"

    def without_layers(self) -> Escape:
        """It has the same numbers."""
        return self.without(["look", *self.names_in(_LAYERS, _OTHER_PROGRAMS)])

    def cleared_by(self, settings: dict[str, Any]) -> tuple[str, ...]:
        refitting = [name for part in (Escape, View) for name in part.names_that_invalidate(Invalidates.FIT)]
        cleared = ["fit"] if settings.keys() & {"bounds", *refitting} else []
        cleared += ["fractint"] if settings.keys() & {"coloring", "look"} else []
        cleared += ["symmetry"] if "formula" in settings else []
        if "formula" in settings and self.is_fractint:
            cleared += [] if formula_text.is_fractint(str(settings["formula"])) else ["functions"]
        if (look := settings.get("look")) is not None:
            would_seam = self.bailout < _SEAMLESS_BAILOUT and str(look).strip().lower() != "none"
            cleared += [*self.names_in(_LOOK, _LAYERS), "kf", *_PALETTE, *["bailout"] * would_seam]
        elif str(settings.get("coloring")).lower() == "stripes" and self.look and self.texture != "steps":
            cleared.append("texture")
        return tuple(cleared)


def as_drawn(subject: Escape, colors: Colors) -> Escape:
    """Other programs' colours give way to any of ours. Kalles Fraktaler's have their own bailout."""
    if subject.kf and colors.cycle and subject.coloring == "smooth" and not subject.has_layers:
        return replace(subject, bailout=subject.kf.bailout, fractint=None)
    has_ours = (
        colors.cycle or subject.scheme.macro != "SMOOTH" or subject.scheme.is_ranked or subject.has_layers
    )
    return replace(subject, kf=None, fractint=None if has_ours else subject.fractint)
