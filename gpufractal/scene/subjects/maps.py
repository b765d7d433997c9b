"""The [attractor] and [bifurcation] sections of a scene."""

from dataclasses import dataclass
from numbers import Number as Scalar
from typing import Any, ClassVar

from gpufractal.errors import InputError, quoted, unknown
from gpufractal.scene import limits, values
from gpufractal.scene.formulas import name_or_text, written
from gpufractal.scene.maps import MAPS, Dynamics, dynamics_for, names_in
from gpufractal.scene.subjects.base import Parameters, Subject, points_setting, seed_setting
from gpufractal.scene.values import setting


def start_point(value: Any) -> tuple[float, ...]:
    """X, or X,Y."""
    parts = value.split(",") if isinstance(value, str) else [value] if isinstance(value, Scalar) else value
    return values.each(values.number(-1e6, 1e6), 2)(parts)


@dataclass(frozen=True, kw_only=True)
class MapSubject(Subject):
    sweeps: ClassVar[bool]
    map: str = ""
    params: Parameters = ()

    @property
    def dynamics(self) -> Dynamics:
        with values.naming("map"):
            return dynamics_for(self.map, tuple(dict(self.params).items()), self.sweeps)

    def parameters(self) -> dict[str, float]:
        return dict([*self.dynamics.defaults.items()][self.sweeps :]) | dict(self.params)

    def with_params(self, given: dict[str, Any], settings: dict[str, Any]) -> dict[str, Any]:
        with values.naming("map"):
            names = names_in(written(settings.get("map", self.map) or type(self)().map))
        return {name: value for name, value in dict(self.params).items() if name in names} | given


@dataclass(frozen=True, kw_only=True)
class Attractor(MapSubject):
    """The density of the orbits of a map of the plane."""

    map: str = setting(name_or_text({m.name: m for m in MAPS.values() if m.dimensions == 2}), "clifford")
    params: Parameters = setting(values.parameters, ())
    points: int | None = points_setting()
    seed: int = seed_setting()
    x0: tuple[float, ...] | None = setting(start_point)
    sweeps = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self.dynamics.parameters(dict(self.params).items())
        if self.dynamics.dimensions < 2:
            raise InputError(f"map: {quoted(self.map)} is a map of the line, so draw it with `bifurcation`")


@dataclass(frozen=True, kw_only=True)
class Bifurcation(MapSubject):
    """Where a map's orbits settle, as its first parameter sweeps across the view."""

    map: str = setting(name_or_text({m.name: m for m in MAPS.values() if m.sweep}), "logistic")
    params: Parameters = setting(values.parameters, ())
    discard: int | None = setting(values.or_auto(values.whole(0, limits.STEPS)))
    keep: int | None = setting(values.or_auto(values.whole(1, limits.STEPS)))
    x0: tuple[float, ...] | None = setting(start_point)
    lyapunov: bool = setting(values.flag, False)
    mandelbrot: bool = setting(values.flag, False)
    axes_share_units, sweeps = False, True

    def __post_init__(self) -> None:
        super().__post_init__()
        dynamics = self.dynamics
        if not (dynamics.sweep or dynamics.is_typed):
            raise unknown("map to sweep", self.map, [m.name for m in MAPS.values() if m.sweep])
        dynamics.parameters(dict(self.params).items())
        dynamics.first_point(self.x0)
        if dynamics.swept in dict(self.params):
            raise InputError(
                f"params: {dynamics.swept} is the one that is swept; give its range with --bounds"
            )
        if self.mandelbrot and not dynamics.mandelbrot_c:
            raise InputError(f"mandelbrot: the {self.map} map does not line up with the Mandelbrot set")

    def animated(self) -> "Bifurcation":
        return self
