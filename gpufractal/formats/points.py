"""Tables of points from .npy, and from CSV as spreadsheets save it."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from gpufractal.errors import InputError, quoted
from gpufractal.formats.text import numbered_lines, plain_numbers, read_text
from gpufractal.scene import limits

_NUMBER = re.compile(r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?|nan|[-+]?inf(?:inity)?", re.I)
_SHEET_ERROR = re.compile(r"#(?:N/A|(?:NUM|DIV/0|VALUE|REF|NULL|NAME)[!?])")
_MISSING = re.compile(rf"|n/?a|n\.a\.|null|none|missing|[-\u2013\u2014?.]+|{_SHEET_ERROR.pattern}", re.I)
_ODD_NUMBER = re.compile(r"[-+(]?[\d.,' ]*\d[.,][\d.,]+ ?[-)%]?")
Row = tuple[int, list[str]]  # a line's number, and its cells


@dataclass(frozen=True)
class Table:
    """The columns that hold numbers. A cell with none is NaN."""

    values: np.ndarray  # (rows, columns)
    numbers: list[int]  # each column's place in the file, from 1
    names: list[str]  # empty text where there is no header

    @classmethod
    def of(cls, values: np.ndarray) -> "Table":
        return cls(values, list(range(1, values.shape[1] + 1)), [""] * values.shape[1])


def read_npy(path: Path) -> np.ndarray:
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception:  # its header is parsed as a Python literal
        raise InputError("it is not a .npy array of numbers, or is cut short") from None
    if not isinstance(array, np.ndarray) or array.dtype.kind not in "biufc" or array.ndim not in (1, 2):
        raise InputError("it should hold an array of numbers with one or two axes")
    return array


def _cells(line: str, delimiter: str | None) -> list[str]:
    try:
        cells = (
            line.split()
            if delimiter is None
            else next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        )
    except csv.Error as error:
        raise InputError(f"cannot read {quoted(line)}: {error}") from None
    return [cell.strip() for cell in cells]


def _delimiter(lines: list[str]) -> str | None:
    """Judged from the last of the first lines, which are past any title."""
    rows = [re.sub(r'"[^"]*"', "0", line) for line in lines if re.search(r"\d", line)][-20:]
    for mark in ";\t|":
        if sum(mark in row for row in rows) > len(rows) / 2:
            return mark
    if all(re.fullmatch(r"\S+(\s+[^\s,]\S*)+", row) and ", " not in row for row in rows[-5:]):
        return None
    if rows and all(re.fullmatch(r"-?0,\d\d+", row) for row in rows[-10:]):
        raise InputError("it is ambiguous: is 0,25 one number or two? Save it with decimal points")
    return "," if any("," in row for row in rows) else None


def _numeric(cells: list[str]) -> tuple[int, ...]:
    return tuple(k for k, cell in enumerate(cells) if _NUMBER.fullmatch(cell))


def _cell(cells: list[str], k: int) -> str:
    return cells[k] if k < len(cells) else ""


def _columns(rows: list[Row]) -> tuple[int, ...]:
    """Those that hold numbers in the usual row, and those that hold numbers wherever they hold anything."""
    kinds = Counter(kind for _, cells in rows if (kind := _numeric(cells)))
    if not kinds:
        raise InputError("it holds no rows of numbers")
    usual = max(kinds, key=lambda kind: (kinds[kind], len(kind)))
    body = [cells for _, cells in rows if set(_numeric(cells)) >= set(usual)]
    return tuple(
        k
        for k in sorted({k for cells in body for k in _numeric(cells)})
        if all(_NUMBER.fullmatch(cell := _cell(cells, k)) or _MISSING.fullmatch(cell) for cells in body)
    )


def _first_row(rows: list[Row], columns: tuple[int, ...]) -> int:
    """A damaged first row must not pass for a header, nor numbers in an odd form for a column of text."""

    def is_data(cells: list[str]) -> bool:
        known = set(_numeric(cells)) & set(columns)
        return bool(known) and all(k in known or _MISSING.fullmatch(_cell(cells, k)) for k in columns)

    widths = Counter(len(cells) for _, cells in rows if is_data(cells))
    first = next(
        k for k, (_, cells) in enumerate(rows) if is_data(cells) and len(cells) >= widths.most_common(1)[0][0]
    )
    number, cells = rows[first]
    for k, cell in enumerate(cells):
        if k not in columns and _ODD_NUMBER.fullmatch(cell):
            raise InputError(f"line {number}: cannot read {quoted(cell)} as a number")
    number, above = rows[first - 1]
    if first and len(above) == len(cells) and set(_numeric(above)) & set(columns):
        raise InputError(f"line {number}: expected {len(columns)} numbers, not {quoted(above)}")
    return first


def read_csv(path: Path) -> Table:
    """Titles, blank rows and columns of text are passed over."""
    text = plain_numbers(read_text(path, limits.DATA_BYTES))
    head = [(number, line[:10_000]) for number, line in islice(numbered_lines(text), 200)]
    delimiter = _delimiter([line for _, line in head])
    raw = text.split("\n", head[-1][0])
    rows = [(number, _cells(raw[number - 1][:10_000], delimiter)) for number, _ in head]
    columns = _columns(rows)
    first = _first_row(rows, columns)
    body = "\n".join(raw[rows[first][0] - 1 :])
    del raw, text

    header = next((cells for _, cells in reversed(rows[:first]) if any(cells)), [])
    if header[:1] == ["#"] and len(header) > len(rows[first][1]):  # as NumPy writes one
        header = header[1:]
    named = len(header) == len(rows[first][1])
    names = [_cell(header, k).removeprefix("# ") if named else "" for k in columns]
    return Table(_numbers(body, rows[first][0], delimiter, columns), [k + 1 for k in columns], names)


def _numbers(body: str, first_line: int, delimiter: str | None, columns: tuple[int, ...]) -> np.ndarray:
    tidy = body if delimiter == "," else body.replace(",", ".")
    if (delimiter != "," or '"' not in body) and not _SHEET_ERROR.search(body):  # NumPy would see a comment
        try:
            return np.loadtxt(io.StringIO(tidy), delimiter=delimiter, usecols=columns, quotechar='"', ndmin=2)
        except ValueError:
            pass  # the slow way forgives empty rows and cells, and can name the line at fault
    found = []
    for number, line in enumerate(io.StringIO(tidy), first_line):
        cells = _cells(line.rstrip("\n"), delimiter)
        if not any(cells) or (line.lstrip().startswith("#") and not _MISSING.fullmatch(cells[0])):
            continue
        wanted = [_cell(cells, k) for k in columns]
        if delimiter is None and len(cells) <= columns[-1]:  # spaces do not show which cell is missing
            wanted = [cell if not _NUMBER.fullmatch(cell) else "" for cell in wanted]
        try:
            found.append(
                [np.nan if _MISSING.fullmatch(cell) else float(cell.replace(",", ".")) for cell in wanted]
            )
        except ValueError:
            raise InputError(
                f"line {number}: expected {len(columns)} numbers, not {quoted(line.strip())}"
            ) from None
    return np.array(found)
