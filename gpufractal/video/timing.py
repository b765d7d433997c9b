"""How far along a video each of its frames is."""

import math
from dataclasses import dataclass

from gpufractal.errors import InputError
from gpufractal.scene import limits
from gpufractal.scene.video import Video


@dataclass(frozen=True)
class Timing:
    moving: int
    count: int  # with the hold
    span: float  # in frames, from the start to the end
    ramp: float  # the share of the time spent speeding up, and again slowing down
    backward: bool
    loops: bool  # then the end is the start, and has no frame

    @classmethod
    def of(cls, video: Video, fps: float, usual_seconds: float, has_keys: bool = False) -> "Timing":
        """A film that `has_keys` shows frame k at k / fps, unless its length is set."""
        moving = video.frames or max(1, round((video.seconds or usual_seconds) * fps))
        span: float = moving - (not video.loop)
        if has_keys and not (video.frames or video.seconds or video.loop):
            span = usual_seconds * fps
            moving = round(span) + 1
        if moving > limits.FRAMES:
            raise InputError(f"seconds: that is {moving:,} frames, and the limit is {limits.FRAMES:,}")
        ramp = min(0.3, 2.5 * fps / moving) if video.ease else 0
        return cls(moving, moving + round(video.hold * fps), span or 1, ramp, video.out, video.loop)

    @property
    def fastest(self) -> float:
        """Its speed, over the mean."""
        return 1 / (1 - self.ramp)

    def __getitem__(self, index: float) -> float:
        """From 0 to 1."""
        t = 1.0 if index >= self.moving - (not self.loops) else min(max(index / self.span, 0.0), 1.0)
        if self.ramp:
            near = min(t, 1 - t)
            slow = near / 2 - self.ramp * math.sin(math.pi * near / self.ramp) / (2 * math.pi)
            covered = (slow if near < self.ramp else near - self.ramp / 2) / (1 - self.ramp)
            t = covered if t < 0.5 else 1 - covered
        return 1 - t if self.backward else t
