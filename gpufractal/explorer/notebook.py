"""The way in from a notebook."""

from importlib.util import find_spec
from typing import TYPE_CHECKING

from gpufractal.backends import Devices
from gpufractal.errors import RunError
from gpufractal.explorer.viewport import Viewport
from gpufractal.formats import Source, scene_of
from gpufractal.pipeline.workers import Machine
from gpufractal.scene import values

if TYPE_CHECKING:
    from gpufractal.explorer.widget import Explorer


def explore(
    scene: Source = "mandelbrot",
    *,
    height: int = 640,
    backend: str = "auto",
    threads: int | None = None,
    device: Devices = None,
) -> "Explorer":
    """The explorer, as a widget so many pixels high. Its `scene` is the one on screen, and can be set.

    The other arguments are as for `draw`.
    """
    if find_spec("anywidget") is None:
        raise RunError('the explorer needs anywidget in a notebook; run: pip install "gpufractal[notebook]"')
    from gpufractal.explorer.widget import Explorer

    height = values.named("height", values.whole(240, 4000), height)
    return Explorer(
        Viewport.of(scene_of(scene), (640, height)).scene, Machine(backend, threads, device=device), height
    )
