"""The table of subjects. It lies this low because reading a scene needs it too."""

from dataclasses import dataclass

from gpufractal.scene.subjects.base import Subject
from gpufractal.scene.subjects.escape import Escape
from gpufractal.scene.subjects.flame import Flame
from gpufractal.scene.subjects.ifs import IFS
from gpufractal.scene.subjects.maps import Attractor, Bifurcation


@dataclass(frozen=True)
class Kind:
    section: type[Subject]
    planner: str  # in gpufractal.subjects: what makes its `Planner`. It is imported only when it is needed


SUBJECTS = {
    "escape": Kind(Escape, "escape.planner:EscapePlanner"),
    "ifs": Kind(IFS, "ifs.planner:planner_for"),
    "attractor": Kind(Attractor, "maps.planner:AttractorPlanner"),
    "bifurcation": Kind(Bifurcation, "bifurcation_figure:FigurePlanner"),
    "flame": Kind(Flame, "flame.planner:FlamePlanner"),
}
