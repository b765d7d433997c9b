"""Our workloads beside their peers, in one run and as ratios: python bench/compare.py [CHART.png]"""

import statistics
import sys
import tempfile
from pathlib import Path

from peers import PEERS

from gpufractal.bench import rates
from gpufractal.bench.records import short
from gpufractal.bench.workloads import WORKLOADS
from gpufractal.output.figure import new_figure
from gpufractal.pipeline.workers.local import hire


def chart(ratios: dict[str, float], title: str, path: str) -> None:
    figure = new_figure(1300, 560, 130)
    figure.set_layout_engine("constrained")
    axes = figure.subplots()
    axes.bar_label(axes.barh(list(ratios), list(ratios.values()), color="#2f79b5"), fmt="%.1f x", padding=4)
    axes.set(xscale="log", xlim=(1, 2 * max(ratios.values())), xlabel="times the peer's speed")
    axes.set_title(title, fontsize=9)
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path)


def main() -> None:
    ratios = {}
    with hire() as crew, tempfile.TemporaryDirectory() as folder:
        print(crew.backend.detail)
        for workload, peers in PEERS.items():
            ours = WORKLOADS[workload](crew, Path(folder))
            for name, make in peers.items():
                if name == "plain CuPy" and crew.backend.name != "cuda":
                    continue
                try:
                    theirs = make(Path(folder))
                except ImportError as error:
                    print(f"{workload:<13}{name:<20}left out: {error}")
                    continue
                our_rate, their_rate = (statistics.median(rates(job, 2)) for job in (ours, theirs))
                ratios[f"{workload}: {name}"] = ratio = our_rate / their_rate
                print(
                    f"{workload:<13}{name:<20}{ratio:6.1f} x  ({short(our_rate)} and {short(their_rate)} {ours.unit}/s)"
                )
        if sys.argv[1:]:
            chart(ratios, crew.backend.detail, sys.argv[1])


if __name__ == "__main__":
    main()
