"""Very long code as a table of instructions and a loop that runs them.

A compiler's time grows faster than the length of a function, but a table costs it nothing. Each kind of statement
is written once, as a case whose operands come from the table.
"""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

_TEMPORARY = re.compile(r"\bt(\d+)\b")
_OPERAND = re.compile(
    r"\bt(?P<temporary>\d+)\b|real\((?P<constant>[-+.\de]+)\)|(?<=[\[( ])(?P<whole>\d+)(?=[\]),])"
)
_ASSIGNMENT = re.compile(r"const (\w+) t(\d+) = (.*);")


class _Statement(NamedTuple):
    kind: str | None  # of the temporary that it sets. None if it sets an output
    place: int
    text: str
    reads: list[int]


def _needed(statements: Sequence[str]) -> list[_Statement]:
    found: list[_Statement] = []
    read: set[int] = set()
    for place, statement in reversed(list(enumerate(statements))):
        match = _ASSIGNMENT.fullmatch(statement)
        if match and place not in read:
            continue
        reads = [int(number) for number in _TEMPORARY.findall(match[3] if match else statement)]
        text = f"t{place} = {match[3]};" if match else statement
        found.append(_Statement(match[1] if match else None, place, text, reads))
        read.update(reads)
    return found[::-1]


def _scheduled(statements: list[_Statement]) -> list[_Statement]:
    """Later outputs, such as derivatives, are worked out beside the first, so that few values wait in registers."""
    first_output = next(each for each in statements if each.kind is None)
    times: dict[int, float] = {}
    for each in statements:
        is_of_first = each.place <= first_output.reads[0]
        latest = max((times[place] for place in each.reads), default=-1)
        times[each.place] = each.place if is_of_first else latest
    first_use: dict[int, float] = {}
    for each in reversed(statements):
        if times[each.place] < 0:
            times[each.place] = first_use.get(each.place, -1)
        for place in each.reads:
            first_use[place] = min(first_use.get(place, times[each.place]), times[each.place])
    return sorted(statements, key=lambda each: times[each.place])


class _Tables:
    def __init__(self) -> None:
        self.cases: dict[str, int] = {}
        self.constants: dict[str, int] = {"0": 0}
        self.registers: dict[str, int] = defaultdict(int)  # how many of each kind

    def _instruction(self, text: str, held: Mapping[int, tuple[str, int]]) -> list[int]:
        operands: list[int] = []

        def from_table(found: re.Match[str]) -> str:
            if found["temporary"]:
                kind, operand = held[int(found["temporary"])]
                pattern = f"{kind}s[{{}}]"
            elif found["constant"]:
                operand = self.constants.setdefault(found["constant"], len(self.constants))
                pattern = "constants[{}]"
            else:
                operand = int(found["whole"])
                pattern = "{}"
            operands.append(operand)
            return pattern.format(f"code[at + {len(operands)}]")

        case = f"{_OPERAND.sub(from_table, text)} at += {1 + len(operands)};"
        return [self.cases.setdefault(case, len(self.cases)), *operands]

    def code_of(self, body: Sequence[str]) -> list[int]:
        statements = _scheduled(_needed(body))
        last_reader = {place: each.place for each in statements for place in each.reads}
        held: dict[int, tuple[str, int]] = {}
        free = {kind: list(range(count)) for kind, count in self.registers.items()}
        code = []
        for each in statements:
            if each.kind:
                if not free.setdefault(each.kind, []):
                    free[each.kind].append(self.registers[each.kind])
                    self.registers[each.kind] += 1
                held[each.place] = each.kind, free[each.kind].pop()
            code += self._instruction(each.text, held)
            for kind, register in (
                held[place] for place in set(each.reads) if last_reader[place] == each.place
            ):
                free[kind].append(register)
        return code


def interpreted(
    bodies: Sequence[Sequence[str]], body_of_case: Sequence[int] = (0,), selector: str = ""
) -> str:
    """A body's statement number k sets the temporary tk, or an output. The kernel's `selector` chooses a body."""
    tables = _Tables()
    codes = [tables.code_of(statements) for statements in bodies]
    ends = [0, *accumulate(map(len, codes))]
    spans = ", ".join(f"{{{ends[body]}, {ends[body + 1]}}}" for body in body_of_case)
    span = f"spans[{selector}]" if len(body_of_case) > 1 else "spans[0]"
    return " \\\n  ".join(
        [
            f"static const int code[] = {{{','.join(str(word) for code in codes for word in code)}}};",
            f"static const int spans[][2] = {{{spans}}};",
            f"static const real constants[] = {{{', '.join(f'real({each})' for each in tables.constants)}}};",
            *(f"{kind} {kind}s[{count}];" for kind, count in tables.registers.items()),
            f"NO_UNROLL for (int at = {span}[0], end = {span}[1]; at < end;) switch (code[at]) {{",
            *(f"case {number}: {case} break;" for case, number in tables.cases.items()),
            "}",
        ]
    )
