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


def test_seeds_differ():
    scene = g.load("fern").replace(size="50x50", points=1e4)
    assert not np.array_equal(*(g.compute(scene.replace(seed=seed), backend="cpu") for seed in (0, 2**40)))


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
