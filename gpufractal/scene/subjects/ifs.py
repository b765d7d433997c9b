"""The [ifs] section of a scene."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from gpufractal.errors import InputError, unknown
from gpufractal.lazy import LazyModule
from gpufractal.scene import limits, values
from gpufractal.scene.geometry import Map, Shape, Spin, map_from, spin_setting
from gpufractal.scene.groups import IN_HIT_COUNTS
from gpufractal.scene.settings import Group, Unless, section, setting
from gpufractal.scene.subjects.base import Parameters, Subject, params_setting, points_setting, seed_setting

if TYPE_CHECKING:
    import numpy as np

    from gpufractal.algebra import arithmetic
else:
    np = LazyModule("numpy")
    arithmetic = LazyModule("gpufractal.algebra.arithmetic")

STARTS = ("point", "segment", "triangle", "square", "pentagon", "cube")
_ANIMATED_LEVELS = 6

_IFS = Group("Iterated function systems")
_PLAYED = Unless(lambda use: use.job == "game", "--play plays the chaos game")
_FROM_SHAPES = Unless(
    lambda use: use.job == "animation" or (use.job != "game" and use.subject.has_shapes),
    "levels are drawn from shapes, and not by the chaos game",
)
_IN_SPACE = Unless(lambda use: use.subject.system().dimensions == 3, "a set in space is coloured by its maps")
_NOT_IN_SPACE = Unless(lambda use: use.subject.system().dimensions < 3, "it is for a set in space")


def _levels(value: Any) -> int | tuple[int, int]:
    """`4`, or `0-5` for levels side by side."""
    level = values.whole(0, limits.LEVEL)
    if isinstance(value, str) and (found := re.fullmatch(r"\s*(\d+)\s*[-\u2013]\s*(\d+)\s*", value)):
        value = found.groups()
    if isinstance(value, str) or not isinstance(values.plain(value), Sequence):
        return level(value)
    ends = values.each(level, 2)(value)
    if len(ends) != 2 or not 0 <= ends[1] - ends[0] < limits.PANELS:
        raise InputError(f"a range runs upward, over at most {limits.PANELS} levels, as in 0-5")
    return ends[0], ends[1]


def _start(value: Any) -> str | Shape:
    return values.choice("shape", STARTS)(value) if isinstance(value, str) else section(Shape)(value)


@dataclass(frozen=True)
class System:
    """An IFS in numbers."""

    linear: np.ndarray  # (maps, n, n)
    shift: np.ndarray  # (maps, n)
    given_weights: np.ndarray | None
    turns: np.ndarray  # (copies, n + 1, n + 1): the spin of the whole

    @property
    def dimensions(self) -> int:
        return self.shift.shape[1]

    def evenly(self) -> System:
        return System(self.linear, self.shift, None, self.turns)


@dataclass(frozen=True, kw_only=True)
class IFS(Subject):
    """An iterated function system: its attractor, or with `level`, the images of a starting shape."""

    maps: Sequence[Map] = setting(values.each(map_from, limits.MAPS), ())
    params: Parameters = params_setting()
    condensation: Sequence[Shape] = setting(values.each(section(Shape), 64), ())
    spin: Spin | None = spin_setting()
    level: int | tuple[int, int] | str | None = _IFS.setting(
        values.Described(_levels, "N|A-B", is_whole=True),
        help="Apply the Hutchinson operator N times, or draw levels side by side.",
        slider=(0, 10),
        unless=[_PLAYED],
    )
    start: str | Shape | None = _IFS.setting(
        values.Described(_start, "SHAPE", STARTS),
        help="The shape at level 0, which may also be an image file.",
        unless=[_PLAYED],
    )
    points: int | None = points_setting(_FROM_SHAPES)
    seed: int = seed_setting(_FROM_SHAPES)
    coloring: str = replace(_IFS, tab="look").setting(
        values.choice("coloring", ("maps", "density")),
        "maps",
        help="What an IFS's colours show.",
        label="Colouring",
        unless=[_FROM_SHAPES, IN_HIT_COUNTS, _IN_SPACE],
    )
    camera: tuple[float, float] | str = _IFS.setting(
        values.row("AZIMUTH,ELEVATION", values.number(-1e6, 1e6)),
        (32.0, 24.0),
        help="Where a set in space is seen from, in degrees.",
        unless=[_NOT_IN_SPACE],
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        n = self.system().dimensions
        params = dict(self.params)
        shapes = [(f"condensation: entry {k}", shape) for k, shape in enumerate(self.condensation, 1)]
        for name, shape in shapes:
            if shape.point is not None:
                raise InputError(f"{name}: the point {list(shape.point)} has no area or length")
        for name, shape in shapes + ([("start", self.start)] if isinstance(self.start, Shape) else []):
            values.named(name, lambda shape: shape.check_size(params, n), shape)

    @property
    def has_shapes(self) -> bool:
        """Whether it is drawn from shapes, and not by the chaos game."""
        return self.level is not None or bool(self.condensation)

    def supersamples_numbers(self) -> bool:
        return self.has_shapes

    def with_params(self, given: dict[str, float], settings: dict[str, Any]) -> dict[str, float]:
        known = dict(self.params)
        for name in given.keys() - known.keys():
            raise unknown("parameter", name, known)
        return known | given

    def animated(self) -> IFS:
        """Its levels in turn, up to its own."""
        if isinstance(self.level, tuple):
            return self
        last = _ANIMATED_LEVELS if self.level is None else min(int(self.level), limits.PANELS - 1)
        return replace(self, level=(0, last))

    def system(self) -> System:
        if not self.maps:
            raise InputError("maps: an IFS needs at least one map")
        params = dict(self.params)
        n = max((step.dimensions for map_ in self.maps for step in map_.steps), default=0) or 2
        affines: list[np.ndarray] = []
        weights: list[float] = []
        for k, map_ in enumerate(self.maps, 1):
            copies = values.named(f"map {k}", lambda map_: map_.affines(params, n), map_)
            affines += copies
            if map_.weight is not None:
                weights += [values.named(f"map {k}: weight", _weight_in(params), map_.weight)] * len(copies)
            if len(affines) > limits.MAPS:
                raise InputError(f"maps: the limit is {limits.MAPS:,}")
        if weights and (len(weights) != len(affines) or not any(weights)):
            raise InputError("maps: give every map a weight, at least one above 0, or give none")
        stacked = np.array(affines)
        turns = np.array(self.spin.rotations(params, n) if self.spin else [np.eye(n + 1)])
        return System(stacked[:, :n, :n], stacked[:, :n, n], np.array(weights) if weights else None, turns)


def _weight_in(params: dict[str, float]) -> values.Parser:
    return lambda weight: values.number(0, 1e12)(arithmetic.evaluate(weight, params))
