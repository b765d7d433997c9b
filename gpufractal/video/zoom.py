"""Zoom videos. Points are computed once, in keyframes an octave apart, from which frames are resampled."""

import math
import threading
from collections.abc import Generator
from dataclasses import replace
from decimal import Decimal
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from gpufractal.backends.base import Array, Backend, padded
from gpufractal.backends.source import Module
from gpufractal.pipeline.bands import gather
from gpufractal.pipeline.flatness import Spread
from gpufractal.pipeline.framing import widened
from gpufractal.pipeline.keyframes import Region
from gpufractal.pipeline.picture import image_shape
from gpufractal.pipeline.planner import Planner
from gpufractal.pipeline.workers import Workers
from gpufractal.scene import toml
from gpufractal.scene.view import RATIOS, Frame
from gpufractal.video.film import Film, Finish
from gpufractal.video.motion import Path, Timing

_MOST_AT_ONCE = 6  # frames, each of which needs two keys' worth of scratch


class Layer:
    """Where a frame's pixels fall among a key's samples."""

    def __init__(self, frame: Frame, key: Frame) -> None:
        self.key, self.density = key, float(RATIOS.divide(frame.pixel, key.pixel))
        to_samples = np.linalg.inv([[key.right.real, key.down.real], [key.right.imag, key.down.imag]])
        self.matrix = (
            to_samples
            @ [[frame.right.real, frame.down.real], [frame.right.imag, frame.down.imag]]
            * self.density
        )
        shift = [
            float(RATIOS.divide(RATIOS.subtract(a, b), key.pixel))
            for a, b in ((frame.x, key.x), (frame.y, key.y))
        ]
        self.middle = to_samples @ shift + [key.width / 2, key.height / 2]
        self.half_size = np.array([frame.width, frame.height]) / 2

    @property
    def struct(self) -> dict[str, Any]:
        x, y = self.middle + self.matrix @ (0.5 - self.half_size)
        sizes = {"width": self.key.width, "height": self.key.height, "stride": padded(self.key.width)}
        matrix = dict(zip(("xx", "xy", "yx", "yy"), self.matrix.ravel(), strict=True))
        return (
            sizes
            | matrix
            | {"x": x, "y": y, "half": self.density / 2, "taps": math.ceil(self.density - 1e-6) + 1}
        )

    def seen(self, hidden: tuple[np.ndarray, np.ndarray] | None = None) -> list[Region]:
        """The samples that the frame needs, less a hidden rectangle. Columns come in whole groups."""
        reach = abs(self.matrix) @ self.half_size + self.density + 2
        left, top = np.maximum(self.middle - reach, 0).astype(int).tolist()
        right, bottom = (
            np.minimum(self.middle + reach + 1, [self.key.width, self.key.height]).astype(int).tolist()
        )
        left -= left % 32
        if hidden is None:
            return [(range(top, bottom), range(left, right))]
        a, c = max(left, padded(int(hidden[0][0]) + 1, 32)), min(right, int(hidden[1][0]) // 32 * 32)
        b, d = max(top, int(hidden[0][1]) + 1), min(bottom, int(hidden[1][1]))
        if a >= c or b >= d:
            return self.seen()
        strips = (top, b, left, right), (d, bottom, left, right), (b, d, left, a), (b, d, c, right)
        return [(range(*strip[:2]), range(*strip[2:])) for strip in strips]


class Zoom(Film):
    def __init__(self, planner: Planner, path: Path, timing: Timing, exact: bool, backend: Backend) -> None:
        self.scene, self.path, self.timing, self.exact, self.count = (
            planner.scene,
            path,
            timing,
            exact,
            timing.count,
        )
        self.density = min(max(2, planner.scene.canvas.supersample or 2), 4)
        stages = [path.frame(key) for key in range(math.ceil(path.depth) + 1)]
        self.keys = planner.keyframes(stages, self._key_frame(0), backend)
        self._say_if_it_ends_flat(backend)
        self._held = threading.local()  # each thread's latest keys, and its scratch

    def _say_if_it_ends_flat(self, backend: Backend) -> None:
        """From a thumbnail, so that it is said before the long work."""
        picture = self.keys.thumbnail(backend, self.path.last.resized(48, 32))
        picture.say_if_flat(Spread.of(gather(picture, Workers(backend), 8, quietly=True)), "the zoom's end")

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_held": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _held=threading.local())

    def _place(self, index: int) -> float:
        return self.path.depth * (1 - self.timing[index])

    def scene_text(self, index: int) -> str:
        return toml.dumps(replace(self.scene, view=self.path.frame(self._place(index)).view()))

    def _key_frame(self, key: int) -> Frame:
        frame = self.path.frame(key)
        if self.path.spin:  # a square that holds the frame at any angle, and while it drifts
            side = 2 * math.ceil(math.hypot(frame.width, frame.height) / 2)
            frame = replace(
                widened(frame, Decimal(side) / frame.height),
                width=side,
                height=side,
                rotate=self.path.last.rotate,
            )
        return frame.sampled(self.density)

    def _keys_around(self, workers: Workers, outer: int) -> list[tuple[Frame, Any]]:
        """The outer key and the inner one. At the scene itself, they are the same."""
        wanted = outer, max(outer - 1, 0)
        held = self._held.keys = {
            key: made for key, made in getattr(self._held, "keys", {}).items() if key in wanted
        }
        for key in wanted:
            if key not in held:
                frame = self._key_frame(key)
                held[key] = frame, self.keys.compute(workers, key, frame)
        return [held[key] for key in wanted]

    def frames(
        self, workers: Workers, indices: range, bits: int, finish: Finish
    ) -> Generator[Any, None, None]:
        if self.exact:
            for index in indices:
                picture = self.keys.picture(
                    workers.backend, place := self._place(index), self.path.frame(place)
                )
                yield finish(gather(picture, workers, bits, quietly=True), index)
            return
        spare: list[list[Array]] = self._held.__dict__.setdefault("scratch", [])
        for outer, run in groupby(indices, lambda index: math.ceil(self._place(index))):
            draw = partial(self._resampled, self._keys_around(workers, outer), spare, bits, finish)
            yield from workers.at_most(_MOST_AT_ONCE).map(draw, run)
            del draw  # or it would hold on to a key that is no longer needed

    def _resampled(
        self,
        keys: list[tuple[Frame, Any]],
        spare: list[list[Array]],
        bits: int,
        finish: Finish,
        workers: Workers,
        index: int,
    ) -> Any:
        backend, place = workers.backend, self._place(index)
        frame, toward_inner = self.path.frame(place), -place % 1
        outer, inner = (Layer(frame, key_frame) for key_frame, _ in keys)
        # The feather narrows as the inner key fills the frame, and has gone when it takes over.
        feather = max(
            1.0,
            (0.4 if self.keys.fades else 0.03) * min(inner.key.width, inner.key.height) * (1 - toward_inner),
        )
        opacity = toward_inner if self.keys.fades else min(1.0, 8 * toward_inner)
        hidden = None
        if opacity == 1:
            inset, size = feather + inner.density + 8, np.array([inner.key.width, inner.key.height])
            hidden = tuple(
                (corner - inner.middle) / 2 + outer.middle for corner in (np.full(2, inset), size - inset)
            )
        with backend.turn():
            try:
                scratch = spare.pop()
            except IndexError:
                shape = (1, 1) if self.keys.fades else (outer.key.height, padded(outer.key.width))
                scratch = [backend.zeros(shape, np.int32) for _ in range(2)]
            image, lanes_a_row = (
                backend.empty(*image_shape(frame.height, frame.width, bits)),
                padded(frame.width, 32),
            )
            backend.launch(
                Module.of("video/resample", OUTPUT=bits),
                "resample",
                frame.height * lanes_a_row,
                40 * (inner.density + 2) ** 2,
                blending={
                    "opacity": opacity,
                    "inverse_feather": 1 / feather,
                    "width": frame.width,
                    "lanes_a_row": lanes_a_row,
                },
                outer=outer.struct,
                inner=inner.struct,
                outer_samples=self.keys.colours(
                    backend, keys[0][1], place, outer.density, outer.seen(hidden), scratch[0]
                ),
                inner_samples=self.keys.colours(
                    backend, keys[1][1], place, inner.density, inner.seen() if opacity else [], scratch[1]
                ),
                image=image,
            )
            spare.append(scratch)
            pixels = backend.get(image)
        return finish(pixels, index)
