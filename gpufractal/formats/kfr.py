"""Kalles Fraktaler's locations (.kfr) and palettes (.kfp)."""

import math
import re
from dataclasses import replace
from decimal import Context, Decimal, localcontext
from pathlib import Path
from typing import Any

from gpufractal.errors import InputError, notice, quoted
from gpufractal.formats import kf_formulas
from gpufractal.formats.location import Location, note_unused, stretch_matrix
from gpufractal.formats.text import at_line, numbered_lines, plain_numbers, read_text
from gpufractal.scene import limits, values
from gpufractal.scene.colors import SCALES, Colors
from gpufractal.scene.kf_colors import METHODS, TABLE, KFColors
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import Escape
from gpufractal.scene.view import View, zoom_text

# Keys that change the geometry, with the value that changes nothing.
_NEUTRAL = {
    "Ratio": (360, "an old file's stretch"),
    "ExponentialMap": (0, "an exponential map"),
    "SeedR": (0, "a seed other than 0"),
    "SeedI": (0, "a seed other than 0"),
    "FactorAR": (1, "a factor on the power"),
    "FactorAI": (0, "a factor on the power"),
}
_UNUSED = {"TextureEnabled": "texture", "UseOpenGL": "shader"}
_TELLTALES = {"re", "im", "zoom", "iterations", "colors", "power", "fractaltype", "hybridformula"}


class Keys:
    def __init__(self, path: Path) -> None:
        self.lines: dict[str, tuple[int, list[str]]] = {}
        key = ""
        for count, (number, line) in enumerate(numbered_lines(plain_numbers(read_text(path)))):
            if count > limits.ENTRIES:
                raise InputError(f"it has more than the limit of {limits.ENTRIES:,} lines")
            if found := re.match(r"(\w{1,60})\s*:(.*)", line):
                key = found[1].lower()
                self.lines[key] = number, [found[2].strip()]
            elif key in ("re", "im", "zoom", "colors") and re.fullmatch(r"[-+\d.,eE\s]+", line):
                self.lines[key][1].append(line)  # a long number, pasted with its line breaks
            elif key != "glsl" and not line.startswith(("#", ";")):
                raise InputError(f"line {number}: expected `Key: value`, not {quoted(line)}")
        if not self.lines.keys() & _TELLTALES:
            raise InputError("it has none of the keys of a Kalles Fraktaler file")

    def get(self, key: str, parse: values.Parser, default: Any = None) -> Any:
        if key.lower() not in self.lines:
            return default
        number, parts = self.lines[key.lower()]
        with at_line(number):
            return values.named(key, parse, "".join(parts))


def _colors(text: str) -> list[str]:
    parts = text.strip(", ").split(",", 3 * limits.PALETTE_COLORS)
    if len(parts) % 3:
        raise InputError(f"should be up to {limits.PALETTE_COLORS:,} whole triples; is the file cut short?")
    levels = list(map(values.whole(0, 255), parts))
    return ["#" + bytes(reversed(levels[k : k + 3])).hex() for k in range(0, len(levels), 3)]


def _subject(keys: Keys) -> Escape:
    if keys.get("UseHybridFormula", values.number()):
        formula, power = keys.get("HybridFormula", kf_formulas.of_hybrid) or values.named(
            "HybridFormula", kf_formulas.of_hybrid, ""
        )
    else:
        given = keys.get("Power", values.whole(2, limits.POWER), 2)
        formula, power = keys.get(
            "FractalType",
            lambda text: kf_formulas.of_type(values.whole(0, 10**6)(text), given),
            (None, given),
        )
    return Escape(
        formula=formula, power=power, iterations=keys.get("Iterations", values.whole(1, limits.ITERATIONS))
    )


def _is_cubic_mandelbar(subject: Escape) -> bool:
    """Kalles Fraktaler's type 4 at power 3 is -conj(z)^3 + c, against its own manual."""
    return (subject.formula, subject.power) == ("tricorn", 3)


def _view(keys: Keys) -> View:
    for key, (neutral, meaning) in _NEUTRAL.items():
        if abs(keys.get(key, values.number(), neutral) - neutral) > 1e-6:
            raise InputError(f"line {keys.lines[key.lower()][0]}: {key}: {meaning} is not supported")
    upright = bool(keys.get("ImagPointsUp", values.number()))
    angle = keys.get("RotateAngle", values.number(), -math.degrees(keys.get("Rotate", values.number(), 0)))
    turned: dict[str, Any] = {"rotate": (-angle if upright else angle) + 0.0, "flip": not upright}
    across = (keys.get("StretchAngle", values.number(), 0) - angle) * (-1 if upright else 1)
    turned["matrix"] = keys.get("StretchAmount", lambda text: stretch_matrix(across, values.number()(text)))
    if not keys.lines.keys() & {"re", "im", "zoom"}:
        return View(**turned)
    real, imag = (
        keys.get(key, lambda text: values.between(text, -limits.COORDINATE, limits.COORDINATE), 0)
        for key in ("Re", "Im")
    )
    return View(center=(real, imag), zoom=keys.get("Zoom", zoom_text, 1), **turned)


def _waves(text: str) -> list[tuple[Decimal, Decimal]]:
    waves = [wave.split() for wave in text.split(",") if wave.strip()]
    if any(len(wave) != 3 for wave in waves):
        raise InputError("each wave should be a period, a start and a type")
    return [(values.exact(period), values.exact(kind)) for period, _, kind in waves]


def _bailout(keys: Keys, power: int) -> tuple[float, bool]:
    """The radius, and whether a count's fraction is linear. Old files have one key for both."""
    old = keys.get("SmoothMethod", values.whole(0, 2), 0)
    custom = keys.get("BailoutRadiusCustom", values.number(), 2)
    radius = (10_000, 2, 2 ** (1 / (power - 1)), custom)[
        keys.get("BailoutRadiusPreset", values.whole(0, 3), old)
    ]
    return min(max(radius, limits.LEAST_BAILOUT), limits.BAILOUT), bool(
        keys.get("SmoothingMethod", values.whole(0, 1), old)
    )


def _look(keys: Keys, path: Path, power: int) -> tuple[Colors, KFColors | None]:
    def number(key: str, default: float = 0) -> float:
        return keys.get(key, values.number(), default)

    unused = [name for key, name in _UNUSED.items() if number(key)]
    palette = keys.get("Colors", _colors)
    method = keys.get("ColorMethod", values.whole(0, 1000), 0)
    colors = Colors(palette=palette, background=keys.get("InteriorColor", _colors, [None])[0])
    note_unused(path, unused + [f"colour method {method}"] * (method not in METHODS))
    if method not in METHODS or not (palette or method or number("Slopes") or number("MultiColor")):
        return colors, None  # ours are fitted to the view
    bailout, linear_fraction = _bailout(keys, power)
    kf = KFColors(
        method=None if method < len(SCALES) else method,
        differences=keys.get("Differences", values.whole(0, 7)),
        bailout=bailout,
        linear_fraction=linear_fraction,
        flat=bool(number("Flat")),
        smooth=bool(number("Smooth", 1)),
        phase=number("ColorPhaseStrength"),
        waves=keys.get("MultiColors", _waves) or None if number("MultiColor") else None,
        blend_waves=bool(number("BlendMC")),
        slope_power=number("SlopePower", 50) if number("Slopes") else 0,
        slope_ratio=number("SlopeRatio", 20),
        slope_angle=number("SlopeAngle", 45),
    )
    cycle = TABLE * keys.get("IterDiv", values.number(1e-9, 1e11), 1)
    offset = keys.get("ColorOffset", values.number(-1e8, 1e8), 0) / TABLE
    return replace(colors, scale=SCALES[method if kf.method is None else 0], cycle=cycle, offset=offset), kf


def _turned_an_eighth(view: View) -> View:
    """The same picture, in a set that is turned 45 degrees clockwise."""
    if not isinstance(view.center, tuple):
        return replace(view, rotate=view.rotate - 45)
    x, y = (Decimal(str(part)) for part in view.center)
    with localcontext(Context(prec=30 + max(0, Decimal(str(view.zoom)).adjusted()))):
        half = Decimal("0.5").sqrt()
        return replace(view, center=((x + y) * half, (y - x) * half), rotate=view.rotate - 45)


def read_scene(path: Path, entry: str | None) -> Scene:
    keys = Keys(path)
    subject = _subject(keys)
    view = _view(keys)
    if _is_cubic_mandelbar(subject) and not keys.get("UseHybridFormula", values.number()):
        notice(
            f"{path.name}: its cubic Mandelbar is our tricorn turned by 45 degrees, so the view is turned to match"
        )
        view = _turned_an_eighth(view)
    colors, kf = _look(keys, path, min(subject.folded.powers) if subject.folded else subject.power)
    return Scene(replace(subject, kf=kf), view, colors=colors)


def read_palette(path: Path, entry: str | None) -> list[str]:
    if not (palette := Keys(path).get("Colors", _colors)):
        raise InputError("it has no Colors")
    return palette


def _own_keys(kf: KFColors) -> dict[str, Any]:
    return {
        **({} if kf.method is None else {"ColorMethod": kf.method}),
        "Differences": kf.differences,
        "BailoutRadiusPreset": 3,
        "BailoutRadiusCustom": kf.bailout,
        "SmoothingMethod": int(kf.linear_fraction),
        "Flat": int(kf.flat),
        "Smooth": int(kf.smooth),
        "ColorPhaseStrength": kf.phase,
        "MultiColor": int(bool(kf.waves)),
        "MultiColors": ",".join(f"{period}\t0\t{part}" for period, part in kf.waves or ()),
        "BlendMC": int(kf.blend_waves),
        "Slopes": int(bool(kf.slope_power)),
        "SlopePower": f"{kf.slope_power or 50:g}",
        "SlopeRatio": f"{kf.slope_ratio:g}",
        "SlopeAngle": f"{kf.slope_angle:g}",
    }


def dumps(location: Location) -> str:
    frame = location.frame
    colors = location.colors
    subject = location.subject
    pose = location.pose
    angle = (pose.rotate if pose.flip else -pose.rotate) + 0.0

    def triples(palette: Any) -> str:
        return "".join(f"{level}," for color in palette for level in reversed(bytes.fromhex(color[1:])))

    keys = {
        "Re": f"{frame.x:f}",
        "Im": f"{frame.y:f}",
        "Zoom": f"{pose.zoom:E}".replace("E+", "E"),
        "Iterations": location.iterations,
        **kf_formulas.keys_of(location.folded),
        "ImagPointsUp": int(not pose.flip),
        "RotateAngle": angle,
        "Smooth": 1,
        "ColorMethod": SCALES.index(colors.scale),
        "IterDiv": (colors.cycle or TABLE) / TABLE,
        "ColorOffset": round(colors.offset * TABLE) % TABLE,
        "Colors": triples(colors.palette),
        "InteriorColor": triples([colors.background or "#000000"]),
    }
    if subject.kf:
        keys |= _own_keys(subject.kf)
    if pose.stretch_octaves:
        across = pose.stretch_degrees * (1 if pose.flip else -1)
        keys |= {"StretchAngle": angle + across, "StretchAmount": pose.stretch_octaves}
    return "".join(f"{key}: {value}\r\n" for key, value in keys.items())
