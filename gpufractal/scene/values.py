"""Reads values as people type them. The command line, files and Python all pass through here."""

import dataclasses
import math
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from decimal import Decimal, InvalidOperation
from functools import lru_cache
from numbers import Integral, Real
from typing import Any, Generic, TypeVar

from gpufractal.errors import InputError, notice, quoted, unknown
from gpufractal.scene import limits

Parser = Callable[[Any], Any]
Number = str | float | Decimal
Value = TypeVar("Value")

_DASHES = str.maketrans(dict.fromkeys("\u2212\u2012\u2013\u2014\uff0d", "-") | dict.fromkeys("\u200b\ufeff"))
_UNSIGNED = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?"
_NUMBER = re.compile(rf"[+-]?{_UNSIGNED}", re.ASCII)
_COMPLEX = re.compile(rf"(?:([+-]?{_UNSIGNED})(?=[+-]))?([+-]?)({_UNSIGNED})?\*?[ij]", re.ASCII)


@dataclasses.dataclass(frozen=True)
class Described(Generic[Value]):
    """A parser that says what it accepts, so that options and fields can be made from it."""

    parse: Callable[[Any], Value]
    metavar: str = "NAME"
    names: tuple[str, ...] = ()
    span: tuple[float, float] | None = None
    is_whole: bool = False
    parts: tuple[str, ...] = ()  # the name of each number in a row of them
    suggestions: Callable[[], Iterable[str]] | None = None  # names that it takes beside any other text

    def __call__(self, value: Any) -> Value:
        return self.parse(value)


def _squeezed(text: str) -> str:
    if len(text) > 3 * limits.DIGITS:
        raise InputError(f"is longer than {limits.DIGITS:,} digits")
    return "".join(text.translate(_DASHES).replace("\\\n", "").split())


def plain(value: Any) -> Any:
    """NumPy's arrays and scalars as Python's lists and numbers."""
    return value.tolist() if hasattr(value, "tolist") else value


def is_pair(value: Any) -> bool:
    value = plain(value)
    return isinstance(value, Sequence) and not isinstance(value, str) and len(value) == 2


def exact(value: Any) -> Decimal:
    """A decimal of any length, with no rounding. Line breaks and spaces in it mean nothing."""
    if isinstance(value := plain(value), bool) or not isinstance(value, str | Real | Decimal):
        raise InputError(f"must be a number, not {quoted(value)}")
    if isinstance(value, Integral):
        number = Decimal(int(value))
    else:
        text = _squeezed(str(value) if isinstance(value, str | Decimal) else repr(float(value)))
        if not _NUMBER.fullmatch(text):
            hint = "; write a decimal point, and no commas" if re.search(r"\d,\d", text) else ""
            raise InputError(f"must be a finite number, not {quoted(value)}{hint}")
        try:
            number = Decimal(text)
        except InvalidOperation:
            raise InputError(f"{quoted(value)} is out of range") from None
    if len(number.as_tuple().digits) > limits.DIGITS:
        raise InputError(f"is longer than {limits.DIGITS:,} digits")
    if abs(number.adjusted()) > limits.DIGITS:
        if number:
            raise InputError(f"{quoted(value)} is out of range")
        return Decimal(0)
    return number


@lru_cache(256)
def _ends(low: Any, high: Any) -> tuple[Decimal, Decimal]:
    return Decimal(str(low)), Decimal(str(high))


def between(value: Any, low: Any, high: Any) -> Decimal:
    found = exact(value)
    (least, most) = _ends(low, high)
    if not least <= found <= most:
        raise InputError(f"must be from {least:.6g} to {most:.6g}, not {quoted(value)}")
    return found


def number(low: float = -1e100, high: float = 1e100) -> Callable[[Any], float]:
    return Described(lambda value: float(between(value, low, high)), "X", span=(low, high))


def whole(low: int, high: int) -> Callable[[Any], int]:
    def parse(value: Any) -> int:
        found = between(value, low, high)
        if found != found.to_integral_value():
            raise InputError(f"must be a whole number, not {quoted(value)}")
        return int(found)

    return Described(parse, "N", span=(low, high), is_whole=True)


def decimal_text(value: Decimal) -> str:
    return str(value).replace("E+", "e").replace("E", "e")


def as_text(value: Any) -> str:
    """As it would be typed after an option."""
    if isinstance(value, tuple):
        return ",".join(map(as_text, value))
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def point(reach: float) -> Callable[[Any], tuple[str, str]]:
    """`RE,IM`, `RE IM`, `a+bi`, a pair or a complex number, as two decimal strings."""

    def parse(value: Any) -> tuple[str, str]:
        if isinstance(value := plain(value), complex | float | int) and not isinstance(value, bool):
            value = value.real, value.imag
        if not is_pair(parts := _split_point(value) if isinstance(value, str) else value):
            raise InputError(f"must be two numbers, as in -0.75,0.1, not {quoted(value)}")
        real, imag = (decimal_text(between(part, -reach, reach)) for part in parts)
        return real, imag

    return Described(parse, "RE,IM", parts=("real", "imaginary"))


def _split_point(text: str) -> list[str]:
    tight = _squeezed(text).strip("()[]")
    if found := _COMPLEX.fullmatch(tight):
        return [found[1] or "0", found[2] + (found[3] or "1")]
    if tight.count(",") > 1 or ("," in tight and ";" in tight):
        raise InputError(
            f"{quoted(text)} is ambiguous: a comma separates the two numbers, so use decimal points"
        )
    parts = re.split("[,;]", tight)
    return [parts[0], parts[1].removesuffix("i")] if len(parts) == 2 else text.split()


def numbers(value: Any, names: str) -> list[Decimal]:
    """As many comma-separated numbers as `names` shows."""
    parts = value.split(",") if isinstance(value, str) else each(exact, 100)(value)
    if len(parts) != names.count(",") + 1:
        raise InputError(f"must be {names}, with decimal points, not {quoted(value)}")
    return [exact(part) for part in parts]


def row(names: str, parse: Parser) -> Callable[[Any], tuple[Any, ...]]:
    """Numbers with these names, such as `X,Y`."""
    parts = tuple(names.lower().split(","))
    return Described(lambda value: tuple(map(parse, numbers(value, names))), names, parts=parts)


def choice(kind: str, names: Iterable[str]) -> Callable[[Any], str]:
    known = list(names)

    def parse(value: Any) -> str:
        name = re.sub(r"[\s_]+", "-", str(value).strip().lower())
        if name not in known:
            raise unknown(kind, value, known)
        return name

    return Described(parse, names=tuple(known))


def flag(value: Any) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "false"):
        raise InputError(f"must be true or false, not {quoted(value)}")
    return word == "true"


def text(value: Any) -> str:
    if not isinstance(value, str) or len(value) > 1000:
        raise InputError("must be text of at most 1,000 characters")
    return value.encode(errors="replace").decode()


def or_auto(parse: Parser) -> Parser:
    def parse_or_none(value: Any) -> Any:
        return None if isinstance(value, str) and value.strip().lower() == "auto" else parse(value)

    assert isinstance(parse, Described)
    return dataclasses.replace(parse, parse=parse_or_none, metavar=f"{parse.metavar}|auto")


def each(parse: Parser, most: int) -> Callable[[Any], tuple[Any, ...]]:
    def parse_all(values: Any) -> tuple[Any, ...]:
        if isinstance(values := plain(values), str | dict) or not isinstance(values, Iterable):
            raise InputError(f"must be a list, not {quoted(values)}")
        items = list(values)
        if len(items) > most:
            raise InputError(f"has {len(items):,} entries; the limit is {most:,}")
        return tuple(named(f"entry {k}", parse, item) for k, item in enumerate(items, 1))

    return parse_all


def real_or_complex(value: Any) -> float | str:
    """A complex one is kept as text, such as 0.5+0.2i, since TOML has no such number."""
    is_complex = (
        _COMPLEX.fullmatch(_squeezed(value).strip("()"))
        if isinstance(value, str)
        else not isinstance(value, Decimal)
    )
    if not is_complex:
        return number(-sys.float_info.max, sys.float_info.max)(value)
    real, imag = map(float, point(sys.float_info.max)(value))
    return f"{real!r}{imag:+}i" if imag else real


def as_complex(value: float | str) -> complex:
    return complex(str(value).replace("i", "j"))


def parameters(value: Any, parse: Parser | None = None) -> tuple[tuple[str, Any], ...]:
    """A mapping, pairs or `NAME=VALUE` strings. The last of a name wins."""
    found = {}
    spellings = dict[str, str]()
    for item in each(lambda item: item, 100)(value.items() if isinstance(value, Mapping) else value):
        pair = item.split("=") if isinstance(item, str) else item
        if not isinstance(pair, Sequence) or len(pair) != 2:
            raise InputError(f"must be NAME=VALUE, not {quoted(item)}")
        written = text(pair[0]).strip()
        name = written.lower()
        if spellings.setdefault(name, written) != written:
            notice(
                f"the parameters {spellings[name]} and {written} are one, since letter case does not count, "
                f"and its value is the last, {quoted(pair[1])}; rename one if they should differ"
            )
        found[name] = named(name, parse or number(), pair[1])
    return tuple(sorted(found.items()))


@contextmanager
def naming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def named(name: str, parse: Parser, value: Any) -> Any:
    """Parses a value, and names it in any refusal."""
    try:  # and not `naming`, which takes longer than most parsers
        return parse(value)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def table(value: Any, known: Iterable[str]) -> dict[str, Any]:
    """A table from a file, whose keys may come in any case."""
    if not isinstance(value, dict):
        raise InputError(f"must be a table, not {quoted(value)}")
    names = list(known)
    found = {}
    for written, item in value.items():
        key = str(written).strip().lower().replace("-", "_")
        if key not in names:
            raise unknown("key", written, names)
        if key in found:
            raise InputError(f"{key} is given twice")
        found[key] = item
    return found


def log2(value: Decimal) -> float:
    """Of a number that may be far outside a float's range."""
    return math.log2(float(value.scaleb(-value.adjusted()))) + value.adjusted() * math.log2(10)
