"""Trees as straight-line code, for the kernels and for Python.

Code is written from operations, numbers and names of our own. No text of a user's is in a tree.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpufractal.algebra.interpreter import interpreted
from gpufractal.algebra.primitives import PRIMITIVES
from gpufractal.algebra.tree import (
    COMPLEX,
    FLAG,
    REAL,
    Node,
    by_squaring,
    given,
    in_order,
    in_parts,
    pair,
    rebuilt,
    rewritten,
    substituted,
)
from gpufractal.angles import rotation

Library = Mapping[str, Callable[..., Any]]
NUMPY: Library = {"rotation": rotation} | {op: primitive.numpy for op, primitive in PRIMITIVES.items()}
# Steps in a function, and in all the lines of one. Past these, a compiler may take a minute.
MOST_COMPILED = 4000
MOST_COMPILED_IN_SWITCH = 8000
_INFIX = {"add", "sub", "mul", "neg"}
_COSTS = dict.fromkeys(("exp", "log", "sin", "cos", "sinh", "cosh", "atan2"), 30) | {"pow": 60}
_COSTS |= {
    "div": 12,
    "sqrt": 10,
    "hypot": 20,
    "given": 0,
    "constant": 0,
    "re": 0,
    "im": 0,
    "pair": 0,
    "zero": 0,
}


class Step(NamedTuple):
    op: str
    kind: str
    args: tuple[int, ...]  # earlier steps
    value: Any


def _lowered(old: Node, args: list[Node]) -> Node:
    if old.op == "power":
        return by_squaring(args[0], old.value)
    if old.op == "mul":  # which `rebuilt` would gather into a power again
        return Node("mul", old.kind, tuple(args))
    return in_parts(old.op, args[0]) if old.op in ("absx", "absy") else rebuilt(old, args)


def defined(name: str, lines: Iterable[str], library: Mapping[str, Any]) -> Callable[..., Any]:
    """The Python function of that name, which these lines of ours define."""
    names = {"__builtins__": {}, **library}
    exec("\n".join(lines), names)
    return names[name]


class Function:
    """Statements that set its `outputs`, which are named as in the kernel. Equal subtrees are worked out once.

    As text, it is the value of a kernel's macro. Called with its inputs by name, it gives the outputs in NumPy.
    """

    def __init__(self, outputs: Mapping[str, Node], widened: bool = True) -> None:
        """With `widened`, the kernel takes even a real output as complex."""
        roots = rewritten(list(outputs.values()), _lowered)
        places: dict[Step, int] = {}
        place_of: dict[Node, int] = {}
        for each in in_order(roots):
            step = Step(each.op, each.kind, tuple(place_of[arg] for arg in each.args), each.value)
            place_of[each] = places.setdefault(step, len(places))
        self.steps = list(places)
        self.outputs = {name: place_of[root] for name, root in zip(outputs, roots, strict=True)}
        self.statements = self._in_lanes(widened)
        self._source = " \\\n  ".join(self.statements)

    def __str__(self) -> str:
        return interpreted([self.statements]) if len(self.steps) > MOST_COMPILED else self._source

    def __hash__(self) -> int:
        return hash(self._source)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Function) and self._source == other._source

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "in_numpy"}

    def __call__(self, **inputs: Any) -> tuple[Any, ...]:
        return self.in_numpy(**inputs)

    @cached_property
    def cost(self) -> int:
        """About how many instructions it takes."""
        return sum(_COSTS.get(step.op, 1) * (3 if step.kind == COMPLEX else 1) for step in self.steps)

    @property
    def is_long(self) -> bool:
        """Whether it would be slow to build with every function inlined."""
        return self.cost > 1000

    def _as(self, kind: str, place: int) -> str:
        return (
            f"Complex{{t{place}, real(0)}}"
            if (self.steps[place].kind, kind) == (REAL, COMPLEX)
            else f"t{place}"
        )

    def _fused(self, step: Step, uses: Counter[int]) -> str | None:
        """A sum with a product that nothing else needs."""
        for side in (0, 1) if step.op in ("add", "sub") else ():
            product = self.steps[step.args[side]]
            rest = self._as(step.kind, step.args[1 - side])
            if (product.op, product.kind, uses[step.args[side]]) == ("mul", step.kind, 1):
                a, b = product.args
                minus, other_minus = ("-" * (step.op == "sub" and side == k) for k in (1, 0))
                if a == b and step.kind == COMPLEX and not minus:
                    return f"square_plus(t{a}, {other_minus}{rest})"
                return f"mad({minus}t{a}, t{b}, {other_minus}{rest})"
        return None

    def _expression(self, step: Step) -> str:
        if step.op in ("constant", "rotation"):
            value = rotation(*step.value) if step.op == "rotation" else step.value
            parts = {
                REAL: "real({0.real!r})",
                COMPLEX: "{{real({0.real!r}), real({0.imag!r})}}",
                FLAG: "Mask(bool({0:d}))",
            }
            return parts[step.kind].format(value)
        if step.op == "given":
            return step.value
        args = [f"t{place}" for place in step.args]
        if step.op == "call":
            return f"{step.value[0]}({', '.join([*map(str, step.value[1]), *args])})"
        if step.op in ("add", "sub", "select", "div"):
            whole = step.args[:1] if step.op == "div" else step.args
            args[: len(whole)] = [self._as(step.kind, place) for place in whole]
        return PRIMITIVES[step.op].lanes.format(*args)

    def _in_lanes(self, widened: bool) -> list[str]:
        uses = Counter([*(arg for step in self.steps for arg in step.args), *self.outputs.values()])
        return [
            *(
                f"const {step.kind} t{place} = {self._fused(step, uses) or self._expression(step)};"
                for place, step in enumerate(self.steps)
            ),
            *(
                f"{name} = {self._as(COMPLEX if widened else REAL, place)};"
                for name, place in self.outputs.items()
            ),
        ]

    @cached_property
    def in_numpy(self) -> Callable[..., tuple[Any, ...]]:
        return self.in_python(NUMPY)

    def in_python(self, library: Library) -> Callable[..., tuple[Any, ...]]:
        """For any kind of number. Sums and products are Python's own, unless the library has others."""
        last_use = {arg: place for place, step in enumerate(self.steps) for arg in step.args}
        inputs: dict[str, None] = {}
        lines: list[str] = []
        names: list[str] = []
        for place, (op, _, args, value) in enumerate(self.steps):
            operands = [names[arg] for arg in args]
            if op in ("given", "constant"):
                inputs |= {re.split(r"[.\[]", value)[0]: None} if op == "given" else {}
                names.append(value if op == "given" else f"({value!r})")
                continue
            if op == "call":
                inputs[value[0]] = None
                expression = f"{value[0]}({', '.join([*map(str, value[1]), *operands])})"
            elif op in _INFIX and library.get(op, NUMPY[op]) is NUMPY[op]:
                expression = PRIMITIVES[op].lanes.format(*operands)
            else:
                expression = f"{op}_({', '.join(map(repr, value) if op == 'rotation' else operands)})"
            # A name is used again once its value is spent, or a long formula would hold thousands of arrays.
            spent = [arg for arg in args if last_use[arg] == place and arg not in self.outputs.values()]
            free = sorted({names[arg] for arg in spent if names[arg].startswith("t_")})
            names.append(free[0] if free else f"t_{place}")
            lines += [f" {names[-1]} = {expression}", *(f" del {name}" for name in free[1:])]
        head = f"def function({''.join(f'{name}, ' for name in inputs)}**others):"
        tail = f" return ({''.join(f'{names[place]}, ' for place in self.outputs.values())})"
        return defined("function", [head, *lines, tail], {f"{op}_": does for op, does in library.items()})


@dataclass(frozen=True)
class Switch:
    """A function for each line of a hybrid, or for each transform of a flame."""

    functions: tuple[Function, ...]
    selector: str = "line"  # the kernel's variable that chooses one

    def _lines_of(self) -> dict[Function, list[int]]:
        return {f: [k for k, other in enumerate(self.functions) if other == f] for f in self.functions}

    def __str__(self) -> str:
        distinct = list(dict.fromkeys(self.functions))
        if sum(len(each.steps) for each in distinct) > MOST_COMPILED_IN_SWITCH:
            return interpreted(
                [each.statements for each in distinct], [*map(distinct.index, self.functions)], self.selector
            )
        tests = {
            f: " || ".join(f"{self.selector} == {k}" for k in lines) for f, lines in self._lines_of().items()
        }
        *others, last = tests
        return "".join(f"if ({tests[f]}) {{ {f} }} else " for f in others) + f"{{ {last} }}"

    def __call__(self, line: Any, **inputs: Any) -> Sequence[Any]:
        """Each lane may have its own `line`."""
        if len(self.functions) == 1:
            return self.functions[0](**inputs)
        outputs: Sequence[Any] = ()
        for function, lines in self._lines_of().items():
            if not outputs:
                outputs = function(**inputs)
            elif (chosen := np.isin(line, lines)).any():
                outputs = [np.where(chosen, *both) for both in zip(function(**inputs), outputs, strict=True)]
        return outputs


class Numbers:
    """The slots of a kernel's array `numbers`, which hold those of some trees."""

    def __init__(self) -> None:
        self._slots: dict[tuple[str, str], int] = {}

    def __len__(self) -> int:
        return max(1, len(self._slots))

    def _slot(self, name: str, part: str) -> Node:
        return given(f"numbers[{self._slots.setdefault((name, part), len(self._slots))}]", REAL)

    def placed(self, roots: Sequence[Node]) -> list[Node]:
        slots = {
            leaf: pair(
                self._slot(leaf.value, "real"), self._slot(leaf.value, "imag") if leaf.kind == COMPLEX else 0
            )
            for leaf in in_order(roots)
            if leaf.op == "number"
        }
        return substituted(roots, slots)

    def packed(self, values: Mapping[str, complex], dtype: Any = float) -> np.ndarray:
        return np.array([getattr(values[name], part) for name, part in self._slots] or [0], dtype)
