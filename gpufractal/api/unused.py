"""Says which of the options that were given have no effect."""

import re
from collections.abc import Iterator
from pathlib import Path

from gpufractal.errors import notice
from gpufractal.output.figure import VECTOR_SUFFIXES
from gpufractal.scene.formulas import FORMULAS
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import IFS, Escape, Flame
from gpufractal.scene.subjects.escape import LAYERS, as_drawn

_COLOURS = "palette cycle scale fit offset reverse background dither"
_LAYERS = " ".join(("look", *(name for name in LAYERS if name != "stripes")))
_FIGURE = "axes title lyapunov mandelbrot"
_MOTION = "seconds frames fps hold codec quality ease spin out exact ten_bit"


def _formula_reasons(subject: Escape) -> Iterator[tuple[str, str]]:
    if subject.is_fractint:
        yield (
            "power c z0 stop bailout precision",
            "a Fractint formula says all that for itself, and runs in doubles",
        )
    else:
        yield "functions", "it is for a Fractint formula"
    if not any(name in re.sub(r"[\s_]+", "-", subject.formula.lower()) for name in FORMULAS):
        yield "power", "only a named formula takes it"
    if subject.c is not None:
        yield "z0", "a Julia set's orbits start at their pixels"
    if subject.stop == "converge":
        yield "bailout", "orbits end when they converge; --stop either lets them escape too"
    if subject.inside == "domes" and subject.folded is None:
        yield "inside", "only a folded formula has domes"


def _layer_reasons(subject: Escape, scene: Scene, suffix: str) -> Iterator[tuple[str, str]]:
    for texture in ("stripes", "steps", "trap"):
        if texture not in (subject.texture, subject.coloring):
            yield texture, f"it is for --texture {texture}"
    if subject.texture in (None, "none"):
        yield "texture_strength", "there is no --texture"
    if not subject.is_lit:
        yield "light_angle", "there is no --light or --gloss"
    if subject.coloring in ("stripes", "equalized", "log-distance"):
        yield (
            "scale" if subject.coloring == "log-distance" else "cycle scale",
            f"{subject.coloring} has its own",
        )
    if scene.canvas.bits == 16:
        yield "dither", "16 bits do not band"
    if subject.kf and suffix != ".npy" and as_drawn(subject, scene.colors).kf:
        yield "bailout", "Kalles Fraktaler's colours have their own; add --look none to leave them"


def _flame_reasons(subject: Flame, suffix: str, kind: str) -> Iterator[tuple[str, str]]:
    if kind != "animation":
        yield (
            "shutter time interpolation interpolation_type palette_interpolation",
            "it is for a flame in motion",
        )
    if not subject.estimator_radius:
        yield "estimator_minimum estimator_curve", "its --estimator-radius is 0"
    if suffix == ".npy":
        tone = "brightness gamma gamma_threshold vibrancy highlight_power filter filter_shape"
        yield (
            f"{tone} estimator_radius estimator_minimum estimator_curve",
            ".npy holds each pixel's count of hits",
        )


def _reasons(scene: Scene, output: Path, kind: str) -> Iterator[tuple[str, str]]:
    """Options, and why they change nothing in this job."""
    subject, name, suffix = scene.subject, output.name.lower(), output.suffix.lower()
    if name.endswith((".kfr", ".f3.toml")):
        dropped = "dpi bailout" if suffix == ".kfr" else _COLOURS
        yield (
            f"{dropped} {_FIGURE} {_LAYERS} stripes coloring precision supersample bits",
            "that format cannot hold it",
        )
    if suffix in (".flame", ".flam3"):
        yield "bits axes seed cycle scale fit dither", "that format cannot hold it"
    if suffix in (".toml", ".kfr", ".flame", ".flam3"):
        yield "cluster", "nothing is drawn"
        return  # a scene file keeps every other option for later
    if suffix == ".npy":
        yield (
            f"{_COLOURS} {_FIGURE} {_LAYERS.removeprefix('look')} bits",
            ".npy holds numbers, and not a picture",
        )
    if not scene.canvas.axes:
        yield "title", "only a figure shows a title; add --axes"
    if suffix in (".npy", ".mp4", ".gif") and not scene.canvas.is_paper:
        yield "dpi", "the size is in pixels, and this format has no tag for it"
    if kind == "sheet":
        yield f"{_MOTION} cluster bits", "a contact sheet is one still picture, drawn here in 8 bits"
    if kind in ("zoom", "animation", "game") and suffix != ".mp4":
        yield f"codec ten_bit {'' if isinstance(subject, Flame) else 'quality'}", "it is for .mp4"
    if suffix == ".gif":
        yield "bits", "a GIF has 8"
    if suffix in VECTOR_SUFFIXES and not scene.canvas.is_paper:
        yield "dpi", "the size is in pixels"
    if isinstance(subject, Escape):
        yield from _formula_reasons(subject)
        yield from _layer_reasons(subject, scene, suffix)
    else:
        yield "cycle scale fit dither", "it is for escape time"
    if isinstance(subject, Flame):
        yield from _flame_reasons(subject, suffix, kind)
    if not isinstance(subject, IFS):
        if suffix == ".npy" and scene.kind != "bifurcation":
            yield "supersample", ".npy has one sample a pixel"
        return
    dimensions = subject.system().dimensions
    if kind == "game":
        yield "level start", "--play plays the chaos game"
    elif subject.level is not None or subject.condensation or kind == "animation":
        yield "points seed coloring", "levels are drawn from shapes, and not by the chaos game"
    elif suffix == ".npy":
        yield "supersample coloring", ".npy holds each pixel's count of hits"
    elif dimensions == 3:
        yield "coloring", "a set in space is coloured by its maps"
    if dimensions < 3:
        yield "camera", "it is for a set in space"


def idle_settings(scene: Scene) -> set[str]:
    """Those that change nothing in its picture."""
    idle = {name for names, _ in _reasons(scene, Path("still.png"), "still") for name in names.split()}
    return idle - {"inside"}  # only one of its values can be


def say_unused(given: set[str], scene: Scene, output: Path, kind: str = "still") -> None:
    """`kind` is still, zoom, animation, game or sheet."""
    for names, reason in _reasons(scene, output, kind):
        for name in sorted(given & set(names.split())):
            notice(f"--{name.replace('_', '-')} has no effect: {reason}")
            given = given - {name}
