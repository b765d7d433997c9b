"""What an iterated function system implies: its weights, its words of maps, and where its attractor lies."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpufractal.backends.shared.constants import POOL_BITS
from gpufractal.errors import InputError
from gpufractal.pipeline.clouds import plane_to_samples
from gpufractal.pipeline.framing import Extent
from gpufractal.scene.subjects.ifs import System
from gpufractal.scene.view import Frame

_MOST_WORDS = 100_000


def norms(linear: np.ndarray) -> np.ndarray:
    """The most that each matrix stretches any distance."""
    if linear.shape[1] == 1:
        return np.linalg.norm(linear[:, 0], axis=1)
    if linear.shape[1] == 3:
        return np.sqrt(np.maximum(np.linalg.eigvalsh(linear @ linear.swapaxes(1, 2))[:, -1], 0))
    first = linear[:, 0]
    second = linear[:, 1]
    a, b, c = (np.einsum("ij,ij->i", u, v) for u, v in ((first, first), (second, second), (first, second)))
    return np.sqrt((a + b) / 2 + np.hypot((a - b) / 2, c))


def even_weights(system: System) -> np.ndarray:
    """Each map's share of the attractor at its own dimension. A flat image counts as a thin one."""
    sizes = np.clip(np.linalg.svd(system.linear, compute_uv=False), 0.01, 0.98)
    sizes = np.maximum(sizes, 0.12 * sizes[:, :1])
    low = 0.0
    high = 500.0
    n = system.dimensions
    for _ in range(50):
        dimension = (low + high) / 2
        powers = np.clip(dimension - np.arange(n), 0, 1) if dimension <= n else dimension / n
        shares = (sizes**powers).prod(1)
        low, high = (dimension, high) if shares.sum() > 1 else (low, dimension)
    return shares / shares.sum()


@dataclass(frozen=True)
class Words:
    """Compositions of maps, each followed by one more affine map, such as the one to pixels."""

    linear: np.ndarray  # (words, rows, n)
    shift: np.ndarray  # (words, rows)
    weight: np.ndarray  # the share of the attractor's points in each; also its width on the palette
    hue: np.ndarray  # where it starts on the palette

    @classmethod
    def of(cls, linear: np.ndarray, shift: np.ndarray) -> "Words":
        """Copies of the whole attractor, which share one palette."""
        return cls(linear, shift, np.ones(len(shift)), np.zeros(len(shift)))

    @classmethod
    def joined(cls, groups: "list[Words]") -> "Words":
        return cls(
            *(np.concatenate([getattr(group, name) for group in groups]) for name in cls.__dataclass_fields__)
        )

    def __len__(self) -> int:
        return len(self.weight)

    def __getitem__(self, chosen: np.ndarray | slice) -> "Words":
        return Words(self.linear[chosen], self.shift[chosen], self.weight[chosen], self.hue[chosen])

    def at(self, point: np.ndarray) -> np.ndarray:
        return (self.linear.reshape(-1, len(point)) @ point).reshape(self.shift.shape) + self.shift


class LimitSet:
    """An IFS's attractor. It refuses maps that have none."""

    def __init__(self, system: System) -> None:
        weights = even_weights(system) if system.given_weights is None else system.given_weights
        used = weights > 0
        self.numbers = np.flatnonzero(used) + 1  # as messages count them
        self.linear = system.linear[used]
        self.shift = system.shift[used]
        self.weights = weights[used] / weights.sum()
        self.hues = np.cumsum(self.weights) - self.weights
        self.n = system.dimensions
        self.turns = system.turns
        self.sample = self._play()
        self.pool = self.sample[-(1 << POOL_BITS) :]
        self.center = np.median(self.pool, 0)
        if self._cover is not None:
            self.center = (self.sample.min(0) + self.sample.max(0)) / 2

    def _play(self) -> np.ndarray:
        """The chaos game in doubles, for long enough to forget its start."""
        rng = np.random.default_rng(0)
        count = 1 << POOL_BITS
        edges = np.cumsum(self.weights)[:-1]
        linear = np.ascontiguousarray(self.linear.transpose(1, 2, 0))
        shift = self.shift.T.copy()
        points = np.zeros((self.n, count))
        tangents = rng.normal(size=(self.n, 256))
        growth = np.zeros(256)
        kept = []
        for step in range(1, 20_000):
            chosen = np.searchsorted(edges, rng.random(count))
            matrices = linear.take(chosen, 2)
            with np.errstate(over="ignore", invalid="ignore"):
                points = np.einsum("ijk,jk->ik", matrices, points) + shift.take(chosen, 1)
            tangents = np.einsum("ijk,jk->ik", matrices[..., :256], tangents)
            sizes = np.linalg.norm(tangents, axis=0) + 1e-100
            tangents = tangents / sizes
            growth = growth + np.log(sizes)
            if growth.max() < -28 or (step > 2000 and growth.mean() < -28):
                kept.append(points.T)
                if len(kept) == 8:
                    return np.concatenate(kept)
            elif step > 300 and np.median(growth) > -1e-3 * step:
                break
        factors = norms(self.linear)
        raise InputError(
            f"the maps diverge, so there is no attractor: map {self.numbers[factors.argmax()]} "
            f"stretches by {factors.max():.4g}, and the others do not make up for it"
        )

    @property
    def is_point(self) -> bool:
        """Whether every map fixes the same point, as a lone map does."""
        point = np.linalg.lstsq(np.eye(self.n) - self.linear[0], self.shift[0])[0]
        moved = abs(self.linear @ point + self.shift - point).max()
        return bool(moved <= 1e-14 * max(abs(point).max(), abs(self.shift).max()))

    def children(self, words: Words) -> Words:
        """Each word followed inward by each map, word by word."""
        count, rows, n = words.linear.shape
        flat = words.linear.reshape(-1, n)
        maps = len(self.weights)
        linear = (flat @ self.linear.transpose(1, 0, 2).reshape(n, -1)).reshape(count, rows, maps, n)
        shift = (flat @ self.shift.T).reshape(count, rows, maps) + words.shift[..., None]
        return Words(
            linear.swapaxes(1, 2).reshape(-1, rows, n),
            shift.swapaxes(1, 2).reshape(-1, rows),
            np.outer(words.weight, self.weights).ravel(),
            (words.hue[:, None] + np.outer(words.weight, self.hues)).ravel(),
        )

    @cached_property
    def _cover(self) -> tuple[Words, float] | None:
        """Words that all contract and together cover the attractor, and the most that any word stretches."""
        words = Words.of(np.eye(self.n)[None], np.zeros((1, self.n)))
        done = []
        stretch = 1.0
        for _ in range(200):
            words = self.children(words)
            sizes = norms(words.linear)
            stretch = max(stretch, sizes.max())
            done.append(words[sizes < 0.9995])
            if not len(words := words[sizes >= 0.9995]):
                return Words.joined(done), stretch
            if len(words) * len(self.weights) > _MOST_WORDS:
                break
        return None

    @property
    def stretch(self) -> float:
        return self._cover[1] if self._cover else math.inf

    @cached_property
    def radius(self) -> float:
        """Of a ball about `center` that surely holds it; infinite if the maps contract only on average."""
        if self._cover is None:
            return math.inf
        words = self._cover[0]
        radius = (
            np.linalg.norm(words.at(self.center) - self.center, axis=1) / (1 - norms(words.linear))
        ).max()
        # That textbook bound can be hundreds of times too large. Split only the words that keep it so.
        seen = np.linalg.norm(self.sample - self.center, axis=1).max()
        for _ in range(300):
            reach = np.linalg.norm(words.at(self.center) - self.center, axis=1) + norms(words.linear) * radius
            radius = min(radius, max(reach.max(), 1.05 * seen))
            far = reach > 1.05 * seen
            if radius <= 1.1 * seen or far.sum() * len(self.weights) > _MOST_WORDS // 10:
                break
            words = self.children(words[far])
        return float(radius)

    def outline(self) -> np.ndarray:
        """Points that reach as far as the attractor does, or for an unbounded one, nearly all of it."""
        if self._cover is None:
            low, high = np.quantile(self.sample, [5e-5, 1 - 5e-5], axis=0)
            return np.clip(self.sample, low, high)
        # Rare corners escape a sample, so follow the outermost points through every map.
        directions = np.random.default_rng(0).normal(size=(self.n, 48))

        def outermost(points: np.ndarray) -> np.ndarray:
            # In parts: one large product would wake BLAS's threads, to spin for longer than all this takes.
            parts = np.split(directions.T, 24 if len(points) > 1000 else 1)
            return points[np.concatenate([(part @ points.T).argmax(1) for part in parts])]

        points = self.sample
        for _ in range(60 if len(self.weights) <= 64 else 6):
            points = outermost(points)
            images = points @ self.linear.swapaxes(1, 2) + self.shift[:, None]
            points = np.concatenate([points, images.reshape(-1, self.n)])
        return np.concatenate([outermost(points), self.pool])

    def roots(self, camera: np.ndarray) -> Words:
        """The copies that its spin makes, as the camera sees them."""
        return Words.of(camera @ self.turns[:, :-1, :-1], self.turns[:, :-1, -1] @ camera.T)


def camera_for(dimensions: int, azimuth: float, elevation: float) -> np.ndarray:
    """Rows for right, up and toward the viewer. In space, y is up."""
    if dimensions < 3:
        return np.eye(3, dimensions)
    a = math.radians(azimuth)
    e = math.radians(elevation)
    right = np.array([math.cos(a), 0, -math.sin(a)])
    toward = np.array([math.sin(a) * math.cos(e), math.sin(e), math.cos(a) * math.cos(e)])
    return np.array([right, np.cross(toward, right), toward])


def extent_around(words: Words, points: np.ndarray) -> Extent:
    seen = words.linear[:, :2] @ points.T + words.shift[:, :2, None]
    return Extent(*(float(end) for axis in (0, 1) for end in (seen[:, axis].min(), seen[:, axis].max())))


def placed(words: Words, frame: Frame) -> Words:
    """Words that end in the frame's samples, with nearness in samples too."""
    matrix = np.eye(3) / float(frame.pixel)
    matrix[:2, :2] = plane_to_samples(frame)
    shift = (words.shift - [float(frame.x), float(frame.y), 0]) @ matrix.T + [
        frame.width / 2,
        frame.height / 2,
        0,
    ]
    return Words(matrix @ words.linear, shift, words.weight, words.hue)
