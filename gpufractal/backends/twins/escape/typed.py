from types import SimpleNamespace as Struct
from typing import Any

import numpy as np

from gpufractal.backends.shared.constants import TYPED_STEPS
from gpufractal.backends.shared.typed_formula import Formula
from gpufractal.backends.source import Module
from gpufractal.backends.twins.escape.tile import (
    axes_of,
    limit_of,
    places_of,
    points_at,
)
from gpufractal.backends.twins.escape.waiting import Lists, new_lanes


def _follow(
    formula: Formula, state: np.ndarray, count: np.ndarray, steps: int, limit: float
) -> tuple[np.ndarray, np.ndarray]:
    """Changes `state` and `count`, and returns which lanes ended, and which are proven never to."""
    ended = np.zeros(len(count), bool)
    proven = np.zeros(len(count), bool)
    cycling = formula.module["CYCLING"]
    lanes = np.flatnonzero(count < limit)
    formula = formula.only(count < limit)
    now = state[:, lanes]
    anchor = state[:cycling].copy()
    for step in range(1, steps + 1):
        after, goes_on = formula.step(now, count[lanes] + 1)
        count[lanes] += goes_on
        running = goes_on & (count[lanes] < limit)
        if cycling and not step % TYPED_STEPS:
            proven[lanes] = running & (after[:cycling] == anchor[:, lanes]).all(0)
            running &= ~proven[lanes]
            if (step // TYPED_STEPS).bit_count() == 1:
                anchor[:, lanes] = after[:cycling]
        if not running.all():
            ended[lanes] = ~goes_on
            state[:, lanes[~running]] = np.where(goes_on[~running], after[:, ~running], now[:, ~running])
            lanes = lanes[running]
            formula = formula.only(running)
            after = after[:, running]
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
    chunks: int,
    repack: int,
    places: np.ndarray,
    numbers: np.ndarray,
    planes: np.ndarray,
    **lists: Any,
) -> None:
    if fresh:
        own = new_lanes(module, lanes[lanes % tile.stride < tile.columns])
        own.place = places_of(tile, own.sample, places)
    else:
        own = Lists(module, **lists).restore(lanes)
    place = own.place
    count = own.count
    samples = own.sample
    pixel = points_at(tile, center, place)
    formula = Formula(module, numbers, place + complex(corner.column, corner.row), pixel, axes_of(tile))
    if fresh:
        own.state = formula.first_states()
    state = own.state
    ended, proven = _follow(formula, state, count, int(chunks) * TYPED_STEPS, limit_of(rule))

    done = ended | proven | (count >= limit_of(rule))
    now = count[done] + 1
    ended = ended[done]
    beyond, extra, average, gradient = formula.only(done).run(
        "FINISH", state=state[:, done], now=now, ended=ended
    )
    rounded = now.astype(np.float32)
    results = [
        (0, np.where(ended, rounded, np.inf)),
        (1, np.where(ended, now - rounded + beyond, proven[done] * rounded)),
    ]
    for name, values in (
        ("EXTRA", [extra]),
        ("AVERAGE", [average]),
        ("GRADIENT", [gradient.real, gradient.imag]),
    ):
        results += enumerate(values, module[f"{name}_PLANE"]) if module[f"{name}_PLANE"] else ()
    for plane, result in results:
        planes[plane * int(tile.plane_size) + samples[done]] = result
    Lists(module, **lists).keep(own[~done])
