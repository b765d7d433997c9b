"""The [attractor] and [bifurcation] sections of a scene."""

from dataclasses import dataclass
from numbers import Number as Scalar
from typing import Any

from gpufractal.errors import InputError
from gpufractal.scene import limits, values
from gpufractal.scene.maps import MAPS, Dynamics
from gpufractal.scene.subjects.base import Parameters, Subject, points_setting, seed_setting
from gpufractal.scene.values import setting


def start_point(value: Any) -> tuple[float, ...]:
    """X, or X,Y."""
    parts = value.split(",") if isinstance(value, str) else [value] if isinstance(value, Scalar) else value
    return values.each(values.number(-1e6, 1e6), 2)(parts)


@dataclass(frozen=True, kw_only=True)
class Attractor(Subject):
    """The density of the orbits of a map of the plane."""

    map: str = setting(values.choice("map", [m.name for m in MAPS.values() if m.dimensions == 2]), "clifford")
    params: Parameters = setting(values.parameters, ())
    points: int | None = points_setting()
    seed: int = seed_setting()

    def __post_init__(self) -> None:
        super().__post_init__()
        self.dynamics.parameters(dict(self.params).items())

    @property
    def dynamics(self) -> Dynamics:
        return MAPS[self.map]

    def parameters(self) -> dict[str, float]:
        return self.dynamics.defaults | dict(self.params)


@dataclass(frozen=True, kw_only=True)
class Bifurcation(Subject):
    """Where a map's orbits settle, as its first parameter sweeps across the view."""

    map: str = setting(values.choice("map", [m.name for m in MAPS.values() if m.sweep]), "logistic")
    params: Parameters = setting(values.parameters, ())
    discard: int | None = setting(values.or_auto(values.whole(0, limits.STEPS)))
    keep: int | None = setting(values.or_auto(values.whole(1, limits.STEPS)))
    x0: tuple[float, ...] | None = setting(start_point)
    lyapunov: bool = setting(values.flag, False)
    mandelbrot: bool = setting(values.flag, False)
    axes_share_units = False

    def __post_init__(self) -> None:
        super().__post_init__()
        dynamics = self.dynamics
        dynamics.parameters(dict(self.params).items())
        dynamics.first_point(self.x0)
        if dynamics.swept in dict(self.params):
            raise InputError(
                f"params: {dynamics.swept} is the one that is swept; give its range with --bounds"
            )
        if self.mandelbrot and not dynamics.mandelbrot_c:
            raise InputError(f"mandelbrot: the {self.map} map does not line up with the Mandelbrot set")

    @property
    def dynamics(self) -> Dynamics:
        return MAPS[self.map]

    def parameters(self) -> dict[str, float]:
        return dict([*self.dynamics.defaults.items()][1:]) | dict(self.params)

    def animated(self) -> "Bifurcation":
        return self
