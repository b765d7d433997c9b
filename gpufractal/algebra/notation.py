"""Ordinary notation, in which -z^2 is -(z^2)."""

import operator
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce

from gpufractal.algebra import functions
from gpufractal.algebra.parser import CALL, TYPESET, Binary, Parser, Token
from gpufractal.algebra.tree import TRUE, Node, finite, node
from gpufractal.errors import quoted

_RAISED = "\u2070\u00b9\u00b2\u00b3\u2074-\u2079"
_TOKEN = re.compile(
    r"(?P<number>0[xX][0-9a-fA-F]{1,15}|(?:[0-9][0-9_]*\.?[0-9_]*|\.[0-9][0-9_]*)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<raised>[{_RAISED}]+)|(?P<name>[^\W\d{_RAISED}][^\W{_RAISED}]*)|(?P<sign>\*\*|\S)"
)


@dataclass(frozen=True)
class Dialect:
    functions: Mapping[str, Callable[..., Node]]
    constants: Mapping[str, Node]
    power: Binary


COMPLEX_NUMBERS = Dialect(
    functions.COMPLEX_FUNCTIONS, functions.CONSTANTS | {"i": node(1j)}, functions.complex_power
)
REAL_NUMBERS = Dialect(functions.REAL_FUNCTIONS, functions.CONSTANTS, functions.real_power)


class Notation(Parser):
    """`names` gives variables and parameters, which hide constants. With `fresh`, any other name is a parameter."""

    def __init__(
        self,
        text: str,
        dialect: Dialect,
        names: Mapping[str, Node],
        fresh: Callable[[str], Node] | None = None,
    ) -> None:
        super().__init__(text)
        self.read(
            _TOKEN,
            re.sub("#.*", lambda comment: " " * len(comment[0]), text.translate(TYPESET)),
            range(len(text)),
        )
        self.dialect = dialect
        self.names = {**dialect.constants, **names}
        self._fresh = fresh
        self.used: dict[str, Token] = {}
        self._doubtful: list[Node] = []
        self.operators = [{"+": operator.add, "-": operator.sub}, {"*": operator.mul, "/": self._quotient}]

    def soundness(self) -> Node:
        """Whether nothing since the last call overflowed or divided by 0, even where a later step hid it."""
        doubtful = self._doubtful
        self._doubtful = []
        return reduce(operator.and_, (finite(each) for each in doubtful if each.args), TRUE)

    def end(self) -> None:
        if self.ahead.kind != "end":
            raise self.unexpected(
                "an operator, such as *"
                if self.ahead.kind != "sign" or self.ahead.text == "("
                else "an operator"
            )

    def _quotient(self, a: Node, b: Node) -> Node:
        self._doubtful.append(b)
        return a / b

    def operand(self) -> Node:
        negative = False
        while self.ahead.text in ("-", "+"):
            negative ^= self.take().text == "-"
        value = self._primary()
        if self.ahead.kind == "raised" or self.took("^", "**"):
            self.count(CALL)
            with self.nested():
                exponent = self._literal(self.take()) if self.ahead.kind == "raised" else self.operand()
            if (functions.whole_exponent(exponent) or 0) < 1:
                self._doubtful += value, exponent
            value = self.dialect.power(value, exponent)
        return -value if negative else value

    def _literal(self, token: Token) -> Node:
        digits = unicodedata.normalize("NFKC", token.text).replace("_", "")
        return self.literal(token, int(digits, 16) if "x" in digits else float(digits))

    def _primary(self) -> Node:
        if self.ahead.kind == "number":
            token = self.take()
            value = self._literal(token)
            is_joined = self.ahead.place == token.place + len(token.text) and "i" in self.dialect.constants
            return value * 1j if is_joined and self.took("i", "j") else value
        if self.ahead.kind == "name":
            token = self.take()
            return self._called(token) if self.ahead.text == "(" else self._named(token)
        if self.ahead.text not in ("(", "|"):
            raise self.unexpected("a number, a name or '('")
        is_modulus = self.take().text == "|"
        with self.nested():
            value = self.expression()
        self.expect("|" if is_modulus else ")")
        return abs(value) if is_modulus else value

    def _named(self, token: Token) -> Node:
        if (name := token.text) not in self.names:
            if name in self.dialect.functions:
                raise self.error(token, f"{name} is a function, as in {name}(...)")
            if not self._fresh:
                raise self.unknown(token, "name", list(self.names))
            self.names[name] = self._fresh(name)
        self.used.setdefault(name, token)
        return self.names[name]

    def _called(self, token: Token) -> Node:
        if (name := token.text) not in self.dialect.functions:
            if name in self.names or len(name) == 1:
                raise self.error(
                    token, f"{quoted(name)} is not a function; for a product, write {name}*(...)"
                )
            raise self.unknown(token, "function", list(self.dialect.functions))
        self.count(CALL)
        self.expect("(")
        with self.nested():
            args = [self.expression()]
            if name in functions.TAKING_TWO:
                self.expect(",")
                args.append(self.expression())
        self.took(",")
        self.expect(")")
        self._doubtful += args
        return self.dialect.functions[name](*args)
