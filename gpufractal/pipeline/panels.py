"""Several pictures on one page."""

from dataclasses import dataclass, replace

import numpy as np

from gpufractal.backends.base import Backend
from gpufractal.output.figure import Drawing, Legend
from gpufractal.pipeline.palettes import Palette
from gpufractal.pipeline.picture import Picture
from gpufractal.pipeline.workers import Workers


@dataclass(frozen=True)
class Panel:
    picture: Picture
    left: int
    top: int
    title: str = ""


class Panels(Picture):
    """The first panel gives the page its colour bar."""

    def __init__(
        self, panels: list[Panel], width: int, height: int, palette: Palette, has_bar: bool = True
    ) -> None:
        self.has_bar = has_bar
        self.panels = panels
        self.width = width
        self.height = height
        self.palette = palette
        self.shares_bands = any(panel.picture.shares_bands for panel in panels)
        self.blank = all(panel.picture.blank for panel in panels)

    def band_rows(self, backend: Backend) -> int:
        return self.panels[0].picture.band_rows(backend)

    def _assembled(self, page: np.ndarray, workers: Workers, rows: range, bits: int | None) -> np.ndarray:
        for panel in self.panels:
            picture = panel.picture
            first = max(rows.start - panel.top, 0)
            last = min(rows.stop - panel.top, picture.height)
            step = picture.band_rows(workers.backend)
            for top in range(first, last, step):
                own = range(top, min(top + step, last))
                band = picture.numbers(workers, own) if bits is None else picture.pixels(workers, own, bits)
                part = page[top + panel.top - rows.start :][
                    : len(own), panel.left : panel.left + picture.width
                ]
                if band.shape != part.shape:  # an opaque panel on a clear page
                    part[..., 3], part = np.iinfo(page.dtype).max, part[..., :3]
                part[...] = band
        return page

    def pixels(self, workers: Workers, rows: range, bits: int) -> np.ndarray:
        return self._assembled(
            np.tile(self.palette.background(bits), (len(rows), self.width, 1)), workers, rows, bits
        )

    def numbers(self, workers: Workers, rows: range) -> np.ndarray:
        return self._assembled(np.zeros((len(rows), self.width)), workers, rows, None)

    def drawings(self, backend: Backend) -> list[Drawing] | None:
        found = [panel.picture.drawings(backend) for panel in self.panels]
        return [drawing for each in found for drawing in each or ()] if all(found) else None

    def legend(self) -> Legend:
        axes = []
        lowest = max(panel.top for panel in self.panels)
        for panel in self.panels:
            picture = panel.picture
            (own,) = panel.picture.legend().axes
            box = (
                panel.left / self.width,
                1 - (panel.top + picture.height) / self.height,
                picture.width / self.width,
                picture.height / self.height,
            )
            x_label = own.x_label if panel.top == lowest else ""
            y_label = own.y_label if panel.left == 0 else ""
            axes.append(replace(own, box=box, title=panel.title, x_label=x_label, y_label=y_label))
        return replace(self.panels[0].picture.legend(), axes=axes) if self.has_bar else Legend(axes)
