"""Points from .npy, and from CSV as spreadsheets save it."""

import csv
import io
import re
from itertools import islice
from pathlib import Path

import numpy as np

from gpufractal.errors import InputError, notice, quoted
from gpufractal.formats.text import numbered_lines, plain_numbers, read_text
from gpufractal.scene import limits

_NUMBER = re.compile(r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?|nan|[-+]?inf(?:inity)?", re.I)
_INDEX_NAMES = ("", "id", "index", "n", "no", "row", "#", "i")


def read_npy(path: Path) -> np.ndarray:
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception:  # its header is parsed as a Python literal
        raise InputError("it is not a .npy array of numbers, or is cut short") from None
    if not isinstance(array, np.ndarray) or array.dtype.kind not in "biufc" or array.ndim not in (1, 2):
        raise InputError("it should hold an array of numbers with one or two axes")
    return np.c_[array.real.ravel(), array.imag.ravel()] if array.dtype.kind == "c" else array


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


def _check_nothing_is_lost(
    rows: list[tuple[int, list[str]]], numeric: list[tuple[int, ...]], first: int, columns: tuple[int, ...]
) -> None:
    """A damaged first row must not pass for a header, nor numbers in an odd form for a column of text."""
    number, cells = rows[first]
    for k, cell in enumerate(cells):
        if k not in columns and re.fullmatch(r"[-+(]?[\d.,' ]*\d[.,][\d.,]+ ?[-)%]?", cell):
            raise InputError(f"line {number}: cannot read {quoted(cell)} as a number")
    if first and len(rows[first - 1][1]) == len(cells) and set(numeric[first - 1]) & set(columns):
        raise InputError(
            f"line {rows[first - 1][0]}: expected {len(columns)} numbers, not {quoted(rows[first - 1][1])}"
        )


def read_csv(path: Path) -> np.ndarray:
    """Of shape (points, coordinates). Titles, headers, blank rows and columns of text are passed over."""
    text = plain_numbers(read_text(path, limits.DATA_BYTES))
    head = [(number, line[:10_000]) for number, line in islice(numbered_lines(text), 200)]
    delimiter = _delimiter([line for _, line in head])
    raw = text.split("\n", head[-1][0])
    rows = [(number, _cells(raw[number - 1][:10_000], delimiter)) for number, _ in head]
    numeric = [tuple(k for k, cell in enumerate(cells) if _NUMBER.fullmatch(cell)) for _, cells in rows]
    if not any(numeric):
        raise InputError("it holds no rows of numbers")
    columns = max(set(filter(None, numeric)), key=lambda kind: (numeric.count(kind), len(kind)))
    first = next(k for k, kind in enumerate(numeric) if set(kind) >= set(columns))
    _check_nothing_is_lost(rows, numeric, first, columns)
    body = "\n".join(raw[rows[first][0] - 1 :])
    del raw, text
    points = _numbers(body, rows[first][0], delimiter, columns)

    header = rows[first - 1][1] if first else []
    counts_rows = len(columns) > 1 and len(points) > 2 and (np.diff(points[:, 0]) == 1).all()
    if counts_rows and columns[0] < len(header) and header[columns[0]].lower() in _INDEX_NAMES:
        notice(f"{path.name}: its first column only counts the rows, and is left out")
        return points[:, 1:]
    return points


def _numbers(body: str, first_line: int, delimiter: str | None, columns: tuple[int, ...]) -> np.ndarray:
    tidy = body if delimiter == "," else body.replace(",", ".")
    if delimiter != "," or '"' not in body:
        try:
            return np.loadtxt(io.StringIO(tidy), delimiter=delimiter, usecols=columns, quotechar='"', ndmin=2)
        except ValueError:
            pass  # the slow way forgives empty rows, and can name the line at fault
    found = []
    for number, line in enumerate(io.StringIO(tidy), first_line):
        if not any(cells := _cells(line.rstrip("\n"), delimiter)) or line.lstrip().startswith("#"):
            continue
        try:
            found.append([float(cells[k].replace(",", ".")) for k in columns])
        except (ValueError, IndexError):
            raise InputError(
                f"line {number}: expected {len(columns)} numbers, not {quoted(line.strip())}"
            ) from None
    return np.array(found)
