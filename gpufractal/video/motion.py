"""The camera's path through a zoom."""

import math
from dataclasses import dataclass, replace
from decimal import Decimal

from gpufractal.errors import InputError
from gpufractal.pipeline.framing import Extent, widened
from gpufractal.scene import limits, values
from gpufractal.scene.values import Number
from gpufractal.scene.video import Video
from gpufractal.scene.view import RATIOS, Frame

OCTAVES_A_SECOND = 1.25


@dataclass(frozen=True)
class Timing:
    moving: int
    count: int  # with the hold
    ramp: float  # the share of the time spent speeding up, and again slowing down
    backward: bool

    @classmethod
    def of(cls, video: Video, fps: float, usual_seconds: float) -> "Timing":
        moving = video.frames or max(1, round((video.seconds or usual_seconds) * fps))
        if moving > limits.FRAMES:
            raise InputError(f"seconds: that is {moving:,} frames, and the limit is {limits.FRAMES:,}")
        ramp = min(0.3, 2.5 * fps / moving) if video.ease else 0
        return cls(moving, moving + round(video.hold * fps), ramp, video.out)

    def __getitem__(self, index: int) -> float:
        """How far along a frame is, from 0 to 1."""
        t = min(index / (self.moving - 1), 1.0) if self.moving > 1 else 1.0
        if self.ramp:
            near = min(t, 1 - t)
            slow = near / 2 - self.ramp * math.sin(math.pi * near / self.ramp) / (2 * math.pi)
            covered = (slow if near < self.ramp else near - self.ramp / 2) / (1 - self.ramp)
            t = covered if t < 0.5 else 1 - covered
        return 1 - t if self.backward else t


class Path:
    """Places are counted in octaves outward from the scene, which is at 0."""

    def __init__(self, last: Frame, extent: Extent, from_zoom: Number | None, spin: float) -> None:
        self.last = last
        self.spin = spin
        if spin and (abs(last.stretch - 1) > 0.01 or last.is_skewed):
            raise InputError("spin: a view whose axes have different scales, or are skewed, cannot be turned")
        # The subject as the opening frame sees it, in units of that frame's half-sides at zoom 1.
        opening = replace(last, rotate=last.rotate - spin, flip=True, stretch=1.0)
        corners = [
            complex(*opening.in_samples(complex(x, y) - last.center))
            for x in (extent.left, extent.right)
            for y in (extent.bottom, extent.top)
        ]
        halves = 2 * last.stretch * last.width / last.height, 2.0
        spans = [
            [part / half for part in parts]
            for parts, half in zip(
                ([c.real for c in corners], [c.imag for c in corners]), halves, strict=True
            )
        ]
        whole = 0.92 / max(
            max((max(span) - min(span)) / 2, abs(max(span) + min(span)) / 1.4, 1e-9) for span in spans
        )
        if from_zoom is None and whole * 1.5 > last.zoom:
            raise InputError(
                "zoom: this scene shows its whole subject; give the --center and --zoom to end at"
            )
        start = Decimal(str(from_zoom or f"{whole:.4g}"))
        if start > last.zoom:
            raise InputError(
                f"from-zoom: {start:g} is deeper than the scene's zoom of {last.zoom:g}; to zoom out, use --out"
            )
        self.depth = max(0.0, values.log2(RATIOS.divide(last.zoom, start)))

        self._shift = 0j  # of the opening frame's centre, just enough to take in all of the subject
        if start <= whole / 0.85 and self.depth >= 1:
            room = 0.97 / float(start)
            moves = [min(max(0.0, max(span) - room), min(span) + room) for span in spans]
            # Any further, and a frame would not lie inside the keyframe before it.
            most = 0.7 * (1 - max(2**-6, 2**-self.depth)) / float(start)
            x, y = (min(max(move, -most), most) * half for move, half in zip(moves, halves, strict=True))
            self._shift = x * opening.right + y * opening.down

    def frame(self, place: float) -> Frame:
        octaves, rest = divmod(place, 1)  # a Decimal is slow to raise to a fraction
        growth = RATIOS.multiply(RATIOS.power(2, int(octaves)), Decimal(2**rest))
        frame = widened(self.last, growth) if place else self.last
        if self.spin and self.depth:
            frame = replace(frame, rotate=(frame.rotate - self.spin * place / self.depth) % 360)
        size = 2.0 ** max(place - self.depth, -60)
        centred = max(2**-6, 2.0 ** -min(self.depth, 60))
        if not self._shift or size <= centred:
            return frame
        t = (size - centred) / (1 - centred)
        center = frame.center + self._shift * (t if t > 1 else t * t * (2 - t))
        return replace(frame, x=Decimal(center.real), y=Decimal(center.imag))
