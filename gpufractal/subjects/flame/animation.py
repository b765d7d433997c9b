"""Flames in motion. Each frame shares its points among the instants while its shutter is open."""

from abc import abstractmethod
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpufractal.errors import InputError
from gpufractal.pipeline.animation import Animation
from gpufractal.pipeline.bands import gather, in_order
from gpufractal.pipeline.workers import Workers
from gpufractal.scene import toml
from gpufractal.scene.colors import Colors
from gpufractal.scene.hexes import as_hex
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects.flame import Flame
from gpufractal.scene.view import Frame
from gpufractal.subjects.flame import motion
from gpufractal.subjects.flame.game import Specialization, TemporalSample
from gpufractal.subjects.flame.picture import FlamePicture, palette_for, shades_for

_INSTANTS = 24
_LOOP_SECONDS = 8
Key = tuple[Scene, Frame]


class Blend(NamedTuple):
    keys: tuple[int, ...]
    weights: Sequence[float]
    phase: float | None = None


class FlameAnimation(Animation):
    def __init__(self, keys: Sequence[Key], bits: int) -> None:
        self.scenes = [scene for scene, _ in keys]
        self.views = [frame for _, frame in keys]
        self.bits = bits
        self.flames = [scene.subject for scene in self.scenes if isinstance(scene.subject, Flame)]
        if len({(view.flip, view.matrix) for view in self.views}) > 1:
            raise InputError("flames that are mixed must have the same flip and matrix; add --flip")
        self.facts = [toml.dumps(scene) for scene in self.scenes]
        self._shades = [
            shades_for(scene.colors, flame) for scene, flame in zip(self.scenes, self.flames, strict=True)
        ]
        self._aligned: dict[tuple[int, ...], tuple[list[Flame], Specialization]] = {}

    @abstractmethod
    def blend_at(self, moment: float) -> Blend: ...

    def _span(self, keys: tuple[int, ...]) -> tuple[list[Flame], Specialization]:
        """One kernel serves from a flame to the next."""
        if keys not in self._aligned:
            flames = motion.aligned([self.flames[k] for k in keys])
            self._aligned[keys] = flames, Specialization.of(flames, is_moving=True)
        return self._aligned[keys]

    def _instant(self, blend: Blend) -> TemporalSample:
        (flames, _) = self._span(blend.keys)
        views = [self.views[k] for k in blend.keys]
        if len(flames) == 1:
            return TemporalSample(motion.at_phase(flames[0], blend.phase or 0), views[0])
        turns = np.unwrap([view.rotate for view in views], period=360)
        numbers = [
            [view.center.real, view.center.imag, float(view.zoom), view.stretch, turn]
            for view, turn in zip(views, turns, strict=True)
        ]
        x, y, zoom, stretch, rotate = np.dot(blend.weights, numbers).tolist()
        least = min(view.zoom for view in views) / 2
        frame = replace(
            views[0],
            x=Decimal(x),
            y=Decimal(y),
            zoom=max(least, Decimal(f"{zoom:.15g}")),
            stretch=stretch,
            rotate=rotate,
        )
        return TemporalSample(motion.mixture(flames, blend.weights, blend.phase), frame)

    def _colours(self, blend: Blend) -> tuple[Colors, np.ndarray]:
        grounds = [palette_for(self.scenes[k].colors).background(8) / 255 for k in blend.keys]
        shades = [self._shades[k] for k in blend.keys]
        way = self.flames[blend.keys[0]].palette_interpolation
        colors = Colors(background=as_hex(np.dot([blend.weights], grounds))[0])
        return colors, motion.mixed_shades(shades, blend.weights, way) if len(shades) > 1 else shades[0]

    def _picture(self, moment: float) -> FlamePicture:
        blend = self.blend_at(moment)
        shutter = self.flames[blend.keys[0]].shutter * self.step
        offsets = (np.arange(_INSTANTS) + 0.5) / _INSTANTS - 0.5 if shutter else np.zeros(1)
        blends = [self.blend_at(moment + shutter * offset) for offset in offsets.tolist()]
        # A kernel is for one span, so a frame at its end is blurred on one side only.
        instants = [self._instant(each if each.keys == blend.keys else blend) for each in blends]
        samples = self.scenes[0].canvas.supersample or 1
        return FlamePicture(instants, self._span(blend.keys)[1], *self._colours(blend), samples)

    def _frame(self, workers: Workers, moment: float) -> np.ndarray:
        return gather(self._picture(moment), workers, self.bits, quietly=True)

    def frames(self, workers: Workers, moments: Sequence[float]) -> Iterator[np.ndarray]:
        """A CPU's threads share a frame's histogram. Cards cannot, so each takes frames of its own."""
        return in_order(workers, self._frame, moments, together=workers.backend.uses_host_threads)

    def scene_at(self, moment: float) -> Scene:
        blend = self.blend_at(moment)
        (flame, frame) = self._instant(blend)
        (colors, shades) = self._colours(blend)
        alpha = None if (shades[:, 3] == 1).all() else shades[:, 3].tolist()
        first = self.scenes[0]
        return replace(
            first,
            subject=replace(flame, palette_alpha=alpha),
            view=frame.view(),
            colors=replace(colors, palette=as_hex(shades)),
        )


class Tour(FlameAnimation):
    """Each flame loops, and then turns into the next, and the last into the first."""

    is_loop = True

    def __init__(self, keys: Sequence[Key], bits: int, loops: int = 1) -> None:
        super().__init__(keys, bits)
        count = len(keys)
        self._legs = [
            leg for k in range(count) for leg in [(k,)] * loops + [(k, (k + 1) % count)] * (count > 1)
        ] or [(0,)]
        self.usual_seconds = _LOOP_SECONDS * len(self._legs)
        self.facts = [*self.facts, str(loops)]

    def blend_at(self, moment: float) -> Blend:
        leg, phase = divmod(moment % 1 * len(self._legs), 1)
        keys = self._legs[int(leg) % len(self._legs)]
        share = phase * phase * (3 - 2 * phase)
        return Blend(keys, [1 - share, share] if len(keys) > 1 else [1], phase)


class Keyframed(FlameAnimation):
    """Each flame stands at its `time`, as for flam3-animate, which draws a frame for each unit of it."""

    def __init__(self, keys: Sequence[Key], bits: int, fps: float) -> None:
        super().__init__(keys, bits)
        self._times = [flame.time for flame in self.flames]
        if len(keys) < 2 or any(before >= after for before, after in pairwise(self._times)):
            raise InputError("keyframes: it needs two or more flames, each with a later time than the last")
        self.usual_seconds = (self._times[-1] - self._times[0] + 1) / fps

    def blend_at(self, moment: float) -> Blend:
        times = self._times
        time = times[0] + min(1, max(0, moment)) * (times[-1] - times[0])
        k = min(bisect_right(times, time), len(times) - 1) - 1
        t = (time - times[k]) / (times[k + 1] - times[k])
        if self.flames[k].interpolation != "smooth" or k in (0, len(times) - 2):
            return Blend((k, k + 1), [1 - t, t])
        catmull_rom = [-1, 2, -1, 0], [3, -5, 0, 2], [-3, 4, 1, 0], [1, -1, 0, 0]
        return Blend((k - 1, k, k + 1, k + 2), [float(np.polyval(terms, t)) / 2 for terms in catmull_rom])
