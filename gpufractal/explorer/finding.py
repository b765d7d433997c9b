"""Ways to find a place: the nearest minibrot, and the Julia set and the orbit of a point."""

import math
from dataclasses import replace
from decimal import Decimal
from itertools import product
from typing import Any

import gmpy2
import numpy as np
from gmpy2 import mpc, mpfr

from gpufractal.algebra.big_numbers import MPC
from gpufractal.analysis.minibrots import minibrot_in, on_the_way
from gpufractal.errors import InputError, RunError
from gpufractal.explorer.viewport import Viewport
from gpufractal.pipeline.bands import gather
from gpufractal.pipeline.workers import Workers
from gpufractal.scene import values
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import Escape
from gpufractal.scene.view import RATIOS, Frame
from gpufractal.subjects import planner_for
from gpufractal.subjects.escape.typed.survey import orbit_from

_WINDOWS = 5  # the search's windows, down the picture
_AIMED_WINDOWS = 24
_DEPTHS = 1 / 2, 3 / 4, 7 / 8, 1  # at each, the pattern has doubled once more
_ORBIT_STEPS = 400


def has_parameter_plane(scene: Scene) -> bool:
    subject = scene.subject
    return (
        isinstance(subject, Escape)
        and subject.c is None
        and not (subject.is_fractint or subject.invert or subject.symmetry)
    )


def has_minibrots(scene: Scene) -> bool:
    return has_parameter_plane(scene) and getattr(scene.subject, "folded", None) is not None


def _is_island(minibrot: Scene, period: int, workers: Workers) -> bool:
    """A bulb has a nucleus too, but its parent fills much of the view beside it."""
    planner = planner_for(minibrot.replace(size=(24, 18), iterations=60 * period, coloring="count"), raw=True)
    counts = gather(planner.picture(planner.frame(), workers.backend), workers, None, quietly=True)
    return bool(np.isfinite(counts[[0, -1]]).all() and np.isfinite(counts[:, [0, -1]]).all())


def nearest_minibrot(
    viewport: Viewport, aim: tuple[float, float], limit: int, workers: Workers
) -> list[Scene]:
    """Its scene, after those of the morphs on the way there.

    It searches small windows, from the `aim` outward. `limit` is the view's, in iterations.
    """
    if not has_minibrots(viewport.scene):
        raise InputError("only a Mandelbrot set and its kin have minibrots")
    windows = _AIMED_WINDOWS if any(aim) else _WINDOWS
    zoom = RATIOS.multiply(viewport.frame.zoom, windows)
    across = min(4, round(viewport.size[0] / viewport.size[1] * 2))
    seen = set()
    for i, j in sorted(product(range(-across, across + 1), range(-2, 3)), key=lambda ij: math.hypot(*ij)):
        window = viewport.pinned(
            center=viewport.point(aim[0] + i / windows, aim[1] + j / windows),
            zoom=zoom,
            size=(64, 64),
            fit=None,
        )
        try:
            found = minibrot_in(window, min(limit, 10**6))
        except RunError:
            continue
        is_new = found.center not in seen and Decimal(found.zoom) > zoom
        if is_new and _is_island(found.scene, found.period, workers):
            stops = (on_the_way(found, viewport.frame.zoom, depth) for depth in _DEPTHS)
            return [stop.scene.replace(size=viewport.scene.canvas.size) for stop in stops]
        seen.add(found.center)
    raise InputError("there is no small minibrot here; move to the set's edge, where there are filaments")


def julia_at(viewport: Viewport, x: float, y: float) -> Scene:
    if not has_parameter_plane(viewport.scene):
        raise InputError("only a point of a Mandelbrot set or its kin has a Julia set")
    whole = {"center": None, "zoom": None, "rotate": None, "stretch": None, "matrix": None}
    return viewport.scene.replace(c=viewport.point(x, y), iterations=None, title="", **whole)


def inset_at(viewport: Viewport, x: float, y: float, size: tuple[int, int]) -> Viewport:
    """The plane that a point's orbit moves in, in colours that need no new kernel."""
    scene = julia_at(viewport, x, y) if has_parameter_plane(viewport.scene) else viewport.scene
    if not isinstance(subject := scene.subject, Escape):
        raise InputError("only escape time has orbits and Julia sets")
    plain = replace(subject.without_layers(), coloring="smooth", iterations=600, precision="auto")
    colors = replace(scene.colors, palette=scene.colors.palette or subject.look, cycle=None, fit=None)
    return Viewport.of(Scene(plain, colors=colors).replace(center=(0, 0), zoom=1.4, supersample=2), size)


def _places(orbit: list[Any], frame: Frame) -> list[tuple[float, float]]:
    """In the units of `Viewport.point`. Those far outside are brought nearer, along their own direction."""
    center = mpc(mpfr(str(frame.x)), mpfr(str(frame.y)))
    height = 4 / mpfr(str(frame.zoom))
    offsets = ((z - center) / height for z in orbit)
    return [frame.in_samples(complex(z / max(1, abs(z) / 1000))) for z in offsets]


def _orbit_from(subject: Escape, point: Any, frame: Frame) -> tuple[list[Any], bool]:
    if not (folded := subject.folded):
        points, has_ended = orbit_from(subject, frame, complex(point), _ORBIT_STEPS)
        return [mpc(z) for z in points], has_ended
    z, c = (point, mpc(*map(mpfr, subject.c))) if isinstance(subject.c, tuple) else (mpc(0), point)
    orbit = [z]
    steps = [step.in_python(MPC) for step in folded.step.functions]
    for line in folded.line_at(np.arange(_ORBIT_STEPS)):
        orbit += steps[line](z=orbit[-1], c=c)
        if abs(orbit[-1]) > subject.bailout:
            return orbit, True
    return orbit, False


def orbit_at(viewport: Viewport, x: float, y: float, inset: Frame) -> dict[str, Any]:
    """Its first points, as the picture and the inset show them, and the step at which it escapes."""
    subject = viewport.scene.subject
    assert isinstance(subject, Escape)
    point = viewport.point(x, y)
    powers = subject.folded.powers if subject.folded and subject.c else [1]
    with gmpy2.context(precision=96 + max(0, math.ceil(values.log2(viewport.frame.zoom))) * max(powers)):
        orbit, has_ended = _orbit_from(subject, mpc(*(mpfr(str(part)) for part in point)), viewport.frame)
        escape = len(orbit) - 1 if has_ended else None
        return {"picture": _places(orbit, viewport.frame), "inset": _places(orbit, inset), "escape": escape}
