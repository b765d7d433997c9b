"""The twin of formula.h and orbit.h. An orbit is a complex array of shape (fields, lanes)."""

from dataclasses import dataclass
from types import SimpleNamespace as Struct
from typing import Any

import numpy as np

from gpufractal.backends.source import Module
from gpufractal.backends.twins.escape import inside
from gpufractal.backends.twins.escape.average import Term, direction

BLOCK, COUNT_SPLIT = 16, 1 << 22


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


def field_starts(module: Module) -> tuple[int, int, int]:
    """INNER, TEXTURE and FIELDS."""
    track, term = module["TRACK"], module["TERM"]
    inner = 1 if track not in ("SLOPE", "DOMES") else 2 if module["FORMULA"] == "MANDELBROT" else 3
    texture = inner + {"SETTLING": 2, "DOMES": 3 if module["JULIA"] else inside.LAP_PARTS}.get(track, 0)
    is_short = module.name == "escape/deep" or term == "FIELD_LINE"
    return inner, texture, texture + (0 if term == "NO_TERM" else 1 if is_short else 3)


@dataclass
class Iteration:
    module: Module
    tile: Struct
    rule: Struct

    def __post_init__(self) -> None:
        self.formula, self.power = self.module["FORMULA"], self.module["POWER"]
        self.julia, self.track = self.module["JULIA"], self.module["TRACK"]
        self.inner, self.texture, self.fields = field_starts(self.module)
        self.tangents, self.follows_inside = self.inner - 1, self.track in ("SETTLING", "DOMES")
        self.laps = self.track == "DOMES" and not self.julia
        self.term = Term(self.module["TERM"], self.module["STRIPES"], self.formula, self.power)
        self.sums_terms = self.term.name != "NO_TERM" and self.module.name == "escape/deep"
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
        if self.laps:
            orbit[self.inner + inside.TIMING] = self.rule.first_window
            orbit[self.inner + inside.NEAREST] = complex(0, -np.inf)
        return orbit

    def fold_tangent(self, z: np.ndarray, d: np.ndarray) -> np.ndarray:
        if self.formula == "BURNING_SHIP":
            return pair(np.where(z.real < 0, -d.real, d.real), np.where(z.imag < 0, -d.imag, d.imag))
        return d.conj() if self.formula == "TRICORN" else d

    def fold(self, z: np.ndarray) -> np.ndarray:
        return self.fold_tangent(z, z)

    def step_tangent(self, z: np.ndarray, d: np.ndarray) -> np.ndarray:
        return self.power * raised(self.fold(z), self.power - 1) * self.fold_tangent(z, d)

    def gradient_at(self, orbit: np.ndarray, z: np.ndarray) -> np.ndarray:
        toward = z.conj() / np.maximum(squared_size(z), 1e-36)
        across = orbit[2] if self.tangents == 2 else orbit[1] * (self.axes[1] / self.axes[0])
        return pair((orbit[1] * toward).real, (across * toward).real)

    def note_gain(self, orbit: np.ndarray, gain: np.ndarray, now: np.ndarray) -> None:
        if self.laps:
            orbit[self.inner + inside.LAP] += gain
        else:
            inside.note_settling(orbit[self.inner], orbit[self.inner + 1], gain, now)

    def note_step(
        self, orbit: np.ndarray, z: np.ndarray, scale: Any, tangent_scale: Any, c: Any, now: Any
    ) -> None:
        if self.follows_inside:
            counts = now > (0 if self.julia else 1)
            log_size = np.log2(np.maximum(squared_size(z), 1e-36)) / 2 + scale
            if self.laps:
                inside.note_point(orbit[self.inner :], np.where(counts, log_size, 0), now, self.limit)
            self.note_gain(orbit, np.where(counts, log_size * (self.power - 1) + np.log2(self.power), 0), now)
        if self.track == "DOMES":
            gradient = self.gradient_at(orbit, z) * np.ldexp(1.0, np.minimum(tangent_scale - scale, 100))
            orbit[self.inner + (inside.GRADIENT if self.laps else 2)] += gradient
        if self.sums_terms:
            orbit[self.texture] = (now > 1) * (
                orbit[self.texture] * self.term.fading + self.term.at(z, scale, c)
            )

    def has_settled(self, orbit: np.ndarray) -> Any:
        if self.laps:
            return orbit[self.inner + inside.TIMING].real > 1e30
        return orbit[self.inner].imag > 0 if self.follows_inside else True

    def step(self, z: np.ndarray, c: np.ndarray) -> np.ndarray:
        return raised(self.fold(z), self.power) + c

    def advance(self, orbit: np.ndarray, c: np.ndarray, unit: float, now: Any) -> None:
        z = orbit[0]
        self.note_step(orbit, z, 0, 0, c, now)
        for k in range(self.tangents):
            orbit[1 + k] = self.step_tangent(z, orbit[1 + k]) + (0 if self.julia else self.axes[k] * unit)
        np.add(raised(self.fold(z), self.power), c, out=z)

    def careful_steps(
        self, orbit: np.ndarray, count: np.ndarray, open_lanes: np.ndarray, c: np.ndarray, unit: float
    ) -> Any:
        """Changes orbit and count, and returns the lanes still inside."""
        lanes = np.flatnonzero(open_lanes)
        for _ in range(BLOCK):
            ahead = orbit[:, lanes]
            self.advance(ahead, c[lanes], unit, count[lanes] + 1)
            size = squared_size(ahead[0])
            taken = size < 1e37
            orbit[:, lanes[taken]] = ahead[:, taken]
            count[lanes] += taken
            lanes = lanes[size <= self.rule.bailout_squared]
        still = np.zeros_like(open_lanes)
        still[lanes] = True
        return still

    def step_fraction(self, z: np.ndarray) -> np.ndarray:
        return 1 - (np.log2(np.log2(squared_size(z))) - self.rule.log_log_bailout) / np.log2(self.power)

    def _inside(self, orbit: np.ndarray, escaped: np.ndarray) -> tuple[np.ndarray, Any]:
        """The extra plane, and the gradient."""
        parts = orbit[self.inner :]
        extra = (
            2 ** parts[inside.TIMING].imag.clip(-30, 0) if self.laps else np.where(escaped, 0, parts[0].imag)
        )
        if self.track == "SETTLING":
            return extra, None
        slope = parts[inside.LAP_GRADIENT if self.laps else 2]
        return extra, np.where(abs(slope) < 1e30, direction(slope), 0)

    def _slope(self, orbit: np.ndarray, escaped: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gradient, log_size = self.gradient_at(orbit, orbit[0]), np.log(squared_size(orbit[0])) / 2
        down = gradient.imag * (1 if self.tangents == 2 else abs(self.axes[0] / self.axes[1]))
        steepness = np.hypot(gradient.real, down)
        extra = ((gradient.real + down) / 2**0.5 if self.rule.want_light else log_size) / steepness
        return np.where(escaped & np.isfinite(steepness), extra, 0), np.where(
            abs(gradient) < 1e18, gradient / log_size, 1e18
        )

    def write(
        self,
        planes: np.ndarray,
        samples: Any,
        orbit: np.ndarray,
        count: Any,
        escaped: Any,
        proven: Any,
        c: Any,
    ) -> None:
        module, rule, z = self.module, self.rule, orbit[0]
        untaken = squared_size(z) <= rule.bailout_squared
        escaped = escaped & (count + untaken <= self.limit)
        rounded, beyond = count.astype(np.float32), self.step_fraction(z)
        part = untaken if rule.whole_counts else beyond
        if module["LINEAR_FRACTION"]:
            before = abs(z - c) ** (1 / self.power)
            part = np.where(untaken, 1, ((rule.bailout_squared**0.5 - before) / (abs(z) - before)).clip(0, 1))

        def put(plane: int, values: Any) -> None:
            planes[plane * int(self.tile.plane_size) :][samples] = values

        if not module["INSIDE_ONLY"]:
            put(0, np.where(escaped, rounded, np.inf))
            put(1, np.where(escaped, count - rounded + part, proven))
        extra: Any = 0
        gradient: Any = None
        if self.track != "NOTHING":
            extra, gradient = (self._inside if self.follows_inside else self._slope)(orbit, escaped)
        if module["EXTRA_PLANE"]:
            put(module["EXTRA_PLANE"], extra)
        if module["GRADIENT_PLANE"] and self.track != "SETTLING":
            put(module["GRADIENT_PLANE"], 0 if gradient is None else gradient.real)
            put(module["GRADIENT_PLANE"] + 1, 0 if gradient is None else gradient.imag)
        if module["AVERAGE_PLANE"]:
            average = np.angle(z) / (2 * np.pi) % 1
            if self.sums_terms:
                average = self.term.average_at_escape(orbit[self.texture].real, count - 1, z, beyond, c)
            put(module["AVERAGE_PLANE"], np.where(escaped, average, 0))
