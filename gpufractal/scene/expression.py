"""Arithmetic in scene files, such as "sqrt(3)/2". It is walked as data and never run as code."""

import ast
import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

from gpufractal.errors import InputError, quoted, unknown
from gpufractal.scene import values

Expression = float | str

_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS: dict[str, Callable[[float], float]] = {
    "sqrt": math.sqrt,
    "floor": lambda x: float(math.floor(x)),
    "sin": lambda degrees: math.sin(math.radians(degrees)),
    "cos": lambda degrees: math.cos(math.radians(degrees)),
    "tan": lambda degrees: math.tan(math.radians(degrees)),
}
_CONSTANTS = {"pi": math.pi, "phi": (1 + math.sqrt(5)) / 2}


def expression(value: Any) -> Expression:
    if not isinstance(value, str):
        return values.number()(value)
    if len(value) > 200:
        raise InputError(f"{quoted(value)} is longer than 200 characters")
    return value


def evaluate(written: Expression, params: Mapping[str, float]) -> float:
    if not isinstance(written, str):
        return written
    names = _CONSTANTS | dict(params)

    def walk(node: ast.expr) -> float:
        match node:
            case ast.Constant(value=int() | float() as constant):
                return float(constant)
            case ast.Name(id=name):
                if name not in names:
                    raise unknown("name", name, names)
                return names[name]
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](walk(left), walk(right))
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](walk(operand))
            case ast.Call(ast.Name(id=name), [argument], []) if name in _FUNCTIONS:
                return _FUNCTIONS[name](walk(argument))
        raise SyntaxError

    try:
        source = written.strip().lower().replace("^", "**").replace("\u2212", "-")
        return values.number()(walk(ast.parse(source, mode="eval").body))
    except InputError:
        raise
    except (SyntaxError, ValueError, ArithmeticError, MemoryError):
        raise InputError(f"cannot work out {quoted(written)}") from None
