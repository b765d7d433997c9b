from types import SimpleNamespace as Struct

import numpy as np

from gpufractal.backends.source import Module
from gpufractal.backends.twins.common.colour import palette_at
from gpufractal.backends.twins.escape.sampling import Samples, average_pixels


def shade_numbered(
    module: Module,
    lanes: np.ndarray,
    layout: Struct,
    numbers: np.ndarray,
    planes: np.ndarray,
    packed_palette: np.ndarray,
    linear_palette: np.ndarray,
    image: np.ndarray,
) -> None:
    def colour_of(s: Samples) -> np.ndarray:
        (number,) = module["NUMBER_OF"](count=s.count, extra=s.extra, outside=s.outside, numbers=numbers)
        return palette_at(module, linear_palette, np.maximum(number, 0) / 256, number >= 0)

    average_pixels(module, lanes, layout, planes, image, colour_of)
