"""Settles what a scene leaves open about its view, from the rectangle that its subject fills."""

import math
from dataclasses import dataclass, replace
from decimal import Decimal

from gpufractal.errors import InputError, quoted
from gpufractal.output.figure import Axes
from gpufractal.scene import limits
from gpufractal.scene.model import Scene
from gpufractal.scene.values import decimal_text
from gpufractal.scene.view import RATIOS, UNSKEWED, Frame, View


@dataclass(frozen=True)
class Extent:
    left: float
    right: float
    bottom: float
    top: float

    def turned(self, view: View) -> tuple[float, float]:
        """The width and height that it needs in a rotated or skewed view."""
        unit = Frame(Decimal(0), Decimal(0), Decimal(1), 1, 1, view.rotate, matrix=view.matrix or UNSKEWED)
        width = self.right - self.left
        height = self.top - self.bottom
        wide, tall = (
            abs(a) + abs(b) for a, b in zip(unit.in_samples(width), unit.in_samples(1j * height), strict=True)
        )
        least = max(width, height) * 1e-3 or 1.0
        return max(wide, least), max(tall, least)


def frame_for(
    scene: Scene, extent: Extent, size: tuple[int, int], margin: float = 1.1, free_axes: bool = False
) -> Frame:
    """With `free_axes`, x and y have different units, and the subject is stretched to fill the image."""
    view = scene.view
    (width, height) = size
    wide, tall = extent.turned(view)
    stretch = view.stretch or (wide / width * height / (tall * margin) if free_axes else 1.0)
    tall = (
        tall * margin
        if free_axes and not view.stretch
        else max(tall, wide * height / width / stretch) * margin
    )
    digits = 4 - math.floor(math.log10(min(tall, wide)))
    middle = (
        round((extent.left + extent.right) / 2, digits) + 0.0,
        round((extent.bottom + extent.top) / 2, digits) + 0.0,
    )
    x, y = (Decimal(str(part)) for part in (view.center if isinstance(view.center, tuple) else middle))
    zoom = Decimal(str(view.zoom or (4 / tall if free_axes else f"{4 / tall:.5g}")))
    if view.endpoints and min(size) > 1:
        zoom = RATIOS.divide(RATIOS.multiply(zoom, height - 1), height)
        stretch *= width * (height - 1) / ((width - 1) * height)
    return Frame(x, y, zoom, width, height, view.rotate, view.flip, stretch, view.matrix or UNSKEWED)


def check_cloud_depth(frame: Frame, zoom_was_given: bool) -> None:
    """Maps and parameters are doubles, so a view must be far wider than their last bits."""
    reach = Decimal(max(1.0, abs(frame.center) / 4) / min(1.0, frame.stretch * frame.width / frame.height))
    reach *= Decimal(min(1.0, frame.stretch) / frame.finest)
    if frame.zoom * reach <= limits.CLOUD_ZOOM * 2:
        return
    if zoom_was_given:
        raise InputError(
            f"zoom: {quoted(decimal_text(frame.zoom))} is too deep here; point clouds stop at {limits.CLOUD_ZOOM:.0e}"
        )
    raise InputError(
        f"the subject is only about {4 / frame.zoom:.1g} across, at {frame.center.real:g},{frame.center.imag:g}, "
        "which is too fine to draw; scale its numbers up, or move it to the origin"
    )


def axes_of(frame: Frame, x_name: str, y_name: str) -> Axes:
    """Deep or rotated views are labelled by their offsets from the centre."""
    half = RATIOS.divide(2, frame.zoom)
    x = float(frame.x)
    y = float(frame.y)
    is_aslant = frame.rotate % 360 or frame.is_skewed
    if frame.zoom > 10**6 or is_aslant:
        unit = f" / 1e{half.adjusted()}" if half.adjusted() else ""
        names = ("across", "up") if is_aslant else (x_name, y_name)
        x_name, y_name = (f"{name}, from the centre{unit}" for name in names)
        title = f"centre {x:.15g}, {y:.15g}; zoom {frame.zoom:.3g}"
        if frame.rotate % 360:
            title += f"; turned {frame.rotate:g}\u00b0"
        title += "; skewed" * frame.is_skewed
        x = 0
        y = 0
        half = half.scaleb(-half.adjusted())
    else:
        title = ""
    across = float(half) * frame.stretch * frame.width / frame.height
    up = float(half) * (-1 if frame.flip else 1)
    return Axes((x - across, x + across, y - up, y + up), x_name, y_name, title)


def widened(frame: Frame, factor: float | Decimal) -> Frame:
    return replace(frame, zoom=RATIOS.divide(frame.zoom, Decimal(factor)))
