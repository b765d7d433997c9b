import numpy as np

from gpufractal.backends.source import Module


def soften_strokes(
    module: Module,
    lanes: np.ndarray,
    stride: int,
    counts_stride: int,
    width: int,
    full: float,
    counts: np.ndarray,
    softened: np.ndarray,
) -> None:
    lanes = lanes[lanes % stride < width]
    corners = lanes // stride * counts_stride + lanes % stride + np.arange(3)[:, None] * counts_stride
    left, middle, right = (counts[corners + k] for k in range(3))
    across = (left + right) / 4 + middle / 2
    peak = np.maximum(across, np.maximum(left, right) / 2).max(0)
    stroke = (peak / full - 1).clip(0, 3) / 3
    softened[lanes] = middle[1] * (1 - stroke) + stroke * full * (across[1] / np.maximum(peak, full)) ** 2
