"""The twin of formula.h and orbit.h. An orbit is a complex array of shape (fields, lanes)."""

from dataclasses import dataclass
from types import SimpleNamespace as Struct
from typing import Any

import numpy as np

from gpufractal.backends.source import Module

BLOCK, SETTLED, COUNT_SPLIT = 16, -16, 1 << 22


def pair(x: Any, y: Any) -> np.ndarray:
    """x + iy, without the NaN that multiplying infinity by i gives."""
    z = np.empty(np.broadcast(x, y).shape, complex)
    z.real, z.imag = x, y
    return z


def split_count(count: np.ndarray) -> np.ndarray:
    low = count % COUNT_SPLIT
    return pair(count - low, low)


def squared_size(z: np.ndarray) -> np.ndarray:
    return z.real**2 + z.imag**2


def raised(z: np.ndarray, power: int) -> np.ndarray:
    return z if power == 1 else z * z if power == 2 else z**power


def load_pairs(waiting: np.ndarray, capacity: int, lanes: np.ndarray) -> np.ndarray:
    rows = waiting.reshape(-1, capacity)[:, lanes]
    return pair(rows[::2], rows[1::2])


def append(
    kept_count: np.ndarray, capacity: int, kept: np.ndarray, pairs: Any, wholes: np.ndarray, ints: Any
) -> None:
    slots = slice(kept_count[0], kept_count[0] + len(ints[0]))
    rows = kept.reshape(-1, capacity)
    rows[::2, slots], rows[1::2, slots] = np.real(pairs), np.imag(pairs)
    wholes.reshape(-1, capacity)[:, slots] = ints
    kept_count[0] = slots.stop


@dataclass
class Iteration:
    module: Module
    tile: Struct
    rule: Struct

    def __post_init__(self) -> None:
        self.formula, self.power = self.module["FORMULA"], self.module["POWER"]
        self.julia, self.track = self.module["JULIA"], self.module["TRACK"]
        self.tangents = 0 if self.track != "SLOPE" else 1 if self.formula == "MANDELBROT" else 2
        self.fields = 1 + self.tangents + 2 * (self.track == "SETTLING")
        tile = self.tile
        self.axes = [complex(tile.right_x, tile.right_y), complex(tile.down_x, tile.down_y)]
        self.constant = complex(self.rule.c_x, self.rule.c_y)
        self.limit = float(self.rule.limit_high) + float(self.rule.limit_low)

    def offsets(self, columns: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return (columns + float(self.tile.column)) * self.axes[0] + (rows + float(self.tile.row)) * self.axes[
            1
        ]

    def first_orbit(self, points: np.ndarray) -> np.ndarray:
        orbit = np.zeros((self.fields, len(points)), complex)
        if self.julia:
            orbit[0] = points
            for k in range(self.tangents):
                orbit[1 + k] = self.axes[k]
        return orbit

    def fold_tangent(self, z: np.ndarray, d: np.ndarray) -> np.ndarray:
        if self.formula == "BURNING_SHIP":
            return pair(np.where(z.real < 0, -d.real, d.real), np.where(z.imag < 0, -d.imag, d.imag))
        return d.conj() if self.formula == "TRICORN" else d

    def fold(self, z: np.ndarray) -> np.ndarray:
        return self.fold_tangent(z, z)

    def step_tangent(self, z: np.ndarray, d: np.ndarray) -> np.ndarray:
        return self.power * raised(self.fold(z), self.power - 1) * self.fold_tangent(z, d)

    def note_gain(self, orbit: np.ndarray, gain: np.ndarray, now: np.ndarray) -> None:
        level, time, record = orbit[1].real + gain, orbit[1].imag, orbit[2]
        lower = (level < record.real) & (time == 0)
        crossing = record.imag + (now - record.imag) * (record.real - SETTLED) / (record.real - level)
        orbit[1] = pair(level, np.where(lower & (level <= SETTLED), np.maximum(crossing, 1e-3), time))
        orbit[2] = np.where(lower, pair(level, now), record)

    def note_step(self, orbit: np.ndarray, z: np.ndarray, scale: Any, now: np.ndarray) -> None:
        if self.track == "SETTLING":
            log_size = np.log2(np.maximum(squared_size(z), 1e-36)) / 2 + scale
            gain = log_size * (self.power - 1) + np.log2(self.power)
            self.note_gain(orbit, np.where(now > (0 if self.julia else 1), gain, 0), now)

    def has_settled(self, orbit: np.ndarray) -> Any:
        return orbit[1].imag > 0 if self.track == "SETTLING" else True

    def advance(self, orbit: np.ndarray, c: np.ndarray, unit: float, now: Any) -> None:
        z = orbit[0]
        for k in range(self.tangents):
            orbit[1 + k] = self.step_tangent(z, orbit[1 + k]) + (0 if self.julia else self.axes[k] * unit)
        self.note_step(orbit, z, 0, now)
        np.add(raised(self.fold(z), self.power), c, out=z)

    def careful_steps(
        self, orbit: np.ndarray, count: np.ndarray, inside: np.ndarray, c: np.ndarray, unit: float
    ) -> Any:
        """Changes orbit and count, and returns the lanes still inside."""
        lanes = np.flatnonzero(inside)
        for _ in range(BLOCK):
            ahead = orbit[:, lanes]
            self.advance(ahead, c[lanes], unit, count[lanes] + 1)
            size = squared_size(ahead[0])
            taken = size < 1e37
            orbit[:, lanes[taken]] = ahead[:, taken]
            count[lanes] += taken
            lanes = lanes[size <= self.rule.bailout_squared]
        still = np.zeros_like(inside)
        still[lanes] = True
        return still

    def write(
        self, planes: np.ndarray, samples: Any, orbit: np.ndarray, count: Any, escaped: Any, proven: Any
    ) -> None:
        rule, z = self.rule, orbit[0]
        size = squared_size(z)
        untaken = size <= rule.bailout_squared
        escaped = escaped & (count + untaken <= self.limit)
        rounded = count.astype(np.float32)
        overshoot = (np.log2(np.log2(size)) - rule.log_log_bailout) / np.log2(self.power)
        rest = count - rounded + (untaken if rule.whole_counts else 1 - overshoot)

        out = [planes[k * int(self.tile.plane_size) :] for k in range(3)]
        out[0][samples], out[1][samples] = np.where(escaped, rounded, np.inf), np.where(escaped, rest, proven)
        if self.track == "SETTLING":
            out[2][samples] = np.where(escaped, 0, orbit[1].imag)
        elif self.track == "SLOPE":
            along = orbit[1] / z
            right = along.real
            down = (orbit[2] / z).real if self.tangents == 2 else -along.imag * (rule.want_light or 1)
            steepness = np.hypot(right, down)
            extra = ((right + down) / 2**0.5 if rule.want_light else np.log(size) / 2) / steepness
            out[2][samples] = np.where(np.isfinite(steepness), extra, 0)
