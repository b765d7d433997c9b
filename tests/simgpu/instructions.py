"""Translate one PTX instruction to C++. The functions it calls are in ops.h and runtime.h.

Every table is keyed by a regular expression that must match the whole opcode, so an unknown
modifier is as much an error as an unknown instruction. In the templates ``{1}`` is operand 1
read as the instruction's type, ``{1:u32}`` the same read as another type, and ``{T}`` the
first type in the opcode. Named groups of the pattern are available too.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from .errors import UnsupportedPTX
from .ptx import Instruction, split
from .scope import Scope, identifier

INT = r"\.[bus](8|16|32|64)"
FLOAT = r"(\.(r[nzmp]|approx|full|ftz|sat))*\.f(32|64)"
NUMBER = f"({INT}|{FLOAT})"
ANY = rf"({NUMBER}|\.pred)"
HALF = r"\.(?P<half>lo|hi|wide)"
TO_WHOLE = r"cvt\.(?P<mode>r[nzmp]i)(\.ftz|\.sat)*"
SPACE = r"(\.(global|shared|local|const|param))"
ACCESS = rf"({SPACE}|\.(volatile|nc|ca|cg|cs|lu|cv|wb|wt|v2|v4))*{NUMBER}"
ORDER = rf"({SPACE}|\.(relaxed|acquire|release|acq_rel|cta|gpu|sys))*"
BARRIER = r"bar(rier)?(\.cta)?"
ROUNDING = {"rz": "FE_TOWARDZERO", "rm": "FE_DOWNWARD", "rp": "FE_UPWARD"}

# The value that an instruction assigns to operand 0.
EXPRESSIONS = {
    f"mov{ANY}": "{1}",
    rf"cvta(\.to)?{SPACE}{INT}": "{1}",  # all spaces share one range of addresses
    f"selp{NUMBER}": "{3:pred} ? {1} : {2}",
    f"cvt({INT}{INT}|{FLOAT}{NUMBER})": "{T}({1})",
    f"{TO_WHOLE}{FLOAT}{FLOAT}": "{mode}({1})",
    f"{TO_WHOLE}{INT}{FLOAT}": "to_integer<{T}>({mode}({1}))",
    # Arithmetic
    f"add{NUMBER}": "{1} + {2}",
    f"sub{NUMBER}": "{1} - {2}",
    f"neg{NUMBER}": "-{1}",
    f"(?P<name>min|max){NUMBER}": "{name}imum({1}, {2})",
    r"(?P<name>min|max)\.relu\.s32": "maximum({name}imum({1}, {2}), 0)",
    f"abs{INT}": "{1} < 0 ? -{1} : {1}",
    f"mul{HALF}{INT}": "mul_{half}({1}, {2})",
    rf"mad\.(?P<half>lo|hi){INT}": "mul_{half}({1}, {2}) + {3}",
    rf"mad\.wide{INT}": "mul_wide({1}, {2}) + {3:u64}",
    f"div{INT}": "{2} ? {T}(s128({1}) / {2}) : {T}(-1)",
    f"rem{INT}": "{2} ? {T}(s128({1}) % {2}) : {T}(-1)",
    f"mul{FLOAT}": "{1} * {2}",
    f"div{FLOAT}": "{1} / {2}",
    f"(fma|mad){FLOAT}": "std::fma({1}, {2}, {3})",
    f"rcp{FLOAT}": "1 / {1}",
    f"rsqrt{FLOAT}": "1 / std::sqrt({1})",
    f"ex2{FLOAT}": "std::exp2({1})",
    f"lg2{FLOAT}": "std::log2({1})",
    f"(?P<name>abs|sqrt|sin|cos|tanh){FLOAT}": "std::{name}({1})",
    f"copysign{FLOAT}": "std::copysign({2}, {1})",
    # Multi-word arithmetic
    rf"add\.cc{INT}": "add_cc(carry, {1}, {2}, 0)",
    rf"addc\.cc{INT}": "add_cc(carry, {1}, {2}, carry)",
    f"addc{INT}": "{1} + {2} + carry",
    rf"sub\.cc{INT}": "sub_cc(carry, {1}, {2}, 0)",
    rf"subc\.cc{INT}": "sub_cc(carry, {1}, {2}, carry)",
    f"subc{INT}": "{1} - {2} - carry",
    rf"mad{HALF}\.cc{INT}": "add_cc(carry, mul_{half}({1}, {2}), {3}, 0)",
    rf"madc{HALF}\.cc{INT}": "add_cc(carry, mul_{half}({1}, {2}), {3}, carry)",
    f"madc{HALF}{INT}": "mul_{half}({1}, {2}) + {3} + carry",
    # Bits
    f"and{ANY}": "{1} & {2}",
    f"or{ANY}": "{1} | {2}",
    f"xor{ANY}": "{1} ^ {2}",
    f"not{INT}": "~{1}",
    r"not\.pred": "!{1}",
    f"(?P<name>shl|shr){INT}": "{name}({1}, {2:u32})",
    r"shf\.(?P<side>l|r)\.wrap\.b32": "funnel_{side}({1}, {2}, {3} & 31)",
    r"shf\.(?P<side>l|r)\.clamp\.b32": "funnel_{side}({1}, {2}, minimum({3}, 32u))",
    f"(?P<name>popc|clz|brev){INT}": "{name}({1})",
    r"bfind\.u(32|64)": "BITS<{T}> - 1 - clz({1})",
    r"bfind\.shiftamt\.u(32|64)": "{1} ? clz({1}) : -1",
    f"bfe{INT}": "bfe({1}, {2:u8}, {3:u8})",
    f"bfi{INT}": "bfi({1}, {2}, {3:u8}, {4:u8})",
    r"prmt\.b32": "prmt({1}, {2}, {3})",
    r"lop3\.b32": "lop3({1}, {2}, {3}, {4})",
    # Comparisons; those ending in "u" are also true if an operand is NaN
    rf"setp\.eq{NUMBER}": "{1} == {2}",
    rf"setp\.(ne{INT}|neu{FLOAT})": "{1} != {2}",
    rf"setp\.(lt|lo){NUMBER}": "{1} < {2}",
    rf"setp\.(le|ls){NUMBER}": "{1} <= {2}",
    rf"setp\.(gt|hi){NUMBER}": "{1} > {2}",
    rf"setp\.(ge|hs){NUMBER}": "{1} >= {2}",
    rf"setp\.ne{FLOAT}": "std::islessgreater({1}, {2})",
    rf"setp\.equ{FLOAT}": "!std::islessgreater({1}, {2})",
    rf"setp\.ltu{FLOAT}": "!({1} >= {2})",
    rf"setp\.leu{FLOAT}": "!({1} > {2})",
    rf"setp\.gtu{FLOAT}": "!({1} <= {2})",
    rf"setp\.geu{FLOAT}": "!({1} < {2})",
    rf"setp\.nan{FLOAT}": "std::isunordered({1}, {2})",
    rf"setp\.num{FLOAT}": "!std::isunordered({1}, {2})",
    # Atomics and votes
    rf"atom{ORDER}\.cas{ORDER}{INT}": "atomic_cas({1:u64}, {2}, {3})",
    rf"atom{ORDER}\.(?P<name>add|min|max|exch|and|or|xor|inc|dec){ORDER}{NUMBER}": (
        "atomic_{name}({1:u64}, {2})"
    ),
    r"vote\.sync\.ballot\.b32": "ballot({2}, {1:pred})",
    r"vote\.sync\.any\.pred": "ballot({2:u32}, {1}) != 0",
    r"vote\.sync\.all\.pred": "ballot({2:u32}, !{1}) == 0",
    rf"{BARRIER}\.red\.(popc\.u32|or\.pred)": "sync_block({1:u32}, {2:pred})",
    rf"{BARRIER}\.red\.and\.pred": "sync_block({1:u32}, !{2}) == 0",
}

# Instructions without a result.
STATEMENTS = {
    r"ret(\.uni)?": "return;",
    "exit": 'if (IS_KERNEL) return; fault(LAUNCH_FAILED, "exit in a device function");',
    "trap": 'fault(LAUNCH_FAILED, "trap");',
    r"barrier(\.cta)?\.sync": "sync_block({0:u32}, false);",
    r"bar(\.cta)?\.sync|barrier(\.cta)?\.sync\.aligned": "sync_block({0:u32}, false, __COUNTER__ + 1);",
    r"bar\.warp\.sync": "ballot({0:u32}, false);",
    r"(membar|fence)(\.(sc|acq_rel|cta|gl|gpu|sys))+": "",  # memory is always consistent here
}


@dataclass
class Operand:
    """Formats as the C++ expression for its value, prepared as the opcode demands."""

    text: str
    instruction: Instruction
    scope: Scope

    def __format__(self, type_: str) -> str:
        value = self.scope.read(self.text, type_ := type_ or self.instruction.types[-1])
        modifiers = self.instruction.opcode.split(".")
        if "ftz" in modifiers and type_ == "f32" and self.text not in self.scope.flushed:
            value = f"ftz({value})"
        return f"opaque({value})" if ROUNDING.keys() & modifiers else value


def _fill(template: str, op: Instruction, scope: Scope, match: re.Match[str]) -> str:
    if len(op.operands) != 1 + max(map(int, re.findall(r"\{(\d)", template)), default=-1):
        raise UnsupportedPTX("unexpected number of operands")
    operands = [Operand(text, op, scope) for text in op.operands]
    return template.format(*operands, T=op.types and op.types[0], **match.groupdict())


def _assign(value: str, op: Instruction, scope: Scope) -> str:
    type_ = "pred" if op.opcode.startswith("setp") else op.types[0]
    for modifier in op.opcode.split("."):
        if modifier in ROUNDING:
            value = f"rounded({ROUNDING[modifier]}, [&] {{ return {value}; }})"
        elif modifier in ("ftz", "sat") and type_[0] == "f":
            value = f"{modifier}({value})"
    return scope.write(op.operands[0], value, type_)


def _move(op: Instruction, scope: Scope) -> str:
    """A move that joins or splits registers, such as ``mov.b64 {lo, hi}, %fd1``."""
    targets, sources = map(split, op.operands)
    bits = int(op.types[0][1:])
    source_bits, target_bits = bits // len(sources), bits // len(targets)
    parts = [
        f"u64({scope.read(source, f'u{source_bits}')}) << {i * source_bits}"
        for i, source in enumerate(sources)
    ]
    return f"u64 whole = {' | '.join(parts)};" + "".join(
        scope.write(target, f"u{target_bits}(whole >> {i * target_bits})", f"u{target_bits}")
        for i, target in enumerate(targets)
    )


def _load(op: Instruction, scope: Scope) -> str:
    type_, targets = op.types[0], split(op.operands[0])
    pointer = scope.pointer(op.operands[1], "readable", f"{len(targets)} * sizeof({type_})")
    return f"u8* data = {pointer};" + "".join(
        scope.write(target, f"get<{type_}>(data, {i})", type_) for i, target in enumerate(targets)
    )


def _store(op: Instruction, scope: Scope) -> str:
    type_, sources = op.types[0], split(op.operands[1])
    pointer = scope.pointer(op.operands[0], "writable", f"{len(sources)} * sizeof({type_})")
    return f"u8* data = {pointer};" + "".join(
        f"put(data, {i}, {scope.read(source, type_)});" for i, source in enumerate(sources)
    )


def _reduce(op: Instruction, scope: Scope) -> str:
    return translate(Instruction(None, "atom" + op.opcode[3:], ["_", *op.operands]), scope)


def _shuffle(op: Instruction, scope: Scope) -> str:
    target, _, in_range = op.operands[0].partition("|")
    arguments = ", ".join(scope.read(operand, "u32") for operand in op.operands[1:])
    code = f"auto result = shuffle({op.opcode.split('.')[2].upper()}, {arguments});"
    code += scope.write(target, "result.value", "u32")
    return code + scope.write(in_range or "_", "result.in_range", "pred")


def _branch(op: Instruction, scope: Scope) -> str:
    return f"goto {identifier(op.operands[0])};"


def _switch(op: Instruction, scope: Scope) -> str:
    labels = scope.function.jump_tables[op.operands[1]]
    cases = "".join(f"case {i}: goto {identifier(label)};" for i, label in enumerate(labels))
    index = scope.read(op.operands[0], "u32")
    return f'switch ({index}) {{ {cases} }} fault(LAUNCH_FAILED, "jump outside a table");'


def _call(op: Instruction, scope: Scope) -> str:
    name = next(operand for operand in op.operands if not operand.startswith("("))
    if name == "__assertfail":
        return 'fault(ASSERT, "assertion failed");'
    if name not in scope.module.functions:
        raise UnsupportedPTX("only direct calls of functions in the same source are simulated")
    arguments = [item for operand in op.operands if operand != name for item in split(operand)]
    return f"{identifier(name)}({', '.join(map(identifier, arguments))});"


# Instructions whose operands have a syntax of their own.
HANDLERS: dict[str, Callable[[Instruction, Scope], str]] = {
    r"mov\.b(16|32|64)": _move,
    f"ldu?{ACCESS}": _load,
    f"st{ACCESS}": _store,
    r"red\..*": _reduce,
    r"shfl\.sync\.(up|down|bfly|idx)\.b32": _shuffle,
    r"bra(\.uni)?": _branch,
    r"brx\.idx(\.uni)?": _switch,
    r"call(\.uni)?": _call,
}


@cache
def _matched(opcode: str) -> re.Match[str]:
    for pattern in HANDLERS | EXPRESSIONS | STATEMENTS:
        if match := re.fullmatch(pattern, opcode):
            return match
    raise UnsupportedPTX("unknown instruction")


def translate(op: Instruction, scope: Scope) -> str:
    """The C++ statements for an instruction, without its guard."""
    pattern = (match := _matched(op.opcode)).re.pattern
    if pattern in HANDLERS:
        return HANDLERS[pattern](op, scope)
    if pattern in STATEMENTS:
        return _fill(STATEMENTS[pattern], op, scope, match)
    return _assign(_fill(EXPRESSIONS[pattern], op, scope, match), op, scope)
