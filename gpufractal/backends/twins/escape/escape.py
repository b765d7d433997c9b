from types import SimpleNamespace as Struct

import numpy as np

from gpufractal.algebra.primitives import pair
from gpufractal.backends.shared.textures import direction
from gpufractal.backends.source import Module
from gpufractal.backends.twins.escape.orbit import Iteration, squared_size
from gpufractal.backends.twins.escape.tile import append, load_pairs, points_at, split_count


def _in_main_bodies(rules: Iteration, c: np.ndarray) -> np.ndarray:
    plain_set = not rules.julia and rules.module["IS_SQUARE"]
    if not plain_set or rules.module["RETURNS"] or rules.track == "SETTLING":
        return np.zeros(len(c), bool)
    size = squared_size(c)
    return (size * (8 * size - 3) + c.real < 3 / 32 - 4e-14) | (squared_size(c + 1) < 1 / 16 - 1e-14)


def _write_main_domes(rules: Iteration, planes: np.ndarray, samples: np.ndarray, c: np.ndarray) -> None:
    root, in_disc = np.sqrt(1 - 4 * c), c.real < -0.75
    multiplier = np.where(in_disc, 4 * c + 4, 1 - root)
    rise = multiplier * np.where(in_disc, 1, root)
    slope = direction(pair(*((rise * axis.conjugate()).real for axis in rules.axes)))
    extra, gradient = rules.module["EXTRA_PLANE"], rules.module["GRADIENT_PLANE"]
    for plane, values in (
        (extra, abs(multiplier) + 1e-9),
        (gradient, slope.real),
        (gradient + 1, slope.imag),
    ):
        planes[plane * int(rules.tile.plane_size) + samples] = values


def _points(rules: Iteration, lanes: np.ndarray, center: Struct) -> tuple[np.ndarray, np.ndarray]:
    """Each sample's point, and its c."""
    points = points_at(rules.tile, center, lanes % rules.tile.stride, lanes // rules.tile.stride)
    return points, np.full_like(points, rules.constant) if rules.julia else points


def _window(rules: Iteration) -> int:
    return 0 if rules.sums_terms else rules.block * (rules.fields - rules.texture)


def _extend_trail(rules: Iteration, orbit: np.ndarray, lanes: np.ndarray, newest: np.ndarray) -> None:
    if _window(rules):
        orbit[rules.texture :, lanes] = newest, *orbit[rules.texture : -1, lanes]


def _write_trail(
    rules: Iteration,
    trails: np.ndarray,
    planes: np.ndarray,
    samples: np.ndarray,
    oldest: np.ndarray,
    in_block: np.ndarray,
) -> None:
    if window := _window(rules):
        steps = np.where(np.isfinite(planes[samples]), np.minimum(planes[samples], in_block + window), 0)
        trails.reshape(3, -1)[:, samples] = oldest.real, oldest.imag, steps


def escape_start(
    module: Module,
    lanes: np.ndarray,
    tile: Struct,
    rule: Struct,
    center: Struct,
    planes: np.ndarray,
    trails: np.ndarray,
    kept: np.ndarray,
    kept_ints: np.ndarray,
    kept_count: np.ndarray,
    capacity: int,
) -> None:
    rules = Iteration(module, tile, rule)
    if module["INSIDE_ONLY"]:
        lanes = lanes[np.isinf(planes[lanes])]
    points, c = _points(rules, lanes, center)
    proven = _in_main_bodies(rules, c)
    still_open = (lanes % tile.stride < tile.columns) & ~proven

    orbit, count = rules.first_orbit(points), np.zeros(len(lanes))
    if _window(rules):
        orbit[rules.texture :] = orbit[0]
    inside = rules.careful_steps(orbit, count, still_open, c, 1)
    rules.write(planes, lanes, orbit, count, still_open & ~inside, proven, c)
    if rules.laps:
        _write_main_domes(rules, planes, lanes[proven], c[proven])
    _write_trail(rules, trails, planes, lanes, orbit[-1], count)
    pairs = [*orbit[:, inside], c[inside], split_count(count[inside])]
    append(kept_count, capacity, kept, pairs, kept_ints, [lanes[inside]])


def escape_more(
    module: Module,
    lanes: np.ndarray,
    tile: Struct,
    rule: Struct,
    most_blocks: int,
    anchor_blocks: int,
    repack: int,
    planes: np.ndarray,
    trails: np.ndarray,
    waiting_reals: np.ndarray,
    waiting_ints: np.ndarray,
    waiting_count: np.ndarray,
    kept: np.ndarray,
    kept_ints: np.ndarray,
    kept_count: np.ndarray,
    capacity: int,
) -> None:
    if not len(lanes := lanes[lanes < waiting_count[0]]):
        return
    rules = Iteration(module, tile, rule)
    pairs, samples = load_pairs(waiting_reals, capacity, lanes), waiting_ints[lanes]
    orbit, c, anchor = pairs[:-2], pairs[-2], pairs[0].copy()
    count, proven = pairs[-1].real + pairs[-1].imag, np.zeros(len(lanes), bool)

    running, until = np.arange(len(lanes)), int(anchor_blocks)
    for block in range(int(min(most_blocks, (rules.limit - count.min()) / rules.block))):
        if block == until:
            anchor, until = orbit[0].copy(), 2 * until + int(anchor_blocks)
        ahead, constants, done = orbit[:, running], c[running], count[running]
        inside = np.ones(len(running), bool)
        for k in range(1, rules.block + 1):
            rules.advance(ahead, constants, 1, done + k if rules.follows_inside or rules.sums_terms else 0)
            if k == rules.block or module["RETURNS"]:
                inside &= squared_size(ahead[0]) <= rule.bailout_squared
        running, ahead = running[inside], ahead[:, inside]
        block_start, orbit[:, running] = orbit[0, running], ahead
        _extend_trail(rules, orbit, running, block_start)
        count[running] += rules.block
        proven[running] = (rules.laps | (ahead[0] == anchor[running])) & rules.has_settled(ahead)
        if not len(running := running[~proven[running]]):
            break

    block_start, steps_before = orbit[0].copy(), count.copy()
    inside = rules.careful_steps(orbit, count, ~proven, c, 1)
    rules.write(planes, samples, orbit, count, ~proven & ~inside, proven, c)
    _write_trail(rules, trails, planes, samples, orbit[-1], count - steps_before)
    _extend_trail(rules, orbit, inside, block_start[inside])
    left = inside & (count < rules.limit)
    pairs[-1] = split_count(count)
    append(kept_count, capacity, kept, pairs[:, left], kept_ints, [samples[left]])


def escape_texture(
    module: Module,
    lanes: np.ndarray,
    tile: Struct,
    rule: Struct,
    center: Struct,
    planes: np.ndarray,
    trails: np.ndarray,
    capacity: int,
) -> None:
    rules, rows = Iteration(module, tile, rule), trails.reshape(3, capacity)
    if not len(lanes := lanes[rows[2, lanes] > 0]):
        return
    (x, y, steps), c = rows[:, lanes], _points(rules, lanes, center)[1]
    z, total, window = pair(x, y), np.zeros(len(lanes)), _window(rules)
    for left in range(int(steps.max()), 0, -1):
        if left < window:
            total = (steps > left) * (total * rules.term.fading + rules.term_on(0, z, 0, c))
        z = np.where(steps >= left, rules.step(z, c, 0), z)
    beyond = rules.step_fraction(z, rules.powers[0])
    average = rules.average_at_escape(total, np.minimum(steps, window) - 1, z, beyond, c, 0)
    planes[module["AVERAGE_PLANE"] * int(tile.plane_size) + lanes] = average
