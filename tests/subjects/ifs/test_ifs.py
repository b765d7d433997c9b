import numpy as np
import pytest
from scipy.ndimage import label

import gpufractal as g
from gpufractal.subjects import planner_for


def centres(scene):
    frame = planner_for(scene, raw=True).frame()
    rows, columns = np.indices((frame.height, frame.width)) + 0.5
    return frame.center + float(frame.pixel) * (
        (columns - frame.width / 2) * frame.right + (rows - frame.height / 2) * frame.down
    )


@pytest.mark.parametrize("name", ["fern", "sierpinski", "cantor", "menger", "snowflake"])
def test_every_point_is_counted(backend, name):
    assert g.compute(g.load(name).replace(size="90x70", points=200_003), backend=backend).sum() == 200_003


def test_the_ferns_mean_solves_its_own_equation(backend):
    scene = g.load("fern").replace(size="200x300", points=1e6, rotate=25)
    system, counts = scene.subject.system(), g.compute(scene, backend=backend)
    weights = system.given_weights
    mean = np.linalg.solve(np.eye(2) - np.tensordot(weights, system.linear, 1), weights @ system.shift)
    assert (counts * centres(scene)).sum() / 1e6 == pytest.approx(complex(*mean), abs=0.01)


def test_default_weights_fill_a_square_evenly(backend):
    maps = [g.scale((0.7, 0.5), about) for about in ((0, 0), (0, 1))] + [
        g.scale((0.3, 0.5), about) for about in ((1, 0), (1, 1))
    ]
    counts = g.compute(
        g.Scene(g.IFS(maps=maps, points=1e6)).replace(size="10x10", bounds="0,1,0,1"), backend=backend
    )
    np.testing.assert_allclose(counts, 1e4, rtol=0.06)


def test_a_system_that_contracts_only_on_average(backend):
    maps = [g.matrix([[1.2, 0], [0, 1.2]], (1, 0)).weighted(1), g.scale(0.2, (0, 1)).weighted(1)]
    scene = g.Scene(g.IFS(maps=maps, points=4e5)).replace(size="400x200")
    counts = g.compute(scene, backend=backend)
    assert counts.sum() > 0.999 * 4e5
    assert (counts * centres(scene)).sum() / counts.sum() == pytest.approx(0.5 / 0.3 + 0.4j / 0.3, abs=0.15)


def test_a_zoom_into_a_corner_is_the_whole_again(backend):
    scene = g.load("sierpinski").replace(size="64x64", points=1e6)
    side = 2.0**-33
    whole, corner = (
        g.compute(scene.replace(bounds=(1 - s, 1, 0, 0.75 * s)), backend=backend) for s in (1, side)
    )
    assert corner.sum() > 5e5 and abs(corner / corner.sum() - whole / whole.sum()).sum() < 0.08


@pytest.mark.parametrize("name", ["fern", "menger", "clifford", "henon", "logistic", "tree"])
def test_threads_and_bands_change_nothing(name, monkeypatch):
    scene = g.load(name).replace(size="160x120", **({"points": 3e6} if name == "menger" else {}))
    one = g.draw(scene, backend="cpu", threads=1).pixels
    monkeypatch.setattr("gpufractal.pipeline.toning.rows_within", lambda *_: 37)
    assert one.std() > 5
    np.testing.assert_array_equal(one, g.draw(scene, backend="cpu", threads=3).pixels)


@pytest.mark.parametrize("name", ["fern", "menger", "clifford", "logistic", "pentagram"])
def test_pictures_match_the_twin(backend, name):
    scene = g.load(name).replace(size="64x48", **({"discard": 2000} if name == "logistic" else {}))
    ours, twin = (g.draw(scene, backend=choice).pixels.astype(int) for choice in (backend, "numpy"))
    assert twin.std() > 5 and abs(ours - twin).mean() < 3


def test_seeds_differ():
    scene = g.load("fern").replace(size="50x50", points=1e4)
    assert not np.array_equal(*(g.compute(scene.replace(seed=seed), backend="cpu") for seed in (0, 2**40)))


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


@pytest.mark.parametrize(("name", "level", "start", "area"), [
    ("carpet", 3, "square", (8 / 9) ** 3),
    ("sierpinski", 4, "triangle", 0.75**4 * 3**0.5 / 4),
    ("sierpinski", 0, "pentagon", 5 / 8 * np.sin(0.4 * np.pi)),
    ("staircase", 2, None, 7 / 16),
    ("staircase", None, None, 1 / 2),
    ("carpet", 1, g.Shape(image=np.tri(64, dtype=bool)), 8 / 9 * 65 / 128),
])  # fmt: skip
def test_the_area_of_a_level(backend, name, level, start, area):
    scene = g.load(name).replace(level=level, start=start, size="200x200", bounds="0,1,0,1")
    cover = g.compute(scene, backend=backend)
    assert cover.mean() == pytest.approx(area, abs=0.004) and cover.max() == 1


def test_an_image_keeps_its_way_up():
    scene = g.load("carpet").replace(
        level=0, start=g.Shape(image=np.array([[1, 0], [0, 0]], bool)), size="2x2", bounds="0,1,0,1"
    )
    np.testing.assert_array_equal(g.compute(scene, backend="numpy"), [[1, 0], [0, 0]])


def test_a_high_level_stops_below_a_pixel():
    scene = g.load("sierpinski").replace(size="128x128")
    np.testing.assert_array_equal(*(g.compute(scene.replace(level=n), backend="cpu") for n in (30, 900)))


def test_a_set_on_the_line_is_a_row_of_bars_a_level():
    cover = g.compute(g.load("cantor").replace(level="0-3", size="540x300"), backend="cpu")
    lengths = np.unique(cover.sum(1).round(1))
    solid = [length for length in lengths if length and np.sum(abs(cover.sum(1) - length) < 0.1) > 5]
    np.testing.assert_allclose(np.divide(solid, solid[-1]), (2 / 3) ** np.arange(3, -1, -1), atol=0.005)


def test_maps_as_geometry():
    def image(map_, *point):
        return (map_.affines({}, len(point))[0] @ (*point, 1))[:-1].tolist()

    assert image(g.scale(0.5, (2, 2)) >> g.rotate(90, (1, 0)) >> g.translate(0, 1), 4, 0) == pytest.approx(
        [0, 3]
    )
    assert image(g.reflect(45, (1, 0)), 3, 0) == pytest.approx([1, 2])
    assert image(g.rotate(120, axis=(1, 1, 1)), 1, 0, 0) == pytest.approx([0, 1, 0])
    assert image(g.send([(0, 0), (2, 0), (0, 1)], [(1, 1), (1, 3), ("-sqrt(4)", 1)]), 1, 1) == pytest.approx(
        [-2, 2]
    )
    assert len(g.load("gasket").replace(params={"sides": 7}).subject.system().shift) == 7


@pytest.mark.parametrize(("make", "words"), [
    (lambda: g.IFS(maps=[g.scale(0.9), g.scale(3, (1, 0))]), "map 2 stretches by 3"),
    (lambda: g.IFS(maps=[g.scale(0.5), g.send([(0, 0), (1, 1), (2, 2)], [(0, 0), (1, 0), (0, 1)])]), "map 2.*collinear"),
    (lambda: g.IFS(maps=[g.scale(0.5)], condensation=[g.Shape(polygon=[(0, 0), (1, 1), (2, 2)])]), "condensation.*no area"),
    (lambda: g.IFS(maps=[g.scale("__import__('os')")]), "map 1: cannot work out"),
    (lambda: g.Attractor(map="henon", params={"q": 1}), "parameter of henon 'q'"),
    (lambda: g.Attractor(map="henon", params={"a": 5}), "escapes with a=5"),
    (lambda: g.load("logistic").replace(bounds="5,6,0,1"), "escapes for r from 5"),
    (lambda: g.load("fern").replace(center="0,1", zoom=1e20), "too deep"),
])  # fmt: skip
def test_refusals_name_their_cause(make, words):
    with pytest.raises(g.InputError, match=words):
        g.compute(make(), backend="numpy")


@pytest.mark.parametrize("name", ["fern", "menger", "henon", "tree", "logistic"])
def test_an_empty_view_is_blank_with_a_notice(name, caplog):
    pixels = g.draw(g.load(name).replace(size="20x20", bounds="3,4,50,51"), backend="cpu").pixels
    assert (pixels == pixels[0, 0]).all() and "no points" in caplog.text


@pytest.mark.parametrize("start", ["square", "triangle", "segment", g.Shape(image=np.tri(8, dtype=bool))])
def test_pieces_under_a_pixel_are_dots(backend, start, caplog):
    maps = [g.scale(0.5) >> g.translate(*offset) for offset in ((0, 0), (500, 0), (0, 500))]
    cover = g.compute(g.Scene(g.IFS(maps=maps, level=3, start=start)).replace(size="90x90"), backend=backend)
    assert label(cover > 0, np.ones((3, 3)))[1] == 27 and "only dots" in caplog.text


def test_dust_and_slivers_show():
    dust = g.IFS(maps=[g.scale(0.001, about) for about in ((0, 0), (1, 0), (0, 1))], level=1)
    slivers = g.IFS(maps=[g.scale((0.9, 1e-4), (0, y)) for y in (0, 0.37, 1)], level=1)
    for subject in (dust, slivers):
        assert label(g.compute(g.Scene(subject).replace(size="90x90"), backend="cpu") > 0)[1] == 3


@pytest.mark.parametrize("maps", [
    [g.scale(0.5, (3, 4))], [g.scale(0.5, (0, 0))], [g.scale(0.5, (1, 1)), g.scale(0.3, (1, 1))],
    [g.scale(0.5, (1, 1, 1))],
])  # fmt: skip
def test_an_attractor_of_one_point_is_drawn_and_said(maps, caplog):
    counts = g.compute(g.Scene(g.IFS(maps=maps, points=1000)).replace(size="21x21"), backend="cpu")
    assert counts[10, 10] == 1000 and "single point" in caplog.text


def test_a_subject_too_fine_to_draw_blames_no_zoom():
    with pytest.raises(g.InputError, match=r"^the subject is only"):
        g.compute(g.IFS(maps=[g.scale(0.5, (1e6, 0)), g.scale(0.5, (1e6, 1e-7))]), backend="numpy")
