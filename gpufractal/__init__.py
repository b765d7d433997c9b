"""Fast, exact fractal posters, zoom videos and measurements, on a GPU or a CPU.

The names in `__all__` are the whole public interface. Each is imported when it is first used, so
that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from gpufractal.errors import InputError, RunError
from gpufractal.version import __version__

if TYPE_CHECKING:
    from gpufractal.analysis.dimensions import dimension
    from gpufractal.analysis.distances import hausdorff
    from gpufractal.analysis.doubling import cascade
    from gpufractal.analysis.figures import plot
    from gpufractal.analysis.locate import locate
    from gpufractal.analysis.orbits import orbit
    from gpufractal.analysis.systems import describe_maps, level_distance, level_size, word_cycle
    from gpufractal.api.stills import Image, compute, coordinates, draw, resolve, save
    from gpufractal.api.videos import animate, contact_sheet, film, morph, zoom
    from gpufractal.backends import backend_info
    from gpufractal.bench.measuring import benchmark
    from gpufractal.explorer.notebook import explore
    from gpufractal.formats import load, load_palette, load_shape
    from gpufractal.scene.canvas import Canvas
    from gpufractal.scene.catalog import preset_names
    from gpufractal.scene.colors import Colors
    from gpufractal.scene.geometry import Map, Shape, Spin, matrix, reflect, rotate, scale, send, translate
    from gpufractal.scene.model import Scene
    from gpufractal.scene.subjects import IFS, Attractor, Bifurcation, Escape
    from gpufractal.scene.subjects.flame import Flame, Transform
    from gpufractal.scene.video import Video
    from gpufractal.scene.view import View
    from gpufractal.subjects.flame.breeding import mutated_flame, random_flame
    from gpufractal.verification.verify import verify

_HOMES = {
    "analysis.dimensions": "dimension",
    "analysis.distances": "hausdorff",
    "analysis.doubling": "cascade",
    "analysis.figures": "plot",
    "analysis.locate": "locate",
    "analysis.orbits": "orbit",
    "analysis.systems": "describe_maps level_distance level_size word_cycle",
    "api.stills": "Image compute coordinates draw resolve save",
    "api.videos": "animate contact_sheet film morph zoom",
    "backends": "backend_info",
    "bench.measuring": "benchmark",
    "verification.verify": "verify",
    "explorer.notebook": "explore",
    "formats": "load load_palette load_shape",
    "scene.video": "Video",
    "scene.canvas": "Canvas",
    "scene.catalog": "preset_names",
    "scene.colors": "Colors",
    "scene.geometry": "Map Shape Spin matrix reflect rotate scale send translate",
    "scene.model": "Scene",
    "scene.subjects": "IFS Attractor Bifurcation Escape",
    "scene.subjects.flame": "Flame Transform",
    "scene.view": "View",
    "subjects.flame.breeding": "mutated_flame random_flame",
}

__all__ = [  # noqa: RUF022 (grouped by job)
    "Scene", "View", "Canvas", "Colors", "Escape", "IFS", "Attractor", "Bifurcation",
    "Map", "Shape", "Spin", "scale", "rotate", "translate", "reflect", "send", "matrix",
    "Flame", "Transform", "random_flame", "mutated_flame", "morph",
    "load", "load_palette", "load_shape", "preset_names",
    "Image", "draw", "compute", "save", "resolve", "coordinates", "Video", "zoom", "film", "animate", "contact_sheet",
    "explore", "locate", "orbit", "cascade", "dimension", "hausdorff", "plot",
    "describe_maps", "word_cycle", "level_size", "level_distance",
    "backend_info", "benchmark", "verify", "InputError", "RunError", "__version__",
]  # fmt: skip

if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names.split():
                return getattr(import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
