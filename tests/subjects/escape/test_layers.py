"""What iteration follows for a look, against direct iteration with all the digits."""

import cmath
import math
from functools import cache, partial

import gmpy2
import numpy as np
import pytest
from direct import step

import gpufractal as g
from gpufractal.backends import open_backend
from gpufractal.subjects import planner_for

SHALLOW = {"center": "-0.7463,0.1102", "zoom": 300, "iterations": 3000}
PLACES = {
    "whole": {"center": "-0.6,0", "zoom": 1.3, "iterations": 300},
    "shallow": SHALLOW,
    "floats, with a reference": SHALLOW | {"center": "-0.1011,0.9563", "zoom": 2e4, "precision": "single"},
    "1e40": {"center": "0,1", "zoom": "1e40", "iterations": 1000},
    "1e330": {"center": "0,1", "zoom": "1e330", "iterations": 3000},
    "deep Julia": {"c": "0,1", "center": "0,1", "zoom": "1e25", "iterations": 500},
    "ship": {"formula": "burning-ship", "center": "-1.762,-0.028", "zoom": 40, "iterations": 300},
    "deep tricorn": {"formula": "tricorn", "center": "-1.5436890126920763615708559718,0", "zoom": "1e20", "iterations": 500},
    "ninth power": {"power": 9, "center": "0.8,0.8", "zoom": 8, "iterations": 200},
}  # fmt: skip


def planes_of(scene, backend):
    """By name, with the frame of their samples."""
    planner, device = planner_for(scene.replace(size="12x8", supersample=1)), open_backend(backend)
    iteration = planner.picture(planner.frame(), device).iteration
    with device.on_stream():
        planes, at = (
            iteration.tile(device, 0, 0, 12, 8).fetch(device).astype(float),
            iteration.iterated.planes,
        )
    gradient = planes[at.gradient] + 1j * planes[at.gradient + 1]
    named = {
        "count": planes[0],
        "extra": planes[at.extra],
        "gradient": gradient,
        "average": planes[at.average],
    }
    return named, iteration.frame


def orbit(subject, frame, column, row, steps=None):
    """z_1 onward, to its escape; and c."""
    with gmpy2.context(precision=100 + 4 * frame.zoom.adjusted()):
        point = gmpy2.mpc(*(gmpy2.mpfr(str(part)) for part in frame.point(column, row)))
        z, c = (point, gmpy2.mpc(*map(gmpy2.mpfr, subject.c))) if subject.c else (gmpy2.mpc(0), point)
        points = []
        while len(points) < (steps or subject.iterations) and (
            not points or abs(points[-1]) <= subject.bailout
        ):
            z = step(subject, z, c)
            points.append(complex(z))
    return np.array(points), complex(c)


def beyond(subject, points):
    return 1 - math.log(math.log(abs(points[-1])) / math.log(subject.bailout), subject.power)


def terms(subject, z, c):
    if subject.texture == "triangle":  # of the step from each point
        folded = {"mandelbrot": z, "tricorn": z.conj(), "burning-ship": abs(z.real) + 1j * abs(z.imag)}
        w = folded[subject.formula] ** subject.power
        w *= np.minimum(1, 1e6 / abs(w))
        low, high = abs(abs(w) - abs(c)), abs(w) + abs(c)
        return (abs(w + c) - low) / (high - low)
    if subject.texture == "trap":
        return 1 / (1 + 400 * np.minimum(z.real**2, z.imag**2))
    waves = {
        "stripes": np.sin(7 * np.angle(z)),
        "field-lines": 0.7 * np.sin(np.angle(z)) + 0.3 * np.sin(5 * np.angle(z)),
    }
    return (1 + waves[subject.texture]) / 2


@cache
def texture_at(subject, frame, column, row):
    points, c = orbit(subject, frame, column, row)
    if abs(points[-1]) <= subject.bailout:
        return math.nan
    each, fading = terms(subject, points, c), 0.65 if subject.texture == "field-lines" else 0.9
    before, last = (
        np.average(part, weights=fading ** np.arange(len(part))[::-1]) for part in (each[:-1], each)
    )
    return before + (last - before) * beyond(subject, points)


@cache
def smooth_at(subject, frame, column, row):
    points, _ = orbit(subject, frame, column, row)
    return len(points) + beyond(subject, points) if abs(points[-1]) > 256 else math.nan


@cache
def multiplier_at(subject, frame, period, column, row):
    points, _ = orbit(subject, frame, column, row, 150 * period)
    lap, earlier = points[-period:], points[-2 * period : -period]
    is_cycle = len(points) == 150 * period and abs(lap / earlier - 1).max() < 1e-5
    return np.prod(subject.power * abs(lap) ** (subject.power - 1)) if is_cycle else math.nan


def share_right(found, truth, tolerance):
    """Of the samples at which the truth is steady."""
    wanted, moved = (
        np.array([[truth(column + nudge, row + nudge) for column in range(12)] for row in range(8)])
        for nudge in (0, 1e-3)
    )
    steady = abs(wanted - moved) < tolerance / 4
    assert steady.sum() > 20 and np.std(wanted[steady]) > 2 * tolerance
    return np.mean(abs(found - wanted)[steady] < tolerance)


@pytest.mark.parametrize(("place", "texture"), [
    *((place, "stripes") for place in PLACES),
    *((place, texture) for place in ("shallow", "1e40") for texture in ("field-lines", "triangle", "trap")),
    ("ship", "triangle"),
])  # fmt: skip
@pytest.mark.slow
def test_textures_are_fading_means_over_the_orbit(backend, place, texture):
    scene = g.Scene().replace(**PLACES[place], texture=texture, stripes=7)
    planes, frame = planes_of(scene, backend)
    assert share_right(planes["average"], lambda *at: texture_at(scene.subject, frame, *at), 0.005) > 0.97


@pytest.mark.slow
def test_stripes_that_were_skipped_still_count(backend):
    """Beside -2 an orbit leaves its reference in a few steps, so most of the mean comes from the skip."""
    scene = g.Scene().replace(center="-2,1e-60", zoom="3e59", iterations=300, coloring="stripes", stripes=3)
    planes, frame = planes_of(scene, backend)
    subject = scene.replace(texture="trap", coloring="smooth").subject
    traps, _ = planes_of(g.Scene(subject, scene.view), backend)
    assert np.array_equal(g.compute(scene.replace(size="12x8"), backend=backend), planes["average"])
    assert share_right(traps["average"], lambda *at: texture_at(subject, frame, *at), 0.002) > 0.97


@pytest.mark.parametrize("place", ["whole", "1e330", "deep Julia", "ship", "deep tricorn"])
@pytest.mark.slow
def test_the_gradient_is_that_of_the_smooth_count(backend, place):
    scene = g.Scene().replace(**PLACES[place], light=1, rotate=20, flip=place == "whole", stretch=1.3)
    planes, frame = planes_of(scene, backend)

    smooth = partial(smooth_at, scene.subject, frame)

    def log_gradient(column, row):
        here, step = smooth(column, row), 1e-6
        rise = complex(smooth(column + step, row) - here, smooth(column, row + step) - here)
        return cmath.log(-math.log(2) * rise / step) if rise else math.nan

    with np.errstate(divide="ignore"):
        assert share_right(np.log(planes["gradient"]), log_gradient, 0.02) > 0.97


@pytest.mark.parametrize(("period", "place"), [
    (1, {"center": "-0.2,0.1", "zoom": 6}),
    (2, {"center": "-1,0", "zoom": 12}),
    (3, {"center": "-0.1226,0.7449", "zoom": 32}),
    (4, {"center": "-1.3107,0", "zoom": 50}),
    (1, {"formula": "tricorn", "center": "0,0", "zoom": 12}),
    (1, {"power": 3, "center": "0,0", "zoom": 6}),
    (0, {"center": "0,1", "zoom": "1e3"}),
    (0, {"center": "0,1", "zoom": "1e12"}),
])  # fmt: skip
@pytest.mark.slow
def test_a_dome_is_the_size_and_slope_of_its_cycles_multiplier(backend, period, place):
    scene = g.Scene().replace(**place)
    if not period:
        minibrot = g.locate(scene)
        period, scene = minibrot.period, minibrot.scene.replace(zoom=3.5 * float(minibrot.scene.view.zoom))
    scene = scene.replace(inside="domes", iterations=400 * period, rotate=30)
    planes, frame = planes_of(scene, backend)

    multiplier = partial(multiplier_at, scene.subject, frame, period)

    def toward_rim(column, row):
        here = multiplier(column, row)
        rise = complex(multiplier(column + 1e-3, row) - here, multiplier(column, row + 1e-3) - here)
        return rise / abs(rise)

    assert share_right(planes["extra"], multiplier, 0.02) == 1
    assert share_right(planes["gradient"], toward_rim, 0.08) > 0.97


def test_numbers_of_the_new_colorings(backend):
    scene = g.Scene().replace(**SHALLOW, size="64x48")
    smooth, distance, log_distance, equalized = (
        g.compute(scene.replace(coloring=name), backend=backend)
        for name in ("smooth", "distance", "log-distance", "equalised")
    )
    outside = np.isfinite(smooth) & np.isfinite(distance) & (distance > 1e-9)
    np.testing.assert_allclose(log_distance[outside], np.log(distance[outside]), atol=1e-4)
    ranks = smooth[outside].argsort().argsort() / outside.sum()
    assert abs(equalized[outside] - ranks).max() < 0.03 and np.isinf(equalized[np.isinf(smooth)]).all()
