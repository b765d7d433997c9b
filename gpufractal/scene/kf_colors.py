"""How Kalles Fraktaler colours a picture, so that its files draw as they did there. See docs/formats.md."""

from dataclasses import dataclass
from typing import Any

from gpufractal.scene import limits, values
from gpufractal.scene.settings import Section, setting

TABLE = 1024  # the entries of its cyclic palette
METHODS = range(12)
DISTANCE_METHODS = 5, 6, 7, 8


def _wave(value: Any) -> tuple[int, int]:
    period, kind = values.numbers(value, "PERIOD,TYPE")
    return values.whole(-(10**9), 10**9)(period), values.whole(0, 2)(kind)


@dataclass(frozen=True, kw_only=True)
class KFColors(Section):
    """The palette, and the `cycle` and `offset` along it, are the scene's own."""

    method: int | None = setting(values.whole(0, METHODS[-1]))  # if None, the scene's `scale` chooses it
    differences: int = setting(values.whole(0, 7), 0)
    bailout: float = setting(values.number(limits.LEAST_BAILOUT, limits.BAILOUT), 10_000.0)
    linear_fraction: bool = setting(values.flag, False)
    flat: bool = setting(values.flag, False)
    smooth: bool = setting(values.flag, True)
    phase: float = setting(values.number(-1e6, 1e6), 0.0)
    waves: tuple[tuple[int, int], ...] | None = setting(
        values.each(_wave, 64)
    )  # periods, and 0 to 2 for H, S or V
    blend_waves: bool = setting(values.flag, False)
    slope_power: float = setting(values.number(-1e9, 1e9), 0.0)
    slope_ratio: float = setting(values.number(-1e3, 1e3), 20.0)
    slope_angle: float = setting(values.number(-1e6, 1e6), 45.0)
