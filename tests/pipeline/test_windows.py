"""A crop, and what is inside the trim, are the plain picture's own pixels."""

from decimal import Decimal

import numpy as np
import pytest
from PIL import Image

import gpufractal as g
from gpufractal.subjects.escape.refining import Refiner

pytestmark = pytest.mark.usefixtures("on_cpu")
VALLEY = g.load("seahorse-valley").replace(size="96x72", dpi=100)
SCENES = {
    "look": VALLEY.replace(look="pearl"),
    "grid": VALLEY.replace(supersample=2, rotate=30),
    "deep": g.load("deep-dendrite"),
    "typed": g.load("newton"),
    "flame": g.load("trefoil").replace(quality=100, zoom=2),
    "fern": g.load("fern").replace(center="0.5,5", zoom=2),
    "solid": g.load("menger").replace(level=None, points=10**6),
    "levels": g.load("koch").replace(level=3, zoom=9),
    "panels": g.load("koch").replace(level="1-2"),
    "attractor": g.load("clifford").replace(zoom=2, points=10**6),
    "dots": g.load("clifford").replace(points=20),
    "sweep": g.load("logistic").replace(bounds="3.4,3.9,0.3,0.9", keep=200),
    "figure": VALLEY.replace(axes=True),
}
QUICK = "look", "flame", "fern", "levels", "attractor", "sweep"


def pixels(scene, backend="cpu", **settings):
    return g.draw(scene.replace(size="96x72", dpi=100).replace(**settings), backend=backend).pixels.astype(
        int
    )


def assert_same(first, second):
    """But for the dither's phase, and a few points that round into the next pixel."""
    assert first.shape == second.shape and np.mean(abs(first - second) > 2) < 0.01


@pytest.mark.parametrize(
    "name", [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in SCENES]
)
def test_a_window_shows_the_whole_pictures_pixels(name):
    whole = pixels(SCENES[name])
    bled = pixels(SCENES[name], bleed="0.13in")
    assert bled.shape == (98, 122, 3)
    assert_same(bled[13:-13, 13:-13], whole)
    assert_same(pixels(SCENES[name], crop="31,17,40,33"), whole[17:50, 31:71])
    assert_same(pixels(SCENES[name], bleed="0.13in", crop="0,3,50,40"), bled[3:43, :50])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["look", "flame", "fern", "sweep"])
def test_on_every_back_end(name, backend):
    scene = SCENES[name].replace(**{"points": 10**5} if name in ("flame", "fern") else {})
    assert_same(
        pixels(scene, backend, bleed="5px", crop="0,0,50,40")[5:, 5:], pixels(scene, backend)[:35, :45]
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["grid", "deep", "typed", "flame", "fern", "levels", "attractor", "sweep"])
def test_the_bleed_holds_the_plane_beyond_the_edge(name):
    scene = g.resolve(SCENES[name].replace(size="96x72"))
    scene = scene.replace(points=4 * 10**6) if name == "fern" else scene
    wider = scene.replace(size="128x104", zoom=Decimal(scene.view.zoom) * 72 / 104)
    wider = wider.replace(points=scene.subject.points_for(96, 72)) if name == "flame" else wider
    ours, theirs = (g.compute(each).astype(float) for each in (scene.replace(bleed="16px"), wider))
    if scene.kind == "escape":
        assert np.isclose(ours, theirs, 1e-3).mean() > 0.9
    else:
        ring = np.pad(np.zeros((72, 96), bool), 16, constant_values=True)
        assert ours[ring].any() and np.corrcoef(ours[ring], theirs[ring])[0, 1] > 0.9
        assert ours[ring].sum() / ours.sum() == pytest.approx(theirs[ring].sum() / theirs.sum(), 0.05)


def test_a_crop_costs_only_its_own_pixels(monkeypatch):
    areas, tile = [], Refiner.tile
    monkeypatch.setattr(
        Refiner, "tile", lambda *given: areas.append(len(given[2]) * len(given[3])) or tile(*given)
    )
    g.draw(VALLEY.replace(size="A0", dpi=300, crop="7000,5000,30,20"))
    assert sum(areas) == 600


def test_coordinates_and_at_follow_the_window(run):
    scene = VALLEY.replace(bleed="4px", crop="10,20,30,40")
    assert np.array_equal(g.coordinates(scene), g.coordinates(VALLEY)[16:56, 6:36])
    assert g.resolve(scene).canvas.crop == (10, 20, 30, 40)
    g.save(scene, "a.png")
    assert run("render", "a.png", "--at", "3,5", "-o", "b.toml")[0] == 0
    moved = g.load("b.toml")
    assert complex(*map(float, moved.view.center)) == pytest.approx(g.coordinates(scene)[5, 3], abs=1e-12)
    assert moved.canvas.crop is None


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("--crop 90,0,7,7", "outside the picture, which is 96 x 72"),
        ("--crop 0,0,0,7", "at least 1"),
        ("--crop -1,0,7,7", "crop"),
        ("--crop 1,2,3", "LEFT,TOP,WIDTH,HEIGHT"),
        ("--bleed 3", "with its unit"),
        ("--bleed -3mm", "bleed"),
        ("--bleed 9e5in", "limits"),
    ],
)
def test_a_bad_window_is_refused(option, words, run, folder):
    status, _, said = run("mandelbrot", "--size", "96x72", *option.split())
    assert status == 2 and words in said and said.count("\n") == 1 and not [*folder.iterdir()]


@pytest.mark.parametrize("look", ["none", "satin"])
def test_kept_colours_stay_in_their_places(look, run):
    scene = VALLEY.replace(look=look, supersample=2, light=0, gloss=0)
    assert np.array_equal(g.draw(g.resolve(scene)), g.draw(scene))
    g.save(scene, "a.toml")
    wanted = g.draw(scene.replace(size="384x288", crop="0,96,96,72")).pixels.astype(int)
    for options, is_kept in (["--keep-colors"], True), ([], False):
        run("render", "a.toml", "--at", "11.5,32.5", "--magnify", 4, *options, "-o", "b.png")
        assert (abs(np.asarray(Image.open("b.png")) - wanted).mean() < 2) == is_kept
