import math

import numpy as np
import pytest
from direct import assert_exact
from PIL import Image

import gpufractal as g

BASE = g.Scene().replace(center="0,0", zoom=1.3, size="67x41", iterations=300)
VIEWS = {
    "whole": {"center": "-0.7,0"},
    "turned": {
        "center": "-0.7436,0.1318",
        "zoom": 3e4,
        "rotate": 33,
        "flip": True,
        "iterations": 2000,
        "precision": "double",
    },
    "stretched": {"center": "-0.7,0.1", "stretch": 0.4, "bailout": 2},
    "julia": {"c": "-0.8,0.156"},
    "julia that leaves and returns": {"c": "-3,0", "bailout": 2, "center": "1.6,0", "zoom": 20},
    "ship": {"formula": "burning-ship", "center": "-0.5,-0.5"},
    "odd tricorn": {"formula": "tricorn", "power": 3},
    "overflow": {"power": 32, "bailout": 1e18},
}


@pytest.mark.parametrize("view", VIEWS)
def test_counts_match_direct_iteration(backend, view):
    scene = BASE.replace(**VIEWS[view])
    assert_exact(g.compute(scene, backend=backend), scene, samples=60)


@pytest.mark.parametrize(
    ("limit", "count"), [(1, math.inf), (30, math.inf), (32, math.inf), (33, 33), (1000, 33)]
)
def test_the_limit_is_the_last_step_counted(backend, limit, count):
    # The count at -3/4 + e i is about pi / e.
    scene = BASE.replace(center="-0.75,0.1", size="1x1", bailout=2, coloring="count", iterations=limit)
    assert g.compute(scene, backend=backend)[0, 0] == count


def test_the_sets_area():
    counts = g.compute(
        BASE.replace(size="1500x1500", iterations=50_000).replace(bounds="-2,0.5,-1.25,1.25"), backend="cpu"
    )
    assert np.isinf(counts).mean() * 6.25 == pytest.approx(1.50659, abs=0.002)


def circle(coloring, backend, **more):
    """For c = 0 the set is the unit disc, and everything is known in closed form."""
    scene = BASE.replace(c="0,0", size="40x40", zoom=1, coloring=coloring, **more)
    side = (np.arange(40) - 19.5) / 10
    return g.compute(scene, backend=backend), side - 1j * side[:, None]


@pytest.mark.parametrize("formula", ["mandelbrot", "burning-ship"])
@pytest.mark.slow
def test_distance_and_light_around_the_unit_circle(backend, formula):
    distance, z = circle("distance", backend, formula=formula)
    outside = abs(z) > 1
    np.testing.assert_allclose(distance, np.where(outside, abs(z) * np.log(abs(z)) * 10, np.inf), rtol=1e-3)
    light, _ = circle("relief", backend, formula=formula)
    np.testing.assert_allclose(light[outside], ((z.real - z.imag) / abs(z) / 2**0.5)[outside], atol=1e-3)


@pytest.mark.parametrize("c", [0.2, -0.7, -0.15 + 0.7j, -1.76])
def test_settling_time_is_when_errors_have_shrunk_by_16_bits(backend, c):
    z, gain, steps = c, 1, 1
    while abs(gain) > 2**-16:
        z, gain, steps = z * z + c, 2 * z * gain, steps + 1
    scene = BASE.replace(center=complex(c), size="1x1", coloring="interior", iterations=10_000)
    assert steps - 3 <= g.compute(scene, backend=backend)[0, 0] <= steps


@pytest.mark.parametrize(
    "look",
    [
        {},
        {"coloring": "distance", "bits": 16},
        {"coloring": "relief", "cycle": 20},
        {"coloring": "interior", "cycle": 1, "scale": "log"},
    ],
    ids=str,
)
def test_colours_match_the_twin(backend, look):
    scene = g.Scene().replace(size="70x45", supersample=2, iterations=100, **look)
    ours, twin = (
        g.draw(scene, backend=name).pixels / (2**scene.canvas.bits - 1) for name in (backend, "numpy")
    )
    assert twin.std() > 0.05 and abs(ours - twin).mean() < 0.5 / 255


def test_a_count_falls_where_cycle_and_offset_say_and_samples_average_in_linear_light(backend):
    scene = BASE.replace(
        coloring="count", supersample=1, palette=["#000000", "#ffffff"], cycle=2, background="red"
    )
    counts, pixels = g.compute(scene, backend=backend), g.draw(scene, backend=backend).pixels
    outside = np.isfinite(counts)
    np.testing.assert_array_equal(pixels[outside][:, 1], 255 * (counts[outside] % 2))
    assert (pixels[~outside] == (255, 0, 0)).all()
    mixed = g.draw(scene.replace(supersample=2), backend=backend).pixels[..., 1].astype(int)
    levels = np.array([0, 137, 188, 225, 255])  # sRGB of 0, 1/4, 1/2, 3/4 and 1
    assert abs(mixed[..., None] - levels).min(-1).max() <= 1 and (abs(mixed - 188) <= 1).any()


@pytest.mark.parametrize("name", ["seahorse-valley", "deep-medallion"])
def test_threads_change_nothing(name):
    one, three = (
        g.draw(g.load(name).replace(size="401x203", supersample=2), backend="cpu", threads=n).pixels
        for n in (1, 3)
    )
    np.testing.assert_array_equal(one, three)


def test_colours_are_the_same_at_any_size_and_shape():
    scene = g.load("spiral")
    wide = g.draw(scene.replace(size="160x90", supersample=3), backend="cpu").pixels
    tall = g.draw(scene.replace(size="180x270", supersample=1), backend="cpu").pixels
    centres = g.draw(scene.replace(size="160x90", supersample=1), backend="cpu").pixels
    assert abs(tall[1::3, 1::3].astype(int) - centres[:, 50:110]).mean() < 1
    assert abs(wide.mean((0, 1)) - centres.mean((0, 1))).max() < 8


@pytest.mark.parametrize("name", ["seahorse-valley", "minibrot", "deep-minibrot", "san-marco"])
def test_the_automatic_limit_leaves_no_false_black(name):
    scene = g.load(name).replace(size="150x100")
    fitted, patient = (
        np.isinf(g.compute(scene.replace(iterations=n), backend="cpu")).mean()
        for n in ("auto", 1e8 if "deep" in name else 3e5)
    )
    assert patient > 0.01 and fitted - patient < 0.002


@pytest.mark.parametrize(
    "settings", [{}, {"formula": "tricorn"}, {"c": "0,1"}, {"c": "-2,0"}, {"power": 5, "rotate": 30}], ids=str
)
@pytest.mark.parametrize("size", ["200x60", "60x200"])
def test_the_whole_subject_is_framed(settings, size):
    distance = g.compute(
        g.Scene().replace(size=size, coloring="distance", iterations=200, **settings), backend="numpy"
    )
    rows, columns = np.nonzero(np.isinf(distance) | (distance < 0.6))
    height, width = distance.shape
    assert min(rows.min(), columns.min()) > 0 and rows.max() < height - 1 and columns.max() < width - 1
    assert max(np.ptp(rows) / height, np.ptp(columns) / width) > 0.6


@pytest.mark.parametrize(("settings", "cause"), [
    ({"center": "-0.2,0", "zoom": 100}, "whole view is inside"),
    ({"center": "-0.75,0.01", "zoom": 1e4, "iterations": 100}, "nothing escapes in 100 "),
    ({"center": "1,1", "zoom": 1e30}, "outside the set"),
    ({"center": "1,1", "zoom": 10, "palette": "#ff0000"}, "one colour"),
    ({"center": "0.7,0.7", "zoom": 10, "cycle": 1e9}, "--cycle"),
    ({"center": "-0.2,0", "zoom": 100, "axes": True}, "inside"),
])  # fmt: skip
def test_a_flat_picture_gets_its_likely_cause(settings, cause, caplog):
    scene = g.Scene().replace(size="300x200", **settings)
    for make in (g.draw, lambda scene, **how: g.save(scene, "a.png", **how)):
        caplog.clear()
        make(scene, backend="cpu")
        assert caplog.text.count("one flat colour") == 1 and cause in caplog.text


def test_flat_numbers_and_a_flat_end_of_a_zoom_are_said_too(caplog):
    g.draw(g.Scene().replace(size="300x200", zoom=0.02), backend="cpu")
    assert not caplog.text
    scene = g.Scene().replace(center="-0.2,0", zoom=100, size="32x18", iterations=50)
    g.compute(scene, backend="cpu")
    g.zoom(scene, "a.gif", g.Video(frames=2), backend="cpu")
    assert "picture is one flat" in caplog.text and "end is one flat" in caplog.text


def test_a_held_fit_is_the_mapping(backend):
    """With a red and a blue stop, the share of blue gives the place on the palette."""
    scene = g.Scene().replace(center="-0.75,0.2", zoom=8, size=(48, 32), supersample=1, palette="red,blue")
    held = scene.replace(fit="origin=2,spread=30,rate=0.1", bits=16)
    counts, blue = g.compute(scene, backend=backend), g.draw(held, backend=backend).pixels[..., 2] / 65535
    outside = np.isfinite(counts)
    places = 0.1 * np.log2(1 + (counts[outside] - 2) / 30) % 1
    assert abs(blue[outside] - (1 - abs(1 - 2 * places))).max() < 0.004
    assert g.load(g.save(held, "held.toml")) == held
    assert held.replace(light=0.5, size="A4").colors.fit == held.colors.fit
    assert held.replace(zoom=9).colors.fit is held.replace(fit="auto").colors.fit is None


def test_a_zoom_ends_in_its_held_colours():
    scene = g.Scene().replace(center="-0.75,0.2", zoom=40, size=(48, 32), coloring="equalized")
    scene = scene.replace(fit="origin=2,spread=30,rate=0.1,quantiles=3/20/90")
    g.zoom(scene, "%d.png", g.Video(frames=9, exact=True), backend="cpu")
    assert abs(np.asarray(Image.open("8.png"), float) - g.draw(scene, backend="cpu").pixels).mean() < 0.1


@pytest.mark.parametrize("fit", ["origin", "spread=0", "far=1", "far=1,near=2", "quantiles=3/2", "hue=1"])
def test_a_bad_fit_is_refused(fit):
    with pytest.raises(g.InputError, match=r"^fit: "):
        g.Scene().replace(fit=fit)
