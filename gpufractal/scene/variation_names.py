"""How a transform names its variations and their parameters: `julian`, `julian_power`, `post_curl_c1`."""

import re
from collections.abc import Mapping
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

from gpufractal.errors import InputError, quoted, unknown
from gpufractal.lazy import LazyModule
from gpufractal.scene import limits, values

if TYPE_CHECKING:
    from gpufractal.scene import variations
else:
    variations = LazyModule("gpufractal.scene.variations")

Amounts = tuple[tuple[str, float], ...]
_OLD_SPELLINGS = {
    "circleblur": "blur_circle",
    "bwraps2": "bwraps",
    "bwraps7": "bwraps",
    "oscope": "oscilloscope",
}
AMOUNT = values.number(-1e30, 1e30)


@cache
def _spellings() -> dict[str, str]:
    return {name.lower(): name for name in variations.VARIATIONS} | _OLD_SPELLINGS


class Name(NamedTuple):
    stage: str  # pre_, post_ or nothing
    variation: str
    copy: str  # such as #1#, for a second one of its kind
    parameter: str = ""

    @property
    def owner(self) -> str:
        """The key of its weight."""
        return f"{self.stage}{self.variation}{self.copy}"

    @property
    def key(self) -> str:
        return f"{self.owner}_{self.parameter}" if self.parameter else self.owner

    @property
    def defaults(self) -> dict[str, float]:
        return {
            f"{self.owner}_{name}": value
            for name, value in variations.VARIATIONS[self.variation].defaults.items()
        }


@lru_cache(4096)
def name_of(written: str) -> Name | None:
    lower = written.lower()
    if re.fullmatch("(re|im)_[a-d]", lower):
        lower = f"mobius_{lower}"
    copy = found[0] if (found := re.search(r"#\d{1,2}#", lower)) else ""
    for stage in ("", "pre_", "post_"):
        words = lower.replace(copy, "").removeprefix(stage).split("_", 5)
        for length in range(len(words), 0, -1):
            variation = _spellings().get("_".join(words[:length]))
            parameter = "_".join(words[length:])
            if variation and (not parameter or parameter in variations.VARIATIONS[variation].defaults):
                return Name(stage, variation, copy, parameter)
    return None


def known_name(written: Any) -> Name:
    if name := name_of(text := values.text(written).strip()):
        return name
    keys = [key for each in variations.VARIATIONS for key in (each, *Name("", each, "").defaults)]
    raise unknown("variation or parameter", text, keys)


def amounts(value: Any) -> Amounts:
    """A table of weights and parameters, or one variation's name."""
    pairs = value.items() if isinstance(value, Mapping) else [(value, 1)] if isinstance(value, str) else value
    found = {}
    for item in values.each(lambda item: item, 10 * limits.VARIATIONS)(pairs):
        if not values.is_pair(item):
            raise InputError(f"must be a table of names and numbers, not {quoted(value)}")
        key = known_name(item[0]).key
        found[key] = values.named(key, AMOUNT, item[1])
    return tuple(found.items())


def in_use(given: Amounts) -> list[Name]:
    return [name for key, _ in given if not (name := known_name(key)).parameter]


def with_defaults(value: Any) -> Amounts:
    """Each variation is followed by all its parameters."""
    pairs = amounts(value)
    given = dict(pairs)
    whole = {
        key: given.get(key, usual)
        for name in in_use(pairs)
        for key, usual in ({name.key: 0} | name.defaults).items()
    }
    for key in given.keys() - whole.keys():
        raise InputError(f"{key} is a parameter of {known_name(key).owner}, which has no weight here")
    if len(in_use(pairs)) > limits.VARIATIONS:
        raise InputError(f"the limit is {limits.VARIATIONS} in one transform")
    return tuple(whole.items())
