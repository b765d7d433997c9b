"""Colours escape-time planes as Fractint does: with whole counts, `logmap` and 256 numbered colours."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from gpufractal.algebra.code import Function, Numbers
from gpufractal.algebra.fractint import MAXIT
from gpufractal.algebra.functions import floor
from gpufractal.algebra.tree import FLAG, REAL, Node, given, number, real, select
from gpufractal.backends.base import Backend
from gpufractal.scene.colors import Colors
from gpufractal.scene.fractint_colors import FractintColors
from gpufractal.scene.subjects import Escape
from gpufractal.subjects.escape.colour_bar import Scale
from gpufractal.subjects.escape.fitting import Fit
from gpufractal.subjects.escape.shading import Shading
from gpufractal.subjects.escape.typed.fractint_results import exactly

_COUNT = given("count", REAL)
_EXTRA = given("extra", REAL)
_OUTSIDE = given("outside", FLAG)
_LAG, _START, _RATE, _BUMP, _INNER, _OUTER, _OFFSET = (
    number(name, REAL) for name in ("lag", "start", "rate", "bump", "inner", "outer", "offset")
)


def _logmap(colors: FractintColors, maxit: int) -> tuple[str, dict[str, float]]:
    """Its kind, and its numbers."""
    given = colors.logmap or 0
    start = 0 if abs(given) == 1 else abs(given)
    span = max(maxit - start, 2)
    kind = "none" if not given else "old" if given == -1 else "log" if given > 0 else "root"
    rate = 254 / math.sqrt(span) if kind == "root" else (255 - (start > 0)) / math.log(span)
    return kind, {"start": start, "rate": rate, "bump": start > 0 and colors.version < 2002}


def _bent(result: Node, kind: str) -> Node:
    past = real("min", result, MAXIT) - _START
    if kind == "root":
        return select(
            past <= 0, 1, select(past <= _RATE * _RATE, past, floor(_RATE * real("sqrt", past))) + 1
        )
    log = real("log", real("max", past, 1))
    if kind == "log":
        return select(past <= 1, 1, select(past <= _RATE * log, past + _BUMP, floor(_RATE * log) + 1))
    return result if kind == "none" else floor(_RATE * log) + 1


def _wrapped(colour: Node) -> Node:
    return select(colour > 255, colour - 255 * floor((colour - 0.5) / 255), colour)


@lru_cache(16)
def number_of(logmap: str, has_results: bool) -> tuple[Function, Numbers]:
    """`_INNER` and `_OUTER` are colours that replace all results, if they are 0 or more. -2 is the background."""
    passes = real("max", _COUNT - _LAG, 1)
    outside = _OUTSIDE & (passes < MAXIT)
    result = _EXTRA if has_results else select(outside, select(_OUTER >= 0, exactly(_OUTER), passes), MAXIT)
    result = select(~outside & (_INNER >= 0), exactly(_INNER), result)
    colour = _wrapped(select(result < 0, exactly(result), _bent(result, logmap)))
    colour = select((colour >= 0) & (colour < 256), colour, 0) + _OFFSET
    numbers = Numbers()
    (placed,) = numbers.placed(
        [select(~outside & (_INNER < -1), -1, select(colour < 256, colour, colour - 256))]
    )
    return Function({"number": placed}, widened=False), numbers


class FractintShading(Shading):
    kernel = "shade_numbered"
    dithers = False
    is_fitted = False
    follows_limit = True

    def __init__(self, subject: Escape, colors: Colors) -> None:
        assert subject.fractint
        if isinstance(colors.palette, tuple) and len(colors.palette) < 256:
            colors = replace(colors, palette=np.resize(colors.palette, 256).tolist())
        super().__init__(subject, colors)
        self.fractint = subject.fractint

    def _numbering(self, limit: int, has_results: bool) -> tuple[Function, np.ndarray]:
        modes = self.fractint
        kind, values = _logmap(modes, limit)
        inner, outer = (mode if isinstance(mode, int) else -1 for mode in (modes.inside, modes.outside))
        values |= {MAXIT.value: limit, "lag": modes.lag, "offset": round(self.colors.offset * 256) % 256}
        values |= {"inner": -2 if self.colors.background else inner, "outer": outer}
        function, numbers = number_of(kind, has_results)
        return function, numbers.packed(values, np.float32)

    def _macros(self, limit: int) -> dict[str, Any]:
        return {"NUMBER_OF": self._numbering(limit, self.iterated.is_typed)[0]}

    def _arguments(self, backend: Backend, fit: Fit, height: int, density: float) -> dict[str, Any]:
        return {"numbers": backend.put(self._numbering(fit.limit, self.iterated.is_typed)[1])}

    def _scale(self, fit: Fit, shares: np.ndarray) -> Scale:
        if self.fractint.follows_orbit:
            return Scale("colour number", np.floor(255 * shares), np.floor(255 * shares) / 256)
        counts = np.floor(fit.values_at(shares))
        (function, numbers) = self._numbering(fit.limit, False)
        with np.errstate(all="ignore"):
            return Scale("iterations", counts, function(count=counts, outside=True, numbers=numbers)[0] / 256)
