"""What holds for every point cloud."""

import numpy as np
import pytest

import gpufractal as g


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


@pytest.mark.parametrize("name", ["fern", "clifford"])
def test_every_point_is_counted_however_its_runs_are_batched(backend, name, monkeypatch):
    monkeypatch.setattr("gpufractal.subjects.ifs.game.MOST_RUNS", 3)
    monkeypatch.setattr("gpufractal.subjects.ifs.parts._in_view", lambda _, words, *__: (words, words[:0]))
    monkeypatch.setattr("gpufractal.subjects.maps.attractor._SEED_RUNS", 256)
    monkeypatch.setattr("gpufractal.pipeline.toning.PILOT_POINTS", 2000)
    points = 3001 if name == "fern" else 200_003
    assert g.compute(g.load(name).replace(size="32x32", points=points), backend=backend).sum() == points


def test_a_branch_is_antialiased_whatever_the_strips(backend):
    """In each column, the middle of the ink lies on the fixed point 1 - 1/r."""
    scene = g.load("logistic").replace(size="150x40", bounds="2,2.3,0.45,0.65", discard=200, keep=4000)
    pixels = g.draw(scene, backend=backend, threads=3).pixels
    ink = 1 - (pixels[..., 1] / pixels[0, 0, 1]) ** 2.2
    true = (0.65 - (1 - 1 / (2 + 0.002 * (np.arange(150) + 0.5)))) * 200
    assert (
        np.std((np.arange(40) + 0.5) @ ink / ink.sum(0) - true) < 0.03 and len(np.unique(pixels[..., 1])) > 15
    )
    np.testing.assert_array_equal(g.draw(scene, backend=backend, threads=1), pixels)
