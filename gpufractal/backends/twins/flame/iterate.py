"""The twin of iterate.cu and block.h. It works in doubles."""

import threading
from types import SimpleNamespace as Struct

import numpy as np

from gpufractal.backends.shared.flame_tables import add_sums
from gpufractal.backends.shared.flame_walk import walk
from gpufractal.backends.source import Module
from gpufractal.backends.twins.common.cloud import bins_at

_HITS_IN_HAND = 1 << 19
_adding = threading.Lock()


def iterate(
    module: Module,
    lanes: np.ndarray,
    band: Struct,
    runs: Struct,
    all_numbers: np.ndarray,
    all_edges: np.ndarray,
    inks: np.ndarray,
    cells: np.ndarray,
    carries: np.ndarray,
    tallies: np.ndarray,
    layout: Struct,
    buckets: np.ndarray,
) -> None:
    parts = inks.view(np.uint32).reshape(-1, 4).T
    waiting = list[np.ndarray]()
    in_hand = 0
    failures = 0

    def plot() -> None:
        places, entries = np.hstack([np.empty((2, 0), int), *waiting])
        distinct, which = np.unique(places, return_inverse=True)
        sums = np.stack([np.bincount(which, part[entries], len(distinct)) for part in parts], 1).astype(
            np.uint64
        )
        with _adding:
            carried = add_sums(cells, distinct, sums)
            carries[tallies[0] :][: len(carried)] = carried
            tallies[0] += len(carried)
        waiting.clear()

    for round, hits in enumerate(walk(module, lanes, runs, all_numbers, all_edges)):
        bins, held = bins_at(band, hits.column, hits.row)
        for plane in range(module["PLANES"]):
            first = (round % runs.passes * module["PLANES"] + plane) * int(runs.plane_cells)
            waiting.append(np.array([first + bins, hits.ink[held] + plane * runs.plane_inks]))
        failures = failures + hits.failures
        in_hand = in_hand + len(bins)
        if in_hand > _HITS_IN_HAND:
            plot()
            in_hand = 0
    plot()
    tallies[1] += min(failures, 2**31 - 1)
