"""A zoom is a film of two keys."""

from dataclasses import replace
from decimal import Decimal

from gpufractal.errors import InputError
from gpufractal.pipeline.planner import Planner
from gpufractal.scene import values
from gpufractal.scene.film import Film
from gpufractal.scene.video import Video
from gpufractal.scene.view import RATIOS, Frame

OCTAVES_A_SECOND = 1.25
_SHORTEST_SECONDS = 3.0
_WHOLE_SHARE = 0.92  # of the opening frame, that the subject fills


def _opening(planner: Planner, last: Frame, from_zoom: Decimal | None, spin: float) -> Frame:
    """If it is wide enough to hold the whole subject, that is in its middle."""
    extent = planner.extent
    turned = replace(last, rotate=last.rotate - spin)
    wide, tall = extent.turned(turned.view())
    whole = Decimal(f"{4 * _WHOLE_SHARE / max(tall, wide * last.height / last.width / last.stretch):.4g}")
    if from_zoom is None and whole * Decimal("1.5") > last.zoom:
        raise InputError("zoom: this scene shows its whole subject; give the --center and --zoom to end at")
    start = from_zoom or whole
    if start > last.zoom:
        raise InputError(
            f"from-zoom: {start:g} is deeper than the scene's zoom of {last.zoom:g}; to zoom out, use --out"
        )
    middle = (extent.left + extent.right) / 2, (extent.bottom + extent.top) / 2
    framed = replace(turned, zoom=start, x=Decimal(f"{middle[0]:.6g}"), y=Decimal(f"{middle[1]:.6g}"))
    column, row = replace(last, zoom=start).offset_from(framed)
    is_in_view = abs(column) < last.width / 2 and abs(row) < last.height / 2
    is_wide = start <= whole / Decimal("0.85") and 2 * start <= last.zoom
    return framed if is_wide and is_in_view else replace(turned, zoom=start)


def film_between(planner: Planner, first: Frame, last: Frame, shortest: float = _SHORTEST_SECONDS) -> Film:
    if first.rotate != last.rotate and (abs(last.stretch - 1) > 0.01 or last.is_skewed):
        raise InputError("spin: a view whose axes have different scales, or are skewed, cannot be turned")
    seconds = max(shortest, values.log2(RATIOS.divide(last.zoom, first.zoom)) / OCTAVES_A_SECOND)
    keys = [
        {
            "time": time,
            "ease": "linear",
            "center": (frame.x, frame.y),
            "zoom": frame.zoom,
            "rotate": frame.rotate,
        }
        for time, frame in ((0, first), (seconds, last))
    ]
    return Film.of(replace(planner.scene, view=last.view()), keys)


def zoom_film(planner: Planner, video: Video) -> Film:
    last = planner.frame()
    from_zoom = None if video.from_zoom is None else Decimal(str(video.from_zoom))
    return film_between(planner, _opening(planner, last, from_zoom, video.spin), last)
