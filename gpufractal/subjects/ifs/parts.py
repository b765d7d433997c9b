"""Cuts an attractor into the parts that reach a view, and shares the points among them.

A zoomed view then stays dense, and a band of a poster plays only its own parts, in cache.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from gpufractal.integers import ceil_div
from gpufractal.scene.view import Frame
from gpufractal.subjects.ifs.system import LimitSet, Words, placed

PART_SAMPLES = 12  # a part reaches about this far from its centre
_MOST_PARTS = 150_000
_FLOAT_SAMPLES = 1 << 13  # a part that reaches further would lose its points' last pixel to rounding


@dataclass(frozen=True)
class Parts:
    words: Words  # each ends in samples
    own: int  # so many of them reach the frame, and the rest only its bleed
    top: np.ndarray  # the rows that each word can reach
    bottom: np.ndarray
    word: np.ndarray  # of each part
    points: np.ndarray

    def at_most(self, points: int) -> "Parts":
        """A part with more points than this becomes several, with the same word."""
        counts = np.maximum(1, ceil_div(self.points, points))
        shares = np.full(counts.sum(), points)
        shares[np.cumsum(counts) - 1] = self.points - (counts - 1) * points
        return replace(self, word=np.repeat(self.word, counts), points=shares)


def reach_of(words: Words, radius: float) -> np.ndarray:
    """How far from its centre each word's image of a ball extends, in columns and in rows."""
    return np.sqrt(np.einsum("ijk,ijk->ij", words.linear[:, :2], words.linear[:, :2])) * radius


def touching(centres: np.ndarray, reach: np.ndarray, width: int, rows: range) -> np.ndarray:
    low = centres[:, :2] - reach
    high = centres[:, :2] + reach
    return (
        (high[:, 0] >= -1)
        & (low[:, 0] <= width + 1)
        & (high[:, 1] >= rows.start - 1)
        & (low[:, 1] <= rows.stop + 1)
    )


def _in_view(attractor: LimitSet, words: Words, frame: Frame, most: int) -> tuple[Words, Words]:
    """The parts that reach the frame, and those that are left."""
    done = []
    dropped = []
    settled = 0.0
    largest = max(PART_SAMPLES, math.sqrt(frame.width * frame.height / most))
    for _ in range(50_000):
        reach = reach_of(words, attractor.radius)
        kept = touching(words.at(attractor.center), reach, frame.width, range(frame.height))
        dropped.append(words[~kept])
        words = words[kept]
        size = reach[kept].max(1, initial=0)
        # Words that carry next to nothing are left large, or overlapping maps would make millions.
        share = words.weight / max(settled + words.weight.sum(), 1e-300)
        split = (size > largest) & (
            share * most > np.where(size > _FLOAT_SAMPLES, 1e-3, len(attractor.weights) / 2)
        )
        if split.sum() * len(attractor.weights) > 4 * _MOST_PARTS or not split.any():
            break
        done.append(words[~split])
        settled += done[-1].weight.sum()
        words = attractor.children(words[split])
    words = Words.joined([*done, words])
    centres = words.at(attractor.center)
    words = words[np.lexsort((centres[:, 0], centres[:, 1] // (4 * PART_SAMPLES)))]
    return words[words.weight > 0], Words.joined(dropped)


def _moved(words: Words, samples: int) -> Words:
    return replace(words, shift=words.shift + np.array([samples, samples, 0]))


def _shared_out(points: float, words: Words) -> np.ndarray:
    """Rounding the running total gives exactly so many, with each part within one of its due."""
    totals = np.cumsum(words.weight)
    return np.diff(np.rint(totals / totals[-1:] * points).astype(np.int64), prepend=0)


def cut(
    attractor: LimitSet, roots: Words, frame: Frame, points: int, samples_a_part: int, bleed: int
) -> Parts:
    """A `bleed` of so many samples adds parts and points of its own, and leaves the frame's as they are."""
    words = placed(roots, frame)
    bled = frame.grown(bleed)
    if math.isinf(attractor.radius):
        everywhere = np.zeros(len(words)), np.full(len(words), bled.height)
        shares = _shared_out(points, words)
        return Parts(_moved(words, bleed), len(words), *everywhere, np.arange(len(words)), shares)
    area = frame.width * frame.height
    wanted = min(points // 256, area // samples_a_part if samples_a_part else _MOST_PARTS)
    most = min(_MOST_PARTS, max(wanted, 2000))
    own, outside = _in_view(attractor, words, frame, most)
    words = _moved(own, bleed)
    shares = _shared_out(points, own)
    if bleed and len(own):
        added, _ = _in_view(attractor, _moved(outside, bleed), bled, most)
        # A view that holds next to nothing must not ask for endless points beside it.
        ratio = min(added.weight.sum() / own.weight.sum(), 8 * bled.width * bled.height / area)
        words = Words.joined([words, added])
        shares = np.concatenate([shares, _shared_out(points * ratio, added)])
    rows = words.at(attractor.center)[:, 1]
    reach = reach_of(words, attractor.radius)[:, 1] + 1
    return Parts(words, len(own), rows - reach, rows + reach, np.arange(len(words)), shares)
