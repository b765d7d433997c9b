"""Labelled axes and a colour bar around a picture."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

INNER_SHARE = 0.74  # of each side that the picture takes
_LEFT, _BOTTOM = 0.11, 0.15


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


@dataclass(frozen=True)
class Legend:
    axes: list[Axes]
    bar: np.ndarray  # (shades, 3) sRGB from 0 to 1, bottom first
    bar_label: str
    ticks: dict[float, str] = field(default_factory=dict)  # by share of the bar's height


def new_figure(width: int, height: int, dpi: float) -> Any:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure(((width + 0.01) / dpi, (height + 0.01) / dpi), dpi)
    FigureCanvasAgg(figure)
    return figure


def pixels_of(figure: Any) -> np.ndarray:
    figure.canvas.draw()
    return np.array(figure.canvas.buffer_rgba())[..., :3]


def framed(picture: np.ndarray, legend: Legend, title: str, width: int, height: int) -> np.ndarray:
    """The picture keeps its own pixels and depth; only the margins are drawn here."""
    figure = new_figure(width, height, max(min(width / 9.5, height / 6), 10))
    rows, columns = picture.shape[:2]
    left, bottom = round(_LEFT * width), min(round(_BOTTOM * height), height - rows)
    x, y, across, up = left / width, bottom / height, columns / width, rows / height
    for panel in legend.axes:
        a, b, wide, tall = panel.box
        axes = figure.add_axes((x + a * across, y + b * up, wide * across, tall * up))
        axes.set(xlim=panel.extent[:2], ylim=panel.extent[2:], xlabel=panel.x_label, ylabel=panel.y_label)
        axes.set_title(panel.title, fontsize=10)
        axes.tick_params(labelbottom=bool(panel.x_label), labelleft=bool(panel.y_label), labelsize=9)
    bar = figure.add_axes((x + across + 0.015, y, 0.015, up))
    bar.imshow(legend.bar[:, None], aspect="auto", origin="lower", extent=(0, 1, 0, 1))
    bar.set(
        xticks=[], yticks=list(legend.ticks), yticklabels=list(legend.ticks.values()), ylabel=legend.bar_label
    )
    bar.tick_params(left=False, labelleft=False, right=True, labelright=True, labelsize=8)
    bar.yaxis.set_label_position("right")
    figure.text(x + across / 2, 0.955, title, ha="center", va="center", fontsize=13, parse_math=False)

    page = pixels_of(figure).astype(picture.dtype) * (np.iinfo(picture.dtype).max // 255)
    page[height - bottom - rows : height - bottom, left : left + columns] = picture
    return page
