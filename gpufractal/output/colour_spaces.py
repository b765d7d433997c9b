"""The RGB spaces that have names here, and ICC profiles of them, made from their published numbers."""

import struct
from functools import cache
from typing import NamedTuple

import numpy as np

from gpufractal.srgb import linear, srgb

_D65 = 0.3127, 0.3290
_D50 = np.array([0.9642, 1, 0.8249])  # the white of an ICC profile's connection space
_BRADFORD = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])
_DATE = struct.pack(">6H", 2000, 1, 1, 0, 0, 0)  # fixed, so that files are repeatable


class ColourSpace(NamedTuple):
    description: str
    primaries: tuple[tuple[float, float], ...]  # x and y of red, green and blue
    gamma: float | None = None  # if it has not sRGB's curve

    @property
    def to_xyz(self) -> np.ndarray:
        """From its linear light, with its white adapted to D50."""
        *columns, white = np.array([(x / y, 1, (1 - x - y) / y) for x, y in (*self.primaries, _D65)])
        unscaled = np.transpose(columns)
        adapting = np.linalg.inv(_BRADFORD) @ np.diag(_BRADFORD @ _D50 / (_BRADFORD @ white)) @ _BRADFORD
        return adapting @ (unscaled * np.linalg.solve(unscaled, white))

    def decoded(self, levels: np.ndarray) -> np.ndarray:
        return levels**self.gamma if self.gamma else linear(levels)

    def encoded(self, light: np.ndarray) -> np.ndarray:
        return light ** (1 / self.gamma) if self.gamma else srgb(light)


SPACES = {
    "srgb": ColourSpace("sRGB", ((0.64, 0.33), (0.30, 0.60), (0.15, 0.06))),
    "adobe-rgb": ColourSpace(
        "Compatible with Adobe RGB (1998)", ((0.64, 0.33), (0.21, 0.71), (0.15, 0.06)), 563 / 256
    ),
    "display-p3": ColourSpace("Compatible with Display P3", ((0.68, 0.32), (0.265, 0.69), (0.15, 0.06))),
}


def from_srgb(pixels: np.ndarray, space: ColourSpace) -> np.ndarray:
    """Pixels of 16 bits, which Pillow cannot convert."""
    steps = np.linspace(0, 1, 1 << 16)
    matrix = np.linalg.solve(space.to_xyz, SPACES["srgb"].to_xyz).astype(np.float32)
    light = SPACES["srgb"].decoded(steps).astype(np.float32)[pixels] @ matrix.T
    return np.rint(space.encoded(light.clip(0, 1)) * 0xFFFF).astype(np.uint16)


def _fixed(numbers: np.ndarray) -> bytes:
    return np.rint(numbers * 0x10000).astype(">i4").tobytes()


def icc_profile(space: ColourSpace) -> bytes:
    """A display profile of version 2, which every program reads."""
    name = space.description.encode() + b"\0"
    curve = [space.gamma * 256] if space.gamma else space.decoded(np.linspace(0, 1, 1024)) * 0xFFFF
    tags = {
        b"desc": (b"desc", struct.pack(">I", len(name)) + name + bytes(78)),
        b"cprt": (b"text", b"No copyright, use freely\0"),
        b"wtpt": (b"XYZ ", _fixed(_D50)),
    }
    for letter, primary in zip((b"r", b"g", b"b"), space.to_xyz.T, strict=True):
        tags[letter + b"XYZ"] = b"XYZ ", _fixed(primary)
        tags[letter + b"TRC"] = (
            b"curv",
            struct.pack(">I", len(curve)) + np.rint(curve).astype(">u2").tobytes(),
        )
    table = struct.pack(">I", len(tags))
    start = 128 + 4 + 12 * len(tags)
    body = b""
    for tag, (kind, data) in tags.items():
        table += struct.pack(">4sII", tag, start + len(body), 8 + len(data))
        body += kind + bytes(4) + data + bytes(-len(data) % 4)
    header = struct.pack(">I4xI12s", start + len(body), 0x02100000, b"mntrRGB XYZ ") + _DATE + b"acsp"
    return (header.ljust(68, b"\0") + _fixed(_D50)).ljust(128, b"\0") + table + body


@cache
def srgb_profile() -> bytes:
    from PIL import ImageCms

    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    return profile[:24] + _DATE + profile[36:]
