"""The [attractor] and [bifurcation] sections of a scene."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Number as Scalar
from typing import TYPE_CHECKING, Any, ClassVar

from gpufractal.errors import InputError, quoted, unknown
from gpufractal.lazy import LazyModule
from gpufractal.scene import limits, values
from gpufractal.scene.formula_text import name_or_text, written
from gpufractal.scene.groups import FIGURE
from gpufractal.scene.settings import Group, setting
from gpufractal.scene.subjects.base import Parameters, Subject, params_setting, points_setting, seed_setting

if TYPE_CHECKING:
    from gpufractal.scene import maps
else:
    maps = LazyModule("gpufractal.scene.maps")

_MAPS = Group("Attractors and bifurcation diagrams")
_PANELS = replace(_MAPS, unless=FIGURE.unless)


def start_point(value: Any) -> tuple[float, ...]:
    """X, or X,Y."""
    parts = value.split(",") if isinstance(value, str) else [value] if isinstance(value, Scalar) else value
    return values.each(values.number(-1e6, 1e6), 2)(parts)


def _plane_maps() -> list[str]:
    return [name for name, each in maps.MAPS.items() if each.dimensions == 2]


def _swept_maps() -> list[str]:
    return [name for name, each in maps.MAPS.items() if each.sweep]


def _map_setting(names: Callable[[], list[str]], default: str) -> Any:
    return _MAPS.setting(name_or_text(names), default, help="A map's name, or the next x and y.")


def _start_setting() -> Any:
    return _MAPS.setting(start_point, help="Where each orbit starts.", metavar="X[,Y]", label="Start")


@dataclass(frozen=True, kw_only=True)
class MapSubject(Subject):
    sweeps: ClassVar[bool]
    map: str = setting(written, "")
    params: Parameters = params_setting()

    @property
    def dynamics(self) -> maps.Dynamics:
        with values.naming("map"):
            return maps.dynamics_for(self.map, tuple(dict(self.params).items()), self.sweeps)

    def parameters(self) -> dict[str, float]:
        return dict([*self.dynamics.defaults.items()][self.sweeps :]) | dict(self.params)

    def with_params(self, given: dict[str, Any], settings: dict[str, Any]) -> dict[str, Any]:
        with values.naming("map"):
            names = maps.names_in(written(settings.get("map", self.map) or type(self)().map))
        return {name: value for name, value in dict(self.params).items() if name in names} | given


@dataclass(frozen=True, kw_only=True)
class Attractor(MapSubject):
    """The density of the orbits of a map of the plane."""

    map: str = _map_setting(_plane_maps, "clifford")
    points: int | None = points_setting()
    seed: int = seed_setting()
    x0: tuple[float, ...] | None = _start_setting()
    sweeps = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self.dynamics.parameters(dict(self.params).items())
        if self.dynamics.dimensions < 2:
            raise InputError(f"map: {quoted(self.map)} is a map of the line, so draw it with `bifurcation`")


@dataclass(frozen=True, kw_only=True)
class Bifurcation(MapSubject):
    """Where a map's orbits settle, as its first parameter sweeps across the view."""

    map: str = _map_setting(_swept_maps, "logistic")
    discard: int | None = _MAPS.setting(
        values.or_auto(values.whole(0, limits.STEPS)), help="Steps before an orbit is counted."
    )
    keep: int | None = _MAPS.setting(
        values.or_auto(values.whole(1, limits.STEPS)), help="Steps counted, for each parameter value."
    )
    x0: tuple[float, ...] | None = _start_setting()
    lyapunov: bool = _PANELS.setting(values.flag, False, help="Draw the Lyapunov exponent under the diagram.")
    mandelbrot: bool = _PANELS.setting(values.flag, False, help="Draw the Mandelbrot set above it, aligned.")
    axes_share_units = False
    sweeps = True

    def __post_init__(self) -> None:
        super().__post_init__()
        dynamics = self.dynamics
        if not (dynamics.sweep or dynamics.is_typed):
            raise unknown("map to sweep", self.map, _swept_maps())
        dynamics.parameters(dict(self.params).items())
        dynamics.first_point(self.x0)
        if dynamics.swept in dict(self.params):
            raise InputError(
                f"params: {dynamics.swept} is the one that is swept; give its range with --bounds"
            )
        if self.mandelbrot and not dynamics.mandelbrot_c:
            raise InputError(f"mandelbrot: the {self.map} map does not line up with the Mandelbrot set")

    def supersamples_numbers(self) -> bool:
        return True

    def animated(self) -> Bifurcation:
        return self
