"""Reads images: their pixels, the scenes inside ours, and which of their pixels are ink."""

import logging
import struct
import warnings
import zlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from gpufractal.errors import InputError
from gpufractal.output.png import SCENE_KEY, SIGNATURE
from gpufractal.scene import limits

IMAGE_SUFFIXES = (".png", ".tif", ".tiff", ".jpg", ".jpeg", ".webp", ".gif", ".bmp", ".pbm", ".pgm", ".ppm")
_NO_SCENE = "it holds no scene; only a PNG or TIFF that gpufractal wrote can be drawn again"


class NoSceneError(InputError):
    """An image is sound, but is not one of ours."""


def _png_scene(path: Path) -> bytes:
    with path.open("rb") as file:
        file.seek(len(SIGNATURE))
        while len(head := file.read(8)) == 8:
            length, kind = struct.unpack(">I4s", head)
            start = file.tell()
            if kind == b"IEND":
                raise NoSceneError(_NO_SCENE)
            if kind in (b"iTXt", b"tEXt", b"zTXt") and file.read(len(SCENE_KEY) + 1) == SCENE_KEY + b"\0":
                if length > limits.SCENE_BYTES:
                    raise InputError(f"its scene is larger than the limit of {limits.SCENE_BYTES >> 20} MB")
                file.seek(start)
                data = file.read(length)
                if file.read(4) != struct.pack(">I", zlib.crc32(kind + data)):
                    break
                return _chunk_text(kind, data[len(SCENE_KEY) + 1 :])
            file.seek(start + length + 4)
    raise InputError("the PNG is damaged or cut short")


def _chunk_text(kind: bytes, data: bytes) -> bytes:
    """Editors and optimisers may rewrite our chunk as any of the three kinds."""
    if kind == b"tEXt":
        return data
    deflated, text = (
        (True, data[1:]) if kind == b"zTXt" else (data[:1] != b"\0", data[2:].split(b"\0", 2)[-1])
    )
    try:
        return zlib.decompressobj().decompress(text, limits.SCENE_BYTES + 1) if deflated else text
    except zlib.error:
        raise InputError("its scene is damaged") from None


def embedded_scene(path: Path) -> bytes:
    with path.open("rb") as file:
        magic = file.read(len(SIGNATURE))
    if magic == SIGNATURE:
        return _png_scene(path)
    if magic[:2] not in (b"II", b"MM"):
        raise NoSceneError(_NO_SCENE)
    import tifffile

    logging.getLogger("tifffile").setLevel(logging.CRITICAL)
    try:
        with tifffile.TiffFile(path) as tiff:
            description = tiff.pages.first.description
    except Exception:  # a damaged directory can raise nearly anything
        raise InputError("the TIFF is damaged or cut short") from None
    if not description.startswith("format"):
        raise NoSceneError(_NO_SCENE)
    return description.encode()


def read_image(path: Path) -> np.ndarray:
    """Of shape (rows, columns, channels), in 8 or 16 bits: grey or RGB, and then any alpha."""
    import imageio.v3 as imageio
    from PIL import Image

    before, Image.MAX_IMAGE_PIXELS = (
        Image.MAX_IMAGE_PIXELS,
        limits.IMAGE_PIXELS // 2,
    )  # Pillow refuses at twice this
    try:
        with warnings.catch_warnings(action="ignore"), imageio.imopen(path, "r", plugin="pillow") as file:
            reader: Any = file
            facts = file.metadata(index=0)
            keyed = "transparency" in facts and not facts["mode"].startswith("I")
            plain = facts["mode"] in ("1", "L", "LA", "RGB", "RGBA", "F") or facts["mode"].startswith("I")
            pixels = np.atleast_3d(
                reader.read(index=0, rotate=True, mode=None if plain and not keyed else "RGBA")
            )
    except Exception as error:  # each codec has errors of its own
        if isinstance(error.__cause__ or error, Image.DecompressionBombError):
            raise InputError(f"it has more than the limit of {limits.IMAGE_PIXELS:,} pixels") from None
        raise InputError("it is not an image, or is damaged or cut short") from None
    finally:
        Image.MAX_IMAGE_PIXELS = before
    return as_levels(pixels)


def as_levels(pixels: np.ndarray) -> np.ndarray:
    """In 8 or 16 bits. Any other numbers are spread over 8."""
    if pixels.dtype.kind == "u" and pixels.itemsize <= 2:
        return pixels.astype(f"u{pixels.itemsize}", copy=False)
    pixels = np.nan_to_num(pixels.astype(np.float32), posinf=0, neginf=0)
    return ((pixels - pixels.min()) * (255 / (np.ptp(pixels) or 1))).round().astype(np.uint8)


@dataclass(frozen=True)
class Ink:
    mask: np.ndarray
    description: str
    doubt: str = ""  # why the other pixels might be the ink


def _edge(pixels: np.ndarray) -> np.ndarray:
    return np.concatenate([pixels[0], pixels[-1], pixels[:, 0], pixels[:, -1]])


def _otsu(levels: np.ndarray) -> int:
    """The threshold that best splits the levels in two: the middle one, where several do."""
    counts = sum(
        np.bincount(part.ravel(), minlength=256) for part in np.array_split(levels, 1 + levels.size // 2**22)
    )
    below = np.cumsum(counts, dtype=float)
    moment = np.cumsum(counts * np.arange(256.0))
    spread = (moment[-1] * below - moment * below[-1]) ** 2 / np.maximum(below * (below[-1] - below), 1)
    return int(np.median(np.flatnonzero(spread >= spread.max() * (1 - 1e-9))))


def solid_squares(mask: np.ndarray, side: int) -> np.ndarray:
    """True at the top left corner of each square of that side over which the mask is solid."""
    for _ in range(2):
        run = 1
        while run < side and len(mask):
            step = min(run, side - run)
            mask = mask[:-step] & mask[step:]
            run = run + step
        mask = mask.T
    return mask


def _has_contrast(pixels: np.ndarray) -> bool:
    return bool(np.ptp(pixels.reshape(-1, pixels.shape[-1]), axis=0).max() >= 24)


def _ink_on_clear(pixels: np.ndarray, opaque: np.ndarray, ink: str) -> Ink:
    if ink == "auto":
        return Ink(opaque, "the opaque pixels")
    levels = pixels.mean(2, dtype=np.float32).astype(np.uint8)
    if _has_contrast(levels[opaque][:, None]):
        light = levels > _otsu(levels[opaque])
        return Ink(opaque & (light if ink == "light" else ~light), f"the {ink} ones among the opaque pixels")
    if (levels[opaque].mean() >= 128) == (ink == "light"):
        return Ink(opaque, f"the opaque pixels, which are {ink}")
    return Ink(~opaque, f"the clear pixels, since no opaque one is {ink}")


def _edge_is_ink(mask: np.ndarray) -> bool:
    """With no clean margin the set may run along the edge. A ground has open areas, and a fractal has none."""
    thin = max(4, min(mask.shape) // 50)
    mixed_edge = _edge(mask).mean() > 0.1

    def is_lace(side: np.ndarray) -> bool:
        return bool(
            side.mean() > 0.1 and not solid_squares(side, thin).any() and solid_squares(~side, 4 * thin).any()
        )

    return is_lace(~mask) or bool(mixed_edge and mask.mean() > 0.5 and not is_lace(mask))


def _ink_on_ground(pixels: np.ndarray, ink: str) -> Ink:
    ground = np.median(_edge(pixels), 0).astype(np.uint8)
    difference = np.zeros(pixels.shape[:2], np.uint8)
    for channel, level in zip(np.moveaxis(pixels, 2, 0), ground, strict=True):
        np.maximum(difference, np.maximum(channel, level) - np.minimum(channel, level), out=difference)
    if difference.max() < 12:
        raise InputError("the image is blank")
    mask = difference > max(_otsu(difference), 6)
    lighter = pixels[mask][:100_000].mean() > ground.mean()
    if (ink == "light") != lighter if ink != "auto" else _edge_is_ink(mask):
        mask = ~mask
        lighter = not lighter
    which = "the light pixels on a dark ground" if lighter else "the dark pixels on a light ground"
    if ink == "auto" and mask.mean() > 0.1 and _edge(mask).mean() > 0.25:
        return Ink(
            mask, which, f"the image has no clear margin, so the set is guessed to be {which}; --ink chooses"
        )
    return Ink(mask, which)


def ink_of(pixels: np.ndarray, ink: str = "auto") -> Ink:
    """The pixels unlike the ground, which is the clear part, or the colour along the edges."""
    if pixels.dtype != np.uint8:
        pixels = (pixels >> max(0, int(pixels.max()).bit_length() - 8)).astype(np.uint8)
    if pixels.shape[2] not in (2, 4):
        return _ink_on_ground(pixels, ink)
    alpha = pixels[..., -1]
    pixels = pixels[..., :-1]
    if alpha.max() < 128:
        return _ink_on_ground(alpha[..., None], "auto")
    opaque = alpha >= 128
    rows, columns = (np.flatnonzero(opaque.any(axis)) for axis in (1, 0))
    page = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    if not opaque.all() and not (opaque[page].all() and _has_contrast(pixels[page])):
        return _ink_on_clear(pixels, opaque, ink)
    # A clear margin around an opaque page is only a margin.
    found = _ink_on_ground(pixels[page], ink)
    opaque[page] = found.mask
    return replace(found, mask=opaque)
