"""The same jobs done by us and by our peers, in one run and as ratios: python bench/compare.py [CHART.png]"""

import statistics
import sys
import tempfile
from pathlib import Path

from peers import CONTESTS

from gpufractal.backends import open_backend
from gpufractal.bench.measuring import rates
from gpufractal.bench.records import short
from gpufractal.output.figure import new_figure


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
    ratios, backend = {}, open_backend()
    print(backend.detail)
    with tempfile.TemporaryDirectory() as folder:
        for (job, peer), (make_ours, make_theirs) in CONTESTS.items():
            if peer == "plain CuPy" and backend.name != "cuda":
                continue
            try:
                theirs, ours = make_theirs(Path(folder)), make_ours(Path(folder))
            except ImportError as error:
                print(f"{job:<18}{peer:<20}left out: {error}")
                continue
            our_rate, their_rate = (statistics.median(rates(side, 2)) for side in (ours, theirs))
            ratios[f"{job}: {peer}"] = ratio = our_rate / their_rate
            print(
                f"{job:<18}{peer:<20}{ratio:6.1f} x  ({short(our_rate)} and {short(their_rate)} {ours.unit}/s)"
            )
    if sys.argv[1:]:
        chart(ratios, backend.detail, sys.argv[1])


if __name__ == "__main__":
    main()
