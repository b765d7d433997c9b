"""How Fractint chooses a colour's number, so that its files draw as they did there. See docs/fractint.md."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from gpufractal.errors import InputError, quoted
from gpufractal.scene import values
from gpufractal.scene.settings import Section, setting

OUTSIDE = "iter", "real", "imag", "mult", "summ", "atan", "fmod", "tdis"
INSIDE = "maxiter", "zmag", "bof60", "bof61", "epsiloncross", "period", "atan", "fmod"


def _mode(kind: str, names: tuple[str, ...]) -> Callable[[Any], int | str]:
    def parse(value: Any) -> int | str:
        return int(value) if re.fullmatch("[0-9]{1,12}", str(value)) else values.choice(kind, names)(value)

    return parse


def _decomposition(value: Any) -> int:
    if (sectors := values.whole(2, 256)(value)).bit_count() != 1:
        raise InputError(f"must be a power of 2, not {quoted(value)}")
    return sectors


def _potential(value: Any) -> tuple[float, ...]:
    return tuple(map(values.number(-1e9, 1e9), values.numbers(value, "TOP,SLOPE")))


@dataclass(frozen=True, kw_only=True)
class FractintColors(Section):
    """The palette is the scene's own."""

    inside: int | str = setting(_mode("inside mode", INSIDE), 1)
    outside: int | str = setting(_mode("outside mode", OUTSIDE), "iter")
    logmap: int | None = setting(
        values.whole(-(10**12), 10**12)
    )  # as in a .par, where 1 is yes and -1 is old
    decomp: int | None = setting(_decomposition)
    biomorph: int | None = setting(values.whole(0, 255))
    potential: tuple[float, ...] | None = setting(_potential)
    proximity: float = setting(values.number(), 0.01)
    version: int = setting(values.whole(0, 10**6), 2004)  # of Fractint, as in `reset=`
    lag: int = setting(values.whole(0, 1), 0)  # our count less Fractint's
    stray: int = setting(values.whole(0, 1), 1)  # the colour of a result that is out of range

    @property
    def follows_orbit(self) -> bool:
        """Whether a count alone is not enough."""
        by_count = self.outside == "iter" and not self.decomp and self.biomorph is None
        is_plain_inside = isinstance(self.inside, int) or self.inside == "maxiter"
        return bool(self.potential) or not (is_plain_inside and (by_count or isinstance(self.outside, int)))

    def by_count(self) -> "FractintColors":
        """Without what `follows_orbit`."""
        inside, outside = (mode if isinstance(mode, int) else None for mode in (self.inside, self.outside))
        cleared: dict[str, Any] = {"inside": inside or 0, "outside": outside}
        return replace(self, **cleared, decomp=None, biomorph=None, potential=None)
