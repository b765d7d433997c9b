"""Chooses which columns of a table are a point's coordinates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpufractal.errors import InputError, notice, quoted, unknown
from gpufractal.formats.points import Table

Columns = str | Sequence[str | int]
_COUNTER_NAME = re.compile(
    r"(index|idx|id|step|iter(ation)?|frame|sample|time(stamp)?|date|year|sec(ond)?s?|unnamed)\b.*|#|[tnik]|no\.?|row"
)
_COORDINATE_NAME = re.compile(r"([xyz]|re|im|real|imag|lon(gitude)?|lat(itude)?)\b.*")


@dataclass(frozen=True)
class Chosen:
    points: np.ndarray
    labels: list[str]
    warnings: list[str]


def _label(table: Table, k: int) -> str:
    return table.names[k][:40] or str(table.numbers[k])


def _named(table: Table, wanted: Columns) -> list[int]:
    """By header, or by place in the file from 1."""
    known = {str(number): k for k, number in enumerate(table.numbers)}
    known |= {name.lower(): k for k, name in enumerate(table.names) if name}
    found = []
    for item in wanted.split(",") if isinstance(wanted, str) else wanted:
        if (name := str(item).strip()) in table.names and name:
            found.append(table.names.index(name))
        elif name.lower() in known:
            found.append(known[name.lower()])
        else:
            raise InputError(f"columns: {unknown('column of numbers', item, known)}")
    if not found or len(set(found)) < len(found):
        raise InputError(f"columns: give each once, as in x,y or 2,3, not {quoted(wanted)}")
    return found


@dataclass(frozen=True)
class _Trend:
    """How a column changes from row to row."""

    one_way: bool
    mostly_one_way: bool  # a counter may start again with each run
    even: bool
    by_one: bool

    @classmethod
    def of(cls, column: np.ndarray) -> "_Trend":
        steps = np.diff(column[np.isfinite(column)] / 2) * 2
        if len(steps) < 3:
            return cls(False, False, False, False)
        usual = float(np.median(steps))
        onward = steps * np.sign(usual) > 0
        even = bool(onward.all() and np.mean(abs(steps - usual) < abs(usual) / 2) > 0.95)
        return cls(bool(onward.all()), bool(onward.mean() > 0.9), even, even and usual == 1)


def _guessed(table: Table) -> tuple[list[int], list[str]]:
    """Leaves out columns that count rows or tell the time. Where that is not certain, it warns."""
    filled = np.isfinite(table.values).mean(0)
    every = [k for k, share in enumerate(filled) if share >= filled.max() / 2]
    warnings = [
        f"column {_label(table, k)} is mostly empty, and is left out"
        for k in range(len(filled))
        if k not in every
    ]
    counters = []
    doubts = []
    for k in every:
        name = re.sub(r"[_(\[]", " ", table.names[k].lower())
        trend = _Trend.of(table.values[:, k])
        if _COORDINATE_NAME.fullmatch(name):
            continue
        says_so = bool(_COUNTER_NAME.fullmatch(name)) and (
            trend.one_way or (trend.mostly_one_way and len(name) > 3)
        )
        if len(every) > 2 and (says_so or trend.even):
            counters.append(k)
        elif len(every) == 2 and trend.by_one:
            counters.append(k)
            doubts.append(
                f"column {_label(table, k)} counts the rows and is left out, so this is not the graph's dimension"
            )
        elif says_so or (trend.even and len(every) == 2) or (trend.one_way and len(every) > 2):
            doubts.append(
                f"column {_label(table, k)} only runs one way, as a time does, but is taken as a coordinate"
            )
    if len(counters) == len(every):  # a straight line
        return every, warnings
    for k in counters if not doubts else ():
        notice(f"column {_label(table, k)} only counts the rows or the time, and is left out")
    return [k for k in every if k not in counters], warnings + [
        f"{doubt}; --columns chooses" for doubt in doubts
    ]


def chosen(table: Table, wanted: Columns | None) -> Chosen:
    """The rows that have a finite number in each chosen column."""
    with np.errstate(over="ignore", invalid="ignore"):
        columns, warnings = _guessed(table) if wanted is None else (_named(table, wanted), [])
    if wanted is None and all(table.names[k].lower() in ("x", "y", "z") for k in columns):
        columns.sort(key=lambda k: table.names[k].lower())
    points = table.values[:, columns]
    whole = np.isfinite(points).all(1)
    if not whole.any():
        raise InputError("it holds no points")
    if not whole.all():
        lacking = np.flatnonzero(~whole)
        notice(
            f"leaving out {len(lacking):,} of {len(whole):,} rows, which lack a finite number; "
            f"the first is row {lacking[0] + 1:,} of the data"
        )
    return Chosen(points[whole], [_label(table, k) for k in columns], warnings)
