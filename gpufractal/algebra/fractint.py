"""Fractint's formula language, with its own precedence, and its |z| for x^2 + y^2. See docs/fractint.md."""

import operator
import re
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from gpufractal.algebra import functions, signed_zeros
from gpufractal.algebra.code import Function
from gpufractal.algebra.functions import turned_back
from gpufractal.algebra.parser import CALL, TYPESET, Binary, Parser, Token
from gpufractal.algebra.recurrence import NOW, PIXEL, PLACE, Recurrence, nearer_its_end
from gpufractal.algebra.tree import (
    FALSE,
    FLAG,
    ONE,
    REAL,
    ZERO,
    Node,
    call,
    conj,
    equal,
    in_order,
    node,
    number,
    pair,
    select,
    squared_size,
    substituted,
)

USUAL_FUNCTIONS = "sin", "sqr", "sinh", "cosh"
PARAMETERS = "p1", "p2", "p3", "p4", "p5"
MAXIT = number("the limit", REAL)
SAMPLES = number("samples a pixel", REAL)
_SCREEN = functions.by_parts(functions.floor)((PLACE + complex(0.5, 0.5)) / SAMPLES)
_GIVEN = {
    **functions.CONSTANTS,
    **{name: number(name) for name in PARAMETERS},
    **{name: number(f"the {name}") for name in ("scrnmax", "center", "magxmag", "rotskew")},
    "pixel": PIXEL,
    "maxit": MAXIT,
    "ismand": ONE,
    "scrnpix": _SCREEN,
    "whitesq": functions.COMPLEX_FUNCTIONS["mod"](_SCREEN.x + _SCREEN.y, node(2)),
}
_IDLE = re.compile(r";[^\n]*|\\[^\S\n]*(?:;[^\n]*)?\n|[^\S\n]+")  # comments, joined lines and blanks
_TOKEN = re.compile(
    r"(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)|(?P<name>[A-Za-z_]\w*)|(?P<sign>[<>=!]=|&&|[\s\S])",
    re.ASCII,
)
# Kept as variables are, so that an `if` merges them too.
_LAST = " last"
_FAULT = " fault"


def _log(z: Node) -> Node:
    return select(_is_zero(z), 0, functions.log(z))


def _is_zero(z: Node) -> Node:
    return equal(abs(z.x) + abs(z.y), 0)


def _acosh(z: Node) -> Node:
    return _log(z + functions.sqrt(signed_zeros.subtract(signed_zeros.multiply(z, z), ONE)))


_SHARED = "sin cos tan sinh cosh tanh asin atan asinh atanh exp sqrt conj real imag floor ceil trunc round"
FUNCTIONS: dict[str, Callable[[Node], Node]] = {
    **{name: functions.COMPLEX_FUNCTIONS[name] for name in _SHARED.split()},
    "sqr": lambda z: signed_zeros.multiply(z, z),
    "cotan": functions.cot,
    "cotanh": functions.COMPLEX_FUNCTIONS["coth"],
    "acos": lambda z: turned_back(_acosh(z)),
    "acosh": _acosh,
    "log": _log,
    "abs": functions.by_parts(abs),
    "cabs": abs,
    "flip": lambda z: pair(z.y, z.x),
    "cosxx": lambda z: conj(functions.cos(z)),
    "ident": lambda z: z,
    "recip": lambda z: 1 / z,
    "zero": lambda _: ZERO,
    "one": lambda _: ONE,
    "srand": lambda z: z,
}


def _value(a: Node) -> Node:
    return signed_zeros.as_complex(select(a, 1, 0) if a.kind == FLAG else a)


def _truth(a: Node) -> Node:
    return a if a.kind == FLAG else ~equal(a, 0)


def _merged(flag: Node, yes: Node, no: Node) -> Node:
    if yes is no or yes.kind == no.kind == FLAG:
        return select(flag, yes, no)
    return signed_zeros.selected(flag, _value(yes), _value(no))


def _taking(kind: Callable[[Node], Node], does: Binary) -> Binary:
    return lambda a, b: does(kind(a), kind(b))


def _gauge_of(flag: Node, depth: int = 3) -> Node | None:
    if flag.op in ("less", "at_most"):
        return pair(*flag.args)
    if flag.op != "both" or not depth:
        return None
    a, b = (_gauge_of(part, depth - 1) for part in flag.args)
    return nearer_its_end(a, b) if a and b else a or b


def _power(base: Node, exponent: Node) -> Node:
    whole = functions.whole_exponent(exponent.x) if signed_zeros.is_real(exponent) else None
    if whole and whole > 0:
        return signed_zeros.whole_power(base, whole)
    return select(_is_zero(base), 0, functions.exp(signed_zeros.multiply(exponent, functions.log(base))))


class Entry(Parser):
    """`NAME { start : loop }`. Variables become trees as it is read, and an `if` picks between two of them."""

    def __init__(
        self, text: str, chosen: Sequence[str], params: Mapping[str, complex], first_line: int = 1
    ) -> None:
        """A branch that the `params` alone rule out is left out, as most of some large formulas are."""
        super().__init__(text, first_line)
        kept = _IDLE.sub(lambda idle: "\0" * len(idle[0]), text.replace("\0", "?").translate(TYPESET))
        places = [k for k in range(kept.find("{") + 1, len(kept)) if kept[k] != "\0"]
        self.read(_TOKEN, "".join(kept[k] for k in places), places)
        self._join_bars()
        self._slots = {f"fn{k}": name for k, name in enumerate((*chosen, *USUAL_FUNCTIONS[len(chosen) :]), 1)}
        self._settled = {_GIVEN[name]: _value(node(params.get(name, 0))) for name in PARAMETERS}
        self.variables = _GIVEN | {_LAST: FALSE, _FAULT: FALSE}
        self._now = ZERO
        self._draws = 0
        self.used = {token.text for token in self.tokens}
        levels: list[tuple[Callable[[Node], Node], dict[str, Binary]]] = [
            (_truth, {"&&": operator.and_, "||": operator.or_}),
            (_value, {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}),
            (_value, {"+": signed_zeros.add, "-": signed_zeros.subtract}),
            (_value, {"*": signed_zeros.multiply, "/": self._quotient}),
            (_value, {"^": self._raised}),
        ]
        levels[1][1].update({"==": equal, "!=": lambda a, b: ~equal(a, b)})
        self.operators = [
            {sign: _taking(kind, does) for sign, does in level.items()} for kind, level in levels
        ]

    def _join_bars(self) -> None:
        """Two bars are an `or` only after an operand, and where no bar is waiting to be closed."""
        joined: list[Token] = []
        opened: list[str] = []
        after_operand = False
        rest = iter(zip(self.tokens, [*self.tokens[1:], self.tokens[-1]], strict=True))
        for token, following in rest:
            closes = token.text == ")" or (token.text == "|" and after_operand and opened[-1:] == ["|"])
            if closes:
                del opened[-1:]
            elif token.text == following.text == "|" and after_operand:
                token = next(rest)[0]._replace(text="||", place=token.place)
            elif token.text in ("(", "|"):
                opened.append(token.text)
            if token.text != "\n" or "(" not in opened:
                joined.append(token)
                after_operand = closes or token.kind != "sign"
        self.tokens = joined

    def _quotient(self, a: Node, b: Node) -> Node:
        self.variables[_FAULT] |= equal(b.x if signed_zeros.is_real(b) else squared_size(b), 0)
        return signed_zeros.divide(a, b)

    def _raised(self, base: Node, exponent: Node) -> Node:
        self.count(CALL)
        return _power(base, exponent)

    def _random(self) -> Node:
        self._draws += 2
        return pair(*(call("random", REAL, self._now, constants=(self._draws - k,)) for k in (0, 1)))

    def _called(self, token: Token) -> Node:
        if (name := self._slots.get(token.text, token.text)) not in FUNCTIONS:
            raise self.unknown(token, "function", [*FUNCTIONS, *self._slots])
        self.count(CALL)
        z = _value(self._bracketed())
        if name == "sqr":
            self.variables["lastsqr"] = squared_size(z)
        return (
            self._random()
            if name == "srand"
            else self._quotient(ONE, z)
            if name == "recip"
            else FUNCTIONS[name](z)
        )

    def _bracketed(self) -> Node:
        self.expect("(")
        with self.nested():
            value = self.expression()
            is_number = value.kind != FLAG and value.x.op == "constant" and signed_zeros.is_real(value)
            if is_number and self.took(","):
                value = pair(value.x, _value(self.expression()).x)
        self.expect(")")
        return value

    def operand(self) -> Node:
        negative = False
        while self.ahead.text in ("-", "+", "\n"):
            negative ^= self.take().text == "-"
        is_literal = self.ahead.kind == "number"
        value = self._primary()
        if not negative:
            return value
        return (
            -value if is_literal else signed_zeros.negative(_value(value))
        )  # -2 is a number, and so (-2, +0)

    def _primary(self) -> Node:
        if self.ahead.text == "(":
            return self._bracketed()
        if self.took("|"):
            with self.nested():
                value = squared_size(_value(self.expression()))
            self.expect("|")
            return value
        if self.ahead.kind not in ("number", "name"):
            raise self.unexpected("a number, a name or '('")
        if (token := self.take()).kind == "number":
            return self.literal(token, float(token.text))
        if self.ahead.text == "(":
            return self._called(token)
        if self.took("="):
            self.count(1)
            with self.nested():
                self.variables[token.text] = value = self.expression()
            return value
        return self.variables.get(token.text, ZERO)

    def _statements(self) -> None:
        while True:
            while self.took(",", "\n"):
                pass
            if self.ahead.text in ("", ":", "}", "elseif", "else", "endif"):
                return
            if self.took("if"):
                with self.nested():
                    self._branches()
                continue
            self.variables[_LAST] = self.expression()
            if self.ahead.text not in (",", "\n", ":", "}"):
                raise self.unexpected("an operator" if self.ahead.text else "'}'")

    def _condition(self) -> Node:
        self.count(1 + len(self.variables) // 16)  # for the merging
        flag = self.variables[_LAST] = _truth(self.expression())
        inputs = (each for each in in_order([flag]) if each.op == "call" or not each.args)
        if not all(each.op == "constant" or each in self._settled for each in inputs):
            return flag
        with np.errstate(all="ignore"):
            (holds,) = Function({"flag": substituted([flag], self._settled)[0]})()
        return node(bool(holds))

    def _branch(self) -> dict[str, Node]:
        """The variables after it. They are then put back, for the next."""
        before = dict(self.variables)
        self._statements()
        after = self.variables
        self.variables = before
        return after

    def _branches(self) -> None:
        branches = [(self._condition(), self._branch())]
        while self.took("elseif"):
            branches.append((self._condition(), self._branch()))
        if self.took("else"):
            self._statements()
        self.expect("endif")
        for flag, after in reversed(branches):
            otherwise = self.variables
            self.variables = {
                name: _merged(flag, after.get(name, ZERO), otherwise.get(name, ZERO))
                for name in after | otherwise
            }

    def recurrence(self) -> Recurrence:
        orbit = Recurrence()
        if any(token.text == ":" for token in self.tokens):
            self._pass()
            self.expect(":")
        assigned = (
            a.text
            for a, b in zip(self.tokens[self.position :], self.tokens[self.position + 1 :], strict=False)
            if b.text == "="
        )
        cells = {
            name: orbit.cell(_value(self.variables.get(name, ZERO)))
            for name in dict.fromkeys([*assigned, "lastsqr"])
        }
        self.variables |= cells | {_LAST: FALSE}
        orbit.z = _value(self.variables.get("z", ZERO))
        self._now = NOW
        self._pass()
        self.expect("}")
        while self.took("\n"):
            pass
        if self.ahead.kind != "end":
            raise self.unexpected("nothing more")
        orbit.next |= {cell: _value(self.variables[name]) for name, cell in cells.items()}
        orbit.next_z = _value(self.variables.get("z", ZERO))
        test = _truth(self.variables[_LAST])
        orbit.goes_on = test & ~self.variables[_FAULT]
        orbit.gauge = _gauge_of(test)
        return orbit

    def _pass(self) -> None:
        self.variables["rand"] = self._random()
        self._statements()
