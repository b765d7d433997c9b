"""Measures the dimension of anything, by a method that suits it."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.ndimage import binary_dilation

from gpufractal.algebra.arithmetic import evaluate
from gpufractal.analysis import boxes, cleaning, correlation, rulers, systems, thinning
from gpufractal.analysis.columns import Columns
from gpufractal.analysis.scaling import Dimension, Range
from gpufractal.analysis.targets import Data, Target, resolve
from gpufractal.backends import Devices, falling_back
from gpufractal.errors import InputError, notice
from gpufractal.integers import ceil_div
from gpufractal.pipeline.bands import gather
from gpufractal.pipeline.workers import Machine
from gpufractal.scene import values
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import IFS, Attractor, Escape
from gpufractal.subjects import planner_for
from gpufractal.subjects.ifs.system import LimitSet
from gpufractal.subjects.maps.attractor import settled_points

METHODS = ("similarity", "box", "ruler", "correlation")
_NEEDS_MAPS = "the similarity dimension needs the maps of an IFS; use --method box"
_BOX_POINTS = 6_000_000
_CORRELATION_POINTS = 200_000


def _numbers(scene: Scene, machine: Machine) -> np.ndarray:
    planner = planner_for(scene.replace(size=scene.canvas.size or "3072x3072"), raw=True)
    with machine.workers() as workers:
        return gather(planner.picture(planner.frame(), workers.backend), workers, None)


def _boundary(scene: Scene, machine: Machine) -> Data:
    """Filaments are thinner than any pixel, so the distance estimate finds them."""
    distance = _numbers(scene.replace(coloring="distance"), machine)
    inside = np.isinf(distance)
    near = distance < 0.5
    # A thick line measures too high, so the inside's own edge only fills the gaps.
    edge = inside & binary_dilation(~inside) & ~binary_dilation(near, np.ones((3, 3), bool))
    return Data("mask", near | edge, "the set's boundary, drawn at {1} x {0}".format(*distance.shape))


def _orbit_points(subject: Attractor, count: int) -> np.ndarray:
    parameters = subject.dynamics.parameters(dict(subject.params).items())
    x, y = settled_points(subject).T * (
        1 + 1e-9 * np.random.default_rng(0).normal(size=len(settled_points(subject)))
    )
    kept = []
    for step in range(-100, ceil_div(count, len(x))):
        x, y = subject.dynamics.step(x, y, *parameters)
        if step >= 0:
            kept.append(np.c_[x, y])
    return np.concatenate(kept)


def data_of(scene: Scene, method: str, machine: Machine) -> Data:
    subject = scene.subject
    count = _BOX_POINTS if method == "box" else _CORRELATION_POINTS
    if isinstance(subject, Escape):
        return _boundary(scene, machine)
    if isinstance(subject, IFS) and method == "ruler":
        return Data("points", systems.curve(subject), "the curve")
    if scene.view.zoom is None and isinstance(subject, Attractor):
        return Data("points", _orbit_points(subject, count), "points of the attractor")
    if (
        scene.view.zoom is None
        and isinstance(subject, IFS)
        and subject.level is None
        and not subject.condensation
    ):
        # Boxes care only where the set is, and even weights reach all of it soonest.
        attractor = LimitSet(subject.system().evenly() if method == "box" else subject.system())
        return Data(
            "points", systems.spun(attractor, systems.sample(attractor, count)), "points of the attractor"
        )
    drawn = _numbers(scene, machine)
    return Data("mask", drawn > 0, "the picture, drawn at {1} x {0}".format(*drawn.shape))


def _range(value: Any) -> Range:
    low, high = map(values.number(1e-307, 1e308), values.numbers(value, "LO,HI"))
    if low >= high:
        raise InputError(f"{low:g} to {high:g} holds too few scales: LO must be below HI")
    return low, high


def _of_coast(line: np.ndarray, method: str, within: Range | None) -> Dimension:
    """Its corners alone are dust, so the line between them is filled in."""
    along = np.r_[0, np.cumsum(np.hypot(*np.diff(line, axis=0).T))]
    filled = np.transpose([np.interp(np.linspace(0, along[-1], 10**6), along, part) for part in line.T])
    usual = 2 * float(np.median(np.diff(along))), float(np.ptp(filled, axis=0).max()) / 10
    return (boxes if method == "box" else correlation).of_points(filled, within or usual)


def _of_mask(data: Data, method: str, within: Range | None) -> Dimension:
    if method == "ruler":
        raise InputError("a ruler needs a line: GeoJSON, points in order, or a curve such as koch")
    if not data.array.any():
        raise InputError("the picture is blank")
    strokes = thinning.strokes_of(data.array) if data.is_image else thinning.Strokes(data.array)
    if within and within[0] < strokes.width:  # the user wants the scales of the strokes themselves
        strokes = thinning.Strokes(data.array)
    if method == "box":
        found = boxes.of_mask(strokes.middles, within, strokes.width)
    else:
        points = replace(data, array=strokes.middles).points
        found = correlation.of_points(points, within, max(3, 1.4 * strokes.width))
    uneven = "the strokes are thick, and uneven or run together, so the figure may be too high"
    return replace(
        found,
        unit="pixels",
        measured=f", with strokes about {strokes.width} pixels wide thinned" if strokes.width > 1 else "",
        warnings=found.warnings if strokes.is_even else [uneven, *found.warnings],
    )


def _of_points(data: Data, method: str, within: Range | None) -> Dimension:
    unit = cleaning.unit_for(data.array)
    points = data.array / unit
    rounding = 0.0
    warnings = []
    within = within and (within[0] / unit, within[1] / unit)
    if method == "box" and points.shape[1] > 3:
        raise InputError(
            f"boxes are counted in up to 3 coordinates, not {points.shape[1]}; "
            "choose some with --columns, or use --method correlation"
        )
    if method == "ruler":
        found = rulers.of_line(points, within)
    else:
        if data.columns:
            clean = cleaning.cleaned(points, keep_scales=bool(within))
            points = clean.points
            rounding = clean.finest
            warnings = clean.warnings
        found = (boxes if method == "box" else correlation).of_points(points, within, rounding)
    assert found.range
    return replace(
        found,
        range=(found.range[0] * unit, found.range[1] * unit),
        scales=[scale * unit for scale in found.scales],
        warnings=warnings + found.warnings,
    )


def _estimate(data: Data, method: str, within: Range | None) -> Dimension:
    if data.kind == "coast":
        found = (
            rulers.of_line(data.array, within) if method == "ruler" else _of_coast(data.array, method, within)
        )
        found = replace(found, unit="km")
    else:
        found = (_of_mask if data.kind == "mask" else _of_points)(data, method, within)
    return replace(
        found,
        measured=data.description + found.measured,
        warnings=data.warnings + found.warnings,
        columns=data.columns,
    )


def _as_drawn(scene: Scene) -> tuple[Scene, list[str]]:
    """The chaos game never picks a map of weight 0, so that map is no part of the set that it draws."""
    subject = scene.subject
    if not isinstance(subject, IFS) or subject.level is not None or subject.condensation:
        return scene, []
    params = dict(subject.params)
    unused = [
        k
        for k, map_ in enumerate(subject.maps)
        if map_.weight is not None and not evaluate(map_.weight, params)
    ]
    if not unused:
        return scene, []
    warnings = [f"map {k + 1} has weight 0, so it is left out, as it is from the picture" for k in unused]
    return scene.replace(maps=[map_ for k, map_ in enumerate(subject.maps) if k not in unused]), warnings


def _of_scene(scene: Scene, method: str | None, within: Range | None, machine: Machine) -> Dimension:
    scene, warnings = _as_drawn(scene)
    subject = scene.subject
    if isinstance(subject, IFS) and (method == "similarity" or not (method or within)):
        if within:
            notice("--range has no effect: the similarity dimension is exact")
        try:
            exact = systems.similarity_dimension(subject)
            return Dimension(exact, "similarity", "the attractor, by Moran's equation", warnings=warnings)
        except InputError as refusal:
            if method:
                raise
            notice(f"{str(refusal).removesuffix('; use --method box')}; counting boxes instead")
    if method == "similarity":
        raise InputError(_NEEDS_MAPS)
    if isinstance(subject, IFS) and not subject.condensation and LimitSet(subject.system()).is_point:
        raise InputError("the attractor is a single point, of dimension 0, so there are no scales to fit")
    method = method or ("correlation" if isinstance(subject, Attractor) else "box")
    return _estimate(replace(data_of(scene, method, machine), warnings=warnings), method, within)


@falling_back
def dimension(
    target: Target,
    method: str | None = None,
    range: tuple[float, float] | None = None,
    *,
    entry: str | None = None,
    ink: str = "auto",
    columns: Columns | None = None,
    backend: str = "auto",
    threads: int | None = None,
    device: Devices = None,
) -> Dimension:
    """Of a preset, scene, image, coastline, or array or file of points.

    `method` is similarity, box, ruler or correlation. `range` holds the least and greatest scale to fit.
    `columns` names a table's coordinates, by header or by number from 1.

    `ink` is dark, light or auto: which of an image's pixels are the set. `entry` is as for `load`. The other
    arguments are as for `draw`.
    """
    method = method and values.named("method", values.choice("method", METHODS), method)
    within = None if range is None else values.named("range", _range, range)
    found = resolve(target, entry, ink, columns)
    if isinstance(found, Scene):
        estimate = _of_scene(found, method, within, Machine(backend, threads, device=device))
    elif method == "similarity":
        raise InputError(_NEEDS_MAPS)
    else:
        estimate = _estimate(found, method or ("ruler" if found.kind == "coast" else "box"), within)
    for warning in estimate.warnings:
        notice(f"warning: {warning}")
    return estimate
