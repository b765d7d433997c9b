"""The [escape] section of a scene."""

from dataclasses import dataclass

from gpufractal.scene import limits, values
from gpufractal.scene.subjects.base import Subject
from gpufractal.scene.values import Number, setting

FORMULAS = ("mandelbrot", "burning-ship", "tricorn")
COLORINGS = ("smooth", "count", "distance", "relief", "interior")


@dataclass(frozen=True, kw_only=True)
class Escape(Subject):
    """Escape time of z -> f(z)^power + c: over c, or with `c` given, over z0 (a Julia set)."""

    formula: str = setting(values.choice("formula", FORMULAS), "mandelbrot")
    power: int = setting(values.whole(2, limits.POWER), 2)
    c: tuple[Number, Number] | complex | str | None = setting(values.point(limits.JULIA_CONSTANT))
    iterations: int | None = setting(values.or_auto(values.whole(1, limits.ITERATIONS)))
    bailout: float = setting(values.number(limits.LEAST_BAILOUT, limits.BAILOUT), 256.0)
    coloring: str = setting(values.choice("coloring", COLORINGS), "smooth")
    precision: str = setting(values.choice("precision", ("auto", "single", "double")), "auto")
