"""Makes up a place worth seeing, by stacking Julia morphs.

Halfway to a minibrot that lies off the centre of a view, that view's pattern appears doubled, about the point where
the minibrot lay. Each round tries a few such points, and keeps the one whose small picture scores best.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property, partial
from random import Random

import numpy as np
from scipy import ndimage

from gpufractal.analysis.minibrots import Minibrot, minibrot_in
from gpufractal.errors import InputError, RunError
from gpufractal.job import job_with
from gpufractal.output.progress import progress
from gpufractal.pipeline.bands import gather
from gpufractal.pipeline.workers import Workers
from gpufractal.scene import values
from gpufractal.scene.colors import CYCLES
from gpufractal.scene.model import Scene
from gpufractal.scene.view import Frame, power_of_two
from gpufractal.subjects import planner_for

_ZOOMS = Decimal("1e8"), Decimal("1e1000")
_PROBE = 96, 54
# Of its pixels from its centre, right and down, in heights.
_OFFSETS = (
    np.arange(_PROBE[0]) + 0.5 + 1j * (np.arange(_PROBE[1])[:, None] + 0.5) - complex(*_PROBE) / 2
) / _PROBE[1]
_VALLEY_OCTAVES = 3, 8
_OCTAVES_A_STEP = 3  # of the first descent
_FEWEST_OCTAVES = 10  # before the first morph
_MOST_ROUNDS = 6  # each more than doubles the period
_GROWTH = 1.5  # of the zoom's exponent, in a round
_CANDIDATES = 4
_ATTEMPTS = 3
_ROOM_OCTAVES = 0.2  # around the figure
_LOOKS = "satin", "pearl", "plume", "filigree", "none"


@dataclass(frozen=True)
class _View:
    scene: Scene
    frame: Frame
    distances: np.ndarray  # from the set, as log2 of pixels; NaN inside

    @property
    def octaves(self) -> float:
        return values.log2(self.frame.zoom)

    @cached_property
    def detail(self) -> np.ndarray:
        """The share of each pixel's neighbours that lie close to the set."""
        return ndimage.uniform_filter((np.nan_to_num(self.distances, nan=-9) < -2).astype(float), 3)


_Morph = tuple[_View, Minibrot]


def _probed(scene: Scene, workers: Workers) -> _View:
    planner = planner_for(scene, raw=True)
    frame = planner.frame()
    logs = gather(planner.picture(frame, workers.backend), workers, None, quietly=True)
    return _View(scene, frame, np.where(np.isfinite(logs), logs / math.log(2), np.nan))


def _score(view: _View) -> float:
    """A figure of fine detail on open ground does best: not bare, all grain, or only rings about the centre."""
    detail = view.detail
    rings = (abs(_OFFSETS) * 16).astype(int)
    ring_means = np.bincount(rings.ravel(), detail.ravel()) / np.bincount(rings.ravel())
    shapes = ndimage.gaussian_filter(detail - ring_means[rings], 1.5)
    balance = math.exp(-(((detail.mean() - 0.3) / 0.25) ** 2))
    is_middle = abs(_OFFSETS) < 0.45
    stands_out = min(1.0, detail[is_middle].mean() / (1.5 * detail[~is_middle].mean() + 0.01))
    return shapes[is_middle].std() * balance * stands_out * (1 - np.isnan(view.distances).mean()) ** 4


def _points(view: _View, random: Random, count: int, liking: np.ndarray) -> list[tuple[Decimal, Decimal]]:
    """Close to the set, each as often as its `liking` says."""
    weights = (view.distances < -3) * (abs(_OFFSETS) < 0.6) * liking + 1e-9
    chosen = random.choices(range(weights.size), weights.ravel().tolist(), k=count)
    return [view.frame.point(each % _PROBE[0], each // _PROBE[0]) for each in chosen]


def _beside_open_ground(view: _View) -> np.ndarray:
    is_clear = ndimage.maximum_filter(np.isnan(view.distances), 3) == 0
    return is_clear * (1.05 - ndimage.uniform_filter(view.detail, 7))


def _at(scene: Scene, center: object, octaves: float) -> Scene:
    return scene.replace(center=center, zoom=f"{power_of_two(octaves):.4e}")


def _descended(view: _View, octaves: float, random: Random, workers: Workers) -> _View:
    """Step by step into the set's edge. It starts in the valleys between bulbs, which is where spirals are."""
    in_valleys = random.uniform(*_VALLEY_OCTAVES)
    while view.octaves < octaves - 0.01:
        deeper = min(octaves, view.octaves + _OCTAVES_A_STEP)
        enclosure = ndimage.uniform_filter(np.isnan(view.distances).astype(float), 7)
        liking = enclosure**3 if deeper < in_valleys else _beside_open_ground(view)
        tried = [
            _probed(_at(view.scene, point, deeper), workers) for point in _points(view, random, 2, liking)
        ]
        view = tried[0] if deeper < in_valleys else max(tried, key=_score)
    return view


def _morphs(view: _View, octaves: float, random: Random, most: int, workers: Workers) -> list[_Morph]:
    """Where the last one could be at the wanted `octaves`, one that is doubled again is tried too."""
    found = {}
    for point in _points(view, random, _CANDIDATES, _beside_open_ground(view) * (abs(_OFFSETS) > 0.15)):
        with suppress(RunError):
            minibrot = minibrot_in(_at(view.scene, point, view.octaves + 5), most)
            found[minibrot.center] = minibrot
    morphs = []
    for minibrot in found.values():
        way = values.log2(Decimal(minibrot.zoom)) - view.octaves
        doubled, redoubled = view.octaves + way / 2, view.octaves + 3 * way / 4
        depths = [doubled - 1, doubled, doubled + 0.7]
        depths += [redoubled, redoubled + 0.5] if abs(redoubled / octaves - 1) < 0.12 else []
        morphs += [
            (_probed(_at(minibrot.scene, minibrot.center, depth), workers), minibrot) for depth in depths
        ]
    return morphs


def _long_axis(view: _View) -> float:
    """Of the detail about its centre, in degrees."""
    moment = (view.detail**2 * _OFFSETS**2 * (abs(_OFFSETS) < 0.5)).sum()
    return round(-math.degrees(np.angle(moment)) / 2)


def _merit(octaves: float, morph: _Morph) -> float:
    """A whole number of rounds should lead from it to the `octaves` that are wanted."""
    rounds_left = math.log(octaves / morph[0].octaves, _GROWTH)
    off = rounds_left - max(0, round(rounds_left))
    return _score(morph[0]) * math.exp(-((4 * off) ** 2))


def _attempt(scene: Scene, octaves: float, random: Random, most: int, workers: Workers) -> _Morph | None:
    rounds = min(_MOST_ROUNDS, max(1, math.floor(math.log(octaves / _FEWEST_OCTAVES, _GROWTH))))
    view = _descended(_probed(scene, workers), octaves / _GROWTH**rounds, random, workers)
    best = None
    while best is None or view.octaves * math.sqrt(_GROWTH) < octaves:
        if not (morphs := _morphs(view, octaves, random, most, workers)):
            return None
        best = max(morphs, key=partial(_merit, octaves))
        view = best[0]
    return best


def _styled(scene: Scene, random: Random) -> dict[str, object]:
    if getattr(scene.subject, "look", None) or scene.colors.palette:
        return {}
    look = random.choice(_LOOKS)
    return {"look": look} | ({"palette": random.choice([*CYCLES][:7])} if look == "none" else {})


def random_place(scene: Scene, seed: int, most: int, workers: Workers) -> Minibrot:
    """At about the scene's zoom. It gets a look at random, unless the scene has one."""
    zoom = Decimal(str(scene.view.zoom or 1))
    if not _ZOOMS[0] <= zoom <= _ZOOMS[1]:
        raise InputError(f"zoom: a random place lies between {_ZOOMS[0]:.0e} and {_ZOOMS[1]:.0e}")
    random = Random(seed)
    style = _styled(scene, random)
    plain = (
        Scene(scene.subject)
        .replace(look="none", iterations=None)
        .replace(coloring="log-distance", size=_PROBE)
    )
    found: list[_Morph] = []
    with (
        progress("trying places", _ATTEMPTS) as advance,
        job_with(on_notice=lambda _: None, shows_progress=False),
    ):
        for _ in range(4 * _ATTEMPTS):
            if attempt := _attempt(plain, values.log2(zoom), random, most, workers):
                found.append(attempt)
                advance(1)
            if len(found) == _ATTEMPTS:
                break
    if not found:
        raise RunError(
            f"found no place with a period of up to {most:,}; try another --seed, or a lower --zoom"
        )
    view, minibrot = max(found, key=partial(_merit, values.log2(zoom)))
    framed = _at(view.scene, minibrot.center, view.octaves - _ROOM_OCTAVES).view
    placed = replace(scene, view=framed, title=f"Random place {seed}")
    placed = placed.replace(rotate=_long_axis(view), iterations=None, fit=None, **style)
    return replace(minibrot, zoom=str(framed.zoom), scene=placed)
