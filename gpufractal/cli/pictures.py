"""The commands that draw one picture."""

from collections.abc import Sequence
from pathlib import Path
from random import randrange
from typing import Any

import click

import gpufractal
from gpufractal import inputs
from gpufractal.cli import options as shared
from gpufractal.cli.declaring import Decorator, MapCommand, command, option, options_of
from gpufractal.cli.options import Options
from gpufractal.cli.reporting import report, say
from gpufractal.errors import InputError
from gpufractal.scene.output import Output
from gpufractal.scene.settings import Section
from gpufractal.scene.subjects import IFS, Attractor, Bifurcation, Escape, Flame
from gpufractal.scene.video import CAMERA, MOVIES, ZOOM, Video

_EVERY = [*shared.PICTURE, *options_of(Output), *shared.RUN]
_USUAL_FLAME = "kingfisher"
_ONLY_8_BITS = ".jpg", ".jpeg", ".webp", ".svg"


def _with_video(*subjects: type[Section], without: Sequence[str] = ()) -> list[Decorator]:
    """Their options, and those of an animation, which has no camera."""
    return options_of(*subjects, Video, without=[*without, "embed_scene"], without_groups=[ZOOM, CAMERA])


def _is_film(path: str | Path, may_be_frames: bool = True) -> bool:
    from gpufractal.output.video import is_frame_pattern

    return Path(path).suffix.lower() in (*MOVIES, ".gif") or (may_be_frames and is_frame_pattern(Path(path)))


def _draw(
    scene: "gpufractal.Scene", name: str, options: Options, later: Sequence["gpufractal.Scene"] = ()
) -> None:
    """A flame may turn into `later` ones."""
    from gpufractal.api.unused import say_unused

    output = options.pop("output")
    path = shared.new_path(name, ".png") if output is None else output
    if moves := _is_film(path, scene.subject.animated() is not None):
        shared.take_video_depth(options, Path(path))
    given = shared.given_names(options)
    how = shared.how_to_run(options)
    morphing = shared.popped(options, "loops", "keyframes")
    playing = shared.popped(options, "play")
    file = shared.popped(options, *Output.settings())
    motion = shared.video_options(options, has_camera=False)
    if (motion or morphing or playing) and not moves:
        raise InputError(
            f"{min(motion | morphing | playing)}: it needs a video as the output, such as -o film.mp4"
        )
    suffix = Path(path).suffix.lower()
    is_figure = suffix == ".pdf" and (scene.canvas.axes if options["axes"] is None else options["axes"])
    if (
        suffix in _ONLY_8_BITS or is_figure or Output(**file).has_profile_file
    ):  # a scene's own depth gives way
        scene = scene.replace(bits=8)
    scene = shared.applied(scene, options, how)
    say_unused(given, scene, Path(path), "game" if playing else "animation" if moves else "still")
    video = gpufractal.Video(**motion, embed_scene=file.get("embed_scene", True))
    if later or morphing:
        scenes = [scene, *(shared.applied(each, options) for each in later)]
        gpufractal.morph(scenes, path, video, **morphing, **how)
    elif moves:
        gpufractal.animate(scene, path, video if video.given else None, **playing, **how)
    else:
        gpufractal.save(scene, path, **how, **file)
    say(path)


@command(shared.OUTPUT, options_of(Escape, without=["c"]), _EVERY)
def mandelbrot(**options: Any) -> None:
    """Escape time over c: the Mandelbrot set and its kin, at any depth."""
    _draw(gpufractal.Scene(), "mandelbrot", options)


@command(shared.OUTPUT, options_of(Escape), _EVERY)
def julia(**options: Any) -> None:
    """Escape time over z0: a Julia set."""
    _draw(gpufractal.Scene(gpufractal.Escape(c="-0.8,0.156")), "julia", options)


@command(
    shared.OUTPUT,
    shared.ENTRY,
    _with_video(IFS),
    _EVERY,
    [option("--play", "In a video, play the chaos game jump by jump.", "Video")],
)
@click.argument("source", metavar="[NAME_OR_FILE]", default="fern")
def ifs(source: str, entry: str | None, **options: Any) -> None:
    """An iterated function system: the chaos game, or levels of a shape.

    With -o FILE.mp4 or FILE.gif, it is drawn level by level, or with --play, point by point.
    """
    scene = gpufractal.load(source, entry)
    if scene.kind != "ifs":
        raise InputError(f"{source} is not an iterated function system; draw it with `gpufractal render`")
    _draw(scene, source, options)


@command(shared.OUTPUT, options_of(Attractor, without=["map"]), _EVERY, cls=MapCommand)
@click.argument("name", metavar="[MAP]", default="clifford")
def attractor(name: str, **options: Any) -> None:
    """The density of a map's orbits: clifford, dejong, henon, or your own, such as "1 - a*x^2 + y, b*x"."""
    subject = gpufractal.Attractor(map=name, params=options.pop("params"))
    _draw(gpufractal.Scene(subject), name if name.isalpha() else "attractor", options)


@command(
    shared.OUTPUT,
    _with_video(Bifurcation, without=["map"]),
    _EVERY,
    cls=MapCommand,
)
@click.argument("name", metavar="[MAP]", default="logistic")
def bifurcation(name: str, **options: Any) -> None:
    """A parameter sweep: logistic, quadratic, sine, henon, or your own, such as "r*x*exp(-x)".

    With -o FILE.mp4 or FILE.gif, the parameter sweeps across the diagram.
    """
    subject = gpufractal.Bifurcation(map=name, params=options.pop("params"))
    _draw(gpufractal.Scene(subject), name if name.isalpha() else "bifurcation", options)


_BREEDING = [
    option("--random", "Make up a new flame, from --seed."),
    option("--mutate", "Change the flame a little, by --seed."),
]
_MORPHING = [
    option("--loops N", "Each flame's loops in a video, before it turns into the next. [1]", "Video"),
    option("--keyframes", "Mix flames by their times, with no loops, as flam3-animate does.", "Video"),
]


@command(
    shared.OUTPUT,
    shared.ENTRY,
    shared.UNKNOWN,
    _BREEDING,
    _with_video(Flame),
    _EVERY,
    _MORPHING,
)
@click.argument("sources", metavar="[NAME_OR_FILE]...", nargs=-1)
def flame(
    sources: tuple[str, ...],
    entry: str | None,
    skip_unknown: bool,
    random: bool,
    mutate: bool,
    **options: Any,
) -> None:
    """A fractal flame: a preset, or a file of flam3's, Apophysis's or Fractorium's.

    With -o FILE.mp4 or FILE.gif, it loops. Several flames, or a file of them, turn into one another.
    """
    from gpufractal.formats import scenes_of

    if random and sources:
        raise InputError("random: it makes a new flame, so give no file; --mutate changes one")
    is_film = _is_film(options["output"] or "")
    seed = options["seed"] or randrange(10**6)
    scenes = [gpufractal.random_flame(seed)] if random else []
    for source in sources or [_USUAL_FLAME] * (not random):
        whole = is_film and entry is None
        found = (
            scenes_of(source, skip_unknown)
            if whole
            else [gpufractal.load(source, entry, skip_unknown=skip_unknown)]
        )
        if found[0].kind != "flame":
            raise InputError(f"{source} is not a flame; draw it with `gpufractal render`")
        scenes += found
    if len(scenes) > 1 and not is_film:
        raise InputError(
            "output: several flames make a video, such as -o film.mp4; `gpufractal render` draws each"
        )
    if random or mutate:
        scenes = [gpufractal.mutated_flame(scene, seed) for scene in scenes] if mutate else scenes
        options["seed"] = None
    _draw(scenes[0], f"flame-{seed}" if random else (*sources, _USUAL_FLAME)[0], options, scenes[1:])


@command(
    shared.OUTPUT,
    shared.ENTRY,
    shared.UNKNOWN,
    shared.RECENTRE,
    _EVERY,
    shared.KEEP_COLOURS,
    _with_video(*shared.ANY_SUBJECT),
)
@click.argument("sources", metavar="SCENE...", nargs=-1, required=True)
def render(
    sources: tuple[str, ...], entry: str | None, skip_unknown: bool, output: str | None, **options: Any
) -> int:
    """Presets or files of any kind. Options override what they say.

    With several scenes, -o is a folder, or a name in which {} stands for each scene's own.
    """
    into_folder = output is not None and (output.endswith(("/", "\\")) or Path(output).is_dir())
    if len(sources) > 1 and output is not None and not into_folder and "{}" not in output:
        raise InputError(
            "output: with several scenes, give a folder, or a name with {} in it, such as out/{}.tif"
        )
    statuses = [0]
    written = set()
    for source in sources:
        try:
            with inputs.one_job():
                for other in sources:
                    if other != source:
                        inputs.note(other)
                scene = gpufractal.load(source, entry, skip_unknown=skip_unknown)
                path = output
                if output is not None and into_folder:
                    Path(output).mkdir(parents=True, exist_ok=True)
                    path = str(shared.new_path(source, ".png", Path(output)))
                elif output is not None and (path := output.replace("{}", Path(source).stem)) in written:
                    raise InputError(f"output: {path} is already another scene's picture")
                written.add(path)
                _draw(scene, source, options | {"output": path})
        except (InputError, gpufractal.RunError) as error:
            named = len(sources) == 1 or Path(source).name in str(error)
            statuses.append(report(error if named else type(error)(f"{source}: {error}")))
    return max(statuses)


COMMANDS = mandelbrot, julia, ifs, attractor, bifurcation, flame, render
