"""A package for each subject. They do not import one another; a figure that joins two stands beside them."""

from pkgutil import resolve_name

from gpufractal.pipeline.planner import Planner
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import SUBJECTS


def planner_for(scene: Scene, raw: bool = False) -> Planner:
    """A `raw` picture is asked only for numbers."""
    return resolve_name(f"{__name__}.{SUBJECTS[scene.kind].planner}")(scene, raw)
