"""Benchmark records as tables, and one beside another."""

import json
import math
from pathlib import Path
from typing import Any

from gpufractal.errors import InputError
from gpufractal.formats.text import read_text, reading

Record = dict[str, Any]
Rows = dict[tuple[str, str], Record]  # by back end and workload
_PREFIXES = (1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")


def short(rate: float) -> str:
    rate = float(f"{rate:.3g}")
    factor, prefix = next((pair for pair in _PREFIXES if rate >= pair[0]), (1, ""))
    return f"{rate / factor:.3g} {prefix}".rstrip()


def rate_text(rate: float | None, unit: str) -> str:
    return "not timed" if rate is None else f"{short(rate)} {unit}".rstrip()


def score_text(score: float) -> str:
    return f"{score:,.0f}" if score >= 10 else f"{score:.2f}"


def _per_cent(share: float | None) -> str:
    return "" if share is None else f"{share:.0%}"


def _laid_out(columns: dict[str, list[str]], as_markdown: bool) -> list[str]:
    """Lines of a table. A column with nothing in it is left out."""
    kept = [[heading, *cells] for heading, cells in columns.items() if any(cells)]
    rows = list(zip(*kept, strict=True))
    if as_markdown:
        return [f"| {' | '.join(row)} |" for row in (rows[0], ["---"] * len(kept), *rows[1:])]
    widths = [max(map(len, column)) for column in kept]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def machine_lines(record: Record) -> list[str]:
    hardware = record["hardware"]
    return [
        f"processor: {hardware['processor']}, {hardware['threads']} threads, {hardware['system']}",
        *(f"{name}: {detail}" for name, detail in hardware["backends"].items()),
        *([f"driver: {hardware['driver']}"] if hardware["driver"] else []),
        "versions: " + ", ".join(f"{name} {version}" for name, version in record["versions"].items()),
        f"date: {record['date']}",
    ]


def table(record: Record, as_markdown: bool = False) -> str:
    rows = record["results"]
    columns = {
        "back end": [row["backend"] for row in rows],
        "workload": [row["workload"] for row in rows],
        "median": [rate_text(row["median"], row["unit"]) for row in rows],
        "spread": [_per_cent(row["spread"]) for row in rows],
        "of peak": [_per_cent(row["peak"] and row["median"] / row["peak"]) for row in rows],
        "card at work": [_per_cent(row["card_at_work"]) for row in rows],
        "size": [row["size"] for row in rows],
    }
    closing = [f"score on {name}: {score_text(score)}" for name, score in record["scores"].items() if score]
    opening = machine_lines(record)
    if as_markdown:  # it is pasted elsewhere, without the notices
        closing += [f"warning: {warning}" for warning in record["warnings"]]
        opening, closing = ([f"- {line}" for line in lines] for lines in (opening, closing))
    return "\n\n".join(
        "\n".join(lines) for lines in (opening, _laid_out(columns, as_markdown), closing) if lines
    )


def _row(written: Record) -> Record:
    median = float(written["median"])
    spread = float(written["spread"])
    if not (0 < median < math.inf and 0 <= spread < math.inf):
        raise ValueError
    return {"median": median, "spread": spread, "unit": str(written.get("unit", ""))}


def read(written: str) -> Rows:
    """The median, spread and unit of each workload that was timed."""
    path = Path(written)
    with reading(path):
        text = read_text(path)
        try:
            timed = (row for row in json.loads(text)["results"] if row["median"])
            return {(str(row["backend"]), str(row["workload"])): _row(row) for row in timed}
        except (ValueError, KeyError, TypeError, RecursionError):
            raise InputError("it is not a record from `gpufractal bench --json`") from None


def compared(old: Rows, new: Rows) -> list[Record]:
    """Rates in different units have no ratio."""
    shared = [key for key in old if key in new]
    if not shared:
        raise InputError("compare: the two records share no workload on any back end")
    return [
        {
            "backend": key[0],
            "workload": key[1],
            "old": old[key]["median"],
            "new": new[key]["median"],
            "units": [old[key]["unit"], new[key]["unit"]],
            "ratio": new[key]["median"] / old[key]["median"]
            if old[key]["unit"] == new[key]["unit"]
            else None,
            "noise": max(old[key]["spread"], new[key]["spread"]),
        }
        for key in shared
    ]


def _verdict(row: Record) -> str:
    if row["ratio"] is None:
        return "other units"
    return f"{row['ratio']:.2f} x" + (", within the spread" if abs(row["ratio"] - 1) <= row["noise"] else "")


def comparison_table(rows: list[Record], as_markdown: bool = False) -> str:
    columns = {
        "back end": [row["backend"] for row in rows],
        "workload": [row["workload"] for row in rows],
        "old": [rate_text(row["old"], row["units"][0]) for row in rows],
        "new": [rate_text(row["new"], row["units"][1]) for row in rows],
        "ratio": [_verdict(row) for row in rows],
    }
    return "\n".join(_laid_out(columns, as_markdown))
