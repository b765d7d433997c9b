"""Formulas and maps as text, before they are parsed."""

import re
from collections.abc import Callable, Collection
from typing import Any

from gpufractal.algebra import MOST_CHARACTERS
from gpufractal.errors import InputError, quoted
from gpufractal.scene import values

FORMULAS = {
    "mandelbrot": "z^p + c",
    "burning-ship": "absx(absy(z))^p + c",
    "tricorn": "conj(z)^p + c",
    "buffalo": "absx(absy(z^p)) + c",
    "celtic": "absx(z^p) + c",
    "celtic-tricorn": "absx(conj(z)^p) + c",
    "perpendicular-mandelbrot": "conj(absx(z))^p + c",
    "perpendicular-burning-ship": "conj(absy(z))^p + c",
    "perpendicular-celtic": "absx(conj(absx(z))^p) + c",
    "perpendicular-buffalo": "absx(conj(absy(z))^p) + c",
}


def written(value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"must be text, not {quoted(value)}")
    if len(value) > MOST_CHARACTERS:
        raise InputError(f"it is longer than the limit of {MOST_CHARACTERS:,} characters")
    return value.encode(errors="replace").decode().strip()


def _as_name(text: str) -> str:
    return re.sub(r"[\s_]+", "-", text.lower())


def name_or_text(names: Callable[[], Collection[str]]) -> Callable[[Any], str]:
    def parse(value: Any) -> str:
        text = written(value)
        name = _as_name(text)
        return name if name in names() else text

    return values.Described(parse, "TEXT", suggestions=names)


def is_fractint(text: str) -> bool:
    return "{" in text


def has_name(text: str) -> bool:
    """Whether it is a named formula, or a hybrid with one in it."""
    return any(name in _as_name(text) for name in FORMULAS)
