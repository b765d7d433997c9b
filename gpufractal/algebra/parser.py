"""What every notation shares: tokens that know their place, operators by precedence, and limits."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from gpufractal.algebra import MOST_CHARACTERS
from gpufractal.algebra.tree import Node, node
from gpufractal.errors import InputError, quoted, unknown

MOST_NESTING = 100
MOST_OPERATIONS = 20_000  # in which a function or a power counts as CALL
CALL = 10
TYPESET = str.maketrans("\u2212\u2012\u2013\u2014\uff0d\u00d7\u00b7\u22c5\u00f7\u200b\ufeff", "-----***/  ")
Binary = Callable[[Node, Node], Node]


class Token(NamedTuple):
    kind: str  # number, name, sign or end
    text: str
    place: int  # in the formula as it was written


class Parser(ABC):
    operators: Sequence[Mapping[str, Binary]]  # loosest first; each level runs left to right

    def __init__(self, text: str, first_line: int = 1) -> None:
        if len(text) > MOST_CHARACTERS:
            raise InputError(f"it is longer than the limit of {MOST_CHARACTERS:,} characters")
        self._text = text
        self._first_line = first_line
        self._depth = self._operations = self.position = 0
        self.tokens: list[Token] = []

    def read(self, pattern: re.Pattern[str], text: str, places: Sequence[int]) -> None:
        """Takes these as its tokens. The pattern's groups are named for their kinds."""
        self.tokens = [
            Token(str(m.lastgroup), m[0].lower(), places[m.start()]) for m in pattern.finditer(text)
        ]
        self.tokens.append(Token("end", "", places[-1] + 1 if places else 0))

    @property
    def ahead(self) -> Token:
        return self.tokens[self.position]

    def take(self) -> Token:
        token = self.ahead
        self.position += token.kind != "end"
        return token

    def took(self, *signs: str) -> bool:
        return self.ahead.text in signs and bool(self.take())

    def error(self, token: Token, cause: object) -> InputError:
        before = self._text[: token.place]
        line = self._first_line + before.count("\n")
        column = len(before.rpartition("\n")[2]) + 1
        has_lines = self._first_line > 1 or "\n" in self._text.strip()
        return InputError(f"{f'line {line}, ' * has_lines}column {column}: {cause}")

    def unknown(self, token: Token, kind: str, known: Sequence[str]) -> InputError:
        return self.error(token, unknown(kind, token.text, known))

    def unexpected(self, wanted: str) -> InputError:
        token = self.ahead
        found = {"": "the end", "\n": "the end of the line"}.get(token.text) or quoted(token.text)
        return self.error(token, f"expected {wanted}, not {found}")

    def expect(self, sign: str) -> None:
        if not self.took(sign):
            raise self.unexpected(quoted(sign))

    def count(self, operations: int) -> None:
        self._operations += operations
        if self._operations > MOST_OPERATIONS:
            raise self.error(self.ahead, f"it has more than the limit of {MOST_OPERATIONS:,} operations")

    @contextmanager
    def nested(self) -> Iterator[None]:
        self._depth += 1
        if self._depth > MOST_NESTING:
            raise self.error(self.ahead, f"it nests deeper than the limit of {MOST_NESTING}")
        yield
        self._depth -= 1

    def literal(self, token: Token, value: float) -> Node:
        if not math.isfinite(value):
            raise self.error(token, f"{quoted(token.text)} is too large")
        return node(value)

    def _level_ahead(self) -> int:
        return next((k for k, level in enumerate(self.operators) if self.ahead.text in level), -1)

    def expression(self) -> Node:
        operands = [self.operand()]
        waiting: list[tuple[int, Binary]] = []
        while True:
            level = self._level_ahead()
            while waiting and waiting[-1][0] >= level:
                operands[-2:] = [waiting.pop()[1](*operands[-2:])]
            if level < 0:
                return operands[0]
            self.count(1)
            waiting.append((level, self.operators[level][self.take().text]))
            operands.append(self.operand())

    @abstractmethod
    def operand(self) -> Node: ...
