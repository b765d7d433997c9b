"""The twin of iterate.cu and block.h. It works in doubles."""

import threading
from collections.abc import Iterator
from functools import partial
from types import SimpleNamespace as Struct
from typing import Any, NamedTuple

import numpy as np

from gpufractal.backends.source import Module
from gpufractal.backends.twins.common.cloud import ACROSS, Random, bins_at, scrambled

BLOCK_LANES, WARP_LANES, MOST_FAILURES = 256, 32, 4
LOCKS, REGION_CELLS, MOST_INKS = 2, 1 << 14, 1 << 16
_HITS_IN_HAND = 1 << 19
_adding = threading.Lock()


def row_pitch(module: Module) -> int:
    return max(32, module["TRANSFORMS"] + 3) if module["XAOS"] else 1


def add_sums(words: np.ndarray, cells: np.ndarray, sums: np.ndarray) -> np.ndarray:
    """Adds four sums to each of some distinct cells, and returns the carries."""
    pairs, low_bits = words.reshape(-1, 2), np.uint64(2**32 - 1)
    low = (pairs[cells] & low_bits) + sums[:, ::2]
    high = (pairs[cells] >> 32) + sums[:, 1::2] + (low >> 32)
    pairs[cells] = low & low_bits | high << 32
    carried = (np.stack([low, high], 2) >> 32).astype(int).ravel()
    (places,) = carried.nonzero()
    return np.repeat(4 * cells[places // 4] + places % 4, carried[places])


def _unit(bits: np.ndarray) -> np.ndarray:
    return (bits >> 8) * 2.0**-24


def _draw(keys: np.ndarray, number: int) -> np.ndarray:
    return _unit(scrambled(keys + np.uint32(number * 0x61C88647 % 2**32)))


def _run(function: Any, numbers: np.ndarray, point: np.ndarray, keys: np.ndarray, **more: Any) -> np.ndarray:
    named = Struct(x=point[0], y=point[1], colour=point[2], depth=point[3])
    outputs = function(numbers=numbers, point=named, draw=partial(_draw, keys), **more)
    rows = np.empty((len(outputs), len(keys)))
    for row, output in zip(rows, outputs, strict=True):
        row[:] = output
    return rows


def _redraw(point: np.ndarray, keys: np.ndarray, first_draw: int) -> np.ndarray:
    if (bad := ~(abs(point[:2]) <= 1e10).all(0)).any():
        point[:2, bad], point[3, bad] = [2 * _draw(keys[bad], first_draw - k) - 1 for k in (0, 1)], 0
    return np.asarray(bad)


class Hits(NamedTuple):
    column: np.ndarray
    row: np.ndarray
    ink: np.ndarray
    failures: int


def walk(
    module: Module, lanes: np.ndarray, runs: Struct, all_numbers: np.ndarray, all_edges: np.ndarray
) -> Iterator[Hits]:
    """The points that each round shows."""
    steps, seed = int(runs.fuse + runs.length), np.full(len(lanes), runs.seed)
    table = all_numbers.astype(float).reshape(runs.instants, -1, module["BODY_NUMBERS"])
    edges = all_edges.reshape(runs.instants, -1, row_pitch(module))[:, 1 : module["TRANSFORMS"]].swapaxes(
        1, 2
    )
    choices, streams = Random(seed, lanes // WARP_LANES), Random(seed ^ 1, lanes)
    turns, counted = Random(seed ^ 2, lanes & ~(BLOCK_LANES - WARP_LANES)), lanes < runs.count
    points, keys = (
        np.zeros((5, len(lanes))),
        streams.state - streams.increment,
    )  # x, y, colour, depth, xaos row
    points[:3] = 2 * _draw(keys, 0) - 1, 2 * _draw(keys, 1) - 1, _draw(keys, 2)
    instant, ink = np.zeros(len(lanes), int), np.zeros(len(lanes))

    def numbers(block: int, which: np.ndarray) -> np.ndarray:
        return table[instant[which] if runs.instants > 1 else 0, block].T

    def advance(choice: np.ndarray, offset: np.ndarray) -> int:
        pending, states, failures = np.arange(len(lanes)), streams.state, 0
        for attempt in range(MOST_FAILURES + 1):
            keys, rows = states + offset[pending], points[4, pending].astype(int) if module["XAOS"] else 0
            lines = (choice[:, None] >= edges[instant[pending], rows]).sum(1)
            after = np.empty((5, len(pending)))
            for line in np.bincount(lines).nonzero()[0].tolist():
                which = pending[own := (lines == line).nonzero()[0]]
                step = module["STEP"].functions[line]
                after[:, own] = _run(step, numbers(2 + line, which), points[:4, which], keys[own])
            bad = _redraw(after, keys, -1)
            again, failures = bad & (attempt < MOST_FAILURES), failures + int(counted[pending[bad]].sum())
            ink[pending], after[4] = after[4], np.where(again, rows, lines + 1)
            points[:, pending] = after
            if not again.any():
                break
            pending, states = pending[again], scrambled(states[again] + 1)
            choice = _draw(states + offset[pending], -5)
        return failures

    for round in range(steps):
        if runs.instants > 1:
            time = (lanes // BLOCK_LANES * steps + round) * float(runs.instants_a_step)
            instant = np.minimum(time.astype(int), runs.instants - 1)
        keys = streams.state + (offset := streams.increment * np.uint32(round))
        failures = advance(_unit(choices.next()) if runs.is_shared else _draw(keys, -6), offset)
        (shown,) = (counted & (ink >= 0) & (round >= runs.fuse)).nonzero()
        copy = points[:4, shown]
        if module["HAS_FINAL"]:
            _redraw(copy := _run(module["FINAL"], numbers(1, shown), copy, keys[shown]), keys[shown], -3)
        dither = (round * ACROSS % 2**32 >> 8) * 2.0**-24
        column, row, shade = _run(module["LENS"], numbers(0, shown), copy, keys[shown], dither=dither)
        yield Hits(column, row, (ink[shown] + shade).astype(int), failures)
        points = points[:, (lanes - lanes[0]) ^ (turns.next() >> 29) * WARP_LANES]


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
    parts, waiting, in_hand, failures = inks.view(np.uint32).reshape(-1, 4).T, list[np.ndarray](), 0, 0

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
        failures, in_hand = failures + hits.failures, in_hand + len(bins)
        if in_hand > _HITS_IN_HAND:
            plot()
            in_hand = 0
    plot()
    tallies[1] += min(failures, 2**31 - 1)
