"""One rising curve from a count to a place on the palette, for a whole film, so that each point keeps its colour."""

from collections.abc import Sequence

import numpy as np

from gpufractal.subjects.escape.mapping import Curve, Mapping

_NODES = 4000  # of the curve, roughly
_FINEST = 128  # nodes in one view's counts
_COARSEST = 8


def _nodes(mappings: Sequence[Mapping]) -> np.ndarray:
    fits = [mapping.fit for mapping in mappings]
    shares = np.linspace(0, 1, min(max(_NODES // len(fits), _COARSEST), _FINEST))
    highest = 2 * max(fit.limit for fit in fits)
    ends = [-highest], np.geomspace(1, highest, 4 * _FINEST), mappings[-1].table_counts
    return np.unique(np.concatenate([*ends, *(fit.values_at(shares) for fit in fits)]))


def steady_curve(mappings: Sequence[Mapping]) -> Curve:
    """Its slope at a count is that of the views which that count fills. It agrees with the last one's own mapping."""
    last = mappings[-1]
    counts = _nodes(mappings)
    middles = (counts[1:] + counts[:-1]) / 2
    rises = np.zeros(len(middles))
    weights = np.zeros(len(middles))
    for mapping in mappings:
        fit = mapping.fit
        spreads = (middles - fit.origin) / fit.spread
        # About the share of the view that has each count. There are next to none below its origin.
        weight = 1 / (fit.spread * (1 + abs(spreads)) ** 2 * (1 + (4 * np.minimum(spreads, 0)) ** 4))
        rises += weight * np.diff(mapping.fitted_places(counts))
        weights += weight
    rises /= weights
    own = last.fitted_places(counts)
    # If other views lay within the last one's counts, its own slope could be far too low for them.
    if last.fit.origin + last.fit.spread >= max(mapping.fit.origin for mapping in mappings):
        rises = np.where((last.fit.least <= counts[1:]) & (counts[:-1] <= last.fit.most), np.diff(own), rises)
    places = np.r_[0, np.cumsum(rises)]
    middle = np.searchsorted(counts, last.fit.quantiles[len(last.fit.quantiles) // 2])
    return Curve(counts, places - places[middle] + own[middle])
