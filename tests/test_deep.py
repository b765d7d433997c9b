from decimal import Decimal
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from direct import assert_exact, boundary_point, smooth_count

import gpufractal as g
from gpufractal.render import precise
from gpufractal.render.planning import planner_for

SMALL = {"size": "33x19"}


@cache
def view(name):
    base = g.Scene().replace(**SMALL)
    if name == "medallion":
        return g.load("deep-medallion").replace(**SMALL, iterations=20_000, rotate=20)
    if name == "minibrot":
        return g.load("deep-dendrite").replace(**SMALL, iterations=12_000)
    if name == "1e5000":
        return base.replace(center="0,1", zoom="1e5000", iterations=14_000)
    if name == "julia through zero":  # the view shrinks far below its zoom as it passes 0
        return base.replace(c="0,1", center="1e-10,2e-10", zoom="1e9", iterations=500)
    if name == "ship on the needle":
        return base.replace(formula="burning-ship", center="-1.9,1e-61", zoom="1e60", iterations=2000)
    settings, ends = {
        "ship": ({"formula": "burning-ship"}, (-1.755 - 0.001j, -1.78 - 0.06j)),
        "tricorn": ({"formula": "tricorn"}, (0, -1.2 + 0.2j)),
        "power 7": ({"power": 7}, (0, 0.9 + 0.5j)),
    }[name]
    for limit in (
        3000,
        800,
        300,
    ):  # the edge of escape within a limit has detail if the orbit there is chaotic
        scene = base.replace(iterations=limit, **settings)
        scene = scene.replace(center=boundary_point(scene, *ends, 20), zoom="1e20", iterations=4 * limit)
        if len({round(smooth_count(scene, k, 3), 1) for k in range(0, 33, 8)} - {np.inf}) > 2:
            return scene
    raise AssertionError("no detail found")


@pytest.mark.parametrize(
    "name",
    [
        "medallion",
        "minibrot",
        "1e5000",
        "julia through zero",
        "ship on the needle",
        "ship",
        "tricorn",
        "power 7",
    ],
)
def test_counts_match_direct_iteration(backend, name):
    scene = view(name)
    assert_exact(
        g.compute(scene, backend=backend), scene, 0.25, samples=6 if name in ("1e5000", "minibrot") else 20
    )


@pytest.mark.parametrize("name", ["medallion", "minibrot"])
def test_either_precision_goes_as_deep(backend, name):
    scene = view(name).replace(precision="double" if backend == "cuda" else "single")
    assert_exact(g.compute(scene, backend=backend), scene, 0.25, samples=6 if name == "minibrot" else 20)


def test_distance_is_the_slope_of_the_smooth_count(backend):
    scene = g.Scene().replace(center="0,1", zoom="1e400", iterations=3000, **SMALL)
    distance = g.compute(scene.replace(coloring="distance"), backend=backend)
    for column, row in ((2, 3), (30, 1), (16, 17)):
        here, right, below = (
            smooth_count(scene, column + x, row + y) for x, y in ((0, 0), (1e-6, 0), (0, 1e-6))
        )
        assert distance[row, column] == pytest.approx(
            1e-6 / np.hypot(right - here, below - here) / np.log(2), rel=0.01
        )


def test_a_minibrot_settles_like_the_whole_set_slowed_by_its_period(backend):
    scene = g.load("deep-minibrot").replace(coloring="interior", iterations=1e6, **SMALL)
    times = g.compute(scene, backend=backend)
    assert 0.02 < np.isfinite(times).mean() < 0.1 and 1 < np.median(times[np.isfinite(times)]) / 1370 < 100


def test_counts_pass_32_bits():
    """Closes in on the edge of a minibrot of long period."""
    found = g.locate(g.Scene().replace(center="0,1", zoom="1e1500"))
    scene = found.scene.replace(size="96x64", iterations=1e12, coloring="count")
    counts = g.compute(scene, backend="cpu")
    assert np.isinf(counts).mean() == pytest.approx(
        1.5066 / 24, rel=0.1
    )  # found early, or this would take days
    for _ in range(9):
        row, column = np.unravel_index(np.where(np.isfinite(counts), counts, 0).argmax(), counts.shape)
        frame = planner_for(scene).frame()
        scene = scene.replace(
            center=frame.point(int(column), int(row)), zoom=frame.zoom * 8, size="12x12", iterations=6e9
        )
        counts = g.compute(scene, backend="cpu")
        if (counts[np.isfinite(counts)] > 2**32).any():
            break
    large = counts[np.isfinite(counts) & (counts > 2**32)]
    assert len(large) and (large == np.rint(large)).all() and (large % 256).any()


def test_a_consumer_gpu_stays_in_floats_and_launches_stay_short(simulator):
    g.draw(view("medallion").replace(iterations="auto", supersample=1), backend="cuda")
    g.compute(
        g.Scene().replace(center="-0.75,0.000003", zoom=1e9, size="1x1", iterations=2e6), backend="cuda"
    )
    kernels = simulator.report()["kernels"].values()
    assert sum(kernel["fp64_instructions"] for kernel in kernels) == 0
    assert max(kernel["max_thread_instructions"] for kernel in kernels) < 1e7


def test_a_datacentre_gpu_uses_doubles(simulator):
    simulator.install(fp64_ratio=2)
    g.compute(view("medallion"), backend="cuda")
    assert simulator.report()["kernels"]["deep"]["fp64_instructions"] > 0


def test_a_reference_that_cannot_fit_is_refused_with_its_size(monkeypatch):
    monkeypatch.setattr(precise, "memory_bytes", lambda: 10**7)
    with pytest.raises(g.InputError, match="320,000 GB"):
        g.compute(
            g.Scene().replace(center="-0.75,1e-30", zoom="1e40", iterations=1e12, **SMALL), backend="numpy"
        )


@pytest.mark.parametrize(
    ("settings", "period", "nucleus"),
    [
        ({"center": "-1.75,0.01", "zoom": 60}, 3, (-1.754877666246693, 0)),
        ({"center": "-0.1,0.8", "zoom": 15}, 3, (-0.122561166876654, 0.744861766619744)),
        ({}, 1, (0, 0)),
        ({"center": "0.05,0.95", "zoom": 10, "power": 3}, 2, (0, 1)),
        ({"center": "-1.76,-0.01", "zoom": 60, "formula": "burning-ship"}, 3, (-1.754877666246693, 0)),
    ],
)
def test_locate_finds_known_nuclei(settings, period, nucleus):
    found = g.locate(g.Scene().replace(**settings))
    assert found.period == period and list(map(float, found.center)) == pytest.approx(nucleus, abs=1e-14)


def test_a_located_scene_frames_its_minibrot():
    found = g.locate(g.load("deep-medallion"))
    assert found.period == 1370 and abs(Fraction(found.center[0]) + Fraction("0.74364")) < 1e-4
    assert Decimal(found.zoom).adjusted() == 48
    inside = np.isinf(g.compute(found.scene.replace(size="120x120"), backend="cpu"))
    assert inside.mean() == pytest.approx(1.5066 / 16, rel=0.05)


def test_locate_says_when_there_is_nothing():
    with pytest.raises(g.RunError, match="no minibrot"):
        g.locate(g.Scene().replace(center="1,1", zoom=100))
