"""Lights a solid from its depth buffer alone: slopes face a lamp, and hollows are darker."""

import numpy as np

from gpufractal.backends.base import Array, Backend, padded
from gpufractal.backends.source import Module
from gpufractal.subjects.ifs.game import Game

LAMP = np.array([-0.45, 0.72, 0.53])  # right, up, toward the viewer
_REACHES = {
    "near": (0.004, 12),
    "middle": (0.012, 30),
    "far": (0.03, 60),
}  # a share of the height, and the most

MODULE = Module.of("ifs/light")


def lit(game: Game, backend: Backend, rows: range) -> Array:
    """Marks for some rows of a solid's samples."""
    width = game.frame.width
    height = game.frame.height
    trimmed = height - 2 * game.bleed
    reaches = {name: max(2, min(round(trimmed * share), most)) for name, (share, most) in _REACHES.items()}
    margin = max(reaches.values()) + 4  # the rows beyond the band that its light depends on
    wider = range(max(rows.start - margin, 0), min(rows.stop + margin, height))
    lamp = dict(zip(("right", "up", "toward"), LAMP, strict=True)) | reaches
    stride = padded(width + 1)
    with backend.on_stream():
        bins = game.bins(backend, wider)
        surface = {"width": width, "height": len(wider), "bin_stride": bins.shape[1], "stride": stride}
        fronts = backend.empty((len(wider) + 1, stride), np.float32)
        marks = backend.empty((len(rows), stride), np.int32)
        common = {
            "surface": surface | {"depth_unit": game.depth_unit},
            "bins": bins.view(np.int32),
            "fronts": fronts,
        }
        backend.launch(MODULE, "close_pinholes", fronts.size, 100, **common)
        top = rows.start - wider.start
        backend.launch(MODULE, "light", marks.size, 800, **common, lamp=lamp, top=top, marks=marks)
    return marks
