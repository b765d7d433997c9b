"""What is laid over a video's frames: captions, a counter of the zoom, and fades from and to black."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpufractal.errors import notice, quoted

CAPTION_SECONDS = 4.0  # at least
_CAPTION_FADE = 0.5  # seconds
# Shares of the frame's shorter side.
_CAPTION_SIZE = 1 / 18
_COUNTER_SIZE = 1 / 26
_MARGIN = 1 / 18
_SHADOW = 0.85
_SUPERSCRIPTS = str.maketrans(
    "-0123456789", "\u207b\u2070\u00b9\u00b2\u00b3\u2074\u2075\u2076\u2077\u2078\u2079"
)


class Caption(NamedTuple):
    first: float  # in frames
    last: float
    text: str


@lru_cache(4)
def _font(size: int) -> Any:
    """One that comes with Matplotlib, so that a film looks the same on every machine."""
    from PIL import ImageFont

    matplotlib = find_spec("matplotlib")
    assert matplotlib and matplotlib.origin
    return ImageFont.truetype(Path(matplotlib.origin).parent / "mpl-data/fonts/ttf/DejaVuSerif.ttf", size)


def say_if_glyphs_are_missing(text: str) -> None:
    def ink(character: str) -> bytes:
        return bytes(_font(16).getmask(character))

    if missing := "".join(
        each for each in dict.fromkeys(text) if not each.isspace() and ink(each) == ink("\uffff")
    ):
        notice(f"caption: the font has no {quoted(missing)}, so boxes are drawn there")


def _wrapped(text: str, font: Any, width: float) -> str:
    lines = []
    for paragraph in text.splitlines():
        lines.append("")
        for word in paragraph.split():
            if lines[-1] and font.getlength(f"{lines[-1]} {word}") > width:
                lines.append("")
            lines[-1] = f"{lines[-1]} {word}".lstrip()
    return "\n".join(lines)


@lru_cache(8)
def _lettering(text: str, size: int, width: float) -> np.ndarray:
    """The cover of a shadow and of the letters, with a border as wide as their `size`. Its sides are even."""
    from PIL import Image, ImageDraw, ImageFilter

    font = _font(size)
    style = {"text": _wrapped(text, font, width), "font": font, "align": "center", "spacing": size // 4}
    *_, right, bottom = ImageDraw.Draw(Image.new("L", (1, 1))).multiline_textbbox((0, 0), **style)
    sides = (2 * (math.ceil(side / 2) + size) for side in (right, max(bottom, size)))
    letters = Image.new("L", (next(sides), next(sides)))
    ImageDraw.Draw(letters).multiline_text((size, size), fill=255, **style)
    shadow = np.asarray(letters.filter(ImageFilter.GaussianBlur(size / 4)), np.float32)
    return np.array([_SHADOW * (1 - np.exp(-shadow / 28)), np.asarray(letters) / 255], np.float32)


def _counter_text(zoom: Decimal) -> str:
    if zoom < 10**5:
        return f"\u00d7{zoom:,.0f}" if zoom >= 10 else f"\u00d7{zoom:.1f}"
    digits, exponent = f"{zoom:.1e}".split("e")
    return f"{digits}\u00d710{str(int(exponent)).translate(_SUPERSCRIPTS)}"


class _Planes:
    """A frame, as RGB or as the three planes of YUV 4:2:0, in which parts can be mixed with black or white."""

    def __init__(self, pixels: np.ndarray) -> None:
        self.pixels = pixels = pixels.copy()
        self.width = pixels.shape[1]
        if pixels.ndim == 3:
            self.height = len(pixels)
            self._planes = [
                (pixels, 1, 0, np.iinfo(pixels.dtype).max)
            ]  # with its step, its black and its white
            return
        self.height = len(pixels) * 2 // 3
        level = 1 if pixels.itemsize == 1 else 4
        chroma = pixels[self.height :].reshape(2, self.height // 2, -1, 1)
        self._planes = [(pixels[: self.height, :, None], 1, 16 * level, 235 * level)]
        self._planes += [(plane, 2, 128 * level, 128 * level) for plane in chroma]

    def dim(self, brightness: float) -> None:
        for plane, _, black, _ in self._planes:
            plane[...] = (plane - np.float32(black)) * brightness + (black + 0.5)

    def write(self, lettering: np.ndarray, left: int, top: int, opacity: float) -> None:
        left, top = left // 2 * 2, top // 2 * 2
        lettering = lettering[:, max(0, -top) :, max(0, -left) :]
        for plane, step, black, white in self._planes:
            part = plane[max(0, top) // step :, max(0, left) // step :]
            cover = lettering.reshape(2, -1, step, lettering.shape[2] // step, step).mean((2, 4))
            shadow, letters = opacity * cover[:, : part.shape[0], : part.shape[1], None]
            part = part[: shadow.shape[0], : shadow.shape[1]]
            part[...] = (part * (1 - shadow) + black * shadow) * (1 - letters) + white * letters + 0.5


@dataclass(frozen=True)
class Overlays:
    count: int
    fps: float
    fade: float = 0.0  # seconds
    captions: Sequence[Caption] = ()
    has_counter: bool = False

    def _rise(self, frames: float, seconds: float) -> float:
        share = min(max(frames / (seconds * self.fps), 0.0), 1.0) if seconds else 1.0
        return share * share * (3 - 2 * share)

    def applied(self, pixels: np.ndarray, index: int, zoom_of: Callable[[int], Decimal | None]) -> np.ndarray:
        brightness = self._rise(min(index, self.count - 1 - index), self.fade)
        captions = [each for each in self.captions if each.first <= index <= each.last]
        zoom = zoom_of(index) if self.has_counter else None
        if brightness == 1 and not captions and zoom is None:
            return pixels
        frame = _Planes(pixels)
        side = min(frame.width, frame.height)
        margin = round(side * _MARGIN)
        for first, last, text in captions[-1:]:
            size = max(8, round(side * _CAPTION_SIZE))
            lettering = _lettering(text, size, 0.85 * frame.width)
            left = (frame.width - lettering.shape[2]) // 2
            opacity = self._rise(min(index - first, last - index) + 1, _CAPTION_FADE)
            frame.write(lettering, left, frame.height - margin - lettering.shape[1] + size // 2, opacity)
        if zoom is not None:
            size = max(8, round(side * _COUNTER_SIZE))
            frame.write(_lettering(_counter_text(zoom), size, math.inf), margin - size, margin - size, 1)
        if brightness < 1:
            frame.dim(brightness)
        return frame.pixels
