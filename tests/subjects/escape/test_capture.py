"""The proof that an orbit is inside, against cycles whose multipliers have formulas."""

import math

import numpy as np
import pytest

import gpufractal as g
from gpufractal.backends import open_backend
from gpufractal.subjects import planner_for
from gpufractal.subjects.escape.folded import passes_for
from gpufractal.subjects.escape.iterated import iterated_for
from gpufractal.subjects.escape.unfinished import Unfinished

CAPACITY = 512


def captured(z, c, backend):
    """Which are, and the list of the others."""
    device, waiting = open_backend(backend), np.zeros((6, CAPACITY))
    module = passes_for(iterated_for(g.Escape()), 64, False)[0].module
    first = 2 * (backend == "numpy")  # a twin keeps its count first
    waiting[first : first + 4, : len(z)] = z.real, z.imag, c.real, c.imag
    with device.on_stream():
        proven, count = device.zeros(CAPACITY, np.float32), device.zeros(1, np.int32)
        kept, samples = device.zeros(waiting.shape, np.float64), device.zeros(CAPACITY, np.int32)
        device.launch(
            module, "escape_capture", len(z), 5000, steps=400, proven=proven,
            waiting_reals=device.put(waiting), waiting_ints=device.put(np.arange(CAPACITY, dtype=np.int32)),
            waiting_count=device.put(np.array([len(z)], np.int32)),
            kept=kept, kept_ints=samples, kept_count=count, capacity=CAPACITY,
        )  # fmt: skip
        left = device.get(samples)[: device.get(count)[0]]
        assert np.array_equal(device.get(kept)[:, : len(left)], waiting[:, left])
        return device.get(proven)[: len(z)] == 1, sorted(left)


def test_an_orbit_beside_a_cycle_is_captured_only_if_that_attracts(backend):
    multipliers = np.outer([0, 0.5, 0.99, 0.998, 1, 1.00001, 1.01, 2], np.exp(1j * np.arange(7))).ravel()
    of_one, of_two = multipliers / 2 - multipliers**2 / 4, multipliers / 4 - 1
    on_cycle = np.r_[multipliers / 2, (np.sqrt(-3 - 4 * of_two) - 1) / 2]
    proven, left = captured(on_cycle + 1e-12, np.r_[of_one, of_two], backend)
    attracts = np.tile(abs(multipliers) < 0.999, 2)
    assert proven.tolist() == attracts.tolist() and left == np.flatnonzero(~attracts).tolist()


def planes_of(scene, backend, captures=True):
    planner, device = planner_for(scene.replace(supersample=1, precision="double")), open_backend(backend)
    iteration = planner.picture(frame := planner.frame(), device).iteration
    iteration.captures = captures
    with device.on_stream():
        return iteration.tile(device, 0, 0, frame.width, frame.height).fetch(device).copy()


@pytest.mark.slow
def test_an_orbit_that_crawls_past_a_cusp_still_escapes(backend):
    scene = g.Scene().replace(size="3x1", bailout=2, coloring="count", iterations=30_000)
    counts = planes_of(scene.replace(bounds="0.2500001,0.2500004,-5e-8,5e-8"), backend)[0, 0]
    np.testing.assert_allclose(counts, math.pi / np.sqrt([1.5e-7, 2.5e-7, 3.5e-7]), atol=4)


def test_more_of_the_rims_of_bulbs_is_proven_and_no_count_changes(backend, monkeypatch):
    if backend == "cuda":  # so few samples would run to the limit in one launch
        monkeypatch.setattr(Unfinished, "are_few", False)
    size, limit = ("400x300", 100_000) if backend == "cpu" else ("60x45", 20_000)
    scene = g.load("seahorse-valley").replace(size=size, iterations=limit)
    (counts, proven), (plain_counts, repeated) = (planes_of(scene, backend, each) for each in (True, False))
    inside = np.isinf(counts)
    assert np.array_equal(counts, plain_counts) and proven[inside].sum() > repeated[inside].sum()
