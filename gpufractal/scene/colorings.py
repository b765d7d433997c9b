"""The colourings of escape time. Each has one record, and no other code tells them apart by name."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

    from gpufractal.subjects.escape.colour_bar import ColourBar, Scale
    from gpufractal.subjects.escape.samples import Samples


@dataclass(frozen=True, kw_only=True)
class Coloring:
    macro: str  # COLORING in kernels/escape/shade.cu
    values: Callable[[Samples], np.ndarray] = lambda samples: samples.counts  # what a .npy file holds
    legend: Callable[[ColourBar], Scale] = lambda bar: bar.of_counts()

    # What iteration must track for it.
    whole_counts: bool = False
    extra: str | None = None  # a number for each sample outside: distance, light or root
    gradient: bool = False
    stripes: bool = False
    settling: bool = False  # of the inside, which nearly all of its pictures are

    is_ranked: bool = False  # whether a count is placed by its rank among the view's
    takes_cycle: bool = True
    takes_scale: bool = True
    palette: str | None = None  # if the usual one does not suit it
    fitted_start: float = 0.0  # on the palette, where there is no `cycle`
    fitted_pace: float = 1.0


COLORINGS = {
    "smooth": Coloring(macro="SMOOTH"),
    "count": Coloring(macro="SMOOTH", whole_counts=True),
    "distance": Coloring(
        macro="DISTANCE",
        values=lambda samples: samples.extra_outside,
        extra="distance",
        fitted_start=0.36,  # dark filaments need a light ground
        fitted_pace=0.5,
    ),
    "relief": Coloring(macro="RELIEF", values=lambda samples: samples.extra_outside, extra="light"),
    "interior": Coloring(
        macro="INTERIOR",
        values=lambda samples: samples.settling_times,
        legend=lambda bar: bar.of_settling_times(),
        settling=True,
    ),
    "log-distance": Coloring(
        macro="LOG_DISTANCE",
        values=lambda samples: samples.log_distances,
        legend=lambda bar: bar.of_distances(),
        gradient=True,
        takes_scale=False,
    ),
    "equalized": Coloring(
        macro="SMOOTH",
        values=lambda samples: samples.ranks,
        legend=lambda bar: bar.of_ranks(),
        is_ranked=True,
        takes_cycle=False,
        takes_scale=False,
    ),
    "stripes": Coloring(
        macro="AVERAGE",
        values=lambda samples: samples.averages,
        legend=lambda bar: bar.of_averages(),
        stripes=True,
        takes_cycle=False,
        takes_scale=False,
    ),
    "root": Coloring(
        macro="BY_ROOT",
        values=lambda samples: samples.extra_outside,
        legend=lambda bar: bar.of_roots(),
        extra="root",
        palette="jewel",
    ),
}
