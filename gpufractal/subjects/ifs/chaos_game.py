"""The chaos game as it is taught: the corners, each jump toward one, and then ever more points."""

from collections.abc import Iterator, Sequence

import numpy as np

from gpufractal.pipeline import dots
from gpufractal.pipeline.animation import Animation, mixed
from gpufractal.pipeline.bands import gather
from gpufractal.pipeline.picture import Picture
from gpufractal.pipeline.toning import marks_of
from gpufractal.pipeline.workers import Workers
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import IFS
from gpufractal.scene.view import Frame
from gpufractal.subjects.ifs.system import LimitSet, Words, placed

# Moments. After the last, the dots fade into the finished picture.
_FIRST_JUMP = 0.06
_LAST_JUMP = 0.9
_JUMPS = 60_000
_SLOW_JUMPS = 14
_SHOWN_JUMPS = 300


def _played(attractor: LimitSet, jumps: int, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The map of each jump, and the place and the hue of each point, from the start on."""
    chosen = np.random.default_rng(seed).choice(len(attractor.weights), jumps, p=attractor.weights)
    points = [attractor.center]
    hues = [0.5]
    for k in chosen:
        points.append(attractor.linear[k] @ points[-1] + attractor.shift[k])
        hues.append(attractor.hues[k] + attractor.weights[k] * hues[-1])
    return chosen, np.array(points), np.array(hues)


def _in_pixels(copies: Words, points: np.ndarray) -> np.ndarray:
    return np.einsum("kij,kj->ki", copies.linear[:, :2], points) + copies.shift[:, :2]


class ChaosGame(Animation):
    """A map's corner is its fixed point."""

    usual_seconds = 20
    facts = ("the chaos game",)

    def __init__(
        self, scene: Scene, attractor: LimitSet, roots: Words, frame: Frame, finished: Picture, bits: int
    ) -> None:
        assert isinstance(scene.subject, IFS)
        self.scene = scene
        self.frame = frame
        self.finished = finished
        self.bits = bits
        self.jumps = min(_JUMPS, scene.subject.points or _JUMPS)
        self.chosen, points, self.hues = _played(attractor, self.jumps, scene.subject.seed)

        copies = placed(roots, frame)
        order = np.arange(len(points))
        self.places = _in_pixels(copies[np.where(order > _SHOWN_JUMPS, order % len(copies), 0)], points)
        fixed = np.einsum(
            "kij,kj->ki", np.linalg.pinv(np.eye(attractor.n) - attractor.linear), attractor.shift
        )
        self.corners = _in_pixels(copies[np.zeros(len(fixed), int)], fixed)
        self.corner_hues = attractor.hues + attractor.weights / 2

    def _jumps_at(self, moment: float) -> float:
        """It grows evenly at first, and then ever faster."""
        share = min(max((moment - _FIRST_JUMP) / (_LAST_JUMP - _FIRST_JUMP), 0), 1)
        slow = min(_SLOW_JUMPS, self.jumps)
        return slow * share * (self.jumps / slow) ** share**3

    def scene_at(self, moment: float) -> Scene:
        return self.scene if moment >= 1 else self.scene.replace(points=int(self._jumps_at(moment)) + 1)

    def _picture(self, jumps: float) -> Picture:
        done = min(int(jumps), self.jumps)
        largest = dots.radius_for(1, self.frame)
        radius = max(dots.radius_for(done + 1, self.frame), dots.LEAST_RADIUS)
        groups = [
            dots.Discs(
                self.places[: done + 1], np.full(done + 1, radius), marks_of(0.2, 1, self.hues[: done + 1])
            ),
            dots.Discs(
                self.corners, np.full(len(self.corners), 2 * largest), marks_of(0.6, 1, self.corner_hues)
            ),
        ]
        strokes = None
        if 0 < jumps < min(_SHOWN_JUMPS, self.jumps):
            # The chosen corner is pointed out first, and then the point moves.
            start = self.places[done]
            end = self.places[done + 1]
            k = self.chosen[done]
            part = np.clip((jumps - done - 0.3) / 0.5, 0, 1)
            moving = start + (end - start) * part**2 * (3 - 2 * part)
            hue = self.corner_hues[k]
            groups.append(
                dots.Discs(
                    np.array([moving, self.corners[k]]),
                    np.array([1.3, 2.7]) * largest,
                    marks_of([1, 0.8], 1, hue),
                )
            )
            strokes = dots.Strokes(
                np.array([start, start]),
                np.array([self.corners[k], moving]),
                np.maximum(np.array([0.2, 0.6]) * largest, 1),
                marks_of([0, 0.1], [0.6, 1], hue),
            )
        discs = dots.Discs(*map(np.concatenate, zip(*groups, strict=True)))
        return dots.DotsPicture(self.frame, self.finished.palette, discs, strokes, samples=2)

    def frames(self, workers: Workers, moments: Sequence[float]) -> Iterator[np.ndarray]:
        ends: list[np.ndarray] = []
        for moment in moments:
            if moment <= _LAST_JUMP:
                yield gather(self._picture(self._jumps_at(moment)), workers, self.bits, quietly=True)
                continue
            pictures = () if ends else (self._picture(self.jumps), self.finished)
            ends += [gather(picture, workers, self.bits, quietly=True) for picture in pictures]
            yield mixed(ends[0], ends[1], np.float32((moment - _LAST_JUMP) / (1 - _LAST_JUMP)))
