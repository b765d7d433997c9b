import numpy as np
import pytest

import gpufractal as g


@pytest.mark.slow
def test_no_counter_overflows_on_a_fixed_point():
    scene = g.load("logistic").replace(keep=1e9, supersample=8, size="1x4", bounds="2.5,2.6,0,4")
    assert g.compute(scene, backend="cpu").max() == 8e9


def test_a_hot_bin_takes_few_global_atomics(simulator):
    g.compute(g.load("henon").replace(params={"a": 0.5}, points=1e6, size="8x8"), backend="cuda")
    assert simulator.report()["kernels"]["attractor"]["global_atomics"] < 1000


@pytest.mark.parametrize(("name", "step"), [
    ("henon", lambda x, y: (1 - 1.4 * x * x + y, 0.3 * x)),
    ("clifford", lambda x, y: (np.sin(-1.4 * y) + np.cos(-1.4 * x), np.sin(1.6 * x) + 0.7 * np.cos(1.6 * y))),
    ("dejong", lambda x, y: (np.sin(1.4 * y) - np.cos(-2.3 * x), np.sin(2.4 * x) - np.cos(-2.1 * y))),
])  # fmt: skip
def test_an_attractors_density(backend, name, step):
    points = [np.random.default_rng(1).uniform(0, 0.2, (2, 2000))]
    for _ in range(600):
        points.append(step(*points[-1]))
    x, y = np.concatenate(points[101:], 1)
    wanted = np.histogram2d(-y, x, 32, [[-2.2, 2.2]] * 2)[0]
    counts = g.compute(
        g.load(name).replace(size="32x32", points=1e6, bounds="-2.2,2.2,-2.2,2.2"), backend=backend
    )
    assert counts.sum() == 1e6 and abs(counts - wanted).sum() < 0.04 * 1e6


@pytest.mark.parametrize(("name", "value", "cycle"), [
    ("logistic", 3.5, [0.38281968, 0.50088421, 0.82694071, 0.87499726]),
    ("quadratic", -0.9, [(-1 + sign * 0.6**0.5) / 2 for sign in (-1, 1)]),
    ("sine", 0.55, [0.5447]),
    ("henon", 0.2, [(-0.7 + (0.49 + 0.8) ** 0.5) / 0.4]),
])  # fmt: skip
def test_a_sweep_shows_known_cycles(backend, name, value, cycle):
    scene = g.Scene(g.Bifurcation(map=name, discard=1000, keep=4000)).replace(size="3x400", supersample=2)
    counts = g.compute(scene.replace(bounds=(value - 1e-9, value + 1e-9, -2, 2)), backend=backend)
    wanted = np.bincount([int((2 - x) * 100) for x in cycle], minlength=400) * 8000 // len(cycle)
    np.testing.assert_array_equal(counts, np.tile(wanted, (3, 1)).T)


def test_the_arcsine_law_at_four(backend):
    scene = g.load("logistic").replace(
        size="16x10", bounds="3.99999999,4,0,1", keep=20_000, discard=100, supersample=1
    )
    shares = np.diff(np.arcsin(np.sqrt(np.linspace(0, 1, 11)))) * 2 / np.pi
    np.testing.assert_allclose(g.compute(scene, backend=backend).mean(1) / 20_000, shares, atol=0.004)


def test_panels_line_up_with_the_windows():
    scene = g.load("logistic").replace(size="400x400", bounds="3.7,3.9,0,1", mandelbrot=True, lyapunov=True)
    pixels = g.draw(scene, backend="cpu").pixels.astype(int)
    inside = np.flatnonzero(pixels[68].sum(1) < 150)  # just above the axis, where only a minibrot is thick
    assert 3.7 + np.median(inside) / 2000 == pytest.approx(3.835, abs=0.006)
    warm = pixels[320:, :, 0].clip(0) - pixels[320:, :, 2] > 50
    assert warm[:, 200].any() and not warm[:, 262:278].any()
