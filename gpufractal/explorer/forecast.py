"""About how long a poster will take, from the time of small parts of it."""

import time
from functools import partial

from gpufractal.output.png import Png
from gpufractal.pipeline.bands import gather, in_order
from gpufractal.pipeline.picture import Page, Picture
from gpufractal.pipeline.workers import Workers
from gpufractal.scene.model import Scene
from gpufractal.scene.view import Window
from gpufractal.subjects import planner_for

_PARTS = 16
_PART_SIDE = 16  # pixels across a strip
_TRIAL_SECONDS = 1.0
_FEW_POINTS = 10**5
_TRIAL_POINTS = 3 * 10**7
_TRIAL_SIDE = 1024


def _planned(scene: Scene, workers: Workers) -> Picture:
    planner = planner_for(scene)
    return planner.picture(planner.frame(), workers.backend)


def _draw(workers: Workers, page: Page) -> None:
    Png(page.width, page.height).encode(page.pixels(workers, range(page.height), 8))


def _strip(picture: Picture, number: int) -> Window:
    """Those of a picture whose rows all cost as much as one go down it. In this order, any first few are spread out."""
    share = (0.5 + 0.618 * number) % 1
    if picture.shares_bands:
        width = min(_PART_SIDE, picture.width)
        return Window(int(share * (picture.width - width)), 0, width, picture.height)
    height = min(_PART_SIDE, picture.height)
    return Window(0, int(share * (picture.height - height)), picture.width, height)


def _seconds_for_pixels(picture: Picture, workers: Workers) -> float:
    seconds = 0.0
    area = 0
    for first in range(0, _PARTS * workers.size, workers.size):
        parts = [picture.within(_strip(picture, first + k), workers.backend) for k in range(workers.size)]
        began = time.monotonic()
        list(in_order(workers, _draw, parts, picture.shares_bands))
        seconds += time.monotonic() - began
        area += sum(part.width * part.height for part in parts)
        if seconds > _TRIAL_SECONDS:
            break
    return seconds * picture.width * picture.height / area


def _seconds_for_points(scene: Scene, picture: Picture, workers: Workers) -> float:
    assert picture.points
    shrink = max(1, max(picture.width, picture.height) // _TRIAL_SIDE)
    size = max(1, picture.width // shrink), max(1, picture.height // shrink)
    seconds = []
    for points in _FEW_POINTS, _TRIAL_POINTS:
        draw = partial(gather, _planned(scene.replace(size=size, points=points), workers), workers, 8, True)
        began = time.monotonic()
        draw()
        seconds.append(time.monotonic() - began)
    return max(0, seconds[1] - seconds[0]) * picture.points / _TRIAL_POINTS


def seconds_for(scene: Scene, workers: Workers) -> float:
    """A cloud takes time for its pixels, and for its points."""
    began = time.monotonic()
    picture = _planned(scene, workers)
    seconds = time.monotonic() - began
    if (picture.points or 0) > _FEW_POINTS:
        seconds += _seconds_for_points(scene, picture, workers)
        picture = _planned(scene.replace(points=_FEW_POINTS), workers)
    return seconds + _seconds_for_pixels(picture, workers)
