from types import SimpleNamespace as Struct

import numpy as np

from gpufractal.algebra.primitives import pair
from gpufractal.backends.shared.constants import TYPED_STEPS
from gpufractal.backends.shared.typed_formula import Formula
from gpufractal.backends.source import Module
from gpufractal.backends.twins.escape.tile import (
    append,
    axes_of,
    limit_of,
    load_pairs,
    points_at,
    split_count,
)


def _follow(
    formula: Formula, state: np.ndarray, count: np.ndarray, steps: int, limit: float
) -> tuple[np.ndarray, np.ndarray]:
    """Changes `state` and `count`, and returns which lanes ended, and which are proven never to."""
    ended, proven, cycling = np.zeros(len(count), bool), np.zeros(len(count), bool), formula.module["CYCLING"]
    lanes, formula = np.flatnonzero(count < limit), formula.only(count < limit)
    now, anchor = state[:, lanes], state[:cycling].copy()
    for turn in range(1, steps + 1):
        after, goes_on = formula.step(now, count[lanes] + 1)
        count[lanes] += goes_on
        running = goes_on & (count[lanes] < limit)
        if cycling and not turn % TYPED_STEPS:
            proven[lanes] = running & (after[:cycling] == anchor[:, lanes]).all(0)
            running &= ~proven[lanes]
            if (turn // TYPED_STEPS).bit_count() == 1:
                anchor[:, lanes] = after[:cycling]
        if not running.all():
            ended[lanes] = ~goes_on
            state[:, lanes[~running]] = np.where(goes_on[~running], after[:, ~running], now[:, ~running])
            lanes, formula, after = lanes[running], formula.only(running), after[:, running]
        now = after
        if not len(lanes):
            break
    state[:, lanes] = now
    return ended, proven


def typed(
    module: Module,
    lanes: np.ndarray,
    tile: Struct,
    rule: Struct,
    center: Struct,
    corner: Struct,
    fresh: int,
    blocks: int,
    repack: int,
    numbers: np.ndarray,
    planes: np.ndarray,
    waiting_reals: np.ndarray,
    waiting_ints: np.ndarray,
    waiting_count: np.ndarray,
    kept: np.ndarray,
    kept_ints: np.ndarray,
    kept_count: np.ndarray,
    capacity: int,
) -> None:
    if fresh:
        samples = lanes[lanes % tile.stride < tile.columns]
        place, count = pair(samples % tile.stride, samples // tile.stride), np.zeros(len(samples))
    else:
        lanes = lanes[lanes < waiting_count[0]]
        pairs, samples = load_pairs(waiting_reals, capacity, lanes), waiting_ints[lanes]
        place, count = pairs[-2], pairs[-1].real + pairs[-1].imag
    pixel = points_at(tile, center, place.real, place.imag)
    formula = Formula(module, numbers, place + complex(corner.column, corner.row), pixel, axes_of(tile))
    state = formula.first_states() if fresh else pairs[:-2]
    ended, proven = _follow(formula, state, count, int(blocks) * TYPED_STEPS, limit_of(rule))

    done = ended | proven | (count >= limit_of(rule))
    now, ended = count[done] + 1, ended[done]
    beyond, extra, average, gradient = formula.only(done).run(
        "FINISH", state=state[:, done], now=now, ended=ended
    )
    rounded = now.astype(np.float32)
    results = [
        (0, np.where(ended, rounded, np.inf)),
        (1, np.where(ended, now - rounded + beyond, proven[done])),
    ]
    for name, values in (
        ("EXTRA", [extra]),
        ("AVERAGE", [average]),
        ("GRADIENT", [gradient.real, gradient.imag]),
    ):
        results += enumerate(values, module[f"{name}_PLANE"]) if module[f"{name}_PLANE"] else ()
    for plane, result in results:
        planes[plane * int(tile.plane_size) + samples[done]] = result
    pairs = np.array([*state, place, split_count(count)])
    append(kept_count, capacity, kept, pairs[:, ~done], kept_ints, [samples[~done]])
