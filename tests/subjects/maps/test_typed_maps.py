"""Typed maps, against the named ones and known values."""

import json
import math

import numpy as np
import pytest

import gpufractal as g


def test_a_typed_attractor_is_the_named_one(backend):
    named = g.load("henon").replace(points=2e5, size="24x16", bounds="-1.5,1.5,-0.45,0.45")
    typed = named.replace(map="1 - a*x^2 + y, b*exp(log(x + 9)) - 9*b", params={"a": 1.4, "b": 0.3})
    assert abs(g.compute(typed, backend=backend) / 2e5 - g.compute(named, backend="numpy") / 2e5).sum() < 0.05


def test_a_sweep_varies_the_parameter_that_has_no_value(backend):
    subject = g.Bifurcation(map="k*x*(top - x)", params={"top": 1}, discard=300, keep=8)
    scene = g.Scene(subject).replace(size="20x200", bounds="1.5,2.5,0,1", supersample=1)
    heights = 1 - (g.compute(scene, backend=backend).argmax(0) + 0.5) / 200
    np.testing.assert_allclose(heights, 1 - 1 / np.linspace(1.525, 2.475, 20), atol=0.003)


@pytest.mark.parametrize(
    ("map", "params", "first"),
    [
        ("r*x*(1 - x)", {}, 3),
        ("x^2 + c", {}, -0.75),
        ("r*x*exp(-x)", {}, math.e**2),
        ("1 - a*x^2 + y, b*x", {"b": 0.3}, 0.75 * 0.7**2),
    ],
)
@pytest.mark.slow
def test_a_cascade_is_found_with_no_hint(map, params, first):
    found = g.cascade(map, params)
    assert found.doublings[0] == pytest.approx(first, abs=1e-9) and found.delta == pytest.approx(
        4.6692, abs=2e-3
    )
    frame = g.resolve(g.Bifurcation(map=map, params=params)).view
    assert abs(float(frame.center[0]) - found.accumulation) < 2 * abs(found.accumulation - first)


def test_bounds_choose_among_cascades():
    assert g.cascade("r*x*(1 - x)", bounds="-2,0").doublings[0] == pytest.approx(-1)


def test_a_typed_orbit_and_its_exponent(run):
    found = json.loads(run("orbit", "-r*abs(x) + 1", "--param", "r=1.8", "--json")[1])
    assert found["orbit"][:3] == pytest.approx([0.1, 0.82, -0.476]) and found["lyapunov"] == pytest.approx(
        [math.log(1.8)]
    )
    assert run("orbit", "cos(x)", "--plot", "a.png")[0] == 0


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["attractor", "1 - a*x^2 + y, x"], "--param a="),
        (["attractor", "4*x*(1 - x)"], "map of the line"),
        (["attractor", "x + 1, 2*y"], "escapes"),
        (["attractor", "cliford"], "clifford"),
        (["bifurcation", "a*x + b"], "a, b have none"),
        (["bifurcation", "r*x*y"], "uses y"),
        (["bifurcation", "r*x", "--param", "r=1"], "no such"),
        (["orbit", "log(x)"], "no value"),
        (["orbit", "sinn(x)"], "sin"),
        (["cascade", "r*min(x, 1 - x)"], "doubles"),
    ],
)
def test_refusals(run, words, cause):
    status, _, err = run(*words)
    assert status == 2 and cause in err
