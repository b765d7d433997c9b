"""`gpufractal bench`. Nothing here depends on how fast the machine is."""

import datetime
import json
import os
from pathlib import Path

import pytest
from PIL import Image

import gpufractal as g
from gpufractal.backends import nvidia
from gpufractal.bench import machine, measuring, records, workloads
from gpufractal.bench.catalog import WORKLOADS
from gpufractal.pipeline.workers import Machine


@pytest.fixture
def brief(monkeypatch):
    monkeypatch.setattr(measuring, "SHORTEST_RUN", 0)
    monkeypatch.setattr(measuring, "_TIMING_SECONDS", 0)


def test_a_record_names_its_machine_and_is_compared_with_another(run, brief):
    status, out, _ = run("bench", "--backend", "cpu", "--workload", "escape-fp64", "--json")
    record = json.loads(out)
    (row,) = record["results"]
    assert status == 0 and row["unit"] == "iterations/s" and row["runs"] >= 3
    assert record["hardware"]["processor"] and record["versions"]["gpufractal"] == g.__version__
    assert datetime.date.fromisoformat(record["date"]) and record["scores"] == {"cpu": None}
    for name, median in (("old", 1.5e9), ("new", 3e9)):
        Path(f"{name}.json").write_text(json.dumps({"results": [row | {"median": median, "spread": 0.1}]}))
    shown = run("bench", "--compare", "old.json", "new.json", "--markdown")[1]
    assert "| cpu | escape-fp64 | 1.5 G iterations/s | 3 G iterations/s | 2.00 x |" in shown


def test_rates_in_different_units_have_no_ratio():
    old, new = (
        {("cpu", "zoom-video"): {"median": 5.0, "spread": 0, "unit": unit}}
        for unit in ("frames/s", "pixels/s")
    )
    assert records.comparison_table(records.compared(old, new)).endswith(
        "5 frames/s  5 pixels/s  other units"
    )


def test_markdown_and_a_chart(run, brief):
    status, out, _ = run(
        "bench", "--backend", "cpu", "--workload", "poster", "--markdown", "--chart", "a.png"
    )
    assert status == 0 and out.startswith("- processor: ") and "\n| cpu | poster | " in out
    assert len(Image.open("a.png").getcolors(10**6)) > 20
    assert run("bench", "--chart", "a.jpeg")[0] == run("bench", "--json", "--markdown")[0] == 2


def test_help_lists_every_workload(run):
    assert workloads.TRIALS.keys() == WORKLOADS.keys()
    assert all(f"  {name} " in run("bench", "--help")[1] for name in WORKLOADS)


def test_the_score_is_a_geometric_mean_of_every_workload():
    rows = [{"workload": name, "median": 2 * each.reference} for name, each in WORKLOADS.items()]
    rows[0]["median"] *= 3 ** len(rows)
    assert measuring.score_of(rows) == pytest.approx(600) and measuring.score_of(rows[1:]) is None


@pytest.mark.parametrize("name", [name for name in WORKLOADS if name not in ("poster", "zoom-video")])
def test_a_workload_grows_to_fill_a_card_a_hundred_times_as_fast_as_the_reference(name, monkeypatch, folder):
    """The two that are left out end in a compressor, which is what they measure."""
    rate = 100 * WORKLOADS[name].reference
    monkeypatch.setattr(workloads, "compute", lambda scene, **_: g.coordinates(scene).real * 0 + 2000)
    with Machine("numpy").workers() as workers:
        assert (
            workloads.TRIALS[name](workers, workloads.LARGEST_SCALE, folder).amount
            > measuring.SHORTEST_RUN * rate
        )


def test_a_job_is_made_larger_until_it_takes_long_enough(monkeypatch):
    monkeypatch.setattr(measuring, "_timed", lambda run: (None, run()))
    job, _ = measuring.sized(lambda scale: workloads.Trial(lambda: scale / 1000, scale, "points", str(scale)))
    assert job.amount == 1024


def test_it_warns_of_a_busy_machine_and_a_wide_spread_and_names_the_driver(
    brief, folder, monkeypatch, caplog
):
    (folder / "nvidia-smi").write_text(
        '#!/bin/sh\ncase "$1" in *driver*) echo 580.65.06;; *) echo 97;; esac\n'
    )
    (folder / "nvidia-smi").chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr(machine.psutil, "cpu_percent", lambda _: 90)
    monkeypatch.setattr(measuring, "rates", lambda *_: [1e6, 2e6, 3e6])
    record = g.benchmark("numpy", workloads=["poster"])
    assert (
        len(record["warnings"]) == 2
        and "using the processor" in caplog.text
        and "poster on numpy" in caplog.text
    )
    if os.name == "posix":
        monkeypatch.setattr(nvidia, "find_driver", lambda: nvidia.Driver(13020, 89))
        assert machine.driver() == "NVIDIA 580.65.06 for CUDA 13.2" and machine.busy_card_warning()


def test_a_wrong_result_is_not_timed(brief, monkeypatch):
    monkeypatch.setattr(workloads, "read_image", lambda path: 255 - g.draw(path, backend="cpu").pixels)
    with pytest.raises(g.RunError, match="result is wrong"):
        g.benchmark("cpu", workloads=["poster"])


@pytest.mark.slow
def test_the_simulator_runs_and_checks_every_workload_but_is_never_timed(simulator, run):
    status, out, err = run("bench", "--backend", "cuda")
    assert (
        status == 0
        and "never timed" in err
        and out.count("not timed") == len(WORKLOADS)
        and "score" not in out
    )
