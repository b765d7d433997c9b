"""Keeps a colour mapping while the view moves, and lets it give way no faster than it must."""

import math
from dataclasses import replace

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
    """Those of its numbers that the colours depend on."""
    planes = shading.iterated.planes
    is_ranked = shading.coloring.is_ranked
    uses = {
        ("origin", "spread", "rate"): shading.colors.cycle is None or is_ranked,
        ("quantiles",): is_ranked and fit.quantiles,
        ("settle_origin",): planes.extra,
        ("far", "near"): planes.gradient,
        ("grain_middle", "grain_spread"): planes.average,
    }
    held = {name: getattr(fit, name) for names, is_used in uses.items() if is_used for name in names}
    return HeldFit(**held) if held and shading.is_fitted else None


def rounded(fit: Fit) -> Fit:
    """With no more digits than show, so that a link stays short."""
    digits = 3 - math.floor(math.log10(fit.spread))
    counts = {name: round(getattr(fit, name), digits) for name in ("origin", "spread")}
    others = {
        name: round(getattr(fit, name), 4) for name in HeldFit.settings().keys() - {*counts, "quantiles"}
    }
    return replace(
        fit, **counts, **others, quantiles=tuple(round(count, digits) for count in fit.quantiles[::3])
    )
