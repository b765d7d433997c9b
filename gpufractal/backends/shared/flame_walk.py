"""A flame's chaos game in NumPy, with the random numbers of kernels/flame/iterate.cu. It works in doubles."""

from collections.abc import Iterator
from functools import partial
from types import SimpleNamespace as Struct
from typing import Any, NamedTuple

import numpy as np

from gpufractal.backends.shared.constants import ACROSS, BLOCK_LANES, MOST_FAILURES, WARP_LANES
from gpufractal.backends.shared.flame_tables import row_pitch
from gpufractal.backends.shared.random import Random, scrambled
from gpufractal.backends.source import Module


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
        point[:2, bad] = [2 * _draw(keys[bad], first_draw - k) - 1 for k in (0, 1)]
        point[3, bad] = 0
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
    steps = int(runs.fuse + runs.length)
    seed = np.full(len(lanes), runs.seed)
    table = all_numbers.astype(float).reshape(runs.instants, -1, module["BODY_NUMBERS"])
    edges = all_edges.reshape(runs.instants, -1, row_pitch(module))[:, 1 : module["TRANSFORMS"]].swapaxes(
        1, 2
    )
    choices = Random(seed, lanes // WARP_LANES)
    streams = Random(seed ^ 1, lanes)
    turns = Random(seed ^ 2, lanes & ~(BLOCK_LANES - WARP_LANES))
    counted = lanes < runs.count
    points, keys = (
        np.zeros((5, len(lanes))),
        streams.state - streams.increment,
    )  # x, y, colour, depth, xaos row
    points[:3] = 2 * _draw(keys, 0) - 1, 2 * _draw(keys, 1) - 1, _draw(keys, 2)
    instant = np.zeros(len(lanes), int)
    ink = np.zeros(len(lanes))

    def numbers(block: int, which: np.ndarray) -> np.ndarray:
        return table[instant[which] if runs.instants > 1 else 0, block].T

    def advance(choice: np.ndarray, offset: np.ndarray) -> int:
        pending = np.arange(len(lanes))
        states = streams.state
        failures = 0
        for attempt in range(MOST_FAILURES + 1):
            keys = states + offset[pending]
            rows = points[4, pending].astype(int) if module["XAOS"] else 0
            xforms = (choice[:, None] >= edges[instant[pending], rows]).sum(1)
            after = np.empty((5, len(pending)))
            for xform in np.bincount(xforms).nonzero()[0].tolist():
                own = (xforms == xform).nonzero()[0]
                which = pending[own]
                step = module["STEP"].functions[xform]
                after[:, own] = _run(step, numbers(2 + xform, which), points[:4, which], keys[own])
            bad = _redraw(after, keys, -1)
            again = bad & (attempt < MOST_FAILURES)
            failures = failures + int(counted[pending[bad]].sum())
            ink[pending] = after[4]
            after[4] = np.where(again, rows, xforms + 1)
            points[:, pending] = after
            if not again.any():
                break
            pending = pending[again]
            states = scrambled(states[again] + 1)
            choice = _draw(states + offset[pending], -5)
        return failures

    for round in range(steps):
        if runs.instants > 1:
            time = (lanes // BLOCK_LANES * steps + round) * float(runs.instants_a_step)
            instant = np.minimum(time.astype(int), runs.instants - 1)
        offset = streams.increment * np.uint32(round)
        keys = streams.state + offset
        failures = advance(_unit(choices.next()) if runs.is_shared else _draw(keys, -6), offset)
        (shown,) = (counted & (ink >= 0) & (round >= runs.fuse)).nonzero()
        copy = points[:4, shown]
        if module["HAS_FINAL"]:
            copy = _run(module["FINAL"], numbers(1, shown), copy, keys[shown])
            _redraw(copy, keys[shown], -3)
        dither = (round * ACROSS % 2**32 >> 8) * 2.0**-24
        column, row, shade = _run(module["LENS"], numbers(0, shown), copy, keys[shown], dither=dither)
        yield Hits(column, row, (ink[shown] + shade).astype(int), failures)
        points = points[:, (lanes - lanes[0]) ^ (turns.next() >> 29) * WARP_LANES]
