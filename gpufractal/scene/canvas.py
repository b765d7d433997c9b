"""The image that a scene is drawn on: its size, sampling and depth."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any

from gpufractal.errors import InputError, quoted, unknown
from gpufractal.scene import limits, values
from gpufractal.scene.groups import (
    FIGURE,
    FLAMES,
    IMAGE,
    IN_LIGHT,
    IN_NUMBERS,
    IN_SHEET,
    IN_VECTORS,
    KFR,
    LOCATIONS,
    NOT_STILL,
    VIEW,
)
from gpufractal.scene.settings import Section, Unless
from gpufractal.scene.view import Window

SCREENS = {
    "360p": (640, 360),
    "480p": (854, 480),
    "720p": (1280, 720),
    "1080p": (1920, 1080),
    "1440p": (2560, 1440),
    "2160p": (3840, 2160),
    "4k": (3840, 2160),
    "5k": (5120, 2880),
    "8k": (7680, 4320),
}
_A_SIDES = (1189, 841, 594, 420, 297, 210, 148, 105)
PAPERS_MM = {f"a{k}": (_A_SIDES[k + 1], _A_SIDES[k]) for k in range(7)} | {"letter": (215.9, 279.4)}
_INCHES = {"in": 1.0, "cm": 1 / 2.54, "mm": 1 / 25.4}
_SIDES = re.compile(r"([\d.e+]{1,30})(in|cm|mm|px)?[x\u00d7]([\d.e+]{1,30})(in|cm|mm|px)?")
_LENGTH = re.compile(r"([\d.e+-]{1,30})(in|cm|mm|px)")
_CROP = "LEFT,TOP,WIDTH,HEIGHT"


def _sides(size: str, dpi: float, shape: float) -> tuple[float, float]:
    """In pixels, of which paper need not have a whole number."""
    paper, _, lie = size.partition("-")
    if size in SCREENS:
        return SCREENS[size]
    if paper in PAPERS_MM and lie in ("", "portrait", "landscape"):
        short, long = (side / 25.4 * dpi for side in PAPERS_MM[paper])
        return (long, short) if lie == "landscape" or (not lie and shape > 1) else (short, long)
    if not (found := _SIDES.fullmatch(size)):
        if re.search(r"\dx|x\d", size):
            raise InputError(f"must be like 3840x2160, 4k, A1 or 50x70cm, not {quoted(size)}")
        papers = [name.upper() + lie for name in PAPERS_MM for lie in ("", "-portrait", "-landscape")]
        raise unknown("size", size, ["WIDTHxHEIGHT", *SCREENS, *map(str.lower, papers)])
    # A side with no unit has the other's.
    return _side(found[1], found[2] or found[4], dpi), _side(found[3], found[4] or found[2], dpi)


def _side(length: str, unit: str | None, dpi: float) -> float:
    if unit in _INCHES:
        return values.number(0, 1e9)(length) * _INCHES[unit] * dpi
    return values.whole(1, limits.SIDE)(length)


def _check_limits(name: str, width: int, height: int) -> None:
    if min(width, height) < 1 or max(width, height) > limits.SIDE or width * height > limits.PIXELS:
        raise InputError(
            f"{name}: {width:,} x {height:,} pixels is outside the limits of 1 to {limits.SIDE:,} a side "
            f"and {limits.PIXELS:.0e} in all"
        )


def _length(value: Any) -> str | None:
    text = "".join(str(value).lower().split())
    if text in ("none", "0"):
        return None
    if not (found := _LENGTH.fullmatch(text)):
        raise InputError(f"must be a length with its unit, like 3mm or 0.125in, not {quoted(value)}")
    return text if values.number(0, limits.SIDE)(found[1]) else None


def _crop(value: Any) -> tuple[int, ...] | None:
    if str(value).strip().lower() == "none":
        return None
    crop = values.row(_CROP, values.whole(0, limits.SIDE))(value)
    if not min(crop[2:]):
        raise InputError("its width and height must be at least 1")
    return crop


def _size_text(value: Any) -> str:
    if values.is_pair(value):
        return "x".join(str(values.whole(1, limits.SIDE)(side)) for side in value)
    if not isinstance(value, str):
        raise InputError(f"must be like 3840x2160 or A1, or a width and a height, not {quoted(value)}")
    return "".join(values.text(value).lower().split())


def _bits(value: Any) -> int:
    if (bits := values.whole(0, 1000)(value)) not in (8, 16):
        raise InputError(f"must be 8 or 16, not {bits}")
    return bits


_NO_DPI_TAG = Unless(
    lambda use: (
        (use.suffix in (".npy", ".exr", ".mp4", ".mov", ".gif") or IN_VECTORS.holds(use))
        and not (use.scene.canvas.is_paper or use.scene.canvas.bleed)
    ),
    "the size is in pixels, and this format has no tag for it",
)
_ONE_SAMPLE = Unless(
    lambda use: use.suffix == ".npy" and not use.subject.supersamples_numbers(), ".npy has one sample a pixel"
)
_NOT_ESCAPE = Unless(lambda use: use.scene.kind != "escape", "it is for escape time; try --supersample")
_FULL_GRID = Unless(lambda use: use.scene.canvas.supersample, "--supersample gives every pixel its samples")
_IN_GIF = Unless(lambda use: use.suffix == ".gif", "a GIF has 8")
_OF_STILLS = replace(IMAGE, unless=[NOT_STILL, IN_VECTORS], lost_in=LOCATIONS + FLAMES)


@dataclass(frozen=True, kw_only=True)
class Canvas(Section):
    """`size` is `3840x2160`, `4k`, a paper such as `A1` or `50x70cm`, or a pair of pixel counts."""

    size: str | tuple[int, int] | None = VIEW.setting(
        _size_text,
        help="3840x2160, 1080p, 4k, or paper: A1, A1-portrait, 24x36in, 50x70cm.",
        metavar="SIZE",
        has_field=False,
    )
    dpi: float = IMAGE.setting(
        values.number(1, 100_000),
        300.0,
        help="Dots an inch, for paper and in the file's tags.",
        metavar="DPI",
        label="Dots an inch",
        varies=False,
        unless=[_NO_DPI_TAG],
        lost_in=[KFR],
    )
    supersample: int | None = VIEW.setting(
        values.or_auto(values.whole(1, limits.SUPERSAMPLE)),
        help="N x N samples in every pixel, on an even grid.",
        slider=(1, 4),
        unless=[_ONE_SAMPLE],
        lost_in=LOCATIONS,
    )
    refine: int | None = VIEW.setting(
        values.or_auto(values.whole(1, limits.SUPERSAMPLE)),
        help="N x N samples only in the pixels that hold detail. 6 gives a print with no grain. "
        "[3, or 2 above 16 megapixels]",
        slider=(1, 8),
        unless=[_NOT_ESCAPE, _ONE_SAMPLE, _FULL_GRID],
        lost_in=LOCATIONS + FLAMES,
    )
    bits: int = IMAGE.setting(
        values.Described(_bits, "N", ("8", "16")),
        8,
        help="Bit depth.",
        unless=[IN_NUMBERS, IN_SHEET, IN_LIGHT, _IN_GIF],
        lost_in=LOCATIONS + FLAMES,
    )
    bleed: str | None = _OF_STILLS.setting(
        _length, help="So much more of the picture on every side, such as 3mm or 0.125in.", metavar="LENGTH"
    )
    crop: tuple[int, ...] | str | None = _OF_STILLS.setting(
        _crop, help="Only these pixels of the picture, in its colours.", metavar=_CROP, has_field=False
    )
    axes: bool = FIGURE.setting(
        values.flag, False, help="A figure with labelled axes and a colour bar.", lost_in=FLAMES
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self.pixels(1.0)

    @property
    def is_paper(self) -> bool:
        """Whether its pixels follow from its `dpi`."""
        size = str(self.size)
        return size.partition("-")[0] in PAPERS_MM or any(unit in size for unit in _INCHES)

    def pixels(self, shape: float, area: int = 3840 * 2160) -> tuple[int, int]:
        """Width and height for a subject `shape` times as wide as tall; `area` if no size is given."""
        if self.size is None:
            shape = min(max(shape, 1e-3), 1e3)
            return 2 * round(math.sqrt(area * shape) / 2), 2 * round(math.sqrt(area / shape) / 2)
        width, height = (round(side) for side in self.exact_pixels(shape))
        _check_limits("size", width, height)
        return width, height

    def turned(self, is_landscape: bool) -> "Canvas":
        """Its size, lying that way."""
        size = str(self.size)
        if (paper := size.partition("-")[0]) in PAPERS_MM:
            return replace(self, size=f"{paper}-{'landscape' if is_landscape else 'portrait'}")
        width, height = self.pixels(1.0)
        if width == height or is_landscape == (width > height):
            return self
        if found := _SIDES.fullmatch(size):
            first, first_unit, second, second_unit = found.groups("")
            return replace(self, size=f"{second}{second_unit}x{first}{first_unit}")
        return replace(self, size=(height, width))

    def exact_pixels(self, shape: float) -> tuple[float, float]:
        """Those of its `size`, before they are rounded."""
        return values.named("size", lambda size: _sides(size, self.dpi, shape), self.size)

    @property
    def exact_bleed(self) -> float:
        """In pixels."""
        found = _LENGTH.fullmatch(self.bleed or "0px")
        assert found
        return float(found[1]) * (_INCHES[found[2]] * self.dpi if found[2] in _INCHES else 1)

    def window(self, width: int, height: int) -> Window:
        """What is drawn of a picture of that size."""
        bleed = math.floor(self.exact_bleed + 0.5)
        whole = width + 2 * bleed, height + 2 * bleed
        _check_limits("bleed", *whole)
        left, top, columns, rows = self.crop if isinstance(self.crop, tuple) else (0, 0, *whole)
        if left + columns > whole[0] or top + rows > whole[1]:
            crop = values.as_text(self.crop)
            raise InputError(f"crop: {crop} reaches outside the picture, which is {whole[0]} x {whole[1]}")
        return Window(left - bleed, top - bleed, columns, rows, bleed)
