"""The figures of measurements."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gpufractal.analysis.doubling import Cascade
from gpufractal.analysis.orbits import Orbit, dynamics_of, follow
from gpufractal.analysis.scaling import Dimension
from gpufractal.errors import InputError, unknown
from gpufractal.output.draft import writable_path, write_whole
from gpufractal.output.figure import drawable, file_of, new_figure, using_matplotlib

_SUFFIXES = (".png", ".svg", ".pdf", ".jpg")
_BLUE = "#1f4e96"
_RED = "#d1402b"
_GREY = "#9a9aa2"


def figure_path(written: Any) -> Path:
    path = writable_path(written)
    if path.suffix.lower() not in _SUFFIXES:
        raise unknown("format of figure", path.suffix or path.name, _SUFFIXES)
    return path


def _title_of(result: Orbit) -> str:
    return drawable(
        ", ".join([result.map, *(f"{name} = {value:g}" for name, value in result.params.items())])
    )


def _cobweb(axes: Any, result: Orbit) -> None:
    dynamics = dynamics_of(result.map, result.params)
    parameters = list(result.params.values())
    if dynamics.dimensions > 1:
        raise InputError("cobweb: only a map of the line has one")
    visited = np.r_[result.orbit[:400], follow(dynamics, parameters, result.orbit[-1:], 30_000)[10_000:, 0]]
    margin = np.ptp(visited) / 8 + 0.02
    x = np.linspace(visited.min() - margin, visited.max() + margin, 400)
    corners = np.repeat(result.orbit[:400], 2)
    with np.errstate(all="ignore"):
        axes.plot(x, dynamics.step(x, 0, *parameters)[0] + 0 * x, color=_BLUE)
    axes.plot(x, x, color=_GREY, linewidth=0.8)
    axes.plot(corners[:-1], corners[1:], color=_RED, linewidth=0.7)
    axes.set(title="Cobweb", xlabel="x", ylabel="next x")


def _orbit(figure: Any, result: Orbit) -> None:
    dynamics = dynamics_of(result.map, result.params)
    parameters = list(result.params.values())
    (series, cobweb), (settled, apart) = figure.subplots(2, 2)
    points = np.reshape(result.orbit, (len(result.orbit), -1))
    shown = points[:400, 0]
    series.plot(shown, "o-", color=_BLUE, markersize=3, linewidth=0.8)
    series.set(title="Time series", xlabel="step", ylabel="x")

    tail = follow(dynamics, parameters, points[-1].tolist(), 30_000)[10_000:]
    dot = 30 if result.period else 0.3
    if dynamics.dimensions == 1:
        _cobweb(cobweb, result)
        settled.axhline(0, color=_GREY, linewidth=0.8)
        settled.plot(
            tail[:2000, 0],
            np.zeros(2000),
            "o" if result.period else "|",
            color=_BLUE,
            markersize=6 if result.period else 40,
            markeredgewidth=0.15,
        )
        settled.set(title="Attractor", xlabel="x", yticks=[], xlim=cobweb.get_xlim())
    else:
        cobweb.scatter(tail[:-1, 0], tail[1:, 0], dot, _BLUE, linewidths=0, rasterized=True)
        cobweb.set(title="Return map", xlabel="x", ylabel="next x")
        settled.scatter(*tail.T, dot, _BLUE, linewidths=0, rasterized=True)
        settled.set(title="Attractor", xlabel="x", ylabel="y")

    first, second = (
        follow(dynamics, parameters, (points[0] - nudge).tolist(), 100)
        for nudge in (0, 1e-10 * np.sign(points[0]))
    )
    apart.semilogy(np.maximum(np.linalg.norm(first - second, axis=1), 1e-17), color=_RED)
    apart.set(
        title=f"Two nearby starts (exponent {result.lyapunov[0]:.3f})", xlabel="step", ylabel="distance"
    )
    figure.suptitle(_title_of(result), parse_math=False)


def _cascade(figure: Any, result: Cascade) -> None:
    dynamics = dynamics_of(result.map, result.params, sweeps=True)
    doublings = np.array(result.doublings)
    tree, gaps = figure.subplots(1, 2, width_ratios=(3, 2))
    span = result.accumulation - doublings[0]
    swept = np.linspace(doublings[0] - span / 6, result.accumulation + span / 12, 1500)
    x, y = dynamics.first_point(None)
    for step in range(-4000, 128):
        x, y = dynamics.step(x, y, swept, *result.params.values())
        if step >= 0:
            tree.plot(swept, x, ",", color=_BLUE, rasterized=True)
    for value in doublings[:5]:
        tree.axvline(value, color=_RED, linewidth=0.6)
    tree.set(
        title=f"{drawable(result.map)}: doublings accumulate at {result.accumulation:.9f}",
        xlabel=dynamics.swept,
        ylabel="x",
    )
    gaps.semilogy(np.arange(1, len(doublings) + 1), abs(result.accumulation - doublings), "o-", color=_BLUE)
    gaps.set(
        title=f"\u03b4 = {result.delta:.5f}, \u03b1 = {result.alpha:.5f}",
        xlabel="doubling",
        ylabel="distance to the accumulation point",
    )


def _dimension(figure: Any, result: Dimension) -> None:
    assert result.range
    axes = figure.subplots()
    scales = np.array(result.scales)
    counts = np.array(result.counts)
    used = (scales >= result.range[0]) & (scales <= result.range[1]) & (counts > 0)
    line = np.polyfit(np.log(scales[used]), np.log(counts[used]), 1)
    if not used.all():
        axes.loglog(scales[~used], counts[~used], "o", color=_GREY, label="outside the range")
    axes.loglog(scales[used], counts[used], "o", color=_BLUE, label="fitted")
    axes.loglog(scales, np.exp(np.polyval(line, np.log(scales))), color=_RED, linewidth=1)
    across, up = {
        "box": ("box side", "boxes"),
        "ruler": ("ruler", "steps"),
        "correlation": ("distance", "share of pairs"),
    }[result.method]
    title = f"{result.method.title()} dimension {result.dimension:.3f} \u00b1 {result.stderr:.3f}"
    axes.set(title=title, xlabel=f"{across} ({result.unit})" if result.unit else across, ylabel=up)
    axes.xaxis.label.set(text=drawable(axes.get_xlabel()), parse_math=False)
    axes.legend(frameon=False)


@using_matplotlib()
def _file_of(figure: Any, suffix: str) -> bytes:
    return file_of(figure, suffix)


@using_matplotlib()
def _figure_of(result: Orbit | Cascade | Dimension, cobweb: bool) -> Any:
    figure = new_figure(1200 if cobweb else 1800, 1200, 160)
    figure.set_layout_engine("constrained")
    if cobweb:
        if not isinstance(result, Orbit):
            raise InputError("cobweb: only an orbit has one")
        axes = figure.subplots()
        _cobweb(axes, result)
        axes.set_title(_title_of(result), parse_math=False)
    elif isinstance(result, Orbit):
        _orbit(figure, result)
    elif isinstance(result, Cascade):
        _cascade(figure, result)
    elif result.range:
        _dimension(figure, result)
    else:
        raise InputError(
            "plot: the similarity dimension is exact, and has no log-log points; use --method box"
        )
    return figure


def plot(result: Orbit | Cascade | Dimension, path: Any = None, *, cobweb: bool = False) -> Any:
    """Writes a measurement's figure as .png, .svg, .pdf or .jpg, and returns the path.

    With no path, it returns the Matplotlib figure. With `cobweb`, an orbit's cobweb is drawn alone.
    """
    target = None if path is None else figure_path(path)
    figure = _figure_of(result, cobweb)
    if target is None:
        figure._repr_png_ = partial(_file_of, figure, ".png")  # a notebook shows it even without pyplot
        return figure
    write_whole(target, _file_of(figure, target.suffix.lower()))
    return target
