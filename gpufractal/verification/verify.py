"""The public function."""

from typing import Any

from gpufractal.backends import Devices, falling_back
from gpufractal.formats import Source, scene_of
from gpufractal.job import job_with, showing
from gpufractal.pipeline.workers import Machine
from gpufractal.scene import values
from gpufractal.verification.kernels import check_kernels
from gpufractal.verification.pixels import check_pixels


@falling_back
def verify(
    scene: Source | None = None,
    *,
    pixels: int = 50,
    backend: str = "auto",
    threads: int | None = None,
    progress: bool = False,
    device: Devices = None,
) -> dict[str, Any]:
    """Checks this machine, or one picture, and returns the record that `gpufractal verify --json` prints.

    With no scene, it draws small pictures that between them run every kernel, and compares them with the NumPy twins'.
    The record has how many `passed`, the names of those that `failed`, their `causes`, and those that were
    `skipped` because they need FP64. Each GPU is checked by itself.

    With a `scene`, it iterates so many random `pixels` directly in big numbers. The record has how many are `steady`,
    which means that a nudge of a thousandth of a pixel leaves their counts alone, and how many of those are `wrong`.

    The other arguments are as for `draw`.
    """
    pixels = values.named("pixels", values.whole(1, 10**6), pixels)
    machine = Machine(backend, threads, device=device)
    with showing(progress):
        if scene is None:
            with machine.workers() as workers:
                chosen = workers.backend
            found = check_kernels(chosen, threads)
        else:
            scene = scene_of(scene)
            with job_with(references=[]), machine.workers() as workers:
                chosen = workers.backend
                found = check_pixels(scene, pixels, chosen)
    return {"backend": chosen.name, "detail": chosen.detail, **found}
