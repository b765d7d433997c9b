"""Films' frames, against stills of the same moments."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from helpers import error, frames
from PIL import Image
from scipy import ndimage

import gpufractal as g

pytestmark = pytest.mark.usefixtures("on_cpu")
VALLEY = g.Scene().replace(center="-0.75,0.2", zoom=10, size="96x54", cycle=60, iterations=300)
STORED = Path(__file__).parents[1] / "format-1" / "film.toml"


def blocks(picture):
    return ndimage.uniform_filter(np.asarray(picture, float), (3, 3, 0))


CHANGES = {
    "pan": (VALLEY, {"center": "-0.75,0.2"}, {"center": "-0.55,0.55"}),
    "far": (VALLEY, {"center": "0,1", "zoom": 1e3}, {"center": "-1.9,0", "zoom": 1e2}),
    "turn": (VALLEY, {"rotate": 0, "zoom": 10}, {"rotate": 200, "zoom": 50}),
    "stretch": (VALLEY, {"stretch": 1}, {"stretch": 2}),
    "cycling": (VALLEY, {"offset": 0}, {"offset": 2.5}),
    "cycling in a zoom": (VALLEY, {"offset": 0, "zoom": 10}, {"offset": 1, "zoom": 80}),
    "palette": (VALLEY, {"palette": "ember"}, {"palette": "blue,white,green"}),
    "light": (VALLEY, {"light": 0, "light_angle": 0}, {"light": 0.6, "light_angle": 170}),
    "lit turn": (VALLEY.replace(light=0.6), {"rotate": 0}, {"rotate": 170}),
    "julia": (VALLEY.replace(center="0,0", zoom=1.5, c="0,0"), {"c": "-0.8,0.2"}, {"c": "0.3,0.5"}),
    "formula": (
        VALLEY.replace(formula="z^2+c+a*z", params={"a": 0}, zoom=1.5),
        {"params": {"a": 0}},
        {"params": {"a": "0.3+0.2i"}},
    ),
}


def check_frames_are_stills(name, backend):
    scene, first, last = CHANGES[name]
    film = frames(scene, backend, keys=[{"time": 0, **first}, {"time": 1, **last}], fps=6)
    assert len(film) == 7 and min(error(film[3], film[end]) for end in (0, 6)) > 3
    moments = [g.load(f"take-0/{k:03}.png") for k in range(1, 6)]
    for frame, moment in zip(film, [scene.replace(**first), *moments, scene.replace(**last)], strict=True):
        truth, usual = (blocks(g.draw(moment.replace(supersample=n)).pixels) for n in (8, 2))
        assert abs(blocks(frame) - truth).mean() < abs(usual - truth).mean() + 0.5


@pytest.mark.parametrize("name", CHANGES)
def test_each_frame_is_the_still_of_its_moment(name):
    check_frames_are_stills(name, "cpu")


@pytest.mark.parametrize("name", ["turn", "cycling in a zoom", "julia"])
@pytest.mark.slow
def test_each_back_end_plays_a_film(name, backend):
    check_frames_are_stills(name, backend)


@pytest.mark.parametrize(("name", "first", "last"), [
    ("clifford", {"params": {"a": -1.4}}, {"params": {"a": -1.7}}),
    ("fern", {"rotate": 0}, {"rotate": 60}),
    ("logistic", {"background": "white"}, {"background": "orange"}),
    ("nebula", {"brightness": 2, "zoom": 1}, {"brightness": 6, "zoom": 2}),
])  # fmt: skip
@pytest.mark.slow
def test_every_subject_follows_keys(name, first, last):
    scene = g.load(name).replace(size="96x54")
    film = frames(scene, keys=[{"time": 0, **first}, {"time": 1, **last}], fps=4)
    stills = [blocks(g.draw(f"take-0/{k:03}.png").pixels) for k in range(5)]
    for k, frame in enumerate(film):
        misses = [error(blocks(frame), still) for still in stills]
        assert np.argmin(misses) == k and misses[k] < 15


def test_cycling_colours_iterates_nothing_more(launched):
    counts = []
    for seconds in 1, 10:
        launched.clear()
        keys = [{"time": 0, "offset": 0}, {"time": seconds, "offset": seconds}]
        frames(VALLEY.replace(supersample=2), keys=keys, fps=5)
        counts.append(launched["escape_start"])
    assert counts[0] == counts[1] > 0


@pytest.mark.parametrize("look", ["none", "satin"])
def test_a_place_keeps_its_colour_unless_the_zoom_refits(look):
    scene = g.load("spiral").replace(size="128x72", look=look)

    def drift(**video):
        film = frames(scene, from_zoom=float(scene.view.zoom) / 4096, frames=13, **video)
        squares = film[1:].reshape(12, 36, 2, 64, 2, 3)
        changes = abs(film[:-1, 18:54, 32:96] - squares.mean((2, 4))).max(3)
        is_smooth = np.ptp(squares, axis=(2, 4)).max(3) < 16  # elsewhere, other samples give other colours
        return max(np.median(change[where]) for change, where in zip(changes, is_smooth, strict=True))

    assert drift() < 6 < drift(refit=True) / 2


@pytest.mark.parametrize("spin", [0, 40])
@pytest.mark.slow
def test_no_frame_is_sharper_than_its_neighbours(spin):
    film = frames(g.load("spiral").replace(size="320x180"), from_zoom=2.5e4, frames=97, spin=spin)
    sharpness = np.array([abs(ndimage.laplace(frame.mean(2))).mean() for frame in film])
    assert max(2 * sharpness[1:-1] / (sharpness[:-2] + sharpness[2:])) < 1.04


def test_the_shutter_averages_the_views_that_it_sees():
    keys = [{"time": 0, "center": "-0.75,0.2"}, {"time": 1, "center": "-0.55,0.2", "ease": "linear"}]
    sharp = frames(VALLEY, keys=keys, fps=40)
    wanted = np.sqrt(np.average(sharp[15:26] ** 2, 0, [1, *[2] * 9, 1]))
    blurred = frames(VALLEY, keys=keys, fps=4, shutter=1)[2]
    assert error(blurred, wanted) < error(sharp[20], wanted) / 4


def test_only_draws_the_same_frames_under_their_own_numbers():
    keys = [{"time": 0, "zoom": 10, "offset": 0}, {"time": 2, "zoom": 200, "offset": 1}]
    whole = frames(VALLEY, keys=keys, fps=10, fade=1, counter=True)
    part = frames(VALLEY, keys=keys, fps=10, fade=1, counter=True, only="7-9")
    assert sorted(path.stem for path in Path("take-1").iterdir()) == ["007", "008", "009"]
    np.testing.assert_allclose(part, whole[7:10], atol=1)
    with pytest.raises(g.InputError, match="from 0 to 20"):
        frames(VALLEY, keys=keys, fps=10, only="20-21")


def test_a_draft_is_small_and_as_long():
    film = frames(
        VALLEY.replace(size="4k"), keys=[{"time": 0, "zoom": 10}, {"time": 1, "zoom": 11}], draft=True
    )
    assert film.shape == (16, 270, 480, 3)


def test_a_film_that_loops_has_no_seam():
    keys = [{"time": 0, "offset": 0, "rotate": 0}, {"time": 2, "offset": 1, "rotate": 360}]
    film = frames(VALLEY, keys=keys, fps=10, loop=True)
    assert len(film) == 20 and error(film[-1], film[0]) == pytest.approx(error(film[0], film[1]), rel=0.3)
    assert g.load("take-0/005.png").view.rotate == pytest.approx(90)


@pytest.mark.parametrize("settings", [
    {"center": "0,1", "zoom": 100},
    {"center": "-0.1011,0.9563", "zoom": 2000, "look": "satin"},
    {"center": "-0.77568377,0.13646737", "zoom": 1e5},
    {"c": "-0.8,0.156", "center": "-0.5275,0.0759", "zoom": 100},
], ids=lambda settings: settings["center"])  # fmt: skip
@pytest.mark.slow
def test_a_zoom_loops_where_the_set_repeats(settings):
    film = frames(g.Scene().replace(size="96x54", **settings), frames=100, loop=True)
    changes = [error(*pair) for pair in pairwise([*film[-3:], *film[:3]])]
    assert max(changes) < 1.25 * min(changes) and error(film[0], film[30]) > 2 * max(changes)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"center": "-0.1,0", "zoom": 100}, "does not repeat"), ({"formula": "tricorn"}, r"z\^n \+ c")],
)
def test_a_zoom_that_cannot_loop_says_why(settings, cause):
    with pytest.raises(g.InputError, match=cause):
        frames(VALLEY.replace(**settings), loop=True)


@pytest.mark.parametrize("options", [[], ["--spin", 50, "--out", "--hold", 0.5]])
def test_a_zoom_is_a_film_of_two_keys(run, options):
    g.save(VALLEY, "scene.toml")
    for target in "zoom/%d.png", "film.toml":
        assert run("zoom", "scene.toml", "--frames", 7, "--fps", 4, *options, "-o", target)[0] == 0
    assert run("film", "film.toml", "-o", "film/%d.png")[0] == 0
    names = [sorted(path.name for path in Path(folder).iterdir()) for folder in ("zoom", "film")]
    assert names[0] == names[1]
    for name in names[0]:
        assert error(*(np.asarray(Image.open(f"{folder}/{name}"), float) for folder in ("zoom", "film"))) < 1


def test_a_film_file_as_it_was_first_written():
    """Files like this must open whole, and play as they did, in every later version."""
    g.film(STORED, "again.toml")
    assert Path("again.toml").read_text() == STORED.read_text()
    film = frames(STORED, make=g.film)
    scenes = [g.load(path) for path in sorted(Path().glob("take-*/*.png"))]
    assert len(film) == 15 and not film[0].any() and film[1:-1].std((1, 2, 3)).min() > 10
    zooms = [1.5] * 3 + [1.5 * 8 ** (k / 6) for k in range(1, 7)] + [12] * 6
    assert [float(scene.view.zoom) for scene in scenes] == pytest.approx(zooms)
    assert (scenes[10].view.rotate, *map(float, scenes[10].subject.c)) == pytest.approx((22.5, -0.75, 0.228))
    assert (scenes[0].colors.palette, scenes[-1].colors.palette) == ("ember", ("#ff0000", "#ffffff"))
