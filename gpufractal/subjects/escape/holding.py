"""Keeps a colour mapping while the view moves, and lets it give way no faster than it must."""

import math
from typing import Any

import numpy as np

from gpufractal.scene.held_fit import HeldFit
from gpufractal.subjects.escape.fitting import Fit, between
from gpufractal.subjects.escape.shading import Shading

_HALVING_OCTAVES = 2  # a zoom of this much closes half of the gap to the view's own fit
# How far a held mapping may stretch or squeeze the palette, beside the view's own.
_PAN_SLACK = 2.5
_ZOOM_SLACK = 1.4


def _palette_used(fit: Fit, low: float, high: float, equalized: bool) -> float:
    spreads = (np.array([low, high]) - fit.origin) / fit.spread
    places = fit.rate * np.sign(spreads) * np.log2(1 + abs(spreads))
    return float(np.ptp(places + equalized * fit.share_below(np.array([low, high])))) + 1e-3


def eased(shown: Fit, fresh: Fit, octaves: float, shading: Shading) -> Fit:
    """The mapping for a view whose own is `fresh`, reached by zooming so many `octaves` from the one `shown`."""
    if not (fresh.quantiles and shown.quantiles):  # one of the views is all inside
        return fresh if fresh.quantiles else shown
    counts = fresh.quantiles[3], fresh.quantiles[-4], shading.coloring.is_ranked
    slack = _ZOOM_SLACK if octaves else _PAN_SLACK
    for share in np.linspace(1 - 2 ** (-abs(octaves) / _HALVING_OCTAVES), 1, 40, endpoint=False):
        fit = between(shown, fresh, float(share))
        if 1 / slack < _palette_used(fit, *counts) / _palette_used(fresh, *counts) < slack:
            return fit
    return fresh


def as_held(fit: Fit, shading: Shading) -> HeldFit | None:
    """Those of its numbers that the colours depend on, with no more digits than show."""
    if not shading.is_fitted:
        return None
    planes = shading.iterated.planes
    digits = 3 - math.floor(math.log10(fit.spread))
    held: dict[str, Any] = {}
    if shading.colors.cycle is None or shading.coloring.is_ranked:
        held |= {
            "origin": round(fit.origin, digits),
            "spread": round(fit.spread, digits),
            "rate": round(fit.rate, 4),
        }
    if shading.coloring.is_ranked and fit.quantiles:
        held["quantiles"] = [round(count, digits) for count in fit.quantiles[::3]]
    for plane, names in (
        (planes.extra, ["settle_origin"]),
        (planes.gradient, ["far", "near"]),
        (planes.average, ["grain_middle", "grain_spread"]),
    ):
        held |= {name: round(getattr(fit, name), 4) for name in names if plane}
    return HeldFit(**held) if held else None
