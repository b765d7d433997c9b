"""Measures the dimension of anything, by a method that suits it."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.ndimage import binary_dilation, distance_transform_edt

from gpufractal.analysis import boxes, correlation, rulers, systems
from gpufractal.analysis.scaling import Dimension, Range
from gpufractal.analysis.targets import Data, Target, resolve
from gpufractal.errors import InputError, notice
from gpufractal.render.attractor import settled_points
from gpufractal.render.crew import hire
from gpufractal.render.planning import planner_for
from gpufractal.render.still import gather
from gpufractal.render.system import Attractor as SystemAttractor
from gpufractal.scene import values
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import IFS, Attractor, Escape

METHODS = ("similarity", "box", "ruler", "correlation")
_BOX_POINTS, _CORRELATION_POINTS = 6_000_000, 200_000


def _numbers(scene: Scene, backend: str, threads: int | None) -> np.ndarray:
    planner = planner_for(scene.replace(size=scene.canvas.size or "3072x3072"), raw=True)
    with hire(backend, threads) as crew:
        return gather(planner.picture(planner.frame(), crew.backend), crew, None)


def _boundary(scene: Scene, backend: str, threads: int | None) -> Data:
    """Filaments are thinner than any pixel, so the distance estimate finds them."""
    distance = _numbers(scene.replace(coloring="distance"), backend, threads)
    inside, near = np.isinf(distance), distance < 0.5
    # A thick line measures too high, so the inside's own edge only fills the gaps.
    edge = inside & binary_dilation(~inside) & ~binary_dilation(near, np.ones((3, 3), bool))
    return Data("mask", near | edge, "the set's boundary, drawn at {1} x {0}".format(*distance.shape))


def _orbit_points(subject: Attractor, count: int) -> np.ndarray:
    parameters = subject.dynamics.parameters(dict(subject.params).items())
    x, y = settled_points(subject).T * (
        1 + 1e-9 * np.random.default_rng(0).normal(size=len(settled_points(subject)))
    )
    kept = []
    for step in range(-100, -(-count // len(x))):
        x, y = subject.dynamics.step(x, y, *parameters)
        kept += [np.c_[x, y]] * (step >= 0)
    return np.concatenate(kept)


def data_of(scene: Scene, method: str, backend: str = "auto", threads: int | None = None) -> Data:
    subject, count = scene.subject, _BOX_POINTS if method == "box" else _CORRELATION_POINTS
    if isinstance(subject, Escape):
        return _boundary(scene, backend, threads)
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
        attractor = SystemAttractor(subject.system().evenly() if method == "box" else subject.system())
        return Data(
            "points", systems.spun(attractor, systems.sample(attractor, count)), "points of the attractor"
        )
    drawn = _numbers(scene, backend, threads)
    return Data("mask", drawn > 0, "the picture, drawn at {1} x {0}".format(*drawn.shape))


def _range(value: Any) -> Range:
    low, high = map(values.number(1e-100, 1e100), values.numbers(value, "LO,HI"))
    if low >= high:
        raise InputError(f"{low:g} to {high:g} holds too few scales: LO must be below HI")
    return low, high


def _estimate(data: Data, method: str, within: Range | None) -> Dimension:
    if method == "similarity":
        raise InputError("the similarity dimension needs the maps of an IFS; use --method box")
    if method == "ruler":
        if data.kind == "mask":
            raise InputError("a ruler needs a line: GeoJSON, points in order, or a curve such as koch")
        return rulers.of_line(data.array, within)
    if method == "correlation":
        return correlation.of_points(data.points, within)
    if data.kind == "mask":
        return boxes.of_mask(data.array, within)
    if data.array.shape[1] > 3:
        raise InputError(
            f"boxes are counted in up to 3 coordinates, not {data.array.shape[1]}; use --method correlation"
        )
    if data.kind == "points":
        return boxes.of_points(data.array, within)
    along = np.r_[0, np.cumsum(np.hypot(*np.diff(data.array, axis=0).T))]
    filled = np.transpose([np.interp(np.linspace(0, along[-1], 10**6), along, part) for part in data.array.T])
    return boxes.of_points(
        filled, within or (2 * float(np.median(np.diff(along))), float(np.ptp(filled, axis=0).max()) / 10)
    )


def dimension(
    target: Target,
    method: str | None = None,
    range: tuple[float, float] | None = None,
    *,
    entry: str | None = None,
    ink: str = "auto",
    backend: str = "auto",
    threads: int | None = None,
) -> Dimension:
    """Of a preset, scene, image, coastline, or array or file of points.

    `method` is similarity, box, ruler or correlation. `range` holds the least and greatest scale to fit.
    """
    method = method and values.named("method", values.choice("method", METHODS), method)
    within = None if range is None else values.named("range", _range, range)
    found = resolve(target, entry, values.named("ink", values.choice("ink", ("auto", "dark", "light")), ink))
    subject = found.subject if isinstance(found, Scene) else None
    if isinstance(subject, IFS) and (method == "similarity" or not (method or within)):
        try:
            return Dimension(
                systems.similarity_dimension(subject), "similarity", "the attractor, by Moran's equation"
            )
        except InputError as refusal:
            if method:
                raise
            notice(f"{str(refusal).removesuffix('; use --method box')}; counting boxes instead")
    if isinstance(found, Scene) and method != "similarity":
        method = method or ("correlation" if isinstance(subject, Attractor) else "box")
        found = data_of(found, method, backend, threads)
    if isinstance(found, Scene):
        raise InputError("the similarity dimension needs the maps of an IFS; use --method box")
    estimate = _estimate(found, method or ("ruler" if found.kind == "coast" else "box"), within)
    for warning in estimate.warnings:
        notice(f"warning: {warning}")
    return replace(
        estimate, measured=found.description, unit={"mask": "pixels", "coast": "km"}.get(found.kind, "")
    )


def hausdorff(first: Target, second: Target) -> float:
    """The Hausdorff distance between two sets of points, in their units, or two images, in pixels."""
    sets = [
        data_of(found, "correlation") if isinstance(found, Scene) else found
        for found in map(resolve, (first, second))
    ]
    if all(found.kind == "mask" and found.array.any() for found in sets):
        shape = np.maximum(*(found.array.shape for found in sets))
        a, b = (np.pad(found.array, [(0, extra) for extra in shape - found.array.shape]) for found in sets)
        return float(max(distance_transform_edt(~to)[start].max() for start, to in ((a, b), (b, a))))
    if not all(len(found.points) for found in sets):
        raise InputError("one of the sets is empty")
    return systems.hausdorff_of_points(*(found.points for found in sets))
