"""The twin of deep.cu and reference.h. Every lane travels alone, always with an exponent."""

from dataclasses import dataclass
from types import SimpleNamespace as Struct
from typing import Any

import numpy as np

from gpufractal.algebra.primitives import pair
from gpufractal.backends.shared.constants import END, LINE, ORIGIN, ZERO_SCALE
from gpufractal.backends.source import Module
from gpufractal.backends.twins.escape.orbit import Iteration, squared_size
from gpufractal.backends.twins.escape.tile import append, load_pairs, offsets_of, split_count


def _two_to(exponent: Any) -> np.ndarray:
    return np.ldexp(1.0, np.minimum(exponent, 100))


def _exponent(z: np.ndarray) -> np.ndarray:
    return np.frexp(np.maximum(abs(z.real), abs(z.imag)))[1] - 1


@dataclass
class Reference:
    mantissas: np.ndarray  # (positions, 7 or 10, and then the creases)
    scales: np.ndarray  # (positions, 4 or more)
    thresholds: np.ndarray  # (rows, 2, 8)
    tiers: np.ndarray
    sums: np.ndarray

    def crease(self, at: np.ndarray, k: int, unit: np.ndarray) -> np.ndarray:
        return self.mantissas[at, k + 8 * (k > 1)] * _two_to(self.scales[at, k + 2 * (k > 1)] - unit)

    def z(self, at: np.ndarray, unit: np.ndarray) -> np.ndarray:
        return pair(self.crease(at, 0, unit), self.crease(at, 1, unit))

    def z_scale(self, at: np.ndarray) -> np.ndarray:
        return np.maximum(self.scales[at, 0], self.scales[at, 1])

    def next_stop(self, at: np.ndarray, d_scale: np.ndarray, dc_scale: np.ndarray) -> np.ndarray:
        level, place, tier = d_scale - self.scales[at, 2], at.copy(), np.zeros_like(at)

        def below(lanes: np.ndarray, rows: np.ndarray) -> np.ndarray:
            row = self.thresholds[self.tiers[tier[lanes]] + rows]
            return (row[:, 0] < level[lanes, None]) | (row[:, 1] < dc_scale[lanes, None])

        lanes = np.flatnonzero(self.thresholds[at >> 3, 0, at & 7] >= level)
        while len(lanes):
            rows = place[lanes] >> 3
            hits = below(lanes, rows) & (np.arange(8) >= (place[lanes, None] & 7))
            found = hits.any(1)
            place[lanes] = np.where(found, 8 * rows + hits.argmax(1), rows + 1)
            lanes = lanes[~found]
            tier[lanes] += 1
        while len(lanes := np.flatnonzero(tier)):
            tier[lanes] -= 1
            place[lanes] = 8 * place[lanes] + below(lanes, place[lanes]).argmax(1)
        return place

    def skip(self, start: np.ndarray, end: np.ndarray, d: np.ndarray, dc: np.ndarray) -> tuple[Any, Any]:
        """P_e d / P_s and P_e (S_e - S_s) dc, without their exponents."""
        first, last = self.mantissas[start].T.astype(float), self.mantissas[end].T.astype(float)
        added = last - first * _two_to(self.scales[start, 3] - self.scales[end, 3])
        gained, driven = d / pair(*first[2:4]), pair(*added[4:6]) * dc
        if len(first) > 7:
            gained = np.where(first[7] * last[7] < 0, gained.conj(), gained)
            driven = driven + pair(*added[8:10]) * dc.conj()
            driven = np.where(last[7] < 0, driven.conj(), driven)
        return pair(*last[2:4]) * gained, pair(*last[2:4]) * driven


@dataclass
class Lanes:
    rules: Iteration
    reference: Reference
    stepping: Struct
    orbit: np.ndarray  # orbit[0] is d, in units of 2^scale
    scale: np.ndarray
    at: np.ndarray
    count: np.ndarray
    offset: np.ndarray

    def __post_init__(self) -> None:
        self.scaled = slice(1 + self.rules.tangents)

    @property
    def c(self) -> np.ndarray:
        return self.rules.constant + self.offset * (
            0 if self.rules.julia else _two_to(self.stepping.tile_scale)
        )

    def line_at(self, at: np.ndarray) -> Any:
        return self.reference.scales[at, LINE] if self.rules.is_hybrid else 0

    def sources(self) -> list[tuple[Any, Any]]:
        """What each step adds to d and to each tangent, with its exponent."""
        if self.rules.julia:
            return [(np.zeros_like(self.offset), np.full_like(self.at, ZERO_SCALE))] * (
                1 + self.rules.tangents
            )
        shift, ones = _exponent(self.offset), np.ones_like(self.at)
        axes = [
            (axis * ones, self.stepping.tile_scale * ones) for axis in self.rules.axes[: self.rules.tangents]
        ]
        return [(self.offset * _two_to(-shift), shift + self.stepping.tile_scale), *axes]

    def normalise(self) -> None:
        nonzero = self.orbit[0] != 0
        shift = np.where(nonzero, _exponent(self.orbit[0]), 0)
        self.orbit[self.scaled] *= np.ldexp(1.0, -shift)
        self.scale = np.where(nonzero, self.scale + shift, ZERO_SCALE)

    def step(self, sources: list[tuple[Any, Any]]) -> None:
        rules, orbit = self.rules, self.orbit
        unit = np.maximum(self.reference.z_scale(self.at), self.scale)
        known = self.reference.z(self.at, unit)
        z = known + orbit[0] * _two_to(self.scale - unit)
        self.count += 1
        line = self.line_at(self.at)
        rules.note_step(orbit, z, unit, self.scale, self.c if rules.sums_terms else 0, self.count, line)

        def crease(k: int, degree: int) -> np.ndarray:
            return self.reference.crease(self.at, k, self.scale + (degree - 1) * unit)

        moved = rules.module["PERTURBED"](line, part=orbit, known=known, z=z, source=(0, 0, 0), crease=crease)
        orbit[self.scaled] = moved
        grown = np.maximum(self.scale + (rules.powers[line] - 1) * unit.astype(np.int64), ZERO_SCALE).astype(
            np.int32
        )
        self.scale = np.maximum(grown, sources[0][1])
        for k, (source, source_scale) in enumerate(sources):
            orbit[k] = orbit[k] * _two_to(grown - self.scale) + source * _two_to(source_scale - self.scale)
        self.at += 1

    def skip(self, sources: list[tuple[Any, Any]]) -> None:
        reference, strictness = self.reference, self.stepping.strictness
        stop = reference.next_stop(self.at, self.scale + strictness, sources[0][1] + strictness)
        if not len(lanes := np.flatnonzero(stop > self.at)):
            return
        start, end = self.at[lanes], stop[lanes]
        gain_scale = reference.scales[end, 2] - reference.scales[start, 2]
        grown, drive_scale = (
            self.scale[lanes] + gain_scale,
            reference.scales[end, 2] + reference.scales[end, 3],
        )
        self.scale[lanes] = scale = np.maximum(grown, drive_scale + sources[0][1][lanes])
        for k, (source, source_scale) in enumerate(sources):
            gained, driven = reference.skip(start, end, self.orbit[k, lanes], source[lanes])
            drive = _two_to(drive_scale + source_scale[lanes] - scale)
            self.orbit[k, lanes] = gained * _two_to(grown - scale) + driven * drive
        self.count[lanes] += end - start
        self.at[lanes] = end
        if self.rules.sums_terms:
            own = self.orbit[self.rules.texture, lanes] - reference.sums[start]
            self.orbit[self.rules.texture, lanes] = reference.sums[end] + own * self.rules.term.fading ** (
                end - start
            )
        if self.rules.follows_inside:
            ones, skipped = np.ones(len(lanes), complex), self.orbit[:, lanes]
            gain = np.log2(abs(reference.skip(start, end, ones, ones)[0])) + gain_scale
            self.rules.note_gain(skipped, gain, self.count[lanes])
            self.orbit[:, lanes] = skipped

    def inspect(self) -> tuple[np.ndarray, np.ndarray]:
        """Rebases the lanes that should. Returns those that are sure to escape, and those rebased."""
        stepping, unit = self.stepping, np.maximum(self.reference.z_scale(self.at), self.scale)
        whole = self.orbit[self.scaled] * _two_to(self.scale - unit)
        d_size = squared_size(whole[0])
        whole[0] += self.reference.z(self.at, unit)
        size = squared_size(whole[0])
        escaped = size > np.where(self.count, stepping.leave_squared, stepping.sure_squared) * _two_to(
            -2 * unit
        )
        due = size < d_size * (self.rules.powers.max() - 1) ** 2
        origin, end = (
            stepping.origin,
            np.where(self.at < stepping.origin, stepping.first_end, stepping.last_end),
        )
        if self.rules.is_hybrid:
            origin, end = self.reference.scales[self.at, ORIGIN], self.reference.scales[self.at, END]
            self.rules.set_turn(self.orbit, self.line_at(self.at), self.line_at(self.at - 1))
        rebased = escaped | (due & (self.at != origin)) | (self.at == end)
        self.orbit[self.scaled] = np.where(rebased, whole, self.orbit[self.scaled])
        self.scale, self.at = np.where(rebased, unit, self.scale), np.where(rebased, origin, self.at)
        return escaped, rebased

    def only(self, mask: np.ndarray) -> "Lanes":
        parts = (part[..., mask] for part in (self.orbit, self.scale, self.at, self.count, self.offset))
        return Lanes(self.rules, self.reference, self.stepping, *parts)

    def finish(
        self, planes: np.ndarray, samples: np.ndarray, escaped: np.ndarray, proven: np.ndarray
    ) -> None:
        rules, unit = self.rules, float(_two_to(self.stepping.tile_scale))
        self.orbit[self.scaled] *= _two_to(self.scale)
        c = self.c
        rules.careful_steps(
            self.orbit,
            self.count,
            escaped & ((squared_size(self.orbit[0]) <= rules.rule.bailout_squared) | (self.count == 0)),
            c,
            unit,
        )
        rules.write(planes, samples, self.orbit, self.count, escaped, proven, c)


@dataclass
class CycleDetector:
    anchor: np.ndarray
    scale: np.ndarray
    visits: np.ndarray

    def repeats(self, group: Lanes, arrived: np.ndarray, tolerance: float) -> np.ndarray:
        z, lines = group.orbit[0], len(group.rules.powers)
        scale = group.scale * lines + group.rules.line_of(group.orbit)
        at_zero = np.maximum(scale, self.scale) < ZERO_SCALE / 2 * lines
        same = arrived & (at_zero | ((scale == self.scale) & (abs(z - self.anchor) <= tolerance)))
        self.visits = self.visits + arrived
        renew = arrived & (self.visits & (self.visits - 1) == 0)
        self.anchor, self.scale = np.where(renew, z, self.anchor), np.where(renew, scale, self.scale)
        return (arrived if group.rules.laps else same) & group.rules.has_settled(group.orbit)

    def only(self, mask: np.ndarray) -> "CycleDetector":
        return CycleDetector(self.anchor[mask], self.scale[mask], self.visits[mask])


def deep(
    module: Module,
    lanes: np.ndarray,
    tile: Struct,
    rule: Struct,
    stepping: Struct,
    fresh: int,
    plain: np.ndarray,
    sums: np.ndarray,
    mantissas: np.ndarray,
    scales: np.ndarray,
    thresholds: np.ndarray,
    tiers: np.ndarray,
    planes: np.ndarray,
    waiting_reals: np.ndarray,
    waiting_ints: np.ndarray,
    waiting_count: np.ndarray,
    kept: np.ndarray,
    kept_ints: np.ndarray,
    kept_count: np.ndarray,
    capacity: int,
) -> None:
    rules, positions = Iteration(module, tile, rule), len(plain) // (2 + module["CREASES"])
    reference = Reference(
        mantissas.reshape(positions, -1),
        scales.reshape(positions, -1),
        thresholds.reshape(-1, 2, 8),
        tiers,
        sums,
    )
    if fresh:
        samples = lanes[(lanes % tile.stride < tile.columns) & (lanes // tile.stride < tile.rows)]
        if module["INSIDE_ONLY"]:
            samples = samples[np.isinf(planes[samples])]
        offset = offsets_of(tile, samples % tile.stride, samples // tile.stride)
        offset[offset == 0] = rules.axes[0] * 2**-20
        orbit, count = rules.first_orbit(offset), np.zeros(len(samples))
        at, scale = np.zeros(len(samples), np.int32), np.full(len(samples), stepping.tile_scale)
        cycles = CycleDetector(np.zeros_like(offset), np.full_like(at, 1 << 30), np.zeros_like(at))
    else:
        lanes = lanes[lanes < waiting_count[0]]
        pairs = load_pairs(waiting_reals, capacity, lanes)
        orbit, offset, count = pairs[:-3], pairs[-3], pairs[-2].real + pairs[-2].imag
        samples, at, scale, *detector = waiting_ints.reshape(-1, capacity)[:, lanes]
        cycles = CycleDetector(pairs[-1], *detector)
    group = Lanes(rules, reference, stepping, orbit, scale, at, count, offset)
    group.normalise()

    sources, ended = group.sources(), []
    for turn in range(stepping.budget):
        if turn or not (fresh and rules.julia):  # a Julia view may have to rebase before its first step
            group.step(sources)
            group.normalise()
            group.skip(sources)
        escaped, rebased = group.inspect()
        group.normalise()
        proven = cycles.repeats(group, rebased & ~escaped, 2**-32 if module["REAL_BITS"] == 64 else 2**-22)
        if (done := escaped | proven | (group.count > rules.limit)).any():
            ended.append((group.only(done), samples[done], escaped[done], proven[done]))
            group, samples, cycles = group.only(~done), samples[~done], cycles.only(~done)
            sources = group.sources()
        if not len(samples):
            break

    if ended:
        names = ("orbit", "scale", "at", "count", "offset")
        parts = (np.concatenate([getattr(part[0], name) for part in ended], -1) for name in names)
        facts = (np.concatenate([part[k] for part in ended]) for k in (1, 2, 3))
        Lanes(rules, reference, stepping, *parts).finish(planes, *facts)
    pairs = np.array([*group.orbit, group.offset, split_count(group.count), cycles.anchor])
    wholes = [samples, group.at, group.scale, cycles.scale, cycles.visits]
    append(kept_count, capacity, kept, pairs, kept_ints, wholes)
