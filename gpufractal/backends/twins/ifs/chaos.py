from types import SimpleNamespace as Struct

import numpy as np

from gpufractal.backends.shared.constants import ACROSS, CHAOS_WARM_UP, DOWN, POOL_BITS
from gpufractal.backends.shared.random import Random
from gpufractal.backends.source import Module
from gpufractal.backends.twins.common.cloud import bins_at, smear


def _applied(matrices: np.ndarray, point: np.ndarray) -> np.ndarray:
    """Each lane's own affine map, of shape (rows, n + 1, lanes), at its point."""
    return (matrices[:, :-1] * point).sum(1) + matrices[:, -1]


def chaos(
    module: Module,
    lanes: np.ndarray,
    band: Struct,
    runs: Struct,
    schedule: np.ndarray,
    maps: np.ndarray,
    pool: np.ndarray,
    parts: np.ndarray,
    bins: np.ndarray,
) -> None:
    n = module["DIMENSIONS"]
    slot_bits = module["SLOT_BITS"]
    rows = 4 + n * (n + 1)
    columns = max(32, 1 << slot_bits)
    table = maps[: rows * columns].reshape(rows, columns)
    first_runs, chosen_parts, last_lengths = schedule.reshape(-1, 3).T
    row = np.searchsorted(first_runs, lanes, "right") - 1
    part = chosen_parts[row]
    length = np.where(lanes + 1 < first_runs[row + 1], runs.length, last_lengths[row])
    placement = np.ascontiguousarray(parts.reshape(-1, 3 * (n + 1) + 2)[part].T)
    to_samples = placement[:-2].reshape(3, n + 1, -1)[: 2 + module["SOLID"]]
    random = Random(runs.seed + 64 * part, lanes - first_runs[row])
    point = pool.reshape(-1, n)[random.next() >> 32 - POOL_BITS].T
    hue = np.float32(0.5)

    for k in range(-CHAOS_WARM_UP, length.max()):
        bits = random.next()
        slot = (bits >> 32 - slot_bits).astype(int)
        chosen = table[2:].take(np.where(bits >> 8 < table[0, slot], slot, table[1, slot].astype(int)), 1)
        point = _applied(chosen[2:].reshape(n, n + 1, -1), point)
        hue = hue * chosen[1] + chosen[0]
        if k < 0:
            continue
        placed = _applied(to_samples, point)
        hit, held = bins_at(
            band, placed[0] + smear(band, k, ACROSS), placed[1] + smear(band, k, DOWN), length > k
        )
        value = (hue * placement[-1] + placement[-2])[held].astype(np.uint64)
        np.add.at(bins, 2 * hit, np.uint64(1))
        if module["SOLID"]:
            np.maximum.at(
                bins, 2 * hit + 1, np.clip(placed[2][held], 1, 1 << 22).astype(np.uint64) << 8 | value >> 4
            )
        else:
            np.add.at(bins, 2 * hit + 1, value)
