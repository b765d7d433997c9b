"""The <xform> elements of a flame, and the symmetry that adds more."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from gpufractal.angles import rotation
from gpufractal.errors import InputError
from gpufractal.formats.flame_palettes import numbers_in
from gpufractal.formats.text import at_line
from gpufractal.formats.xml_tags import Element
from gpufractal.scene import limits, values
from gpufractal.scene.settings import Section
from gpufractal.scene.subjects.flame import Motion, Transform
from gpufractal.scene.variation_names import name_of
from gpufractal.scene.variations import FLAM3, VARIATIONS

_ALIASES = {
    "density": "weight",
    "chaos": "xaos",
    "motion_function": "function",
    "motion_frequency": "frequency",
}
_ROWS = {"coefs": 6, "post": 6, "xaos": 4 * limits.TRANSFORMS}
_SINGLES = "weight", "color", "color_speed", "opacity", "frequency", "animate", "symmetry"
_LABELS = re.compile(
    r"name|var_color|enabled|plotmode|var1?|.*_fx_priority|material_speed|mod_.*_speed|mirror_pre_post.*"
)
# Other programs' settings, which are no variations. They change the look unless they are 0.
_SETTINGS = re.compile(
    r"material|mod_.*|wfield_.*|color_type|motion_offset|(yz|zx)(coefs|post)|target_?color.*"
)


@dataclass
class Remarks:
    """What was passed over in a flame."""

    plugins: set[str]  # the variations that it says it uses
    looks: list[str] = field(default_factory=list)
    unknown: list[str] = field(default_factory=list)


def one_number(text: str) -> float:
    """Old files give a colour a second one."""
    if not (found := numbers_in(text, 2)):
        raise InputError("must be a number, and is empty")
    return found[0]


def _is_zero(text: str) -> bool:
    with suppress(InputError):
        return not any(numbers_in(text, 100))
    return text.strip().lower() in ("none", "diffusion")


def _is_parameter(key: str, given: dict[str, str], plugins: set[str]) -> bool:
    """Of some other attribute, though we do not know it."""
    owners = [other for other in given if key.lower().startswith(f"{other.lower()}_")]
    takes_some = any(
        (name := name_of(owner)) is None or VARIATIONS[name.variation].defaults for owner in owners
    )
    return takes_some and key.lower() not in plugins


def _variations(given: dict[str, str], remarks: Remarks, is_motion: bool) -> dict[str, float]:
    known = {name: text for key, text in given.items() if (name := name_of(key))}
    found = {
        name.key: values.named(name.key, one_number, text)
        for name, text in known.items()
        if not name.parameter
    }
    if "var1" in given:
        found = {list(FLAM3)[values.named("var1", values.whole(0, len(FLAM3) - 1), given["var1"])]: 1.0}
    found |= dict(
        zip(FLAM3, values.named("var", lambda text: numbers_in(text, 99), given.get("var", "")), strict=False)
    )
    found = {key: weight for key, weight in found.items() if weight}
    found |= {"mobius_re_a": 1.0, "mobius_re_d": 1.0} if "Mobius" in given and "mobius" in found else {}
    for name, text in known.items():
        if name.parameter and (is_motion or name.owner in found):
            found[name.key] = values.named(name.key, one_number, text)
    for key, text in given.items():
        if name_of(key) or _LABELS.fullmatch(key.lower()) or _is_zero(text):
            continue
        if _SETTINGS.fullmatch(key.lower()):
            remarks.looks.append(key)
        elif not _is_parameter(key, given, remarks.plugins):
            remarks.unknown.append(key)
        elif any(key.startswith(f"{owner}_") for owner in found):
            remarks.looks.append(key)
    return found


def _settings(element: Element, remarks: Remarks) -> dict[str, Any]:
    if len(attributes := element.attributes()) > 20 * limits.VARIATIONS:
        raise InputError(f"<{element.tag}> has more than the limit of {20 * limits.VARIATIONS:,} attributes")
    settings: dict[str, Any] = {}
    rest = {}
    for written, text in attributes.items():
        key = _ALIASES.get(written.lower(), written.lower())
        if key in _ROWS:
            with values.naming(written):
                settings[key] = numbers_in(text, _ROWS[key])
        elif key in _SINGLES:
            number = values.named(written, one_number, text)
            by_symmetry = {"color_speed": (1 - number) / 2, "animate": number <= 0}
            settings |= (
                by_symmetry if key == "symmetry" else {key: bool(number) if key == "animate" else number}
            )
        elif key == "function":
            settings[key] = text
        else:
            rest[written] = text
    if rest.get("plotmode", "").lower() == "off":
        settings["opacity"] = 0
    return settings | {"variations": _variations(rest, remarks, element.tag == "motion")}


def _only(settings: dict[str, Any], kind: type[Section]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if key in kind.settings()}


def transform_of(element: Element, index: int, count: int, remarks: Remarks) -> Transform:
    """`count` is how many the flame has."""
    with at_line(element.line):
        settings: dict[str, Any] = {
            "weight": float(element.tag == "finalxform"),
            "color": index % 2,
        } | _settings(element, remarks)
        xaos = settings.get("xaos", ())[:count]
        settings["xaos"] = xaos if any(factor != 1 for factor in xaos) else ()
        settings["motion"] = [
            Motion(**_only(_settings(each, remarks), Motion)) for each in element.named("motion")[:33]
        ]
        return Transform(**_only(settings, Transform))


def symmetry(kind: int) -> list[Transform]:
    turns = [rotation(360 * k / abs(kind)) for k in range(1, abs(kind))]
    rows = [(-1, 0, 0, 1, 0, 0)] * (kind < 0) + [
        (way.real, way.imag, -way.imag, way.real, 0, 0) for way in turns
    ]
    return [Transform(coefs=[part + 0.0 for part in row], color_speed=0, animate=False) for row in rows]
