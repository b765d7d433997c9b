"""Follows a few of a flame's points: to frame it, to judge it, and to tell if there will be nothing to see."""

from dataclasses import replace
from decimal import Decimal
from functools import lru_cache
from types import SimpleNamespace

import numpy as np

from gpufractal.backends.base import Array, Backend
from gpufractal.backends.shared.constants import BLOCK_LANES
from gpufractal.backends.shared.flame_walk import walk
from gpufractal.pipeline.cache import cached
from gpufractal.pipeline.framing import Extent
from gpufractal.scene.subjects.flame import Flame
from gpufractal.scene.view import Frame
from gpufractal.subjects.flame.game import Game, Specialization, TemporalSample

_WHITE = np.ones((256, 4))
_FAR = 1000  # times the view's own reach


@lru_cache(8)
@np.errstate(all="ignore")
def some_points(flame: Flame) -> np.ndarray:
    """As complex numbers."""
    brief = replace(flame, run_length=100, palette_mode="step")
    plane = Frame(Decimal(0), Decimal(0), Decimal(2), 2, 2, flip=True)  # a cell is a unit, and 0 is at (1, 1)
    game = Game(
        [TemporalSample(brief, plane)], Specialization.of([brief]), _WHITE, 2 * BLOCK_LANES * brief.run_length
    )
    tables = game.tables.arrays
    runs = SimpleNamespace(**game.runs_struct)
    rounds = list(walk(game.module, np.arange(game.runs), runs, tables["all_numbers"], tables["all_edges"]))
    columns, rows = (np.concatenate([hits[k] for hits in rounds]) for k in range(2))
    kept = np.isfinite(columns + rows)
    return columns[kept] + 1j * rows[kept] - (1 + 1j)


def extent_of(flame: Flame) -> Extent:
    """Around most of it. Many flames thin out for ever."""
    points = some_points(flame)
    if not len(points) or np.median(abs(points)) > 1e5:
        return Extent(-2, 2, -2, 2)
    ends: list[float] = []
    for part in (points.real, points.imag):
        least, low, high, most = np.quantile(part, (0.002, 0.1, 0.9, 0.998)).tolist()
        room = (high - low) * 0.45 + 1e-3
        ends += max(least - 1e-3, low - room), min(most + 1e-3, high + room)
    return Extent(*ends)


def _share_within(game: Game, frame: Frame, backend: Backend) -> tuple[float, float]:
    """The share of a few points' strength that a frame holds, and the failures for each of them."""
    brief = replace(game.flame, run_length=400, passes=1)
    pilot = Game(
        [TemporalSample(brief, frame.resized(1, 1))],
        game.specialization,
        game.shades * 0 + 1,
        BLOCK_LANES * brief.run_length,
    )

    def tallies() -> list[Array]:
        histogram = pilot.histogram(backend, range(1))
        pilot.play(histogram, range(1), range(1))
        return [backend.put(np.array([histogram.fetch().counts().item() * pilot.unit, histogram.failures()]))]

    with backend.on_stream():
        strength, failures = backend.get(cached(pilot.facts, backend, tallies)[0]).tolist()
    return strength / pilot.points, failures / pilot.points


def trouble(game: Game, backend: Backend) -> str | None:
    """Why it will show nothing but stray points, if so."""
    frame = game.frame
    if not any(each.opacity for each in game.flame.transforms if each.weight):
        return "every transform of this flame has an opacity of 0"
    visible = [replace(each, opacity=1) for each in game.flame.transforms]
    bare = replace(game, temporal_samples=[TemporalSample(replace(game.flame, transforms=visible), frame)])
    reach = max(1, abs(frame.center), 2**frame.log2_radius)
    near, failures = _share_within(
        bare, Frame(Decimal(0), Decimal(0), Decimal(2 / _FAR / reach), 1, 1), backend
    )
    if near < 0.35 or failures > 1:
        return "this flame's points escape, so only strays are drawn; make its transforms shrink the plane"
    if not _share_within(bare, frame, backend)[0]:
        return "few or none of this flame's points fall in the view; check --center and --zoom"
    return None
