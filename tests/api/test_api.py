"""What a NumPy user would pass, and what they get back."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib import colormaps
from PIL import Image

import gpufractal as g

FERN = np.array([
    [0, 0, 0, 0.16, 0, 0, 0.01],
    [0.85, 0.04, -0.04, 0.85, 0, 1.6, 0.85],
    [0.2, -0.26, 0.23, 0.22, 0, 1.6, 0.07],
    [-0.15, 0.28, 0.26, 0.24, 0, 0.44, 0.07],
])  # fmt: skip


@pytest.mark.parametrize(("given", "written"), [
    ({"background": (255, 128, 0)}, {"background": "#ff8000"}),
    ({"background": np.array([1, 0.5, 0, 1.0])}, {"background": "#ff8000"}),
    ({"palette": np.array([[0, 0, 1], [255, 255, 255]], np.uint8)}, {"palette": "#000001,white"}),
    ({"palette": [(0, 0, 1.0), "red"]}, {"palette": "blue,red"}),
    ({"palette": colormaps["gray"]}, {"palette": [f"#{k:02x}{k:02x}{k:02x}" for k in range(256)]}),
    ({"size": np.array([30, 20]), "iterations": np.int64(9)}, {"size": "30x20", "iterations": 9}),
    ({"center": np.array([0.5, -1]), "zoom": np.array(2)}, {"center": "0.5,-1.0", "zoom": 2}),
    ({"c": np.complex64(0.5 + 1j), "flip": np.True_}, {"c": "0.5,1.0", "flip": True}),
    ({"bounds": np.array([0, 2, 0, 1])}, {"bounds": "0,2,0,1"}),
], ids=lambda value: next(iter(value)))  # fmt: skip
def test_arrays_and_tuples_are_settings(given, written):
    assert g.Scene().replace(**given) == g.Scene().replace(**written)


def test_maps_from_rows_and_arrays():
    wanted = g.load("fern").subject.system()
    for maps in (FERN, FERN.tolist(), [g.matrix(row[:6]).weighted(row[6]) for row in FERN]):
        system = g.IFS(maps=maps).system()
        for name in ("linear", "shift", "given_weights"):
            np.testing.assert_array_equal(getattr(system, name), getattr(wanted, name))
    assert (
        g.matrix([[1, 2, 5], [3, 4, 6]]) == g.matrix([1, 2, 3, 4, 5, 6]) == g.matrix([[1, 2], [3, 4]], (5, 6))
    )
    assert g.translate(np.array([1, 2])) == g.translate((1, 2)) == g.translate(1 + 2j) == g.translate(1, 2)
    assert g.scale(np.array([1, 2]), np.zeros(2)) == g.scale((1, 2), (0, 0))


@pytest.mark.parametrize("make", [
    lambda: g.matrix([1, 2, 3, 4, 5]), lambda: g.Colors(background=(1, 2)), lambda: g.Canvas(size=(1, 2, 3)),
    lambda: g.draw(3), lambda: g.locate(None), lambda: g.dimension([["a"]]), lambda: g.Scene().replace(bounds=3),
])  # fmt: skip
def test_other_things_get_our_own_error(make):
    with pytest.raises(g.InputError):
        make()


def test_a_preset_an_image_or_a_result_stands_for_its_scene():
    image = g.draw(g.load("minibrot").replace(size="30x20"), backend="cpu")
    found = g.locate("minibrot")
    assert found.period == g.locate(image).period == g.locate(found).period == 3
    np.testing.assert_array_equal(g.draw(image, backend="cpu"), image)
    koch = g.draw(g.load("koch").replace(size="30x20"), backend="cpu")
    assert len(g.describe_maps(koch)) == 4 and g.dimension(koch).method == "similarity"
    assert len(g.describe_maps(g.save(koch, Path("a.toml")))) == 4


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_an_image_saves_its_own_pixels_and_scene(name):
    image = g.draw(g.load("rabbit").replace(size="40x300"), backend="cpu")
    image.pixels[0, 0] = 1, 2, 3
    np.testing.assert_array_equal(Image.open(image.save(name)), image)
    assert g.load(name) == g.load(image.save("a.toml")) == image.scene


@pytest.mark.parametrize("name", ["mandelbrot", "deep-medallion", "fern", "logistic", "koch"])
def test_a_resolved_scene_leaves_nothing_open_and_computes_the_same(name):
    scene = g.load(name).replace(size="1x0.5cm", dpi=127)
    resolved = g.resolve(scene, backend="cpu")
    assert resolved.canvas.size == "50x25" and resolved.view.center and resolved.view.zoom
    assert getattr(resolved.subject, "iterations", True)
    np.testing.assert_array_equal(g.compute(resolved, backend="cpu"), g.compute(scene, backend="cpu"))


def test_coordinates_are_those_of_the_computed_array():
    disc = g.Scene(g.Escape(c=0)).replace(size="50x30", rotate=20)
    np.testing.assert_array_equal(np.isinf(g.compute(disc, backend="cpu")), abs(g.coordinates(disc)) < 1)
    corners = g.coordinates(g.load("logistic").replace(size="2x2", bounds="3,4,0,1"))
    np.testing.assert_allclose(corners, [[3.25 + 0.75j, 3.75 + 0.75j], [3.25 + 0.25j, 3.75 + 0.25j]])
    with pytest.raises(g.InputError, match="too deep"):
        g.coordinates("deep-medallion")


def test_parameters_that_differ_only_in_case_are_said_to_be_one(caplog):
    assert g.Attractor(params={"A": 1, "a": 2}).params == (("a", 2),) and "A and a are one" in caplog.text
