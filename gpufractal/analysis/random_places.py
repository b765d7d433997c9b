"""Makes up a place worth seeing, by stacking Julia morphs.

Halfway to a minibrot that lies off the centre of a view, that view's pattern appears doubled, about the point where
the minibrot lay. Each round tries a few such points, and keeps the one whose small picture scores best.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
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
_OCTAVES_A_STEP = 3  # of the first descent
_FEWEST_OCTAVES = 10  # before the first morph
_MOST_ROUNDS = 6  # each more than doubles the period
_GROWTH = 1.5  # of the zoom's exponent, in a round
_CANDIDATES = 5
_ATTEMPTS = 3
_LOOKS = "satin", "pearl", "plume", "filigree", "etched", "none"


@dataclass(frozen=True)
class _View:
    scene: Scene
    frame: Frame
    distances: np.ndarray  # from the set, as log2 of pixels; NaN inside

    @property
    def octaves(self) -> float:
        return values.log2(self.frame.zoom)

    @property
    def detail(self) -> np.ndarray:
        """The share of each pixel's neighbours that lie close to the set."""
        return ndimage.uniform_filter((np.nan_to_num(self.distances, nan=-9) < -1.5).astype(float), 3)


def _probed(scene: Scene, workers: Workers) -> _View:
    planner = planner_for(scene, raw=True)
    frame = planner.frame()
    logs = gather(planner.picture(frame, workers.backend), workers, None, quietly=True)
    return _View(scene, frame, np.where(np.isfinite(logs), logs / math.log(2), np.nan))


def _score(view: _View) -> float:
    """A figure of fine detail on open ground does best: neither bare nor all grain, and with shapes of every size."""
    detail = view.detail
    rows, columns = np.indices(detail.shape)
    aside = np.hypot(rows - len(detail) / 2, columns - detail.shape[1] / 2) / len(detail)
    shapes = ndimage.gaussian_filter(detail, 1.5)
    contrast = (shapes - ndimage.gaussian_filter(detail, 8)).std()
    balance = math.exp(-(((detail.mean() - 0.33) / 0.25) ** 2))
    is_centred = min(1.0, detail[aside < 0.45].mean() / 0.3)
    return contrast * balance * is_centred * (1 - np.isnan(view.distances).mean()) ** 4


def _points(view: _View, random: Random, count: int, nearest: float) -> list[tuple[Decimal, Decimal]]:
    """In fine detail that has open ground beside it, and at least so many heights from the centre."""
    rows, columns = np.indices(view.distances.shape)
    aside = np.hypot(rows - len(view.distances) / 2, columns - view.distances.shape[1] / 2) / len(
        view.distances
    )
    around = ndimage.uniform_filter(view.detail, 7)
    is_outside = ndimage.maximum_filter(np.isnan(view.distances), 3) == 0
    weights = (view.distances < -3) * is_outside * (nearest <= aside) * (aside < 0.6) * (1.05 - around) + 1e-9
    chosen = random.choices(range(weights.size), weights.ravel().tolist(), k=count)
    return [view.frame.point(*divmod(each, view.distances.shape[1])[::-1]) for each in chosen]


def _at(scene: Scene, center: object, octaves: float) -> Scene:
    return scene.replace(center=center, zoom=f"{power_of_two(octaves):.4e}")


def _descended(view: _View, octaves: float, random: Random, workers: Workers) -> _View:
    """Step by step into the set's edge."""
    while view.octaves < octaves - 0.01:
        deeper = min(octaves, view.octaves + _OCTAVES_A_STEP)
        tried = [_probed(_at(view.scene, point, deeper), workers) for point in _points(view, random, 2, 0)]
        view = max(tried, key=lambda each: _score(each) * random.uniform(0.5, 1))
    return view


def _morphs(view: _View, random: Random, most: int, workers: Workers) -> list[tuple[_View, Minibrot]]:
    found = {}
    for point in _points(view, random, _CANDIDATES, 0.12):
        with suppress(RunError):
            minibrot = minibrot_in(_at(view.scene, point, view.octaves + 5), most)
            found[minibrot.center] = minibrot
    morphs = []
    for minibrot in found.values():
        halfway = (view.octaves + values.log2(Decimal(minibrot.zoom))) / 2
        framings = [
            _probed(_at(minibrot.scene, minibrot.center, halfway + more), workers) for more in (-2, -1, 0)
        ]
        morphs.append((max(framings, key=_score), minibrot))
    return morphs


def _attempt(
    scene: Scene, octaves: float, random: Random, most: int, workers: Workers
) -> tuple[_View, Minibrot] | None:
    rounds = min(_MOST_ROUNDS, max(1, math.floor(math.log(octaves / _FEWEST_OCTAVES, _GROWTH))))
    view = _descended(_probed(scene, workers), octaves / _GROWTH**rounds, random, workers)
    best = None

    def merit(morph: tuple[_View, Minibrot]) -> float:
        """A whole number of rounds should lead from it to the zoom that is wanted."""
        rounds_left = math.log(octaves / morph[0].octaves, _GROWTH)
        return _score(morph[0]) * math.exp(-((3 * (rounds_left - max(0, round(rounds_left)))) ** 2))

    while best is None or view.octaves * math.sqrt(_GROWTH) < octaves:
        if not (morphs := _morphs(view, random, most, workers)):
            return None
        best = max(morphs, key=merit)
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
    found: list[tuple[_View, Minibrot]] = []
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
    view, minibrot = max(found, key=lambda each: _score(each[0]))
    placed = replace(scene, view=view.scene.view, title=f"Random place {seed}").replace(
        iterations=None, fit=None, **style
    )
    return replace(minibrot, zoom=str(view.scene.view.zoom), scene=placed)
