"""New flames, and mutations of old ones. Several are tried on a few points each, and the dull ones are dropped."""

import math
from collections.abc import Callable
from dataclasses import replace
from random import Random
from typing import Any

import numpy as np

from gpufractal.angles import rotation
from gpufractal.errors import InputError
from gpufractal.formats import Source, scene_of
from gpufractal.scene import limits, values
from gpufractal.scene.canvas import Canvas
from gpufractal.scene.colors import Colors
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects.flame import Flame, Transform
from gpufractal.scene.view import View
from gpufractal.subjects.flame import recipes
from gpufractal.subjects.flame.survey import extent_of, some_points

SEED = values.whole(0, 2**63 - 1)
_TRIES = 12
_GRID = 48
_TONE: dict[str, Any] = {
    "gamma": 2.6,
    "gamma_threshold": 0.02,
    "highlight_power": 1,
    "palette_mode": "linear",
}
_TONE |= {"estimator_radius": 5, "filter": 0.4}


def _shares(flame: Flame, x: float, y: float, width: float, height: float) -> np.ndarray:
    """Of its points, in each square of a grid on that rectangle."""
    points = some_points(flame)
    sides = (x - width / 2, x + width / 2), (y - height / 2, y + height / 2)
    return np.histogram2d(points.real, points.imag, _GRID, sides)[0] / max(1, len(points))


def _merit(shares: np.ndarray) -> float:
    """1 or more if it fills its picture, but not evenly, as a haze does."""
    if shares.sum() < 0.05:
        return 0.0
    lit = shares[shares > 0] / shares.sum()
    spread = math.exp(-(lit * np.log(lit)).sum()) / shares.size
    levels = np.log(shares + 4e-5)
    contrast = (abs(np.diff(levels, axis=0)).mean() + abs(np.diff(levels, axis=1)).mean()) / 2
    return min(spread / 0.22, 0.75 / spread, contrast / 0.36)


def _framed(flame: Flame) -> Flame:
    """Its picture is as bright, whatever its size in the plane."""
    extent = extent_of(flame)
    x = (extent.left + extent.right) / 2
    y = (extent.bottom + extent.top) / 2
    width = 1.1 * (extent.right - extent.left)
    height = 1.1 * (extent.top - extent.bottom)
    if math.hypot(x, y) < 0.06 * width:  # it is about the origin
        x = 0
        y = 0
    width, height = max(width, height * 0.75), max(height, width * 0.6)
    frame = [float(f"{part:.4g}") for part in (x, y, width, height)]
    return replace(
        flame, frame=frame, brightness=float(f"{0.3 / math.log1p(1 / (width * height)) + 0.5:.3g}")
    )


def _best(make: Callable[[], Flame]) -> Flame:
    tried = []
    for _ in range(_TRIES):
        flame = make()
        tried.append((_merit(_shares(flame, *(flame.frame or _framed(flame).frame or ()))), flame))
        if tried[-1][0] >= 1:
            break
    return max(tried, key=lambda each: each[0])[1]


def random_flame(seed: int = 0) -> Scene:
    """A new flame, framed and coloured. Another version may make another from the same seed."""
    seed = values.named("seed", SEED, seed)
    rng = Random(seed)
    recipe = rng.choice(recipes.RECIPES)
    palette = recipes.palette(rng)

    def make() -> Flame:
        transforms, final = recipe(rng)
        return _framed(Flame(transforms=transforms, final=final, **_TONE))

    return Scene(
        _best(make), View(flip=True), Canvas(supersample=2), Colors(palette=palette), f"Flame {seed}"
    )


def _nudged(form: Transform, rng: Random, amount: float) -> Transform:
    a, b, c, d, e, f = form.coefs
    turn = math.exp(rng.gauss(0, 0.12 * amount)) * rotation(rng.gauss(0, 22 * amount))
    shift = recipes.anywhere(rng, 0, 0.3 * amount)
    columns = complex(a, b) * turn, complex(c, d) * turn, complex(e, f) + shift
    return replace(form, coefs=[round(part, 5) for column in columns for part in (column.real, column.imag)])


def _mutant(flame: Flame, rng: Random, kind: int) -> Flame:
    """Most kinds change only numbers, and so need no new kernel."""
    forms = list(flame.transforms)
    final = flame.final
    k = rng.choice([k for k, form in enumerate(forms) if form.animate] or range(len(forms)))
    if kind == 0:
        forms = [_nudged(form, rng, 0.35) if form.animate else form for form in forms]
        forms[k] = _nudged(forms[k], rng, 0.1)
    elif kind in (1, 2):
        forms[k] = _nudged(forms[k], rng, kind * 0.8)
    elif kind == 3:
        forms = [
            replace(
                form,
                color=round(rng.random(), 3),
                weight=float(f"{form.weight * 2 ** rng.uniform(-1, 1):.3g}"),
            )
            for form in forms
        ]
        final = final and _nudged(final, rng, 1)
    elif kind == 4 and len(forms[k].amounts) < limits.VARIATIONS:
        forms[k] = replace(
            forms[k],
            variations=forms[k].amounts | {rng.choice(recipes.GENTLE): round(rng.uniform(0.05, 0.4), 3)},
        )
    else:
        fold = {"julian": 1, "julian_power": rng.choice([2, 3, 4, 5, 6])}
        lens: Any = rng.choice([fold, fold, {"spherical": 1}, {"eyefish": 1}, {"hemisphere": 1.5}])
        final = Transform(
            variations=lens, color_speed=0, coefs=recipes.affine(1, 0, recipes.anywhere(rng, 0, 0.6))
        )
        framed = _framed(replace(flame, final=final))
        return replace(framed, brightness=flame.brightness * framed.brightness / _framed(flame).brightness)
    return replace(flame, transforms=forms, final=final)


def mutated_flame(flame: Source, seed: int = 0) -> Scene:
    """A flame that is a little different. Six seeds in a row give six kinds of change."""
    scene = scene_of(flame)
    seed = values.named("seed", SEED, seed)
    rng = Random(seed)
    if not isinstance(parent := scene.subject, Flame):
        raise InputError("only a flame can be mutated")
    child = _best(lambda: _mutant(parent, rng, seed % 6))
    view = scene.view if child.frame == parent.frame else View(flip=scene.view.flip)
    return replace(scene, subject=child, view=view)
