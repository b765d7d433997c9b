"""Benchmark records as tables, and one beside another."""

import json
from pathlib import Path
from typing import Any

from gpufractal.errors import InputError
from gpufractal.formats.text import read_text, reading

Record = dict[str, Any]


def short(rate: float) -> str:
    factor, prefix = next(
        pair
        for pair in ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k"), (1, ""))
        if rate >= pair[0] or pair[0] == 1
    )
    return f"{rate / factor:.3g} {prefix}".rstrip()


def table(record: Record) -> str:
    lines = [f"{name}: {detail}" for name, detail in record["hardware"]["backends"].items()]
    has_card = any(row["card_at_work"] is not None for row in record["results"])
    heading = f"{'back end':<10}{'workload':<13}{'median':>8} {'':<14}{'spread':>6}{'of peak':>9}"
    lines.append(f"\n{heading}{'  card at work' * has_card}  size")
    for row in record["results"]:
        share = f"{row['median'] / row['peak']:.0%}" if row["peak"] else ""
        at_work = "" if row["card_at_work"] is None else f"{row['card_at_work']:.0%}"
        rate = f"{short(row['median']):>8} {row['unit']:<14}{row['spread']:>6.0%}{share:>9}"
        lines.append(
            f"{row['backend']:<10}{row['workload']:<13}{rate}{at_work:>{14 * has_card}}  {row['size']}"
        )
    return "\n".join(lines)


def read(written: str) -> dict[tuple[str, str], tuple[float, float]]:
    """The median and spread of each back end and workload."""
    with reading(path := Path(written)):
        text = read_text(path)
        try:
            rows = json.loads(text)["results"]
            return {
                (str(row["backend"]), str(row["workload"])): (float(row["median"]), float(row["spread"]))
                for row in rows
            }
        except (ValueError, KeyError, TypeError, RecursionError):
            raise InputError("it is not a record from `gpufractal bench --json`") from None


def compared(
    old: dict[tuple[str, str], tuple[float, float]], new: dict[tuple[str, str], tuple[float, float]]
) -> list[Record]:
    rows = [
        {
            "backend": key[0],
            "workload": key[1],
            "ratio": new[key][0] / old[key][0],
            "noise": max(old[key][1], new[key][1]),
        }
        for key in old
        if key in new and old[key][0] > 0
    ]
    if not rows:
        raise InputError("compare: the two records share no workload on any back end")
    return rows


def comparison_table(rows: list[Record]) -> str:
    return "\n".join(
        f"{row['backend']:<10}{row['workload']:<13}{row['ratio']:>6.2f} x"
        + ("  within the spread" if abs(row["ratio"] - 1) <= row["noise"] else "")
        for row in rows
    )
