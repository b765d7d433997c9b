"""A scene in; numbers, pixels or a file out."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from gpufractal.backends import Devices, falling_back
from gpufractal.errors import InputError
from gpufractal.formats import FLAME_SUFFIXES, LOCATION_WRITERS, Source, scene_of
from gpufractal.formats.icc import profile_for
from gpufractal.inputs import one_job
from gpufractal.job import showing
from gpufractal.memory import check_room
from gpufractal.output.draft import Draft, writable_path, write_whole
from gpufractal.output.exr import Exr
from gpufractal.output.pdf import Pdf
from gpufractal.output.png import Png
from gpufractal.output.stills import WRITERS, Npy, writer_for
from gpufractal.output.writer import Paper, Writer
from gpufractal.pipeline import bands
from gpufractal.pipeline.page import DrawnPage, check_vector, plan, vector_figure, window_of
from gpufractal.pipeline.picture import LINEAR
from gpufractal.pipeline.planner import Planner
from gpufractal.pipeline.workers import Machine
from gpufractal.scene import toml
from gpufractal.scene.colors import CLEAR
from gpufractal.scene.model import Scene
from gpufractal.scene.output import Output
from gpufractal.scene.subjects import Escape
from gpufractal.scene.view import Frame
from gpufractal.subjects import planner_for

AnyWriter = TypeVar("AnyWriter", bound=Writer)


@dataclass(frozen=True, eq=False, repr=False)
class Image:
    """A drawn picture. It shows itself in a notebook, and `numpy.asarray` gives its pixels."""

    pixels: np.ndarray  # sRGB, of shape (height, width, 3), or 4 with alpha, in 8 or 16 bits
    scene: Scene

    def __array__(self, dtype: np.dtype | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.pixels, dtype, copy=copy)

    def __repr__(self) -> str:
        return "<gpufractal.Image {1} x {0}>".format(*self.pixels.shape)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Writes these pixels, with their scene, as .png, .tif, .jpg or .webp. Other suffixes are as for `save`."""
        kind = WRITERS.get(Path(path).suffix.lower())
        if kind is None or kind in (Npy, Exr, Pdf):
            return save(self.scene, path)
        target = writable_path(path)
        writer = self._writer(kind)
        writer.check()
        with Draft(target) as draft, Machine("numpy").workers() as workers:
            bands.write(DrawnPage(self.pixels), workers, writer.bits, writer, draft, self.scene)
        return target

    def _writer(self, kind: type[AnyWriter]) -> AnyWriter:
        height, width, channels = self.pixels.shape
        return kind(
            width, height, 8 * self.pixels.itemsize, self.scene.canvas.dpi, toml.dumps(self.scene), channels
        )

    def _repr_png_(self) -> bytes:
        return self._writer(Png).whole(self.pixels)


@falling_back
def draw(
    scene: Source,
    *,
    backend: str = "auto",
    threads: int | None = None,
    cluster: str | None = None,
    progress: bool = False,
    device: Devices = None,
    memory: int | str | None = None,
    cache: str | os.PathLike[str] | None = None,
) -> Image:
    """Draws a scene, a preset or a file, in memory.

    `backend` is auto, cuda, opencl, cpu or numpy; only auto falls back. `threads` limits the CPU threads, and
    `device` is a GPU's number or a list of them; by default all are used. `cluster` is the address of a Dask scheduler
    whose workers do the work. With `progress`, bars are shown on stderr. `memory` is the most to use, such as "1GB".
    `cache` is a folder that keeps what was iterated, so that other colours need no iteration.
    """
    machine = Machine(backend, threads, cluster, device, memory, cache).started()
    scene = scene_of(scene)
    planner = planner_for(scene)
    with showing(progress), machine.workers() as workers:
        return Image(bands.gather(plan(planner, workers), workers, scene.canvas.bits), scene)


@falling_back
def compute(
    scene: Source,
    *,
    backend: str = "auto",
    threads: int | None = None,
    cluster: str | None = None,
    progress: bool = False,
    device: Devices = None,
    memory: int | str | None = None,
    cache: str | os.PathLike[str] | None = None,
) -> np.ndarray:
    """The numbers behind a picture, one a pixel: what a .npy file of it would hold.

    Its shape is (height, width), with row 0 at the top. The arguments are as for `draw`.
    """
    machine = Machine(backend, threads, cluster, device, memory, cache).started()
    planner = planner_for(scene_of(scene), raw=True)
    with showing(progress), machine.workers() as workers:
        return bands.gather(plan(planner, workers), workers, None)


def _one_frame(planner: Planner) -> Frame:
    if planner.panels() > 1:
        raise InputError("level: levels side by side are several views; choose one level")
    return planner.frame()


@falling_back
def resolve(
    scene: Source, *, backend: str = "auto", threads: int | None = None, device: Devices = None
) -> Scene:
    """The scene with the size, centre and zoom that are chosen for it, and for escape time, its limit and colours.

    To keep those colours in another view, give `fit=scene.colors.fit` with it. The arguments are as for `draw`.
    """
    scene = scene_of(scene)
    is_escape = isinstance(scene.subject, Escape)
    planner = planner_for(scene, raw=not is_escape)
    frame = _one_frame(planner)
    if is_escape:
        from gpufractal.subjects.escape.holding import as_held
        from gpufractal.subjects.escape.picture import EscapePicture

        with Machine(backend, threads, device=device).workers() as workers:
            picture = planner.picture(frame, workers.backend)
        assert isinstance(picture, EscapePicture)
        scene = scene.replace(iterations=picture.fit.limit, fit=as_held(picture.fit, picture.shading))
    return replace(scene, view=frame.view()).replace(size=(frame.width, frame.height), crop=scene.canvas.crop)


def coordinates(scene: Source) -> np.ndarray:
    """The centre of each pixel of `compute(scene)`, as x + iy.

    Its shape is (height, width).
    """
    planner = planner_for(scene_of(scene), raw=True)
    frame = _one_frame(planner)
    window = window_of(planner)
    pixel = float(frame.pixel)
    if not pixel * frame.finest > 4 * np.spacing(abs(frame.center)):
        raise InputError(
            "zoom: this view is too deep for floats; resolve(scene).view has its centre and zoom as text"
        )
    columns = np.arange(window.width) + window.left + 0.5 - frame.width / 2
    rows = np.arange(window.height) + window.top + 0.5 - frame.height / 2
    return frame.center + pixel * (columns * frame.right + rows[:, None] * frame.down)


def _paper(planner: Planner, has_marks: bool) -> Paper:
    canvas = planner.scene.canvas
    window = window_of(planner)
    if canvas.crop:
        return Paper(window.width, window.height, 0, has_marks)
    width, height = planner.size()
    sides = canvas.exact_pixels(width / height) if canvas.size else (width, height)
    return Paper(sides[0], sides[1], canvas.exact_bleed, has_marks)


def _save_picture(scene: Scene, kind: type[Writer], target: Path, output: Output, machine: Machine) -> None:
    machine.started()
    scene = scene.replace(bits=16) if kind is Exr else scene
    planner = planner_for(scene, raw=kind is Npy)
    window = window_of(planner)
    writer = kind(
        window.width,
        window.height,
        scene.canvas.bits,
        scene.canvas.dpi,
        toml.dumps(scene) if output.embed_scene else "",
        channels=4 if scene.colors.background == CLEAR else 3,
        profile=None if kind in (Npy, Exr) else profile_for(output),
        quality=output.image_quality,
        paper=_paper(planner, output.marks),
    )
    writer.check()
    writable_path(target, redraws=True)  # which must not be the profile either
    depth = None if kind is Npy else LINEAR if kind is Exr else writer.bits
    with (
        Draft(target) as draft,
        machine.workers() as workers,
        draft.keeping_work(scene, kind, workers.backend.hardware.name),
    ):
        check_room(writer.held_bytes, "this format, unlike .png or .tif,")
        page = plan(planner, workers)
        page = page.with_channels(workers.backend) if kind is Exr else page
        bands.write(page, workers, depth, replace(writer, limit=page.limit), draft, scene)


def _save_figure(scene: Scene, suffix: str, target: Path, machine: Machine) -> None:
    planner = planner_for(scene)
    check_vector(planner, suffix)
    with (
        Draft(target) as draft,
        machine.workers() as workers,
        draft.keeping_work(scene, workers.backend.hardware.name),
    ):
        draft.begin("", vector_figure(planner, workers, suffix))
        draft.publish()


@falling_back
@one_job()
def save(
    scene: Source,
    path: str | os.PathLike[str],
    *,
    backend: str = "auto",
    threads: int | None = None,
    cluster: str | None = None,
    progress: bool = False,
    device: Devices = None,
    memory: int | str | None = None,
    cache: str | os.PathLike[str] | None = None,
    profile: str | os.PathLike[str] | None = None,
    intent: str | None = None,
    proof: bool = False,
    marks: bool = False,
    image_quality: int | None = None,
    embed_scene: bool = True,
) -> Path:
    """Writes .png, .tif, .jpg, .webp, .pdf, .exr, .npy, a figure as .svg, or the scene alone.

    The file appears only when it is whole. After an interruption, the same call carries on.

    The suffix of `path` chooses the format. `profile` is srgb, adobe-rgb, display-p3 or an ICC file, to which colours
    are converted with that `intent`; with `proof`, they are shown in sRGB as they would print. `marks` adds crop marks
    to a PDF, and `image_quality` is that of a JPEG or WebP. Without `embed_scene`, the file does not hold the scene.
    The other arguments are as for `draw`.
    """
    scene = scene_of(scene)
    output = Output(
        profile=profile,
        intent=intent,
        proof=proof,
        marks=marks,
        image_quality=image_quality,
        embed_scene=embed_scene,
    )
    name = Path(path).name.lower()
    suffix = next((suffix for suffix in LOCATION_WRITERS if name.endswith(suffix)), None)
    target = writable_path(path, redraws=not suffix and not name.endswith(FLAME_SUFFIXES))
    is_scene_file = name.endswith((".toml", ".kfr", *FLAME_SUFFIXES))
    cluster, cache = (None, None) if is_scene_file else (cluster, cache)
    machine = Machine(backend, threads, cluster, device, memory, cache)
    with showing(progress):
        if suffix:
            from gpufractal.api.exports import location_of

            write_whole(target, LOCATION_WRITERS[suffix](location_of(scene, suffix, machine)).encode())
        elif name.endswith(FLAME_SUFFIXES):
            from gpufractal.api.exports import flame_file

            write_whole(target, flame_file(scene).encode())
        elif name.endswith(".toml"):
            write_whole(target, toml.dumps(scene).encode())
        elif name.endswith(".svg") or (name.endswith(".pdf") and scene.canvas.axes):
            _save_figure(scene, name[-4:], target, machine)
        else:
            _save_picture(scene, writer_for(Path(path)), target, output, machine)
    return target
