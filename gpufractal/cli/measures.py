"""The commands that measure."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import click

import gpufractal
from gpufractal import inputs
from gpufractal.cli import options as shared
from gpufractal.cli.declaring import MapCommand, command, option
from gpufractal.cli.reporting import say, say_json
from gpufractal.job import showing

_REPORT = [*shared.JSON, option("--plot FILE", "Draw its figure: .png, .svg, .pdf or .jpg."), *shared.QUIET]
_READING = [
    option("--ink dark|light", "Which of an image's pixels are the set. [auto]", default="auto"),
    option(
        "--columns X,Y", "A table's coordinates, by header or by number from 1. [all but counters and times]"
    ),
]


def _measure(
    measure: Callable[[], Any],
    summary: Callable[[Any], list[str]],
    as_json: bool,
    plot: str | None,
    quiet: bool,
    cobweb: bool | None = None,
) -> None:
    from gpufractal.analysis.figures import figure_path

    if plot is not None:
        figure_path(plot)
    elif cobweb:
        raise gpufractal.InputError("cobweb: it needs a file to draw in, such as --plot cobweb.png")
    with showing(not quiet):
        result = measure()
    if plot is not None:
        gpufractal.plot(result, plot, cobweb=bool(cobweb))
    if as_json:
        say_json(asdict(result))
    else:
        say("\n".join([*summary(result), plot or ""]).rstrip())


def _shown(points: list[Any], most: int = 12) -> str:
    texts = [
        f"({', '.join(f'{part:.10g}' for part in p)})" if isinstance(p, list) else f"{p:.10g}"
        for p in points[:most]
    ]
    return ", ".join(texts) + (f", ... ({len(points):,} in all)" if len(points) > most else "")


@command(
    shared.PARAMS,
    [option("--x0 X[,Y]", "The start."), option("--steps N", "[50]", default="50")],
    _REPORT,
    [option("--cobweb", "With --plot, draw the cobweb alone.")],
    cls=MapCommand,
)
@click.argument("name", metavar="MAP", default="logistic")
def orbit(name: str, params: Any, x0: Any, steps: Any, **report: Any) -> None:
    """An orbit's values, its long run's cycle, and its Lyapunov exponents."""

    def summary(found: Any) -> list[str]:
        chaotic = "none: it is chaotic" if found.lyapunov[0] > 1e-3 else "none found"
        return [
            ", ".join(
                [f"map       {found.map}", *(f"{key} = {value:.15g}" for key, value in found.params.items())]
            ),
            f"orbit     {_shown(found.orbit, 51)}",
            f"period    {found.period or chaotic}",
            *([f"cycle     {_shown(found.cycle, 16)}"] if found.period else []),
            "lyapunov  " + ", ".join(f"{exponent:.4f}" for exponent in found.lyapunov),
        ]

    _measure(lambda: gpufractal.orbit(name, params, x0, steps), summary, **report)


@command(
    shared.PARAMS,
    [option("--bounds LO,HI", "Where to look for a typed map's cascade.")],
    _REPORT,
    cls=MapCommand,
)
@click.argument("name", metavar="MAP", default="logistic")
def cascade(name: str, params: Any, bounds: str | None, **report: Any) -> None:
    """A map's period doublings, and Feigenbaum's constants."""

    def summary(found: Any) -> list[str]:
        rows = [
            f"period {2**k:>4} to {2 ** (k + 1):<5} {value:.12f}" for k, value in enumerate(found.doublings)
        ]
        return [
            *rows,
            f"{'accumulation':<21}{found.accumulation:.12f}",
            f"{'delta':<21}{found.delta:.5f}",
            f"{'alpha':<21}{found.alpha:.5f}",
        ]

    _measure(lambda: gpufractal.cascade(name, params, bounds=bounds), summary, **report)


@command(
    [option("--method NAME", "similarity, box, ruler or correlation. [what suits the target]")],
    [option("--range LO,HI", "The scales to fit: pixels for an image, km for GeoJSON.")],
    *(_READING, shared.ENTRY, shared.PARAMS, _REPORT, shared.MACHINE),
)
@click.argument("target")
def dimension(target: Any, params: tuple[str, ...], **options: Any) -> None:
    """The fractal dimension of a preset, scene, image, coastline, or points in .npy or CSV."""

    def summary(found: Any) -> list[str]:
        if found.range is None:
            return [f"dimension  {found.dimension:.10f} (similarity)", f"set        {found.measured}"]
        return [
            f"dimension  {found.dimension:.3f} +- {found.stderr:.3f} ({found.method})",
            f"range      {found.range[0]:.4g} to {found.range[1]:.4g} {found.unit}".rstrip(),
            f"set        {found.measured}",
        ]

    report = {name: options.pop(name) for name in ("as_json", "plot", "quiet")}
    inputs.note(target)  # before the long work
    if params:
        target = gpufractal.load(target, options.pop("entry")).replace(params=params)
    _measure(lambda: gpufractal.dimension(target, **options), summary, **report)


@command(
    [option("--word 1,2,2", "Find the cycle of these maps, applied in turn.")],
    [option("--level N", "Measure this level, and its distance from the attractor.")],
    [option("--start SHAPE", "point, segment, triangle, square, pentagon or cube.")],
    *(shared.ENTRY, shared.PARAMS, shared.JSON),
)
@click.argument("source", metavar="NAME_OR_FILE")
def system(
    source: str, word: Any, level: Any, start: str | None, entry: str | None, params: Any, as_json: bool
) -> None:
    """A summary of an IFS: its maps, a word's cycle, and the size of a level."""
    from gpufractal.errors import notice

    scene = shared.applied(gpufractal.load(source, entry), {"params": params})
    facts: dict[str, Any] = {"maps": [asdict(map_) for map_ in gpufractal.describe_maps(scene)]}
    lines = [
        f"map {k:<3} contraction {map_['contraction']:<12.10g} weight {map_['weight']:<8.4f} "
        f"{'similarity' if map_['is_similarity'] else 'affine':<11} "
        f"fixed point {_shown([map_['fixed_point']]) if map_['fixed_point'] else 'none'}"
        for k, map_ in enumerate(facts["maps"], 1)
    ]
    if word is not None:
        facts["cycle"] = gpufractal.word_cycle(scene, word.split(","))
        lines.append(f"cycle    {_shown(facts['cycle'], 50)}")
    if level is None and start is not None:
        notice("--start has no effect: it needs --level")
    if level is not None:
        sizes = asdict(gpufractal.level_size(scene, level, start))
        try:
            sizes["distance"] = gpufractal.level_distance(scene, level, start)
        except gpufractal.InputError as refusal:
            notice(f"no distance to the attractor: {refusal}")
        facts |= sizes
        lines += [
            f"{name:<9}{value if name == 'count' else format(value, '.10g')}"
            for name, value in sizes.items()
            if value is not None
        ]
    (say_json if as_json else say)(facts if as_json else "\n".join(lines))


@command(_READING, shared.JSON)
@click.argument("first")
@click.argument("second")
def hausdorff(first: str, second: str, as_json: bool, **reading: Any) -> None:
    """The Hausdorff distance between two sets of points, two images (in pixels) or two coasts (in km)."""
    distance = gpufractal.hausdorff(first, second, **reading)
    (say_json if as_json else say)({"distance": distance} if as_json else f"{distance:.10g}")


COMMANDS = orbit, cascade, dimension, system, hausdorff
