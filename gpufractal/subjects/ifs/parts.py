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


def _in_view(attractor: LimitSet, words: Words, frame: Frame, most: int) -> Words:
    done = []
    settled = 0.0
    largest = max(PART_SAMPLES, math.sqrt(frame.width * frame.height / most))
    for _ in range(50_000):
        reach = reach_of(words, attractor.radius)
        kept = touching(words.at(attractor.center), reach, frame.width, range(frame.height))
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
    return Words.joined([*done, words])


def cut(attractor: LimitSet, roots: Words, frame: Frame, points: int, samples_a_part: int) -> Parts:
    words = placed(roots, frame)
    if math.isinf(attractor.radius):
        top = np.zeros(len(words))
        bottom = np.full(len(words), frame.height)
    else:
        wanted = min(
            points // 256, frame.width * frame.height // samples_a_part if samples_a_part else _MOST_PARTS
        )
        words = _in_view(attractor, words, frame, min(_MOST_PARTS, max(wanted, 2000)))
        words = words[words.weight > 0]
        centres = words.at(attractor.center)
        reach = reach_of(words, attractor.radius)[:, 1] + 1
        order = np.lexsort((centres[:, 0], centres[:, 1] // (4 * PART_SAMPLES)))
        words = words[order]
        top = (centres[:, 1] - reach)[order]
        bottom = (centres[:, 1] + reach)[order]
    # Rounding the running total gives exactly `points`, with each part within one of its due.
    totals = np.cumsum(words.weight)
    shares = np.diff(np.rint(totals / totals[-1:] * points).astype(np.int64), prepend=0)
    return Parts(words, top, bottom, np.arange(len(words)), shares)
