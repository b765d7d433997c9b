from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import gpufractal as g
from gpufractal.scene import toml
from gpufractal.scene.looks import LOOKS
from gpufractal.srgb import linear, srgb
from gpufractal.subjects.escape.iterated import iterated_for
from gpufractal.subjects.escape.picture import EscapePicture

BULB = g.Scene().replace(center="-0.14,0.84", zoom=9, size="48x32", iterations=400, precision="double")
GREY = BULB.replace(palette="#a0a0a0")


def pixels(scene, backend="cpu"):
    return g.draw(scene, backend=backend).pixels.astype(float)


@pytest.mark.parametrize("settings", [
    *({"look": look} for look in LOOKS),
    {"coloring": "stripes", "texture": "steps"},
    {"coloring": "relief", "texture": "trap", "trap": "ring", "inside": "settling", "background": "none"},
    {"look": "pearl", "c": "-0.1,0.7", "center": "0,0", "zoom": 2, "texture": "trap", "trap": "point", "bits": 16},
], ids=lambda settings: str(settings.get("look", settings.get("coloring"))))  # fmt: skip
@pytest.mark.parametrize("other", ["numpy", "cuda"])
@pytest.mark.slow
def test_back_ends_draw_the_same(request, other, settings):
    scene, other = BULB.replace(**settings), request.getfixturevalue("gpu") if other == "cuda" else other
    level = 257 if scene.canvas.bits == 16 else 1
    assert abs(pixels(scene, other) - pixels(scene)).mean() < 0.6 * level
    assert abs(pixels(scene)[..., :3] / level - pixels(BULB)).mean() > 10


@pytest.mark.parametrize("look", LOOKS)
def test_a_look_is_the_same_on_any_paper_and_in_any_bands(monkeypatch, look):
    small = pixels(BULB.replace(look=look, supersample=4))
    large = pixels(BULB.replace(look=look, size="192x128", supersample=1))
    shrunk = 255 * srgb(linear(large / 255).reshape(32, 4, 48, 4, 3).mean((1, 3)))
    assert abs(small - shrunk).max() < 2
    monkeypatch.setattr(EscapePicture, "band_rows", lambda *_: 8)
    assert abs(pixels(BULB.replace(look=look, size="192x128", supersample=1)) - large).max() <= 1


@pytest.mark.parametrize(
    ("angle", "bright", "dark"), [(0, (32, 60), (32, 3)), (90, (3, 32), (60, 32)), (225, (57, 7), (7, 57))]
)
@pytest.mark.parametrize("view", [{}, {"flip": True, "rotate": 70}], ids=str)
def test_light_comes_from_its_angle_on_the_page(angle, bright, dark, view):
    disc = GREY.replace(c="0,0", center="0,0", zoom=1.2, size="64x64", light=1, light_angle=angle, **view)
    picture = pixels(disc)[..., 0]
    assert picture[bright] > 0xA0 + 20 and picture[dark] < 0xA0 - 40
    assert pixels(disc.replace(gloss=1))[bright][0] > picture[bright] + 10


def test_a_look_fills_in_only_what_is_not_given_and_is_stored_whole(monkeypatch):
    subject = g.Escape(look="pearl", gloss=0, coloring="count")
    assert (subject.texture, subject.gloss, subject.coloring, subject.inside) == (
        "field-lines",
        0,
        "count",
        "domes",
    )
    scene = g.Scene(subject).replace(palette="ember", cycle=30)
    other = scene.replace(look="etched", light=0.1)
    assert other == g.Scene(g.Escape(look="etched", light=0.1)) and other.replace(look="none") == g.Scene()
    text = toml.dumps(other)
    monkeypatch.setitem(LOOKS, "etched", LOOKS["satin"])
    assert toml.loads(text) == other
    assert toml.loads('[escape]\nlook = "Terrace"\nsteps = 5').subject.texture == "steps"


def test_a_look_raises_a_bailout_that_would_show_seams_unless_one_is_given():
    small = g.Scene().replace(bailout=2)
    looked = small.replace(look="satin"), small.replace(look="none"), small.replace(look="satin", bailout=3)
    assert [scene.subject.bailout for scene in looked] == [256, 2, 3]


def test_iteration_follows_only_what_is_needed():
    def followed(**settings):
        iterated = iterated_for(g.Escape(**settings))
        return *iterated.tracks, iterated.term.name, iterated.planes.total

    assert followed(texture="steps", coloring="equalized") == ("NOTHING", "NO_TERM", 2)
    assert followed(look="satin", light=0, gloss=0) == ("NOTHING", "STRIPE", 3)
    assert followed(look="etched") == followed(look="satin", texture_strength=0) == ("SLOPE", "NO_TERM", 4)


def test_options(run):
    small = "mandelbrot", "--size", "24x16", "--backend", "cpu", "-o", "a.png"
    assert run(*small, "--look", "satin", "--stripes", 3, "--light-angle", 10, "--inside", "domes")[::2] == (
        0,
        "",
    )
    assert g.load("a.png").subject == g.Escape(look="satin", stripes=3, light_angle=10, inside="domes")
    assert run(*small, "--look", "pearl", "--coloring", "stripes")[0] == 0
    for options, status, words in (
        (["--look", "sattin"], 2, "satin"),
        (["--light", 2], 2, "light: must be from 0 to 1"),
        (["--coloring", "stripes", "--texture", "trap"], 2, "texture: an orbit keeps one average"),
        (["--stripes", 3], 0, "--stripes has no effect"),
        (["--light-angle", 3], 0, "--light-angle has no effect"),
    ):
        found, _, err = run(*small, *options)
        assert found == status and words in err
    assert "look does not apply" in run("render", "fern", "--look", "satin")[2]


@pytest.mark.parametrize("look", ["satin", "pearl", "etched", "terrace"])
@pytest.mark.slow
def test_a_zoom_neither_flickers_nor_differs_from_its_stills(look):
    scene = g.Scene().replace(center="0,1", zoom=400, size="64x36", look=look)
    films = []
    for exact in (False, True):
        g.zoom(scene, f"{exact}/%02d.png", g.Video(from_zoom=100, frames=50, exact=exact), backend="cpu")
        films.append(np.array([Image.open(path) for path in sorted(Path(str(exact)).iterdir())], float))
    changes = [abs(a - b).mean() for a, b in pairwise(films[0])]
    assert max(max(a / b, b / a) for a, b in pairwise(changes)) < 1.4
    assert abs(films[0] - films[1]).mean((1, 2, 3)).max() < 4


@pytest.mark.parametrize("dither", [True, False])
def test_one_sample_a_pixel_is_its_palette_entry(backend, dither):
    scene = g.Scene().replace(size="70x50", supersample=1, iterations=40, dither=dither, background="#0305fb")
    assert (pixels(scene, backend) != pixels(scene, "numpy")).mean() < 0.01


def test_dither_follows_a_slow_gradient_and_spares_flat_colours(backend):
    slow = g.Scene().replace(
        center="1,1", zoom=30, size="64x64", palette="#404040,#484848", cycle=4, supersample=1
    )
    true = pixels(slow.replace(bits=16), backend) / 257
    errors = [
        abs((pixels(slow.replace(dither=on), backend) - true).reshape(32, 2, 32, 2, 3).mean((1, 3))).max()
        for on in (True, False)
    ]
    assert errors[0] < 0.35 < 0.45 < errors[1]
    inside = pixels(
        g.Scene().replace(center="0,0", zoom=30, size="8x8", iterations=50, background="#0305fb"), backend
    )
    assert (inside == (3, 5, 251)).all()


@pytest.mark.parametrize(
    "change", [{"gloss": 0.1}, {"light_angle": 7}, {"texture_strength": 0.3}, {"coloring": "smooth"}]
)
def test_a_change_of_shading_iterates_the_same(change):
    assert iterated_for(g.Escape(look="satin", **change)) == iterated_for(g.Escape(look="satin"))


@pytest.mark.parametrize(
    "change", [{"stripes": 3}, {"bailout": 99}, {"inside": "domes"}, {"coloring": "count"}]
)
def test_a_change_of_what_is_tracked_does_not(change):
    assert iterated_for(g.Escape(look="satin", **change)) != iterated_for(g.Escape(look="satin"))
