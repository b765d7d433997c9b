"""Facts about an iterated function system that follow from its maps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.spatial import KDTree

from gpufractal.errors import InputError
from gpufractal.formats import Source, scene_of
from gpufractal.integers import ceil_div
from gpufractal.scene import limits, values
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import IFS
from gpufractal.subjects.ifs.hutchinson import Operator
from gpufractal.subjects.ifs.shapes import Solid
from gpufractal.subjects.ifs.system import LimitSet, Words, even_weights

_MOST_WORDS = 1 << 21


def ifs_of(target: Source) -> IFS:
    subject = scene_of(target).subject
    if not isinstance(subject, IFS):
        raise InputError("this needs an iterated function system")
    return subject


@dataclass(frozen=True)
class MapFacts:
    contraction: float  # the most that it stretches any distance
    is_similarity: bool
    fixed_point: list[float] | None  # None unless it has exactly one
    weight: float


def _fixed_point(linear: np.ndarray, shift: np.ndarray) -> np.ndarray | None:
    gap = np.eye(len(shift)) - linear
    return np.linalg.solve(gap, shift) + 0.0 if np.linalg.matrix_rank(gap, tol=1e-12) == len(shift) else None


def describe_maps(ifs: Source) -> list[MapFacts]:
    """Each map's contraction factor and fixed point."""
    system = ifs_of(ifs).system()
    weights = even_weights(system) if system.given_weights is None else system.given_weights
    facts = []
    for linear, shift, weight in zip(system.linear, system.shift, weights / weights.sum(), strict=True):
        sizes = np.linalg.svd(linear, compute_uv=False)
        point = _fixed_point(linear, shift)
        similar = bool(sizes[-1] >= sizes[0] * (1 - 1e-5))  # files round their sines to six places
        facts.append(
            MapFacts(float(sizes[0]), similar, None if point is None else point.tolist(), float(weight))
        )
    return facts


def word_cycle(ifs: Source, word: Sequence[int]) -> list[list[float]]:
    """The points that repeat as the word's maps, numbered from 1, are applied in turn."""
    system = ifs_of(ifs).system()
    chosen = [
        k - 1 for k in values.named("word", values.each(values.whole(1, len(system.shift)), 10_000), word)
    ]
    linear = np.eye(system.dimensions)
    shift = np.zeros(system.dimensions)
    for k in chosen:
        linear = system.linear[k] @ linear
        shift = system.linear[k] @ shift + system.shift[k]
    if (point := _fixed_point(linear, shift)) is None:
        raise InputError(f"word: {list(word)} has no single fixed point")
    cycle = []
    for k in chosen:
        point = system.linear[k] @ point + system.shift[k]
        cycle.append(point.tolist())
    return cycle


def sample(attractor: LimitSet, count: int) -> np.ndarray:
    """Points of one copy of the attractor, in doubles: settled points under random words of maps."""
    words = Words.of(np.eye(attractor.n)[None], np.zeros((1, attractor.n)))
    while len(words) * len(attractor.weights) <= 4096 and len(attractor.weights) > 1:
        words = attractor.children(words)
    points = attractor.sample.T
    rng = np.random.default_rng(1)
    batches = []
    # Every batch uses the same words, in their due shares, on the last batch in a new order.
    k = np.searchsorted(np.cumsum(words.weight)[:-1], (np.arange(points.shape[1]) + 0.5) / points.shape[1])
    linear = np.ascontiguousarray(words.linear[k].transpose(1, 2, 0))
    shift = words.shift[k].T
    for _ in range(ceil_div(count, len(k))):
        points = np.einsum("ijk,jk->ik", linear, points.take(rng.permutation(len(k)), 1)) + shift
        batches.append(points)
    every = np.concatenate(batches, 1)
    return (every if count >= 16 * len(k) else rng.permutation(every, axis=1))[:, :count].T


def spun(attractor: LimitSet, points: np.ndarray) -> np.ndarray:
    """Shares the points among the copies that its spin makes."""
    if len(turns := attractor.turns) == 1:
        return points
    return np.concatenate(
        [points[k :: len(turns)] @ turn[:-1, :-1].T + turn[:-1, -1] for k, turn in enumerate(turns)]
    )


def _mixed_share(attractor: LimitSet, count: int) -> float:
    """The share of points whose nearest neighbour is in another map's piece."""
    base = sample(attractor, count)
    piece = np.random.default_rng(2).choice(len(attractor.weights), count, p=attractor.weights)
    points = np.einsum("ijk,ik->ij", attractor.linear[piece], base) + attractor.shift[piece]
    return float(np.mean(piece[KDTree(points).query(points[:20_000], 2)[1]] != piece[:20_000, None]))


def similarity_dimension(ifs: IFS) -> float:
    """The root D of Moran's equation, sum c^D = 1. It says why, where that does not apply."""
    facts = describe_maps(ifs)
    refusal = "the similarity dimension does not apply: {}; use --method box"
    for k, map_ in enumerate(facts, 1):
        if not map_.is_similarity:
            raise InputError(
                refusal.format(f"map {k} is not a similarity, since it scales directions differently")
            )
        if map_.contraction >= 1:
            raise InputError(refusal.format(f"map {k} does not contract"))
    if ifs.condensation:
        raise InputError(refusal.format("a condensation set adds a dimension of its own"))
    ratios = np.array([map_.contraction for map_ in facts if map_.contraction > 0])
    if len(ratios) < 2:
        return 0.0
    found = brentq(
        lambda d: (ratios**d).sum() - 1, 0, 1 + math.log(len(ratios)) / -math.log(ratios.max()), xtol=1e-14
    )
    attractor = LimitSet(ifs.system().evenly())
    # Pieces that only touch share ever fewer neighbours as points are added. Pieces that overlap do not.
    few, many = (_mixed_share(attractor, count) for count in (3000, 200_000))
    if found > attractor.n + 1e-4 or (many > 0.005 and many > 0.8 * few):
        raise InputError(refusal.format(f"the pieces overlap, so Moran's {found:.4f} is only an upper bound"))
    return float(found)


def _operator(ifs: IFS, start: str | None) -> Operator:
    subject = Scene(ifs).replace(start=start).subject if start else ifs
    assert isinstance(subject, IFS)
    attractor = LimitSet(subject.system().evenly())
    return Operator(subject, attractor, attractor.roots(np.eye(attractor.n)))


def words_at(operator: Operator, level: int) -> Words:
    words = operator.roots
    if len(words) * len(operator.attractor.weights) ** level > _MOST_WORDS:
        raise InputError(f"level: {level} has more than {_MOST_WORDS:,} pieces to go through")
    for _ in range(level):
        words = operator.attractor.children(words)
    return words


@dataclass(frozen=True)
class LevelSize:
    """Sums over the pieces, so an overlap counts twice. A size that its shapes lack is None."""

    count: int
    length: float | None
    area: float | None
    volume: float | None


def _content(operator: Operator, solid: Solid, level: int) -> tuple[int, float]:
    """A shape's own dimension, and the total length, area or volume of its images."""
    vertices = solid.vertices
    linear = operator.attractor.linear
    n = operator.attractor.n
    if solid.kind == "point":
        return 0, 0.0
    if solid.kind == "line" or n == 1:
        rank = 1
        spans = (np.ptp(vertices, axis=0)[None] if n == 1 else np.diff(vertices, axis=0))[..., None]
    elif solid.kind == "cube":
        rank = 3
        spans = np.eye(3)[None]
    else:
        plane = np.linalg.svd(vertices - vertices[0], full_matrices=False)[2][:2].T
        x, y = (vertices @ plane).T
        inked = 1.0 if solid.stencil is None else solid.stencil.mean()
        rank = 2
        spans = plane[None] * math.sqrt(abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2 * inked)

    def measure(sides: np.ndarray) -> float:
        return float(np.sqrt(abs(np.linalg.det(sides.swapaxes(-1, -2) @ sides))).sum())

    sizes = np.linalg.svd(linear, compute_uv=False)
    if rank == n or np.allclose(
        sizes[:, 0], sizes[:, -1], 1e-12, 0
    ):  # then every image of a map scales alike
        return rank, len(operator.roots) * measure(spans) * float(sizes[:, :rank].prod(1).sum() ** level)
    return rank, sum(measure(words_at(operator, level).linear @ span) for span in spans)


def _enclosed(operator: Operator, level: int) -> float | None:
    """The area inside a level of segments that close up, as the snowflake's do, by the shoelace rule."""
    (solid, *others), attractor = operator.start, operator.attractor
    if others or operator.added or solid.kind != "line" or attractor.n != 2:
        return None
    if len(operator.roots) * len(attractor.weights) ** level > _MOST_WORDS:
        return None
    words = words_at(operator, level)
    x, y = (solid.vertices @ words.linear.swapaxes(1, 2) + words.shift[:, None]).T  # each (corners, words)
    starts = np.c_[x[0], y[0]]
    ends = np.c_[x[-1], y[-1]]
    if hausdorff_of_points(starts, ends) > 1e-9 * np.ptp(x):
        return None
    return float(abs((x[:-1] * y[1:] - x[1:] * y[:-1]).sum()) / 2)


def level_size(ifs: Source, level: int, start: str | None = None) -> LevelSize:
    """The count of pieces at a level, and their total length, area or volume.

    `ifs` is anything that `draw` takes, and `start` is the shape at level 0, or its name.
    """
    operator = _operator(ifs_of(ifs), start)
    level = values.named("level", values.whole(0, limits.LEVEL), level)
    shapes = [(solid, level) for solid in operator.start] + [
        (solid, k) for k in range(level) for solid in operator.added
    ]
    totals: dict[int, float] = {}
    with np.errstate(over="ignore"):
        for rank, amount in (_content(operator, *shape) for shape in shapes):
            totals[rank] = totals.get(rank, 0) + amount
    count = len(operator.roots) * sum(len(operator.attractor.weights) ** k for _, k in shapes)
    return LevelSize(count, totals.get(1), totals.get(2) or _enclosed(operator, level), totals.get(3))


def hausdorff_of_points(first: np.ndarray, second: np.ndarray) -> float:
    if first.shape[1] != second.shape[1]:
        raise InputError(f"one set has {first.shape[1]} coordinates and the other has {second.shape[1]}")
    return float(
        max(
            KDTree(b, balanced_tree=False).query(a, workers=-1)[0].max()
            for a, b in ((first, second), (second, first))
        )
    )


def _filled(solid: Solid, count: int) -> np.ndarray:
    """About `count` points that fill a shape, its corners among them."""
    from matplotlib.path import Path

    vertices = solid.vertices
    if solid.kind == "point":
        return vertices
    side = np.linspace(0, 1, 2 * int(count ** (1 / 3 if solid.kind == "cube" else 1 / 2) / 2) + 3)
    if solid.kind == "cube":
        return np.stack(np.meshgrid(side, side, side), -1).reshape(-1, 3)
    if solid.stencil is not None:
        rows, columns = np.nonzero(solid.stencil)
        shares = (np.c_[columns, rows][:: 1 + len(rows) // count] + 0.5) / solid.stencil.shape[::-1]
        return vertices[0] + shares @ (vertices[[1, 3]] - vertices[0])
    flat = solid.kind == "line" or vertices.shape[1] == 1
    ends = vertices if flat else np.r_[vertices, vertices[:1]]
    along = np.linspace(0, 1, count // len(ends) // 2 * 2 + 3) if flat else side
    edges = np.linspace(ends[:-1], ends[1:], len(along)).reshape(-1, vertices.shape[1])
    if flat or vertices.shape[1] == 3:
        return edges
    grid = vertices.min(0) + np.stack(np.meshgrid(side, side), -1).reshape(-1, 2) * np.ptp(vertices, axis=0)
    return np.r_[edges, grid[Path(vertices).contains_points(grid)]]


def level_distance(ifs: Source, level: int, start: str | None = None) -> float:
    """The Hausdorff distance from a level to the attractor, between half a million points of each.

    `ifs` is anything that `draw` takes, and `start` is the shape at level 0, or its name.
    """
    subject = ifs_of(ifs)
    if subject.condensation:
        raise InputError("the distance to the attractor is not measured with a condensation set")
    operator = _operator(subject, start)
    words = words_at(operator, values.named("level", values.whole(0, limits.LEVEL), level))
    each = max(8, 500_000 // len(words))
    attractor = operator.attractor
    fixed = [
        point
        for linear, shift in zip(attractor.linear, attractor.shift, strict=True)
        if (point := _fixed_point(linear, shift)) is not None
    ]

    def images(points: np.ndarray) -> np.ndarray:
        return (points @ words.linear.swapaxes(1, 2) + words.shift[:, None]).reshape(-1, attractor.n)

    shape = np.concatenate([_filled(solid, each) for solid in operator.start])
    return hausdorff_of_points(
        images(shape), images(np.concatenate([sample(attractor, each), *(p[None] for p in fixed)]))
    )


def curve(ifs: IFS) -> np.ndarray:
    """The corners of a fine level, for a system whose pieces join end to end."""
    system = ifs.system()
    ends = [_fixed_point(system.linear[k], system.shift[k]) for k in (0, -1)]
    if system.dimensions == 2 and ends[0] is not None and ends[1] is not None and len(system.shift) > 1:
        line = np.array(ends)
        pieces = line @ system.linear.swapaxes(1, 2) + system.shift[:, None]
        if np.allclose(pieces[1:, 0], pieces[:-1, 1], atol=1e-5 * np.ptp(line)):
            while len(line) * len(system.shift) < 150_000:
                line = np.r_[
                    (line[:-1] @ system.linear.swapaxes(1, 2) + system.shift[:, None]).reshape(-1, 2),
                    line[-1:],
                ]
            return line
    raise InputError(
        "a ruler needs a curve, and this system's pieces do not join end to end; use --method box"
    )
