"""What a scene's `formula` may be: a name, a list of them, ordinary notation, or Fractint's language."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from gpufractal.algebra import fractint
from gpufractal.algebra.folded import MOST_LINES, Folded, Line
from gpufractal.algebra.notation import COMPLEX_NUMBERS, Notation
from gpufractal.algebra.recognition import line_in
from gpufractal.algebra.recurrence import PREVIOUS, C, Recurrence, Z, escape_time
from gpufractal.algebra.tree import TRUE, Node, node, number
from gpufractal.errors import InputError, unknown
from gpufractal.scene import limits, values
from gpufractal.scene.formula_text import FORMULAS, is_fractint

VARIABLES = {"z": Z, "c": C, "previous": PREVIOUS}
Params = tuple[tuple[str, complex], ...]
_NAME = re.compile(r"([a-z][a-z\s_-]{2,60}?)\s*(?:\^\s*([^\s,;]{1,20})\s*)?(?=[,;]|$)", re.IGNORECASE)


def check_given(parser: Notation, params: Mapping[str, object], variables: Mapping[str, Node]) -> None:
    """Refuses a name that has no value."""
    known = [*variables, *params, *parser.dialect.constants]
    for name, token in parser.used.items():
        if name not in known:
            raise parser.error(
                token, f"{unknown('name', name, known)} (or give it a value: --param {name}=0.5)"
            )


class Typed(NamedTuple):
    lines: list[tuple[Node, Node]]  # the next z, and whether that is sound
    loop: int
    parser: Notation


def named_line(name: str, power: int) -> Node:
    return Notation(FORMULAS[name], COMPLEX_NUMBERS, VARIABLES | {"p": node(power)}).expression()


def _line(parser: Notation, text: str, power: int) -> tuple[Node, Node]:
    found = _NAME.match(text, parser.ahead.place)
    if found and not VARIABLES.keys() & set(re.split(r"[\s-]+", found[1].lower())):
        name = values.choice("formula", FORMULAS)(found[1])
        while parser.ahead.place < found.end():
            parser.take()
        return named_line(name, values.named("power", values.whole(2, limits.POWER), found[2] or power)), TRUE
    if [token.text for token in parser.tokens[parser.position : parser.position + 2]] == ["z", "="]:
        parser.position += 2
    return parser.expression(), parser.soundness()


def _typed(text: str, power: int, params: Mapping[str, Node]) -> Typed:
    parser = Notation(text, COMPLEX_NUMBERS, {**params, **VARIABLES}, number)
    lines = [_line(parser, text, power)]
    loop = 0
    while parser.ahead.text == "," or (parser.ahead.text == ";" and not loop):
        if len(lines) == MOST_LINES:
            raise InputError(f"a hybrid has at most {MOST_LINES} entries")
        loop = len(lines) if parser.take().text == ";" else loop
        lines.append(_line(parser, text, power))
    parser.end()
    return Typed(lines, loop, parser)


def _start(z0: str | None, params: Mapping[str, Node]) -> tuple[Node, Notation]:
    parser = Notation(z0 or "0", COMPLEX_NUMBERS, {**params, "c": C}, number)
    start = parser.expression()
    parser.end()
    return start, parser


@lru_cache(32)
def names_in(text: str, z0: str | None) -> tuple[str, ...]:
    """Those that are parameters, or constants that a parameter may hide."""
    if is_fractint(text):
        return tuple(sorted(fractint.Entry(text, (), {}).used.intersection(fractint.PARAMETERS)))
    with values.naming("formula"):
        used = _typed(text, 2, {}).parser.used
    with values.naming("z0"):
        used = used | _start(z0, {})[1].used
    return tuple(name for name in used if name not in VARIABLES)


@lru_cache(32)
def folded_for(text: str, power: int, params: Params, z0: str | None) -> Folded | None:
    """None unless that is what it is, with these values, and from 0. It checks an ordinary formula whole."""
    constants = {name: node(value) for name, value in params}
    with values.naming("formula"):
        typed = _typed(text, power, constants)
        check_given(typed.parser, constants, VARIABLES)
    with values.naming("z0"):
        start, parser = _start(z0, constants)
        check_given(parser, constants, {"c": C})
    lines = [line for tree, _ in typed.lines if (line := line_in(tree))]
    if not start.equals(0) or len(lines) < len(typed.lines):
        return None
    return _simplest(tuple(lines), typed.loop)


def _simplest(lines: tuple[Line, ...], loop: int) -> Folded:
    folded = Folded(lines, loop)
    return Folded(lines[:1]) if len(set(folded.step.functions)) == 1 else folded


@lru_cache(16)
def recurrence_for(
    text: str,
    power: int,
    params: Params,
    z0: str | None,
    is_julia: bool,
    stop: str,
    functions: tuple[str, ...],
) -> Recurrence:
    """It is shared, so it must be copied before it is changed."""
    if is_fractint(text):
        with values.naming("formula"):
            return fractint.Entry(text, functions, dict(params)).recurrence()
    numbers = {name: number(name) for name, _ in params}
    typed = _typed(text, power, numbers)
    return escape_time(typed.lines, typed.loop, _start(z0, numbers)[0], is_julia, stop)
