"""Lights a solid from its depth buffer alone: slopes face a lamp, and hollows are darker."""

import numpy as np

from gpufractal.pipeline.toning import marks_of

LAMP = np.array([-0.45, 0.72, 0.53])  # right, up, toward the viewer


def brightness(facing: np.ndarray) -> np.ndarray:
    """From the cosine of the angle to the lamp. Light wraps a little, so that no face is black."""
    return 0.36 + 0.64 * np.clip((facing + 0.25) / 1.15, 0, 1)


def _reaches(height: int) -> list[int]:
    return [
        max(2, min(round(height * share), most)) for share, most in ((0.004, 12), (0.012, 30), (0.03, 60))
    ]


def margin(height: int) -> int:
    """The rows beyond a band that its light depends on."""
    return max(_reaches(height)) + 4


def lit(nearest: np.ndarray, depth_unit: float, height: int) -> np.ndarray:
    """Marks, from each sample's nearest point: its depth above 8 bits of hue."""
    hit, pad = nearest > 0, margin(height)
    raw = np.pad((nearest >> 8).astype(np.float32) * np.float32(depth_unit), pad, mode="edge")

    def moved(field: np.ndarray, down: int, right: int) -> np.ndarray:
        return field[pad + down : pad + down + hit.shape[0], pad + right : pad + right + hit.shape[1]]

    # The nearest of a few neighbours closes the pinholes that chance leaves in a surface.
    near = np.maximum(raw, np.roll(raw, 1, 0))
    near = np.maximum(near, np.roll(near, 1, 1))
    depth = moved(near, 0, 0)

    def slope(down: int, right: int) -> np.ndarray:
        """On the side that does not cross an edge."""
        ahead, behind = moved(near, 3 * down, 3 * right) - depth, depth - moved(near, -3 * down, -3 * right)
        return (
            np.where(
                abs(ahead - behind) < 2,
                (ahead + behind) / 2,
                np.where(abs(ahead) < abs(behind), ahead, behind),
            )
            / 3
        )

    across, downward = slope(0, 1), slope(1, 0)
    facing = (LAMP[2] - across * LAMP[0] + downward * LAMP[1]) / np.sqrt(1 + across**2 + downward**2)
    hollow = np.zeros_like(depth)
    for reach in _reaches(height):
        for down, right in (
            (0, reach),
            (reach, 0),
            (reach * 7 // 10, reach * 7 // 10),
            (reach * 7 // 10, -reach * 7 // 10),
        ):
            # A flat face rises as much on one side as it falls on the other.
            rise = [
                np.clip((moved(near, side * down, side * right) - depth) / reach, -3, 3) for side in (1, -1)
            ]
            hollow += np.clip(rise[0] + rise[1], 0, 2)
    light = brightness(facing) * (1 - hollow / 36) * (1 - 0.3 * (depth - moved(raw, 0, 0) > 3))
    return np.where(hit, marks_of(0, light, (nearest & 255) / 255), 0).astype(np.int32)
