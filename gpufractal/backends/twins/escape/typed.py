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


def _write(
    module: Module, tile: Struct, planes: np.ndarray, samples: np.ndarray, result: tuple[Any, ...]
) -> None:
    count, rest, extra, average, gradient = result
    results = [(0, count), (1, rest)]
    for name, values in (
        ("EXTRA", [extra]),
        ("AVERAGE", [average]),
        ("GRADIENT", [gradient.real, gradient.imag]),
    ):
        results += enumerate(values, module[f"{name}_PLANE"]) if module[f"{name}_PLANE"] else ()
    for plane, numbers in results:
        planes[plane * int(tile.plane_size) + samples] = numbers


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
    rest = np.where(ended, now - rounded + beyond, proven[done] * rounded)
    _write(
        module,
        tile,
        planes,
        samples[done],
        (np.where(ended, rounded, np.inf), rest, extra, average, gradient),
    )
    Lists(module, **lists).keep(own[~done])


def typed_prove(
    module: Module,
    lanes: np.ndarray,
    tile: Struct,
    center: Struct,
    steps: int,
    numbers: np.ndarray,
    planes: np.ndarray,
    **lists: Any,
) -> None:
    own = Lists(module, **lists).restore(lanes)
    formula = Formula(module, numbers, own.place, points_at(tile, center, own.place), axes_of(tile))
    widest = 1 / (32 * int(steps))
    (trial,) = formula.run("BOUND", state=own.state, radius=widest)
    radius = first_radius = np.clip(1 / (8 * steps * (np.imag(trial) - np.real(trial))), 1 / 256, 1) * widest
    state = own.state
    multiplier = 1
    time = np.zeros(len(own))
    trying = np.ones(len(own), bool)
    for k in range(1, steps + 1):
        (stretches,) = formula.run("BOUND", state=state, radius=radius)
        state, _ = formula.step(state, k)
        multiplier = multiplier * np.real(stretches)
        radius = radius * np.imag(stretches)
        within = trying & (abs(state[0] - own.state[0]) < first_radius - radius)
        time = np.where(within, k / -np.log2(np.clip(multiplier, 1e-30, 0.9999)), time)
        if not (trying := trying & ~within & (radius < 0.25)).any():
            break
    _write(module, tile, planes, own.sample[time > 0], (np.inf, time[time > 0], 0, 0, 0j))
    Lists(module, **lists).keep(own[time == 0])
