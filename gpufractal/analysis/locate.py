"""Somewhere to go: a minibrot, a view on the way to one, or a random place."""

from gpufractal.analysis.minibrots import (
    USUAL_PERIODS,
    Minibrot,
    check_has_minibrots,
    minibrot_in,
    on_the_way,
)
from gpufractal.analysis.random_places import random_place
from gpufractal.backends import Devices, falling_back
from gpufractal.errors import InputError
from gpufractal.formats import Source, scene_of
from gpufractal.pipeline.workers import Machine
from gpufractal.scene import limits, values
from gpufractal.subjects import planner_for


@falling_back
def locate(
    scene: Source,
    max_period: int | None = None,
    *,
    depth: float = 1,
    seed: int | None = None,
    backend: str = "auto",
    threads: int | None = None,
    device: Devices = None,
) -> Minibrot:
    """The minibrot of lowest period in a scene's view, with a scene that frames it.

    The search gives up with a `RunError` past `max_period` steps, which is two million by default. With a `depth`
    under 1, the scene stops that share of the way there. With a `seed`, it is instead a random place at about the
    scene's zoom, which is chosen from small pictures. Those are drawn with the other arguments, as for `draw`.
    """
    scene = scene_of(scene)
    check_has_minibrots(scene)
    most = values.named("max-period", values.whole(1, limits.STEPS), max_period or USUAL_PERIODS)
    depth = values.named("depth", values.number(0, 1), depth)
    if seed is None:
        return on_the_way(minibrot_in(scene, most), planner_for(scene).frame().zoom, depth)
    if depth != 1:
        raise InputError("depth: a random place has its depth from the zoom")
    seed = values.named("seed", values.whole(0, 2**63 - 1), seed)
    with Machine(backend, threads, device=device).workers() as workers:
        return random_place(scene, seed, most, workers)
