"""A flame's points, as numbered blocks of runs, so that any split of them gives the same histogram."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpufractal.algebra.code import Switch
from gpufractal.backends.base import Backend, DeviceArrays
from gpufractal.backends.shared.constants import BLOCK_LANES
from gpufractal.backends.shared.flame_tables import MOST_INKS, row_pitch
from gpufractal.backends.source import Module
from gpufractal.errors import InputError
from gpufractal.integers import ceil_div
from gpufractal.output.store import key_of
from gpufractal.pipeline.clouds import band_struct, folded_seed, plane_to_samples
from gpufractal.scene import limits
from gpufractal.scene.subjects.flame import Flame, Transform
from gpufractal.scene.view import Frame
from gpufractal.subjects.flame import program
from gpufractal.subjects.flame.histogram import MOST_CARRIES, Histogram
from gpufractal.subjects.flame.program import Structure

_BLENDS = 4  # inks between two entries of a `linear` palette; a dither makes up the rest
# A hit adds a whole number: of so many bits for the strongest transform, and of so many at least for the faintest.
_USUAL_BITS = 16
_MOST_BITS = 30
_FAINTEST_BITS = 7
_NO_FINAL = Transform(color_speed=0)
# A shared choice is made for 32 points at once. The rarest must still be made often enough to come out even.
_SHARED_CHOICES = 10**6
_ALWAYS_SHARED_POINTS = 10**8


class TemporalSample(NamedTuple):
    flame: Flame
    frame: Frame


class Specialization(NamedTuple):
    """All that a kernel is compiled for. An animation has one for all its frames."""

    structures: list[Structure]
    has_final: bool
    has_xaos: bool
    has_lens: bool
    has_depth: bool

    @classmethod
    def of(cls, flames: Sequence[Flame], is_moving: bool = False) -> "Specialization":
        """For flames that have as many transforms."""
        forms = zip(*((flame.final or _NO_FINAL, *flame.transforms) for flame in flames), strict=True)
        structures = [Structure.of(each, k == 0, is_moving) for k, each in enumerate(forms)]
        return cls(
            structures,
            any(flame.final for flame in flames),
            any(factor != 1 for flame in flames for each in flame.transforms for factor in each.xaos),
            any(any(flame.lens or ()) for flame in flames),
            program.needs_depth(flames, structures),
        )


def _chances(flame: Flame, has_xaos: bool) -> np.ndarray:
    """Of each transform: at a run's start, and after each transform."""
    rows = [[each.weight for each in flame.transforms]]
    rows += [each.next_weights(flame.transforms) for each in flame.transforms] if has_xaos else []
    weights = np.array([row if any(row) else rows[0] for row in rows])
    return weights / np.maximum(weights.sum(1, keepdims=True), 1e-300)


def _rarest(chances: np.ndarray) -> float:
    """The share of the steps that the least used transform takes, of those that are used."""
    shares = chances[0]
    if len(chances) > 1:
        shares = shares @ np.linalg.matrix_power((chances[1:] + np.eye(len(shares))) / 2, 1024)
    return shares[shares > 1e-9].min(initial=1)


@dataclass(frozen=True)
class Game:
    temporal_samples: Sequence[TemporalSample]  # the instants of a blur, with frames in cells
    specialization: Specialization
    shades: np.ndarray  # (256, 4)
    wanted_points: int
    margin: int = 0  # cells around the frame

    def __post_init__(self) -> None:
        if self.wanted_points > limits.POINTS or self.runs > 2**31 - 2 * BLOCK_LANES:
            most = min(limits.POINTS, 2**31 * self.flame.run_length)
            raise InputError(f"quality: it asks for {self.wanted_points:.2g} points; the limit is {most:.0e}")

    @property
    def flame(self) -> Flame:
        return self.temporal_samples[len(self.temporal_samples) // 2].flame

    @property
    def frame(self) -> Frame:
        return self.temporal_samples[len(self.temporal_samples) // 2].frame

    @cached_property
    def facts(self) -> str:
        """All that its histogram depends on."""
        instants = [(each.flame.as_iterated(), each.frame) for each in self.temporal_samples]
        return key_of(instants, self.module.source, self.shades.tobytes(), self.wanted_points, self.margin)

    @property
    def runs(self) -> int:
        return ceil_div(self.wanted_points, self.flame.run_length)

    @property
    def length(self) -> int:
        return ceil_div(self.wanted_points, self.runs)

    @property
    def points(self) -> int:
        return self.runs * self.length

    @property
    def blocks(self) -> int:
        return ceil_div(self.runs, BLOCK_LANES)

    @property
    def planes(self) -> int:
        """A palette with alpha needs a second, for the count."""
        return 1 + bool((self.shades[:, 3] != 1).any())

    @cached_property
    def _strengths(self) -> list[float]:
        return [each.opacity ** math.log2(10) for each in self.flame.transforms]

    @cached_property
    def unit(self) -> float:
        """What 1 in a cell's sum stands for. A power of 2 keeps whole hits exact."""
        top = math.ceil(math.log2(max(self._strengths) or 1))
        wanted = max(_USUAL_BITS, _FAINTEST_BITS + top - math.floor(math.log2(self.faintest)))
        room = math.floor(math.log2(MOST_CARRIES * 2**30 / self.points / self.planes))
        return 2.0 ** (top - min(wanted, room, _MOST_BITS))

    @property
    def faintest(self) -> float:
        """The least strength of a hit, among those whose points could add up to a whole one."""
        whole = min(1, max(self._strengths))
        return min((each for each in self._strengths if each * self.points >= whole > 0), default=1)

    @cached_property
    def _inks(self) -> tuple[np.ndarray, list[int]]:
        """Each plane's table of what a hit adds, and each transform's part of it."""
        kinds = sorted(set(self._strengths) - {0}) or [0]
        if not (room := MOST_INKS // (256 * len(kinds) * self.planes)):
            raise InputError(
                "transforms: with a palette that has alpha, the limit is 128 different opacities"
            )
        places = np.linspace(
            0, 255, 255 * (min(room, _BLENDS) if self.flame.palette_mode == "linear" else 1) + 1
        )
        shades = np.stack([np.interp(places, np.arange(256), part) for part in self.shades.T], 1)
        planes = np.array([shades, np.ones_like(shades) * (1, 0, 0, 0)][: self.planes])
        inks = np.rint(planes[:, None] * np.reshape(kinds, (-1, 1, 1)) / self.unit).astype(np.uint32)
        return inks, [kinds.index(each) * len(shades) if each else -1 for each in self._strengths]

    @cached_property
    def _bodies(self) -> list[program.Body]:
        flat = bool(self.flame.flat_linear)
        transforms = (
            program.transform_body(each, self.specialization.has_depth, flat)
            for each in self.specialization.structures
        )
        return [program.lens_body(self.specialization.has_lens), *transforms]

    def _lens_values(self, sample: TemporalSample) -> dict[str, float]:
        frame = sample.frame
        is_linear = self.flame.palette_mode == "linear"
        last = self._inks[0].shape[2] - 1
        matrix = plane_to_samples(frame)
        middle = np.array([frame.width, frame.height]) / 2 + self.margin
        view = [*matrix.T.ravel(), *(middle - matrix @ (float(frame.x), float(frame.y)))]
        return {
            **{f"view {k}": value for k, value in enumerate(view)},
            **dict(zip(program.LENS, sample.flame.lens or [0.0] * 5, strict=True)),
            **{"shades": 256 * (last // 255)},
            **{"blending": is_linear, "last shade": last},
        }

    @cached_property
    def _numbers(self) -> np.ndarray:
        lens, *bodies = self._bodies
        forms = zip(
            *((each.flame.final or _NO_FINAL, *each.flame.transforms) for each in self.temporal_samples),
            strict=True,
        )
        blocks = [
            body.numbers([structure.values(form) | {"the ink": ink} for form in own])
            for body, structure, own, ink in zip(
                bodies, self.specialization.structures, forms, [0, *self._inks[1]], strict=True
            )
        ]
        return program.padded_stack(
            [lens.numbers(list(map(self._lens_values, self.temporal_samples))), *blocks], float
        )

    @cached_property
    def module(self) -> Module:
        lens, final, *steps = (body.function for body in self._bodies)
        frame = self.frame
        reach = max(1, abs(frame.center)) / (float(frame.pixel) * frame.finest) + max(
            frame.width, frame.height
        )
        return Module.of(
            "flame/iterate",
            32 if reach < 2**19 else 64,  # a float then places a point to a 16th of a cell
            LENS=lens,
            FINAL=final,
            STEP=Switch(tuple(steps), "xform"),
            TRANSFORMS=len(steps),
            EDGES=1 << len(steps).bit_length(),
            BODY_NUMBERS=self._numbers.shape[2],
            PLANES=self.planes,
            HAS_FINAL=int(self.specialization.has_final),
            XAOS=int(self.specialization.has_xaos),
            DEPTH=int(self.specialization.has_depth),
            MANY_CALLS=int(sum(each.cost for each in {final, *steps}) > 4000),
        )

    @cached_property
    def tables(self) -> DeviceArrays:
        module = self.module
        edges = np.full((len(self.temporal_samples), module["EDGES"], row_pitch(module)), 2.0)
        edges[:, 0] = 0
        for table, sample in zip(edges, self.temporal_samples, strict=True):
            sums = _chances(sample.flame, self.specialization.has_xaos).cumsum(1).T
            table[1 : len(sums) + 1, : sums.shape[1]] = np.where(sums < sums[-1], sums, 1)
            if self.specialization.has_xaos:
                rows = table[:, : sums.shape[1]]
                table[:, sums.shape[1] :][:, :2] = np.column_stack([rows.max(1), rows.min(1)])
        with np.errstate(over="ignore"):
            numbers = self._numbers.astype(module.real)
        return DeviceArrays(
            all_numbers=numbers, all_edges=edges.astype(module.real), inks=self._inks[0].view(np.uint64)
        )

    @cached_property
    def runs_struct(self) -> dict[str, Any]:
        flame = self.flame
        rarest = _rarest(_chances(self.flame, self.specialization.has_xaos))
        shares = self.points * rarest >= _SHARED_CHOICES or self.points >= _ALWAYS_SHARED_POINTS
        return {
            **{
                "count": self.runs,
                "fuse": flame.fuse,
                "length": self.length,
                "seed": folded_seed(flame.seed),
            },
            **{"is_shared": shares, "instants": len(self.temporal_samples), "passes": flame.passes},
            "plane_inks": self._inks[0][0].size // 4,
            "instants_a_step": len(self.temporal_samples) / (self.blocks * (flame.fuse + self.length)),
        }

    @property
    def row_cells(self) -> int:
        return self.frame.width + 2 * self.margin

    def shape_for(self, rows: range) -> tuple[int, int, int]:
        """Of the histogram of these rows of cells, which are counted from the top of the margin."""
        return self.flame.passes * self.planes, len(rows), self.row_cells

    def histogram(self, backend: Backend, rows: range, is_shared: bool = False) -> Histogram:
        strongest = int(self._inks[0].max())
        carries = 4 * self.planes * (self.points * (strongest + 1) >> 32)
        return Histogram(backend, self.shape_for(rows), carries, is_shared)

    def play(self, histogram: Histogram, rows: range, blocks: range) -> None:
        backend = histogram.backend
        cost = 100 + max(body.function.cost for body in self._bodies[1:])
        backend.launch(
            self.module,
            "iterate",
            range(blocks.start * BLOCK_LANES, blocks.stop * BLOCK_LANES),
            (self.flame.fuse + self.length) * cost,
            band=band_struct(self.row_cells, rows, self.row_cells, 0),
            runs=self.runs_struct | {"plane_cells": len(rows) * self.row_cells},
            **self.tables.on(backend),
            **histogram.arguments(),
        )
