"""Labelled axes and a colour bar around a picture."""

import io
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpufractal.errors import notice, quoted

INNER_SHARE = 0.74  # of each side that the picture takes
_LEFT = 0.11
_BOTTOM = 0.15
VECTOR_SUFFIXES = ".pdf", ".svg"
_matplotlib_lock = threading.RLock()
_IN_POINTS = (
    "font.size axes.linewidth axes.labelpad axes.titlepad xtick.major.size xtick.major.width xtick.major.pad "
    "ytick.major.size ytick.major.width ytick.major.pad"
)


@dataclass(frozen=True)
class Axes:
    extent: tuple[float, float, float, float]  # left, right, bottom, top
    x_label: str
    y_label: str
    title: str = ""
    box: tuple[float, float, float, float] = (
        0,
        0,
        1,
        1,
    )  # left, bottom, width, height, as shares of the picture
    y_ticks: dict[float, str] = field(default_factory=dict)  # by share of its height, in place of numbers

    def part_of(self, picture: np.ndarray) -> np.ndarray:
        (left, bottom, wide, tall) = self.box
        (rows, columns) = picture.shape[:2]
        down = slice(round((1 - bottom - tall) * rows), round((1 - bottom) * rows))
        return picture[down, round(left * columns) : round((left + wide) * columns)]


@dataclass(frozen=True)
class Legend:
    axes: list[Axes]
    bar: np.ndarray | None = None  # (shades, 3) sRGB from 0 to 1, bottom first
    bar_label: str = ""
    ticks: dict[float, str] = field(default_factory=dict)  # by share of the bar's height


@dataclass(frozen=True)
class Drawing:
    """A picture as filled polygons, from the back to the front. Colours are sRGB from 0 to 1."""

    polygons: list[np.ndarray]  # as shares of its width and height, from the top left
    colours: np.ndarray
    background: np.ndarray


@contextmanager
def using_matplotlib(scale: float = 1.0) -> Iterator[None]:
    """All threads share its settings and fonts, so ours take turns. Type and lines are `scale` times as large."""
    import matplotlib

    with _matplotlib_lock, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # we name those characters ourselves
        style: Any = matplotlib.rcParams
        ours = {name: style[name] * scale for name in _IN_POINTS.split()}
        ours |= {"pdf.fonttype": 42, "svg.hashsalt": "gpufractal"}
        theirs = {name: style[name] for name in ours}
        style.update(ours)
        try:
            yield
        finally:
            style.update(theirs)


def drawable(text: str) -> str:
    """XML cannot hold a control character, and no font draws one."""
    return re.sub("[\0-\t\v-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", text)


def new_figure(width: int, height: int, dpi: float) -> Any:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure(((width + 0.01) / dpi, (height + 0.01) / dpi), dpi)
    FigureCanvasAgg(figure)
    return figure


def pixels_of(figure: Any, channels: int = 3) -> np.ndarray:
    figure.canvas.draw()
    return np.array(figure.canvas.buffer_rgba())[..., :channels]


def file_of(figure: Any, suffix: str) -> bytes:
    undated = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}  # so that files are repeatable
    file = io.BytesIO()
    figure.savefig(file, format=suffix[1:], metadata=undated.get(suffix))
    return file.getvalue()


def _fonts_for(text: str) -> tuple[list[str], str]:
    """The usual font and any of the system's that the text needs, and the characters that none of them has."""
    from matplotlib import font_manager

    usual = font_manager.FontProperties()
    families = [usual.get_name()]
    missing = {c for c in text if c.isprintable()}

    def covered(path: str) -> set[str]:
        try:
            known = font_manager.get_font(path).get_charmap()
        except (OSError, RuntimeError):
            return set()
        return {c for c in missing if ord(c) in known}

    missing -= covered(font_manager.findfont(usual))
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name) if missing else ():
        # The font of last resort has a box for every character.
        if font.style == "normal" and "Last Resort" not in font.name and (found := covered(font.fname)):
            families.append(font.name)
            if not (missing := missing - found):
                break
    return families, "".join(c for c in dict.fromkeys(text) if c in missing)


def _natural_dpi(width: int, height: int) -> float:
    """At which type of the usual size suits the page."""
    return max(min(width / 9.5, height / 6), 10)


def _corner(picture: np.ndarray, width: int, height: int) -> tuple[int, int]:
    return round(_LEFT * width), min(round(_BOTTOM * height), height - len(picture))


def _margins(picture: np.ndarray, legend: Legend, title: str, width: int, height: int, dpi: float) -> Any:
    figure = new_figure(width, height, dpi)
    scale = _natural_dpi(width, height) / dpi
    figure.patch.set_visible(picture.shape[2] == 3)
    (rows, columns) = picture.shape[:2]
    (left, bottom) = _corner(picture, width, height)
    x = left / width
    y = bottom / height
    across = columns / width
    up = rows / height
    for panel in legend.axes:
        a, b, wide, tall = panel.box
        axes = figure.add_axes((x + a * across, y + b * up, wide * across, tall * up), facecolor="none")
        axes.set(xlim=panel.extent[:2], ylim=panel.extent[2:], xlabel=panel.x_label, ylabel=panel.y_label)
        axes.set_title(panel.title, fontsize=10 * scale)
        axes.tick_params(labelbottom=bool(panel.x_label), labelleft=bool(panel.y_label), labelsize=9 * scale)
        if panel.y_ticks:
            heights = np.interp(list(panel.y_ticks), (0, 1), panel.extent[2:])
            axes.set_yticks(heights, panel.y_ticks.values())
            axes.tick_params(labelleft=True)
    if legend.bar is not None:
        bar = figure.add_axes((x + across + 0.015, y, 0.015, up))
        bar.imshow(legend.bar[:, None], aspect="auto", origin="lower", extent=(0, 1, 0, 1))
        bar.set(
            xticks=[],
            yticks=list(legend.ticks),
            yticklabels=list(legend.ticks.values()),
            ylabel=legend.bar_label,
        )
        bar.tick_params(left=False, labelleft=False, right=True, labelright=True, labelsize=8 * scale)
        bar.yaxis.set_label_position("right")
    title = drawable(title)
    fonts, missing = _fonts_for(title)
    if missing:
        notice(
            f"title: no font on this machine has {quoted(missing)}, so boxes stand in; install one such as Noto Sans"
        )
    figure.text(
        x + across / 2,
        0.955,
        title,
        ha="center",
        va="center",
        fontsize=13 * scale,
        parse_math=False,
        family=fonts,
    )
    return figure


def framed(picture: np.ndarray, legend: Legend, title: str, width: int, height: int) -> np.ndarray:
    """The picture keeps its own pixels and depth; only the margins are drawn here."""
    (rows, columns, channels) = picture.shape
    (left, bottom) = _corner(picture, width, height)
    with using_matplotlib():
        figure = _margins(picture, legend, title, width, height, _natural_dpi(width, height))
        page = pixels_of(figure, channels).astype(picture.dtype) * (np.iinfo(picture.dtype).max // 255)
    inside = page[height - bottom - rows : height - bottom, left : left + columns]
    for panel in legend.axes:
        panel.part_of(inside)[...] = panel.part_of(picture)
    return page


def _fill(axes: Any, drawing: Drawing) -> None:
    from matplotlib.collections import PolyCollection

    axes.fill([0, 1, 1, 0], [0, 0, 1, 1], color=drawing.background, linewidth=0)
    axes.add_collection(PolyCollection(drawing.polygons, facecolors=drawing.colours, linewidths=0))
    axes.set(xlim=(0, 1), ylim=(1, 0))


def vector_file(
    picture: np.ndarray,
    drawings: list[Drawing] | None,
    legend: Legend,
    title: str,
    size: tuple[int, int],
    suffix: str,
    dpi: float | None,
) -> bytes:
    """The margins as lines and text, around the drawings or else the pixels. With a `dpi`, the page is true to size."""
    natural = _natural_dpi(*size)
    with using_matplotlib(natural / (dpi or natural)):
        figure = _margins(picture, legend, title, *size, dpi or natural)
        for k, (panel, axes) in enumerate(zip(legend.axes, list(figure.axes), strict=False)):
            behind = figure.add_axes(axes.get_position(), zorder=-1)
            behind.set_axis_off()
            if drawings:
                _fill(behind, drawings[k])
            else:
                behind.imshow(panel.part_of(picture), aspect="auto", interpolation="none")
        return file_of(figure, suffix)
