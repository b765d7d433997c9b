"""What the kernels of all point clouds are given: a seed, a band, and a way from the plane to samples."""

import numpy as np

from gpufractal.scene.view import Frame


def folded_seed(seed: int) -> int:
    """32 signed bits that depend on all of a seed."""
    return ((seed + 1) * 0x9E3779B97F4A7C15 >> 32 ^ seed >> 32) % 2**32 - 2**31


def band_struct(width: int, rows: range, stride: int, thickness: float) -> dict[str, float]:
    return {"width": width, "top": rows.start, "bottom": rows.stop, "stride": stride, "thickness": thickness}


def plane_to_samples(frame: Frame) -> np.ndarray:
    """The matrix that takes an offset from the frame's centre to columns and rows."""
    axes = np.array([[frame.right.real, frame.down.real], [frame.right.imag, frame.down.imag]])
    return np.linalg.inv(axes) / float(frame.pixel)
