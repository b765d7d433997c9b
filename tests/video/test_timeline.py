"""A film's settings through time, with no pictures."""

import math
from decimal import Decimal
from itertools import accumulate, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import PchipInterpolator

import gpufractal as g
from gpufractal.scene.film import Film
from gpufractal.subjects import planner_for
from gpufractal.video.timeline import Timeline
from gpufractal.video.tracks import Knot, Track

SCENE = g.Scene().replace(size="160x90")


def timeline(*keys, scene=SCENE, loops=False):
    film = Film.of(scene, keys)
    return Timeline(film, planner_for(film.last_scene), loops)


@given(
    st.lists(st.tuples(st.floats(0.01, 50), st.integers(-999, 999), st.booleans()), min_size=2, max_size=6)
)
def test_a_track_meets_its_knots_and_never_overshoots(legs):
    times = accumulate(gap for gap, *_ in legs)
    knots = [Knot(time, Decimal(value), linear) for time, (_, value, linear) in zip(times, legs, strict=True)]
    track = Track(knots, False)
    assert track.at(0) == knots[0].value and track.at(1e6) == knots[-1].value
    for a, b in pairwise(knots):
        way = np.array([float(track.at(time)) for time in np.linspace(a.time, b.time, 40).tolist()])
        assert (way[0], way[-1]) == (a.value, b.value)
        assert (np.diff(way) * np.sign(float(b.value - a.value)) >= -1e-9).all()


def test_between_even_keys_a_track_is_the_usual_monotone_cubic():
    numbers = [0, 0, 1, 5, 6, 2, 2]
    track = Track([Knot(float(k), Decimal(each)) for k, each in enumerate(numbers)], False)
    times = np.linspace(0, 6, 61)
    wanted = PchipInterpolator(range(7), numbers)(times)
    np.testing.assert_allclose([float(track.at(time)) for time in times.tolist()], wanted, atol=1e-12)


def test_each_setting_follows_only_the_keys_that_name_it():
    line = timeline(
        {"time": 1, "zoom": 2, "offset": 0.25, "hold": 1},
        {"time": 3, "rotate": 10},
        {"time": 6, "zoom": 32, "ease": "linear"},
        {"time": 8, "rotate": 50, "offset": 0.75, "hold": 2},
    )
    zooms = [float(line.frame(time).zoom) for time in (0, 2, 3, 4, 5, 6, 9)]
    assert line.seconds == 10 and zooms == pytest.approx([2, 2, 4, 8, 16, 32, 32])
    assert [line.frame(time).rotate for time in (0, 3, 5.5, 8)] == pytest.approx([10, 10, 30, 50])
    assert [line.scene(time).colors.offset for time in (2, 5, 10)] == pytest.approx([0.25, 0.5, 0.75])


def test_the_camera_goes_smoothly_between_places_too_deep_for_floats():
    places = [(Decimal("-1." + "9" * 400), Decimal(0)), (Decimal("1e-420"), Decimal(1))]
    line = timeline(*({"time": 600 * k, "center": at, "zoom": "1e430"} for k, at in enumerate(places)))
    assert [(view.x, view.y) for view in map(line.frame, (0, 600))] == places
    assert min(line.frame(time).zoom for time in line.times) < 4
    for time in np.linspace(0, 599.9, 300).tolist():
        view, later = line.frame(time), line.frame(time + 1 / 60)
        assert math.hypot(*later.offset_from(view)) < 8  # pixels


@pytest.mark.parametrize("ease", ["smooth", "linear"])
def test_the_place_that_a_zoom_ends_at_never_leaves_the_view(ease):
    last = {"time": 40, "center": "-1.7,0.02", "zoom": "1e40", "ease": ease}
    line = timeline({"time": 0, "center": "-0.5,0", "zoom": 1}, last)
    end = line.frame(40)
    aside = [
        float(abs(view.x - end.x) / view.pixel) for view in map(line.frame, np.linspace(0, 40, 200).tolist())
    ]
    assert max(aside) == aside[0] and max(np.diff(aside)) <= 1e-5


def test_a_loop_keeps_its_speed_through_its_end():
    line = timeline(
        {"time": 0, "rotate": 0}, {"time": 3, "rotate": 180}, {"time": 4, "rotate": 360}, loops=True
    )
    turn = [line.frame(time).rotate for time in (0, 1e-4, 4 - 1e-4, 4)]
    assert turn[1] - turn[0] == pytest.approx(turn[3] - turn[2], rel=1e-3) and turn[1] > 60e-4


def test_colours_are_mixed_in_linear_light():
    line = timeline({"time": 0, "background": "black"}, {"time": 2, "background": "white"})
    assert line.scene(1).colors.background == "#bcbcbc"


@pytest.mark.parametrize(("keys", "cause"), [
    ([], "at least one"),
    ([{"zoom": 2}], "key 1: it needs a time"),
    ([{"time": 2}, {"time": 1}], "key 2: its time of 1 is not after"),
    ([{"time": 0, "hold": 3}, {"time": 2}], "whose hold ends at 3"),
    ([{"time": 0, "zom": 2}], "zoom"),
    ([{"time": 0, "formula": "tricorn"}], "formula cannot vary"),
    ([{"time": 0, "iterations": "auto"}], "not auto"),
    ([{"time": 0, "zoom": -1}], "key 1: zoom"),
    ([{"time": 0, "ease": "bounce"}], "smooth"),
    ([{"time": math.nan}], "time"),
    ([{"time": 1e9}], "time"),
    ([3], "key 1"),
    ([{"time": k} for k in range(2001)], "2,?000"),
], ids=lambda each: each if isinstance(each, str) else "")  # fmt: skip
def test_bad_keys_are_refused_before_any_work(keys, cause, folder):
    with pytest.raises(g.InputError, match=cause):
        g.film(SCENE, "a.mp4", keys=keys)
    assert not list(folder.iterdir())


def test_a_loop_must_come_back():
    with pytest.raises(g.InputError, match="loop: offset does not come back"):
        g.film(
            SCENE, "a.mp4", g.Video(loop=True), keys=[{"time": 0, "offset": 0}, {"time": 1, "offset": 1.5}]
        )
