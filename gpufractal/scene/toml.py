"""Scenes as TOML text."""

import dataclasses
import re
import tomllib
from decimal import Decimal
from typing import Any

from gpufractal.errors import InputError, quoted
from gpufractal.scene import limits, values
from gpufractal.scene.geometry import Map
from gpufractal.scene.model import Scene
from gpufractal.scene.settings import section
from gpufractal.scene.subjects import SUBJECTS

FORMAT = 1

_STRINGS_AND_COMMENTS = re.compile(
    r'"""(?s:.*?)(?:"""|\Z)|\'\'\'(?s:.*?)(?:\'\'\'|\Z)|"(?:[^"\\\n]|\\.)*+"?|\'[^\'\n]*+\'?|#.*'
)
# Text pasted from a web page has typeset spaces and minus signs. Inside a string they are the user's own.
_PASTED = re.compile(rf"({_STRINGS_AND_COMMENTS.pattern})|[\u00a0\u2000-\u200b\u202f\u3000\u2212]")


def parse_toml(text: str) -> dict[str, Any]:
    """Floats come as decimals, so that a long centre loses nothing even without its quotes."""
    if len(text) > limits.SCENE_BYTES:
        raise InputError(f"it is larger than the limit of {limits.SCENE_BYTES >> 20} MB for TOML")
    bare = _STRINGS_AND_COMMENTS.sub("_", text)
    depth = 0
    too_deep = re.search(rf"(?:\.[ \t]*[\w-]++[ \t]*){{{limits.NESTING}}}", bare) is not None
    for bracket in re.findall(r"[][{}]", bare):
        depth += 1 if bracket in "[{" else -1
        too_deep |= depth > limits.NESTING
    if too_deep:
        raise InputError(f"it nests deeper than the limit of {limits.NESTING}")
    text = _PASTED.sub(lambda found: found[1] or ("-" if found[0] == "\u2212" else " "), text)
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except (ValueError, ArithmeticError) as error:
        raise InputError(f"it is not valid TOML: {str(error)[:200]}") from None


def scene_from_table(document: dict[str, Any]) -> Scene:
    version = next((value for key, value in document.items() if key.lower() == "format"), FORMAT)
    if values.named("format", values.whole(1, 10**9), version) > FORMAT:
        raise InputError(
            f"format {quoted(version)} is newer than this gpufractal, which reads format {FORMAT}"
        )
    given = values.table(document, ["format", "title", "view", "canvas", "colors", *SUBJECTS])
    given.pop("format", None)
    kinds = [kind for kind in SUBJECTS if kind in given]
    if len(kinds) != 1:
        raise InputError(
            f"a scene has exactly one of the tables {', '.join(f'[{kind}]' for kind in SUBJECTS)}"
        )
    subject = values.named(kinds[0], section(SUBJECTS[kinds[0]].section), given.pop(kinds[0]))
    return Scene(subject, **given)


def loads(text: str) -> Scene:
    return scene_from_table(parse_toml(text))


def as_plain(value: Any) -> Any:
    """As a file holds it: in lists and tables."""
    if isinstance(value, tuple):
        return [as_plain(item) for item in value]
    if not dataclasses.is_dataclass(value):
        return value
    table = {
        field.name: dict(item) if field.name in ("params", "variations") else as_plain(item)
        for field in dataclasses.fields(value)
        if (item := getattr(value, field.name)) not in (None, (), "") or field.name == "variations"
    }
    if isinstance(value, Map) and len(value.steps) == 1 and table["steps"][0]:
        return table.pop("steps")[0] | table
    return table


def dumps(scene: Scene) -> str:
    """Defaults are written out too, so that a stored scene outlives a change in them."""
    import tomli_w

    table = as_plain(scene)
    return tomli_w.dumps({"format": FORMAT, scene.kind: table.pop("subject")} | table)
