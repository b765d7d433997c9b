"""A benchmark's record as a bar chart."""

import os
from pathlib import Path

from gpufractal.bench.catalog import REFERENCE_SCORE, WORKLOADS
from gpufractal.bench.records import Record, machine_lines, rate_text, score_text
from gpufractal.errors import RunError, unknown
from gpufractal.output.draft import writable_path, write_whole
from gpufractal.output.figure import VECTOR_SUFFIXES, file_of, new_figure, using_matplotlib

_COLOURS = {"cuda": "#5a9e1e", "opencl": "#b5443c", "cpu": "#2f6fb0", "numpy": "#b08a2f"}
_DPI = 140


def chart_path(written: str | os.PathLike[str]) -> Path:
    suffix = Path(written).suffix.lower()
    known = (".png", *VECTOR_SUFFIXES)
    if suffix not in known:
        raise unknown("chart format", suffix or written, known)
    return writable_path(written)


@using_matplotlib()
def write_chart(record: Record, path: Path) -> None:
    """Each bar is a workload's own score, so that all fit one axis."""
    rows = [row for row in record["results"] if row["median"]]
    if not rows:
        raise RunError("chart: nothing was timed")
    names, backends = (list(dict.fromkeys(row[key] for row in rows)) for key in ("workload", "backend"))
    notes = [*machine_lines(record), *(f"warning: {warning}" for warning in record["warnings"])]
    figure = new_figure(1400, 250 + 22 * len(notes) + len(names) * (18 + 28 * len(backends)), _DPI)
    figure.set_layout_engine("constrained")
    axes = figure.subplots()
    thickness = 0.8 / len(backends)
    scores = [REFERENCE_SCORE * row["median"] / WORKLOADS[row["workload"]].reference for row in rows]
    for place, backend in enumerate(backends):
        own = [k for k, row in enumerate(rows) if row["backend"] == backend]
        middles = [names.index(rows[k]["workload"]) + (place + 0.5) * thickness - 0.4 for k in own]
        overall = record["scores"][backend]
        label = f"{backend}: score {score_text(overall)}" if overall else backend
        bars = axes.barh(
            middles, [scores[k] for k in own], thickness, color=_COLOURS.get(backend), label=label
        )
        axes.bar_label(
            bars, [rate_text(rows[k]["median"], rows[k]["unit"]) for k in own], padding=4, fontsize=8
        )
    span = max(scores) / min(scores)
    axes.set(
        xscale="log",
        xlim=(min(scores) / 3, max(scores) * (3 * span) ** 0.22),
        xlabel="score of each workload",
    )
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")
    axes.set_yticks(range(len(names)), names)
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_title("gpufractal bench", loc="left", weight="bold")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=len(backends), frameon=False)
    figure.supxlabel(
        "\n".join(notes), x=0.01, ha="left", fontsize=7.5, color="0.3", parse_math=False, wrap=True
    )
    write_whole(path, file_of(figure, path.suffix.lower()))
