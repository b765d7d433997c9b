"""The twin of formula.h and orbit.h. An orbit is a complex array of shape (fields, lanes)."""

from dataclasses import dataclass
from types import SimpleNamespace as Struct
from typing import Any

import numpy as np

from gpufractal.algebra.primitives import pair
from gpufractal.backends.shared.orbit_layout import field_starts, sums_terms
from gpufractal.backends.shared.textures import Term, direction
from gpufractal.backends.source import Module
from gpufractal.backends.twins.escape import inside
from gpufractal.backends.twins.escape.tile import axes_of, limit_of


def squared_size(z: np.ndarray) -> np.ndarray:
    return z.real**2 + z.imag**2


@dataclass
class Iteration:
    module: Module
    tile: Struct
    rule: Struct

    def __post_init__(self) -> None:
        module = self.module
        self.julia, self.track, self.block = module["JULIA"], module["TRACK"], module["BLOCK"]
        self.is_hybrid, self.powers = module["LINES"] > 1, np.array(module["POWERS"])
        self.successors = np.r_[1 : module["LINES"], module["LOOP"]]
        self.inner, self.texture, self.fields = field_starts(module)
        self.tangents, self.follows_inside = self.inner - 1, self.track in ("SETTLING", "DOMES")
        self.laps = self.track == "DOMES" and not self.julia
        self.term, self.sums_terms = Term(module["TERM"], module["STRIPES"]), sums_terms(module)
        self.axes, self.limit = axes_of(self.tile), limit_of(self.rule)
        self.constant = complex(self.rule.c_x, self.rule.c_y)
        self._step, self._advance = module["STEP"], module["ADVANCE"]

    def line_of(self, orbit: np.ndarray) -> Any:
        return orbit[self.texture - 1].real.astype(int) if self.is_hybrid else 0

    def last_power(self, orbit: np.ndarray) -> Any:
        return orbit[self.texture - 1].imag if self.is_hybrid else self.powers[0]

    def set_turn(self, orbit: np.ndarray, line: Any, last_line: Any) -> None:
        if self.is_hybrid:
            orbit[self.texture - 1] = pair(line, self.powers[last_line])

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

    def step(self, z: np.ndarray, c: Any, line: Any) -> np.ndarray:
        return self._step(line, z=z, c=c)[0]

    def term_on(self, line: Any, z: np.ndarray, scale: Any, c: Any) -> np.ndarray:
        return self.term.at(z, scale, c, lambda along: self.step(along, 0, line), self.powers[line])

    def average_at_escape(
        self, total: np.ndarray, count: np.ndarray, z: np.ndarray, beyond: np.ndarray, c: Any, line: Any
    ) -> np.ndarray:
        last = self.term_on(line, z, 0, c)
        if (untaken := beyond > 1).any():
            next_term = self.term_on(self.successors[line], self.step(direction(z), 0, line) * 1e9, 0, c)
            total, last = (
                np.where(untaken, total * self.term.fading + last, total),
                np.where(untaken, next_term, last),
            )
        return self.term.average_of(total, count + untaken, last, beyond - untaken)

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
        self, orbit: np.ndarray, z: np.ndarray, scale: Any, tangent_scale: Any, c: Any, now: Any, line: Any
    ) -> None:
        if self.follows_inside:
            power = self.powers[line]
            counts = now > (0 if self.julia else 1)
            log_size = np.log2(np.maximum(squared_size(z), 1e-36)) / 2 + scale
            if self.laps:
                inside.note_point(orbit[self.inner :], np.where(counts, log_size, 0), now, self.limit)
            self.note_gain(orbit, np.where(counts, log_size * (power - 1) + np.log2(power), 0), now)
        if self.track == "DOMES":
            gradient = self.gradient_at(orbit, z) * np.ldexp(1.0, np.minimum(tangent_scale - scale, 100))
            orbit[self.inner + (inside.GRADIENT if self.laps else 2)] += gradient
        if self.sums_terms:
            orbit[self.texture] = (now > 1) * (
                orbit[self.texture] * self.term.fading + self.term_on(line, z, scale, c)
            )

    def has_settled(self, orbit: np.ndarray) -> Any:
        if self.laps:
            return orbit[self.inner + inside.TIMING].real > 1e30
        return orbit[self.inner].imag > 0 if self.follows_inside else True

    def advance(self, orbit: np.ndarray, c: np.ndarray, unit: float, now: Any) -> None:
        self.note_step(orbit, orbit[0], 0, 0, c, now, line := self.line_of(orbit))
        sources = [c, *(0 if self.julia else axis * unit for axis in self.axes)]
        for k, part in enumerate(self._advance(line, part=orbit, source=sources)):
            orbit[k] = part
        self.set_turn(orbit, self.successors[line], line)

    def careful_steps(
        self, orbit: np.ndarray, count: np.ndarray, open_lanes: np.ndarray, c: np.ndarray, unit: float
    ) -> Any:
        """Changes orbit and count, and returns the lanes still inside."""
        lanes = np.flatnonzero(open_lanes)
        for _ in range(self.block):
            ahead = orbit[:, lanes]
            self.advance(ahead, c[lanes], unit, count[lanes] + 1)
            size = squared_size(ahead[0])
            taken = size < 1e37
            orbit[:, lanes[taken]] = ahead[:, taken]
            if self.is_hybrid:
                orbit[self.texture - 1].imag[lanes] = self.last_power(ahead)
            count[lanes] += taken
            lanes = lanes[size <= self.rule.bailout_squared]
        still = np.zeros_like(open_lanes)
        still[lanes] = True
        return still

    def step_fraction(self, z: np.ndarray, power: Any) -> np.ndarray:
        return 1 - (np.log2(np.log2(squared_size(z))) - self.rule.log_log_bailout) / np.log2(power)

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
        rounded, beyond = count.astype(np.float32), self.step_fraction(z, self.last_power(orbit))
        part = untaken if rule.whole_counts else beyond
        if module["LINEAR_FRACTION"]:
            before = abs(z - c) ** (1 / self.last_power(orbit))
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
                average = self.average_at_escape(
                    orbit[self.texture].real, count - 1, z, beyond, c, self.line_of(orbit)
                )
            put(module["AVERAGE_PLANE"], np.where(escaped, average, 0))
