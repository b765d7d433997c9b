"""The options that commands share, and how they change a scene."""

import re
from pathlib import Path
from typing import Any

import click

import gpufractal
from gpufractal.cli.declaring import Decorator, option, options_of
from gpufractal.errors import InputError, notice
from gpufractal.scene import values
from gpufractal.scene.canvas import Canvas
from gpufractal.scene.colors import Colors
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import SUBJECTS, Escape
from gpufractal.scene.video import CAMERA, MOVIES, ZOOM, Video
from gpufractal.scene.view import RATIOS, View

Options = dict[str, Any]
_PRINT_DPI = 300

OUTPUT = [
    option(
        "-o --output PATH",
        "The suffix chooses: .png, .tif, .jpg, .webp, .pdf, .exr, .svg, .npy, .toml, .kfr, .f3.toml or .flame.",
    )
]
ENTRY = [option("--entry NAME", "The entry of a .par, .frm, .ifs or .flame file.")]
UNKNOWN = [option("--skip-unknown", "Draw a flame without the variations that we do not have.")]
JSON: list[Decorator] = [click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")]
PARAMS = options_of(Escape, only=["params"])
VIEW = [
    *options_of(Canvas, only=["size"]),
    *options_of(View),
    option("--bounds XMIN,XMAX,YMIN,YMAX", "The view as a rectangle that fills the image.", "View"),
]
PICTURE = [*VIEW, *options_of(Colors, Canvas, Scene, without=["size"])]
MACHINE = [
    option(
        "--backend NAME", "auto, cuda, opencl, cpu or numpy. Only auto falls back.", "Machine", default="auto"
    ),
    option("--threads N", "The threads to use on a CPU. [all cores]", "Machine"),
    option("--device N[,N...]", "The GPUs to use, numbered from 0. [all]", "Machine"),
]
QUIET = [option("-q --quiet", "No progress.")]
MEMORY = [option("--memory SIZE", "The most memory to use, such as 1GB. [half of what is free]", "Machine")]
RUN = [
    *MACHINE,
    *MEMORY,
    option(
        "--cache FOLDER", "Keep what is iterated there, so that other colours need no iteration.", "Machine"
    ),
    option("--cluster ADDRESS", "Run on a Dask scheduler's workers.", "Machine"),
    *QUIET,
]
RECENTRE = [
    option("--at COLUMN,ROW", "Recentre on this pixel of the scene's own picture.", "View"),
    option("--magnify F", "Zoom in F times.", "View"),
]
KEEP_COLOURS = [
    option("--keep-colors --keep-colours", "Keep the scene's colours, though its view is moved.", "Colours")
]
_MOVES = "at", "magnify", "center", "zoom", "bounds"
ANY_SUBJECT = [kind.section for kind in SUBJECTS.values()]


def popped(options: Options, *names: str) -> Options:
    """Removes these options, and returns those that were given."""
    return {name: value for name in names if (value := options.pop(name, None)) is not None}


def given_names(options: Options) -> set[str]:
    return {name for name, value in options.items() if value not in (None, ())}


def take_video_depth(options: Options, output: Path) -> None:
    """A video is deep only if these options ask for it, and never because its scene is."""
    if options["bits"] == "10" or (options["bits"] == "16" and output.suffix.lower() in MOVIES):
        options |= {"bits": None, "ten_bit": True}


def video_options(options: Options, has_camera: bool = True) -> Options:
    """Removes a video's options, but for a flame's own: a number in --quality, and with no camera, --shutter."""
    skipped = [] if has_camera else Video.names_in(ZOOM, CAMERA)
    video = popped(options, *(name for name in Video.settings() if name not in skipped))
    for part in str(video.pop("quality")).split(",") if "quality" in video else ():
        (video if part.strip()[:1].isalpha() else options)["quality"] = part
    return video


def how_to_run(options: Options) -> Options:
    return popped(options, "backend", "threads", "cluster", "device", "memory", "cache") | {
        "progress": not options.pop("quiet", False)
    }


def _palette(written: str) -> str | list[str]:
    from gpufractal.formats import PALETTE_READERS, load_palette

    if found := re.fullmatch(r"(?i)(.*\.(?:ugr|flame|flam3)):(.+)", written):
        return load_palette(*found.groups())
    return (
        load_palette(written)
        if Path(written).suffix.lower() in PALETTE_READERS or "." in written
        else written
    )


def _recentred(scene: Scene, at: str | None, magnify: str | None) -> Scene:
    from gpufractal.subjects import planner_for

    frame = planner_for(scene).frame()
    center = frame.x, frame.y
    if at is not None:
        if scene.canvas.axes:
            raise InputError(
                "at: a figure's pixels are not its picture's; read the place off its axes for --center"
            )
        column, row = map(float, values.named("at", lambda text: values.numbers(text, "COLUMN,ROW"), at))
        window = scene.canvas.window(frame.width, frame.height)
        if not (-1 < column < window.width and -1 < row < window.height):
            raise InputError(
                f"at: {column:g},{row:g} is outside the picture, which is {window.width} x {window.height}"
            )
        center = frame.point(window.left + column, window.top + row)
    factor = values.named("magnify", lambda text: values.between(text, "1e-20000", "1e20000"), magnify or 1)
    size = scene.canvas.size or (frame.width, frame.height)
    return scene.replace(
        center=center, zoom=RATIOS.multiply(frame.zoom, factor), stretch=frame.view().stretch, size=size
    )


def _colours_before_moving(scene: Scene, given: Options, how: Options) -> Options:
    if scene.kind != "escape":
        notice("--keep-colors has no effect: it is for escape time")
        return {}
    unmoved = applied(scene, {name: value for name, value in given.items() if name not in _MOVES})
    machine = {name: how[name] for name in ("backend", "threads", "device") if name in how}
    return {"fit": gpufractal.resolve(unmoved, **machine).colors.fit}


def applied(scene: Scene, options: Options, how: Options | None = None) -> Scene:
    """The scene with every option that was given. A fit of its colours is run as `how` says."""
    from gpufractal.formats import is_preset_name, load_shape

    given = {name: value for name, value in options.items() if value not in (None, ())}
    if given.pop("keep_colors", False):
        given |= _colours_before_moving(scene, given, how or {})
    if moves := popped(given, "at", "magnify"):
        replaced = {"bounds", *({"at": "center", "magnify": "zoom"}[move] for move in moves)}
        if clash := given.keys() & replaced:
            raise InputError(f"{min(moves)} and {min(clash)} both set the view; give one of them")
        scene = _recentred(scene, moves.get("at"), moves.get("magnify"))
    if "palette" in given:
        given["palette"] = _palette(given["palette"])
    if "start" in given and not is_preset_name(given["start"]):
        given["start"] = load_shape(given["start"])
    scene = scene.replace(**given)
    if "size" in given and "dpi" not in given and scene.canvas.is_paper and scene.canvas.dpi < _PRINT_DPI:
        notice(f"the scene's own {scene.canvas.dpi:g} dpi is kept at this size; give --dpi 300 for a print")
    if "start" in given and getattr(scene.subject, "level", None) is None:
        raise InputError("start: it needs --level, since the limit is the same from every shape")
    if "scale" in given and scene.colors.cycle is None:
        raise InputError("scale: it needs --cycle")
    return scene


def new_path(source: str, suffix: str, folder: Path = Path()) -> Path:
    """A name from a preset's or a file's own, never from its contents, that overwrites nothing."""
    from gpufractal.output.draft import is_taken
    from gpufractal.scene.link import is_link

    source = "fractal" if is_link(source) else source
    stem = re.sub(r"[^\w .+-]", "_", Path(source).stem.removesuffix(".f3"))[:100].strip(" .-") or "fractal"
    count = 1
    while is_taken(path := folder / f"{stem}{f'-{count}' if count > 1 else ''}{suffix}"):
        count += 1
    return path
