"""A scene's colours, and the palettes that it can name."""

import logging
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from gpufractal.errors import InputError, quoted, unknown
from gpufractal.scene import limits, values
from gpufractal.scene.groups import FLAMES, FRAKTALER, IN_NUMBERS
from gpufractal.scene.held_fit import HeldFit, held_fit
from gpufractal.scene.settings import Group, Invalidates, Section, Unless

# Each returns to its start, and passes through a near-black and a near-white so that detail reads.
CYCLES = {
    "dusk": "#050a24 #12306e #2f79b5 #9fd6e4 #fdf7e3 #f8c25a #dd6b27 #7d1f3c #230c33",
    "ember": "#0b0508 #45101e #a02b1e #ea7522 #fdd283 #fff9ec #9bb7bd #3a5668 #131c2b",
    "lagoon": "#021019 #06394a #0d7c84 #5cc9b0 #f2f8da #f4c77d #d9705a #63304f #141531",
    "orchid": "#0d0620 #38166b #8a2fa3 #e566a8 #ffd3c0 #fbfbf2 #7fd3dc #2568a8 #101c4d",
    "moss": "#07100b #173d27 #4c7d35 #b5c45a #fbf6d5 #e0ac69 #9c5a33 #47231d",
    "glacier": "#040914 #10294d #2c64a0 #7db9e0 #f7fcff #b4bfd4 #5d6490 #221f45",
    "gilt": "#0a0705 #3b2410 #8f5f1f #dcae4c #fff6d8 #c9a36a #6a4a33 #201512",
    "ink": "#0c0d12 #4a4d58 #b9b8b4 #fbfaf5 #b9b8b4 #4a4d58",
    # This one is evenly light, so that no root is lost in it.
    "jewel": "#2f9e8f #3f7fd0 #8a62c9 #d8547e #e98a3c #b9b040",
    # These are made for the looks of the same names.
    "satin": "#04202e #0a5568 #10707c #143046 #5a1226 #c4451c #f4a63c #fff3d0 #86b9c9 #1b3f73",
    "pearl": "#0a1a40 #1a4690 #3f86c8 #9ccbea #fbf6ea #f3c63f #a8640f #15142e #2f5cb8 #eef2fb #35609f",
    "etched": "#090820 #181345 #35206b #6a2f7a #ad4a5e #e08a3c #fbd680 #fff8e0 #4aa5a8 #10304a",
    "terrace": "#480b1e #a11c1e #dd4a1e #f59237 #f7dc96 #9fd8b8 #2aa0a4 #14588c #1d2159 #2c0f36",
    "plume": "#2a0716 #6e1230 #b5324a #e8806e #fbdcc0 #fffaf0 #8fb6b0 #1f5560 #101c30 #1c0a22",
    "filigree": "#03140f #07382a #0e5a3c #2b6a34 #8f8224 #e2b13c #fff1c2 #b0702c #3a1a14 #0a0c10",
}
# Each runs from faint to strong, for point clouds.
RAMPS = {
    "fern": "#1c8a55 #3fae4a #8fd04c #e4f29a",
    "flame": "#3a1670 #a12a7c #ee5a47 #fdb345 #fff8dc",
    "frost": "#2a4fb5 #2482cf #5fd0e0 #f4ffff",
    "spectrum": "#ff5d73 #ffa94d #ffe26a #69db8f #43c6e8 #7b8cff #d27bf5",
    "stone": "#b9683f #e2b47c #f6ead2",
    "pen": "#6f9fd0 #2a5596 #111f4d #05060f",
}
OWN_PALETTES = CYCLES | RAMPS
CLEAR = "none"  # as a background
SCALES = ("linear", "sqrt", "cbrt", "log")


def _levels(value: Any) -> tuple[Any, ...]:
    levels = values.each(values.plain, 4)(value)
    if len(levels) < 3:
        raise InputError(f"must be red, green and blue, not {quoted(value)}")
    return levels


def _from_levels(colors: list[tuple[Any, ...]]) -> tuple[str, ...]:
    """Levels run to 1 if none is larger, and otherwise to 255. A fourth number, for opacity, is passed over."""
    table = [[values.number(0, 255)(level) for level in levels[:3]] for levels in colors]
    in_fractions = max(map(max, table)) <= 1
    return tuple(
        "#" + bytes(round(level * (255 if in_fractions else 1)) for level in row).hex() for row in table
    )


def color(value: Any) -> str:
    """A CSS name, a hex colour, or red, green and blue, as `#rrggbb`."""
    if not isinstance(value, str):
        return _from_levels([_levels(value)])[0]
    name = values.text(value).strip().lower()
    if found := re.fullmatch(r"#?([0-9a-f]{6})|#([0-9a-f]{3})", name):
        return "#" + (found[1] or "".join(2 * digit for digit in found[2]))
    from PIL.ImageColor import colormap, getrgb

    if (name := name.replace(" ", "")) not in colormap:
        raise unknown("colour", value, colormap)
    return "#{:02x}{:02x}{:02x}".format(*getrgb(name))


def _background(value: Any) -> str:
    is_clear = isinstance(value, str) and value.strip().lower() in (CLEAR, "transparent")
    return CLEAR if is_clear else color(value)


def palette(value: Any) -> str | tuple[str, ...]:
    """A palette's name, or its colours."""
    if isinstance(value, str) and not re.search("[,#]", value):
        return _palette_name(value.strip())
    if callable(value):  # a colour map of Matplotlib's or cmap's
        value = [tuple(value(k / 255)) for k in range(256)]
    if not isinstance(value, str):
        value = values.each(
            lambda item: item if isinstance(item, str) else _levels(item), limits.PALETTE_COLORS
        )(value)
        if value and not any(isinstance(item, str) for item in value):
            return _from_levels(list(value))
    colors = values.each(color, limits.PALETTE_COLORS)(
        re.split(r"\s*,\s*|\s+(?=#)", value.strip(" ,")) if isinstance(value, str) else value
    )
    if not colors:
        raise InputError(f"{quoted(value)} holds no colours")
    return colors


def _palette_name(written: str) -> str | tuple[str, ...]:
    if (name := written.lower()) in OWN_PALETTES:
        return name
    from cmap import Catalog
    from PIL.ImageColor import colormap

    logging.getLogger("cmap").setLevel(logging.ERROR)  # it warns of names that are in several collections
    catalog = Catalog()
    with suppress(KeyError, ValueError):
        catalog.resolve(name.removesuffix("_r"))
        return name
    if name in colormap:
        return (color(name),)
    raise unknown("palette", written, [*OWN_PALETTES, *sorted(set(map(str.lower, catalog.unique_keys())))])


_COLOURS = Group("Colours", "look", Invalidates.COLOUR, [IN_NUMBERS], [FRAKTALER])
_NOT_ESCAPE = Unless(lambda use: use.scene.kind != "escape", "it is for escape time")
_OWN_CYCLE = Unless(lambda use: not use.subject.scheme.takes_cycle, "{subject.coloring} has its own")
_OWN_SCALE = Unless(lambda use: not use.subject.scheme.takes_scale, "{subject.coloring} has its own")
_DEEP_COLOUR = Unless(lambda use: use.scene.canvas.bits == 16, "16 bits do not band")


@dataclass(frozen=True, kw_only=True)
class Colors(Section):
    """With no `cycle`, the mapping from values to colours is fitted to the view, unless a `fit` is held.

    With one, a count v falls at scale(v) / cycle + offset on the palette's cycle.
    """

    palette: str | tuple[str, ...] | list[str] | None = _COLOURS.setting(
        palette,
        help="A name, a list of colours, or a .map, .kfp, .ugr or image file.",
        metavar="PALETTE",
        varies=True,
        has_field=False,
    )
    cycle: float | None = _COLOURS.setting(
        values.or_auto(values.number(1e-6, 1e15)),
        help="Iterations to one cycle of the palette. [fitted to the view]",
        unless=[_NOT_ESCAPE, _OWN_CYCLE],
        lost_in=FLAMES,
    )
    scale: str = _COLOURS.setting(
        values.choice("scale", SCALES),
        "linear",
        help="The function of the iterations that --cycle counts.",
        unless=[_NOT_ESCAPE, _OWN_SCALE],
        lost_in=FLAMES,
    )
    offset: float = _COLOURS.setting(
        values.number(-1e6, 1e6), 0.0, help="Start this far into the palette, from 0 to 1.", slider=(0, 1)
    )
    reverse: bool = _COLOURS.setting(values.flag, False, help="Run the palette backward.")
    background: str | None = _COLOURS.setting(
        _background,
        help="The background, or the inside of the set. none is transparent.",
        metavar="COLOUR",
        options=("--background", "--interior"),
        varies=True,
    )
    dither: bool | None = _COLOURS.setting(
        values.flag,
        help="Dither escape time at 8 bits, so that it does not band. [on]",
        unless=[_NOT_ESCAPE, _DEEP_COLOUR],
        lost_in=FLAMES,
    )
    fit: HeldFit | None = _COLOURS.setting(
        held_fit,
        help="A colour mapping that the explorer or --keep-colors held; auto fits it to the view again.",
        metavar="NUMBERS|auto",
        unless=[_NOT_ESCAPE],
        lost_in=FLAMES,
        has_field=False,
    )
