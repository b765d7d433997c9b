"""A contact sheet of a film's stages, each with the next view outlined."""

import math
from dataclasses import replace

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from gpufractal.output.progress import progress
from gpufractal.pipeline.bands import gather
from gpufractal.pipeline.flatness import ChannelRange
from gpufractal.pipeline.planner import Planner
from gpufractal.pipeline.workers import Workers
from gpufractal.scene import values
from gpufractal.scene.view import RATIOS, Frame
from gpufractal.video.timeline import Timeline


def _outline(tile: Image.Image, frame: Frame, inner: Frame) -> None:
    """A view too small to see gets a box of a few pixels."""
    shift = complex(
        *(
            float(RATIOS.divide(RATIOS.subtract(a, b), frame.pixel))
            for a, b in ((inner.x, frame.x), (inner.y, frame.y))
        )
    )
    column, row = frame.in_samples(shift)
    share = max(float(RATIOS.divide(frame.zoom, inner.zoom)), 0.04)
    x = frame.width / 2 + column
    y = frame.height / 2 + row
    across = frame.width * share / 2
    down = frame.height * share / 2
    for colour, grow in (("black", 2), ("white", 1)):
        ImageDraw.Draw(tile).rectangle(
            (x - across - grow, y - down - grow, x + across + grow, y + down + grow), None, colour, 2 * grow
        )


def contact_sheet(planner: Planner, timeline: Timeline, workers: Workers) -> np.ndarray:
    """As large as one frame."""
    width, height = planner.size()
    octaves = abs(np.diff([values.log2(knot.value) for knot in timeline.camera.zoom.knots])).sum()
    side = min(4, max(2, math.ceil(math.sqrt(max(octaves / 2 + 1, 4 * len(timeline.keys) - 4)))))
    gap = width // 400
    size = max(1, (width - gap) // side - gap), max(1, (height - gap) // side - gap)
    times = np.linspace(0, timeline.seconds, side * side).tolist()
    frames = [replace(timeline.frame(time), width=size[0], height=size[1]) for time in times]
    page = Image.new("RGB", (width, height), "#101014")
    font = ImageFont.load_default(max(9, size[1] // 16))
    with progress("contact sheet", len(frames)) as advance:
        for k, frame in enumerate(frames):
            scene = replace(timeline.scene(times[k]), view=frame.view())
            picture = type(planner)(scene.replace(fit=None) if k + 1 < len(frames) else scene, False).picture(
                frame, workers.backend
            )
            pixels = gather(picture, workers, 8, quietly=True)
            tile = Image.fromarray(pixels)
            if k + 1 < len(frames) and frames[k + 1].zoom > frame.zoom:
                _outline(tile, frame, frames[k + 1])
            label = f"zoom {frame.zoom:.2g}".replace("e+", "e")
            ImageDraw.Draw(tile).text(
                (8, size[1] - 8), label, "white", font, "ld", stroke_width=2, stroke_fill="black"
            )
            page.paste(tile, (gap + k % side * (size[0] + gap), gap + k // side * (size[1] + gap)))
            advance(1)
    picture.say_if_flat(ChannelRange.of(pixels))
    return np.array(page)
