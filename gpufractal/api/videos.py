"""A scene in, a video out."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

from gpufractal.backends import Devices, nvidia
from gpufractal.errors import InputError, unknown
from gpufractal.formats import Source, scene_of, scenes_of
from gpufractal.inputs import one_job
from gpufractal.job import showing
from gpufractal.output import video as writers
from gpufractal.output.draft import Draft, writable_path
from gpufractal.output.encoders import Encoder
from gpufractal.output.exr import Exr
from gpufractal.output.mp4 import open_mp4
from gpufractal.output.stills import Npy, writer_for
from gpufractal.pipeline import bands
from gpufractal.pipeline.cache import expect
from gpufractal.pipeline.page import DrawnPage
from gpufractal.pipeline.picture import PACKED
from gpufractal.pipeline.planner import Planner
from gpufractal.pipeline.workers import Machine, Workers
from gpufractal.scene import toml, values
from gpufractal.scene.colors import CLEAR
from gpufractal.scene.subjects import IFS, Subject
from gpufractal.scene.video import Video
from gpufractal.subjects import planner_for
from gpufractal.video import film
from gpufractal.video.animation import AnimatedFilm
from gpufractal.video.contact_sheet import contact_sheet as draw_sheet
from gpufractal.video.motion import OCTAVES_A_SECOND, Timing
from gpufractal.video.motion import Path as CameraPath
from gpufractal.video.zoom import Zoom

_FRAME_PIXELS = 8192 * 8192


def _planner(source: Source, path: str | os.PathLike[str]) -> Planner:
    scene = scene_of(source)
    if scene.canvas.axes:
        raise InputError("axes: a video has no axes")
    if scene.colors.background == CLEAR:
        raise InputError(
            "background: a video cannot be transparent; give a colour, such as --background black"
        )
    usual = "360p" if Path(path).suffix.lower() == ".gif" else "1080p"
    planner = planner_for(scene.replace(size=scene.canvas.size or usual, bleed=None))
    width, height = planner.size()
    if width * height > _FRAME_PIXELS or max(width, height) > 16384:
        raise InputError(f"size: {width} x {height} is too large for a video; give one such as --size 4k")
    return planner


def _writer(
    planner: Planner, written: str | os.PathLike[str], video: Video, machine: Machine
) -> tuple[Path, writers.FilmWriter]:
    (width, height) = planner.size()
    canvas = planner.scene.canvas
    path = Path(written).expanduser()
    suffix = path.suffix.lower()
    fps = Fraction(video.fps or (25 if suffix == ".gif" else 60)).limit_denominator(1001)
    if suffix == ".mp4":
        target = writable_path(path)
        has_gpu = machine.cluster is None and nvidia.driver_works()
        wanted = Encoder(video.codec, video.ten_bit, video.quality, (machine.devices or [None])[0])
        return target, open_mp4((width, height), fps, wanted, has_gpu)
    if suffix == ".gif":
        if fps > 50:
            raise InputError("fps: a GIF plays at most 50 frames a second")
        return writable_path(path), writers.Gif(width, height, fps)
    if suffix != ".png":
        raise unknown("video format", suffix or path.name, [".mp4", ".gif", "frames/%05d.png"])
    writers.Frames.check(path)
    return path.absolute(), writers.Frames(width, height, fps, path.absolute(), canvas.bits, canvas.dpi)


@dataclass(frozen=True)
class _VideoJob:
    """What `zoom` and `animate` share: everything is checked when it is made, before any work."""

    planner: Planner
    video: Video
    target: Path
    writer: writers.FilmWriter
    machine: Machine

    @classmethod
    def of(cls, scene: Source, path: str | os.PathLike[str], video: Video, machine: Machine) -> "_VideoJob":
        machine.started()
        planner = _planner(scene, path)
        return cls(planner, video, *_writer(planner, path, video, machine), machine)

    def timing(self, usual_seconds: float) -> Timing:
        return Timing.of(self.video, float(self.writer.fps), usual_seconds)

    def forewarn(self, workers: Workers, timing: Timing, pictures: float) -> None:
        """Of the time and the disk that so many of the scene's pictures take."""
        frame = self.planner.frame()
        output_bytes = timing.count * frame.width * frame.height * self.writer.bytes_a_pixel
        expect(pictures * self.planner.cached_bytes(frame), output_bytes)
        self.planner.forewarn(workers, pictures)

    def write(self, make: Callable[[Workers], film.Film], progress: bool) -> Path:
        with showing(progress), self.machine.workers() as workers:
            try:
                self.target.parent.mkdir(parents=True, exist_ok=True)  # for numbered frames
            except OSError as error:
                raise InputError(
                    f"output: cannot make the folder {self.target.parent}: {error.strerror}"
                ) from None
            with Draft(self.target) as draft:
                scene = toml.dumps(self.planner.scene)
                # Only the plan is kept, since frames have their own checkpoints.
                with draft.keeping_work(scene, workers.backend.hardware.name):
                    frames = make(workers)
                facts = scene, self.video, type(frames).__name__
                film.write(frames, workers, self.writer, draft, facts)
        return self.target


@one_job()
def zoom(
    scene: Source,
    path: str | os.PathLike[str],
    video: Video | None = None,
    *,
    backend: str = "auto",
    threads: int | None = None,
    cluster: str | None = None,
    progress: bool = False,
    device: Devices = None,
    memory: int | str | None = None,
    cache: str | os.PathLike[str] | None = None,
) -> Path:
    """Writes a zoom that ends at the scene, as .mp4, .gif or numbered frames such as `frames/%05d.png`.

    The suffix of `path` chooses the format, and `video` holds the length, rate and encoding. The other arguments are
    as for `draw`.
    """
    video = video or Video()
    job = _VideoJob.of(scene, path, video, Machine(backend, threads, cluster, device, memory, cache))
    camera = CameraPath(job.planner.frame(), job.planner.extent, video.from_zoom, video.spin)
    timing = job.timing(max(3.0, camera.depth / OCTAVES_A_SECOND))

    def make(workers: Workers) -> film.Film:
        bits = PACKED if job.writer.pixels.yuv or not video.exact else job.writer.pixels.bits
        workers.prepare(job.planner.modules(camera.last, workers.backend.hardware, bits))
        job.forewarn(workers, timing, timing.moving if video.exact else 2 * (camera.depth + 1))
        return Zoom(job.planner, camera, timing, video.exact, workers.backend)

    return job.write(make, progress)


def _as_chaos_game(subject: Subject) -> IFS:
    if not isinstance(subject, IFS) or subject.condensation:
        raise InputError("play: only an IFS with no condensation set has a chaos game")
    is_on_line = subject.system().dimensions == 1  # which is drawn as bars, unless it has points
    return replace(subject, level=None, points=subject.points or (10**7 if is_on_line else None))


@one_job()
def animate(
    scene: Source,
    path: str | os.PathLike[str],
    video: Video | None = None,
    *,
    backend: str = "auto",
    threads: int | None = None,
    cluster: str | None = None,
    progress: bool = False,
    device: Devices = None,
    memory: int | str | None = None,
    cache: str | os.PathLike[str] | None = None,
    play: bool = False,
) -> Path:
    """Writes a flame's loop, a sweep across a bifurcation diagram, or an IFS level by level. See `zoom`.

    With `play`, an IFS plays the chaos game instead, jump by jump.
    """
    scene = scene_of(scene)
    subject = _as_chaos_game(scene.subject) if play else scene.subject.animated()
    if subject is None:
        raise InputError(
            "output: only a flame, an IFS or a bifurcation diagram animates; for a zoom video, use the zoom command"
        )
    machine = Machine(backend, threads, cluster, device, memory, cache)
    job = _VideoJob.of(
        replace(scene, subject=subject), path, video or Video(hold=0 if scene.kind == "flame" else 1), machine
    )
    job.timing(1)  # a length that is too great is refused before the work

    def make(workers: Workers) -> film.Film:
        animation = job.planner.animation(workers, job.writer.pixels.bits)
        timing = job.timing(animation.usual_seconds)
        job.forewarn(workers, timing, timing.moving)
        return AnimatedFilm(animation, timing)

    return job.write(make, progress)


@one_job()
def morph(
    flames: Source | Sequence[Source],
    path: str | os.PathLike[str],
    video: Video | None = None,
    *,
    loops: int = 1,
    keyframes: bool = False,
    backend: str = "auto",
    threads: int | None = None,
    cluster: str | None = None,
    progress: bool = False,
    device: Devices = None,
    memory: int | str | None = None,
    cache: str | os.PathLike[str] | None = None,
) -> Path:
    """Writes flames that each make so many `loops` and then turn into the next, at the first one's size.

    A file stands for all its flames. With `keyframes`, they do not loop, and each stands at its `time`.

    The other arguments are as for `zoom`.
    """
    from gpufractal.subjects.flame.animation import Keyframed, Tour
    from gpufractal.subjects.flame.planner import forewarn_of_morph

    sources = [flames] if isinstance(flames, str) or not isinstance(flames, Sequence) else flames
    scenes = [scene for source in sources for scene in scenes_of(source)]
    if not scenes or any(scene.kind != "flame" for scene in scenes):
        raise InputError("only flames can be morphed")
    loops = values.named("loops", values.whole(0, 1000), loops)
    job = _VideoJob.of(
        scenes[0], path, video or Video(), Machine(backend, threads, cluster, device, memory, cache)
    )
    size = job.planner.size()
    bits = job.writer.pixels.bits
    planners = [
        job.planner,
        *(_planner(replace(each, canvas=job.planner.scene.canvas), path) for each in scenes[1:]),
    ]
    keys = [(each.scene, each.frame(size)) for each in planners]
    animation = Keyframed(keys, bits, float(job.writer.fps)) if keyframes else Tour(keys, bits, loops)
    timing = job.timing(animation.usual_seconds)

    def make(workers: Workers) -> film.Film:
        forewarn_of_morph(planners, workers, timing.moving)
        return AnimatedFilm(animation, timing)

    return job.write(make, progress)


@one_job()
def contact_sheet(
    scene: Source,
    path: str | os.PathLike[str],
    video: Video | None = None,
    *,
    backend: str = "auto",
    threads: int | None = None,
    progress: bool = False,
    device: Devices = None,
    memory: int | str | None = None,
    cache: str | os.PathLike[str] | None = None,
) -> Path:
    """Writes one picture of a zoom's stages, each with the next view outlined.

    The other arguments are as for `zoom`.
    """
    machine = Machine(backend, threads, None, device, memory, cache).started()
    planner = _planner(scene, path)
    target = writable_path(path)
    kind = writer_for(Path(path))
    if kind in (Npy, Exr):
        raise InputError(f"output: a contact sheet is a plain picture, not {kind.suffix}")
    camera = CameraPath(planner.frame(), planner.extent, (video or Video()).from_zoom, 0)
    writer = kind(*planner.size(), 8, planner.scene.canvas.dpi, toml.dumps(planner.scene))
    writer.check()
    with showing(progress), Draft(target) as draft, machine.workers() as workers:
        bands.write(DrawnPage(draw_sheet(planner, camera, workers)), workers, 8, writer, draft, video)
    return target
