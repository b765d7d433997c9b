"""The numbers of a colour mapping that was fitted to one view, and is kept for another."""

from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any

from gpufractal.errors import InputError, quoted
from gpufractal.scene import limits, values
from gpufractal.scene.settings import Section, section, setting

_COUNT = values.number(-limits.ITERATIONS, 2 * limits.ITERATIONS)
_OCTAVES = values.number(-1000, 1000)


def _rising(value: Any) -> tuple[float, ...]:
    counts = values.each(_COUNT, 256)(value.split("/") if isinstance(value, str) else value)
    if len(counts) < 2 or any(a > b for a, b in pairwise(counts)):
        raise InputError("must be two counts or more, in rising order")
    return counts


@dataclass(frozen=True, kw_only=True)
class HeldFit(Section):
    """The fields of `Fit` in subjects/escape/fitting.py. What is left out is fitted to the view."""

    origin: float | None = setting(_COUNT)
    spread: float | None = setting(values.number(1e-6, 2 * limits.ITERATIONS))
    rate: float | None = setting(values.number(1e-6, 100))
    quantiles: tuple[float, ...] | None = setting(_rising)
    settle_origin: float | None = setting(_OCTAVES)
    far: float | None = setting(_OCTAVES)
    near: float | None = setting(_OCTAVES)
    grain_middle: float | None = setting(values.number(-1000, 1000))
    grain_spread: float | None = setting(values.number(1e-6, 1000))

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.far is None) != (self.near is None) or (
            self.far is not None and self.far <= (self.near or 0)
        ):
            raise InputError("far and near go together, and far is the greater")

    @property
    def given(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    def __str__(self) -> str:
        return ",".join(
            f"{name}={'/'.join(map(str, value)) if isinstance(value, tuple) else value}"
            for name, value in self.given.items()
        )


def held_fit(value: Any) -> HeldFit | None:
    """A table, `origin=3,spread=4.5,...`, or `auto`."""
    if isinstance(value, str):
        if value.strip().lower() == "auto":
            return None
        pairs = [part.split("=") for part in value.split(",")]
        if any(len(pair) != 2 for pair in pairs):
            raise InputError(f"must be like origin=3,spread=4.5,rate=0.3, or auto, not {quoted(value)}")
        value = dict(pairs)
    return section(HeldFit)(value)
