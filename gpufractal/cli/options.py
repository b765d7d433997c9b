"""The options that commands share, and how they change a scene."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gpufractal.errors import InputError, notice, quoted

if TYPE_CHECKING:
    from gpufractal.scene.model import Scene

Options = dict[str, Any]
Decorator = Callable[[Any], Any]
_PRINT_DPI = 300


def _last_value(_: click.Context, parameter: click.Parameter, given: tuple[str, ...]) -> str | None:
    if len(set(given)) > 1:
        name = max(parameter.opts, key=lambda name: name.lstrip("-") == parameter.name)
        notice(f"{name} is given more than once, so its last value is used: {quoted(given[-1])}")
    return given[-1] if given else None


def option(declaration: str, help: str, **more: Any) -> Decorator:
    """`--name METAVAR`, or a flag. Values stay text: scenes parse them, for files and Python alike."""
    *names, last = declaration.split()
    if last.startswith("-"):
        return click.option(*names, last, is_flag=True, default=None, help=help, **more)
    if not more.get("multiple"):
        more |= {
            "multiple": True,
            "callback": _last_value,
            "default": [more["default"]] if "default" in more else [],
        }
    return click.option(*names, metavar=last, help=help, **more)


def taking(*groups: list[Decorator]) -> Decorator:
    def decorate(command: Any) -> Any:
        for decorator in reversed([decorator for group in groups for decorator in group]):
            command = decorator(command)
        return command

    return decorate


class MapCommand(click.Command):
    """Its first argument may be a typed map that starts with a minus, and is then no option."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if args and re.match(r"-(?![-o])(?=.*x)", args[0]):
            args = [f" {args[0]}", *args[1:]]
        return super().parse_args(ctx, args)


OUTPUT = [
    option(
        "-o --output PATH",
        "The suffix chooses: .png, .tif, .jpg, .webp, .pdf, .svg, .npy, .toml, .kfr, .f3.toml or .flame.",
    )
]
ENTRY = [option("--entry NAME", "The entry of a .par, .frm, .ifs or .flame file.")]
UNKNOWN = [option("--skip-unknown", "Draw a flame without the variations that we do not have.")]
JSON = [click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")]
VIEW = [
    option("--size SIZE", "3840x2160, 1080p, 4k, or paper: A1, A1-portrait, 24x36in, 50x70cm."),
    option("--center RE,IM", "Decimals of any length."),
    option("--zoom Z", "The view's height is 4/Z."),
    option("--rotate DEG", "Turn the view anticlockwise."),
    option("--flip/--no-flip", "Turn the picture upside down."),
    option("--stretch S", "A pixel's width over its height. [1]"),
    option(
        "--matrix A,B,C,D", "A skew: (right, up) becomes (A right + B up, C right + D up), before --rotate."
    ),
    option("--bounds XMIN,XMAX,YMIN,YMAX", "The view as a rectangle that fills the image."),
]
LOOK = [
    option("--dpi DPI", "Dots an inch, for paper and in the file's tags. [300]"),
    option("--supersample N", "N x N samples a pixel."),
    option("--palette PALETTE", "A name, a list of colours, or a .map, .kfp, .ugr or image file."),
    option("--cycle N", "Iterations to one cycle of the palette. [fitted]"),
    option("--scale SCALE", "What --cycle counts: linear, sqrt, cbrt or log iterations."),
    option("--fit NUMBERS|auto", "A colour mapping held by the explorer; auto fits it to the view again."),
    option("--offset SHARE", "Start this far into the palette, from 0 to 1."),
    option("--reverse/--no-reverse", "Run the palette backward."),
    option(
        "--background --interior COLOUR", "The background, or the inside of the set. none is transparent."
    ),
    option("--dither/--no-dither", "Dither escape time at 8 bits, so that it does not band. [on]"),
    option("--bits 8|16", "Bit depth. [8]"),
    option("--axes/--no-axes", "A figure with labelled axes and a colour bar."),
    option("--title TEXT", "The figure's title."),
]
MACHINE = [
    option("--backend NAME", "auto, cuda, cpu or numpy. Only auto falls back.", default="auto"),
    option("--threads N", "[all cores]"),
    option("--device N[,N...]", "The GPUs to use, numbered from 0. [all]"),
]
QUIET = [option("-q --quiet", "No progress.")]
RUN = [*MACHINE, option("--cluster ADDRESS", "Run on a Dask scheduler's workers."), *QUIET]
FORMULA = [
    option(
        "--formula FORMULA",
        "mandelbrot, burning-ship, tricorn, buffalo, celtic, ...; a hybrid, such as mandelbrot^3,celtic; "
        "or the next z, such as 'z^3 - a*z + c'.",
    ),
    option("--power P", "Of a named formula, from 2 to 64. [2]"),
]
ESCAPE = [
    *FORMULA,
    option("--z0 EXPRESSION", "Where an orbit starts, unless it is a Julia set's. It may use c. [0]"),
    option("--stop WHEN", "An orbit ends when it does: escape, converge or either. [escape]"),
    option("--functions A,B,C,D", "Those that a Fractint formula calls fn1 to fn4. [sin,sqr,sinh,cosh]"),
    option("--invert R,X,Y", "Turn the plane inside out: p becomes o + R/conj(p - o), where o is X + iY."),
    option("--iterations N|auto", "The iteration limit. [auto]"),
    option("--bailout R", "The escape radius. [256]"),
    option("--precision WIDTH", "auto, single or double. It never limits depth."),
]
JULIA = [option("--c RE,IM", "The Julia set's constant.")]
COLORING = [
    option(
        "--coloring NAME",
        "smooth, count, equalized, log-distance, stripes, distance, relief, interior or root; "
        "for an IFS, maps or density.",
    )
]
LAYERS = [
    option(
        "--look NAME",
        "satin, pearl, etched, terrace, ... or none: it sets the layers below, and the palette.",
    ),
    option("--texture NAME", "stripes, field-lines, triangle, steps, trap or none."),
    option("--texture-strength S", "From 0 to 2. [1]"),
    option("--stripes S", "Stripes in a turn of the orbit's angle. [5]"),
    option("--steps N", "Steps in a cycle of the palette. [12]"),
    option("--trap SHAPE", "point, cross or ring. [cross]"),
    option("--light STRENGTH", "From 0 to 1."),
    option("--light-angle DEG", "Where it comes from, anticlockwise from the right. [135]"),
    option("--gloss STRENGTH", "From 0 to 1."),
    option("--inside NAME", "flat, settling or domes."),
]
PARAMS = [option("--param NAME=VALUE", "Set a parameter. May be repeated.", multiple=True)]
POINTS = [option("--points N", "[enough for the size]"), option("--seed N", "[0]")]
IFS = [
    option("--level N|A-B", "Apply the Hutchinson operator N times, or draw levels side by side."),
    option("--start SHAPE", "point, segment, triangle, square, pentagon, cube, or an image file."),
    option("--camera AZIMUTH,ELEVATION", "Where a set in space is seen from, in degrees."),
]
FLAME = [
    option("--brightness B", "Of a flame. [4]"),
    option("--gamma G", "Higher shows more of its faint parts. [4]"),
    option("--gamma-threshold T", "Below this, gamma gives way to a straight line. [0.01]"),
    option("--vibrancy V", "From 0, gamma on each channel, to 1, on all together. [1]"),
    option("--highlight-power H", "From 0 up, the brightest parts turn white sooner; -1 clips them. [-1]"),
    option("--filter WIDTH", "Of the spatial filter, in pixels. [0.5]"),
    option("--filter-shape NAME", "gaussian, box, mitchell, ... [gaussian]"),
    option("--estimator-radius R", "How far a lone point is blurred, in pixels. [9]"),
    option("--estimator-minimum R", "How far the densest are. [0]"),
    option("--estimator-curve C", "How quickly the blur shrinks. [0.4]"),
    option("--shutter FRAMES", "Motion blur. [1]"),
]
START = [option("--x0 X[,Y]", "Where each orbit starts.")]
SWEEP = [
    option("--discard N", "Steps before an orbit is counted."),
    option("--keep N", "Steps counted, for each parameter value."),
    *START,
    option("--lyapunov/--no-lyapunov", "Draw the Lyapunov exponent under the diagram."),
    option("--mandelbrot/--no-mandelbrot", "Draw the Mandelbrot set above it, aligned."),
]
LENGTH = [
    option("--seconds S", "A video's length."),
    option("--frames N", "Its length in frames."),
    option("--fps N", "Frames a second. [60; 25 for a GIF]"),
    option("--hold S", "Seconds more on the last frame."),
    option(
        "--codec NAME", "h264 or hevc; or libx264, libx265, h264_nvenc or hevc_nvenc. [h264; hevc at 10 bits]"
    ),
    option(
        "--quality N|NAME",
        "A flame's points a pixel; an MP4's draft, standard, high or master; or both: 200,high.",
    ),
]
RECENTRE = [
    option("--at COLUMN,ROW", "Recentre on this pixel of the scene's own picture."),
    option("--magnify F", "Zoom in F times."),
]
ANY_SUBJECT = [*ESCAPE, *JULIA, *COLORING, *LAYERS, *PARAMS, *POINTS, *IFS, *SWEEP, *FLAME]


def popped(options: Options, *names: str) -> Options:
    """Removes these options, and returns those that were given."""
    return {name: value for name in names if (value := options.pop(name, None)) is not None}


def given_names(options: Options) -> set[str]:
    return {name for name, value in options.items() if value not in (None, ())}


def take_video_depth(options: Options, output: Path) -> None:
    """A video is deep only if these options ask for it, and never because its scene is."""
    if options["bits"] == "10" or (options["bits"] == "16" and output.suffix.lower() == ".mp4"):
        options |= {"bits": None, "ten_bit": True}


def video_options(options: Options, *names: str) -> Options:
    """Removes these options, but for a number in --quality, which is a flame's."""
    video = popped(options, *names)
    for part in str(video.pop("quality")).split(",") if "quality" in video else ():
        (video if part.strip()[:1].isalpha() else options)["quality"] = part
    return video


def how_to_run(options: Options) -> Options:
    return popped(options, "backend", "threads", "cluster", "device") | {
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


def _recentred(scene: "Scene", at: str | None, magnify: str | None) -> "Scene":
    from gpufractal.scene import values
    from gpufractal.scene.view import RATIOS
    from gpufractal.subjects import planner_for

    frame = planner_for(scene).frame()
    center = frame.x, frame.y
    if at is not None:
        if scene.canvas.axes:
            raise InputError(
                "at: a figure's pixels are not its picture's; read the place off its axes for --center"
            )
        column, row = map(float, values.named("at", lambda text: values.numbers(text, "COLUMN,ROW"), at))
        if not (-1 < column < frame.width and -1 < row < frame.height):
            raise InputError(
                f"at: {column:g},{row:g} is outside the picture, which is {frame.width} x {frame.height}"
            )
        center = frame.point(column, row)
    factor = values.named("magnify", lambda text: values.between(text, "1e-20000", "1e20000"), magnify or 1)
    size = scene.canvas.size or (frame.width, frame.height)
    return scene.replace(
        center=center, zoom=RATIOS.multiply(frame.zoom, factor), stretch=frame.view().stretch, size=size
    )


def applied(scene: "Scene", options: Options) -> "Scene":
    """The scene with every option that was given."""
    from gpufractal.formats import is_preset_name, load_shape

    given = {name: value for name, value in options.items() if value not in (None, ())}
    if moves := popped(given, "at", "magnify"):
        if clash := given.keys() & {
            "bounds",
            "center" if "at" in moves else "",
            "zoom" if "magnify" in moves else "",
        }:
            raise InputError(f"{min(moves)} and {min(clash)} both set the view; give one of them")
        scene = _recentred(scene, moves.get("at"), moves.get("magnify"))
    if "param" in given:
        given["params"] = given.pop("param")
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
