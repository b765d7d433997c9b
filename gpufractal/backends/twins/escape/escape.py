from types import SimpleNamespace as Struct

import numpy as np

from gpufractal.backends.source import Module
from gpufractal.backends.twins.escape.orbit import (
    BLOCK,
    Iteration,
    append,
    load_pairs,
    split_count,
    squared_size,
)


def _in_main_bodies(rules: Iteration, c: np.ndarray) -> np.ndarray:
    plain_set = not rules.julia and rules.formula == "MANDELBROT" and rules.power == 2
    if not plain_set or rules.module["RETURNS"] or rules.track == "SETTLING":
        return np.zeros(len(c), bool)
    size = squared_size(c)
    return (size * (8 * size - 3) + c.real < 3 / 32 - 4e-14) | (squared_size(c + 1) < 1 / 16 - 1e-14)


def escape_start(
    module: Module,
    lanes: np.ndarray,
    tile: Struct,
    rule: Struct,
    center_x: float,
    center_y: float,
    bend: float,
    planes: np.ndarray,
    kept: np.ndarray,
    kept_wholes: np.ndarray,
    kept_count: np.ndarray,
    capacity: int,
) -> None:
    rules = Iteration(module, tile, rule)
    rows, columns = np.divmod(lanes, tile.stride)
    offsets = rules.offsets(columns, rows)
    points = offsets + bend * offsets**2 + complex(center_x, center_y)
    c = np.full_like(points, rules.constant) if rules.julia else points
    proven = _in_main_bodies(rules, c)
    still_open = (columns < tile.columns) & ~proven

    orbit, count = rules.first_orbit(points), np.zeros(len(lanes))
    inside = rules.careful_steps(orbit, count, still_open, c, 1)
    rules.write(planes, lanes, orbit, count, still_open & ~inside, proven)
    pairs = [*orbit[:, inside], c[inside], split_count(count[inside])]
    append(kept_count, capacity, kept, pairs, kept_wholes, [lanes[inside]])


def escape_more(
    module: Module,
    lanes: np.ndarray,
    tile: Struct,
    rule: Struct,
    most_blocks: int,
    anchor_blocks: int,
    repack: int,
    planes: np.ndarray,
    waiting_reals: np.ndarray,
    waiting_wholes: np.ndarray,
    waiting_count: np.ndarray,
    kept: np.ndarray,
    kept_wholes: np.ndarray,
    kept_count: np.ndarray,
    capacity: int,
) -> None:
    if not len(lanes := lanes[lanes < waiting_count[0]]):
        return
    rules = Iteration(module, tile, rule)
    pairs, samples = load_pairs(waiting_reals, capacity, lanes), waiting_wholes[lanes]
    orbit, c, anchor = pairs[:-2], pairs[-2], pairs[0].copy()
    count, proven = pairs[-1].real + pairs[-1].imag, np.zeros(len(lanes), bool)

    running, until = np.arange(len(lanes)), int(anchor_blocks)
    for block in range(int(min(most_blocks, (rules.limit - count.min()) / BLOCK))):
        if block == until:
            anchor, until = orbit[0].copy(), 2 * until + int(anchor_blocks)
        ahead, constants, done = orbit[:, running], c[running], count[running]
        inside = np.ones(len(running), bool)
        for k in range(1, BLOCK + 1):
            rules.advance(ahead, constants, 1, done + k if rules.track == "SETTLING" else 0)
            if k == BLOCK or module["RETURNS"]:
                inside &= squared_size(ahead[0]) <= rule.bailout_squared
        running, ahead = running[inside], ahead[:, inside]
        orbit[:, running] = ahead
        count[running] += BLOCK
        proven[running] = (ahead[0] == anchor[running]) & rules.has_settled(ahead)
        if not len(running := running[~proven[running]]):
            break

    inside = rules.careful_steps(orbit, count, ~proven, c, 1)
    rules.write(planes, samples, orbit, count, ~proven & ~inside, proven)
    left = inside & (count < rules.limit)
    pairs[-1] = split_count(count)
    append(kept_count, capacity, kept, pairs[:, left], kept_wholes, [samples[left]])
