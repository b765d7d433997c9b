"""`--memory`."""

import numpy as np
import pytest

import gpufractal as g
from gpufractal import memory
from gpufractal.pipeline.workers import Machine
from gpufractal.subjects import planner_for


@pytest.mark.parametrize(
    ("text", "size"), [("1GB", 2**30), ("1.5 gib", 3 * 2**29), ("300M", 300 << 20), (10**9, 10**9)]
)
def test_sizes_are_read_as_people_write_them(text, size):
    assert memory.in_bytes(text) == size


@pytest.mark.parametrize("text", ["4", "10MB", "-1GB", "lots", "1e99999GB", ""])
def test_a_bad_size_is_refused(run, text):
    status, _, err = run("mandelbrot", "--memory", text, "-o", "a.png")
    assert status == 2 and "memory: " in err


def bands_of(scene, cap):
    planner = planner_for(scene)
    with Machine("cpu", 64, memory=cap).workers() as workers:
        return planner.picture(planner.frame(), workers.backend).bands(
            workers.backend
        ), workers.backend.threads


def test_a_flame_takes_as_few_bands_as_fit(monkeypatch):
    monkeypatch.setattr(memory, "_free_bytes", lambda: 64 << 30)
    scene = g.load("kingfisher").replace(size="A0")
    assert len(bands_of(scene, None)[0]) == 1
    bands, threads = bands_of(scene, "1GB")
    cells = 14043 * len(bands[0]) * 4
    assert 2**28 < 16 * cells < 2**30 - threads * memory.THREAD_BYTES and threads > 1


@pytest.mark.parametrize("preset", ["satin-sunflower", "fern", "kingfisher", "clifford"])
def test_a_cap_changes_no_pixel(preset):
    scene = g.load(preset).replace(size="120x90")
    scene = scene if scene.kind == "escape" else scene.replace(points=1e6)
    assert np.array_equal(
        *(g.draw(scene, backend="cpu", threads=2, memory=cap).pixels for cap in (None, "1GB"))
    )


@pytest.mark.parametrize(
    "job", [["mandelbrot", "--size", "A0", "-o", "a.jpg"], ["zoom", "spiral", "--size", "8k", "-o", "a.mp4"]]
)
def test_what_cannot_be_done_in_parts_is_refused_at_once(run, job, folder):
    status, _, err = run(*job, "--memory", "300MB", "--backend", "cpu")
    assert status == 2 and "needs about" in err and not list(folder.iterdir())
