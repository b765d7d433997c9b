"""Formulas and skews in the files of Kalles Fraktaler and Fraktaler 3."""

import math
from pathlib import Path

import gmpy2
import numpy as np
import pytest
from direct import FOLDS, TYPED
from random_views import HYBRIDS

import gpufractal as g

Z = np.exp(1j * np.linspace(0.1, 6.2, 40)) * 0.9
X, Y = Z.real, Z.imag
U, A, B = X * X - Y * Y, X * X - 3 * Y * Y, 3 * X * X - Y * Y
NONE = "0,0,0,0,0,0,0"


def read(name, text):
    Path(name).write_text(text)
    return g.load(name)


def steps_of(scene):
    return [step(z=Z, c=0)[0] for step in scene.subject.folded.step.functions]


def real_folded(z):
    return abs(z.real) + 1j * z.imag


@pytest.mark.parametrize(
    ("kind", "wanted"),
    [
        (2, abs(U) + 2j * abs(X * Y)),
        (3, abs(U) + 2j * X * Y),
        (5, abs(U) - 2j * X * Y),
        (6, U - 2j * abs(X) * Y),
        (7, U - 2j * X * abs(Y)),
        (8, abs(U) - 2j * abs(X) * Y),
        (9, abs(U) - 2j * X * abs(Y)),
        (10, abs(X) * A - 1j * abs(Y * B)),
        (11, abs(X) * A + 1j * Y * B),
        (12, X * A + 1j * abs(Y) * B),
        (13, X * A + 1j * abs(Y * B)),
        (20, real_folded((abs(X) - 1j * Y) ** 4)),
        (30, (w := (abs(X) + 1j * Y) ** 5).real - 1j * abs(w.imag)),
        (33, Z**2 * (abs(X) + 1j * abs(Y)) ** 2),
    ],
)
def test_numbered_formulas(kind, wanted):
    np.testing.assert_allclose(
        steps_of(read("a.kfr", f"FractalType: {kind}\nPower: 2")), [wanted], atol=1e-12
    )


def test_a_hybrid_with_repeats_lines_and_a_loop():
    text = f"1/1|0,0,0,0,3,1,0;{NONE};0/2|0,0,0,0,2,1,0;{NONE};0|1,0,0,0,1,1,0;{NONE};0/1|0,0,0,1,1,0,1;0,0,0,1,1,1,0;2"
    scene = read("a.kfr", f"UseHybridFormula: 1\nHybridFormula: {text}")
    np.testing.assert_allclose(
        steps_of(scene), [Z**3, *[real_folded(Z**2)] * 2, 1j * Z.conj() ** 2], atol=1e-12
    )
    assert scene.subject.folded.loop == 1 and scene.subject.formula.startswith(
        "mandelbrot^3; celtic^2, celtic^2, "
    )


def test_a_hybrid_that_adds_terms_is_a_typed_formula():
    scene = read("a.kfr", "UseHybridFormula: 1\nHybridFormula: 0/1|0,0,0,0,3,0.5,0.25;1,0,0,0,2,1,0;1")
    typed = scene.replace(formula="(0.5+0.25i)*z^3 - absx(z)^2 + c")
    first, second = (g.compute(each.replace(size="30x20"), backend="numpy") for each in (scene, typed))
    assert scene.subject.folded is None and np.allclose(first, second)


@pytest.mark.parametrize(
    ("opcodes", "wanted"),
    [
        ("sqr absx add", real_folded(Z**2)),
        ("negx sqr store sqr mul add", (-Z.conj()) ** 6),
        ("absx absy sqr mul add", (abs(X) + 1j * abs(Y)) ** 2 * Z),
        ("rot{-22.5} absx sqr add", real_folded(Z * complex(0.9238795042037964, -0.3826834559440613)) ** 2),
    ],
)
def test_opcodes(opcodes, wanted):
    scene = read("a.f3.toml", f"[[formula]]\nopcodes = '{opcodes}'\n[[formula]]\nneg_x = true\npower = 3")
    np.testing.assert_allclose(steps_of(scene), [wanted, (-Z.conj()) ** 3], atol=1e-12)


def turn(degrees):
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return np.array([[cos, -sin], [sin, cos]])


def stretch(degrees, factor):
    return turn(degrees) @ np.diag([factor, 1 / factor]) @ turn(-degrees)


@pytest.mark.parametrize("g_", [1, -1])
def test_skews_as_each_program_defines_them(g_):
    kf = read(
        "a.kfr",
        f"Zoom: 2\nStretchAngle: 20\nStretchAmount: 1.5\nRotateAngle: 50\nImagPointsUp: {int(g_ < 0)}",
    )
    f3 = read(
        "a.f3.toml",
        f"location.zoom = '2'\n[transform]\nstretch_angle = 20\nstretch_amount = 150\nrotate = 50\nreflect = {str(g_ < 0).lower()}",
    )
    mirror, skew = np.diag([1, g_]), stretch(20, 2**1.5)
    for scene, offset in (
        (kf, mirror @ skew @ turn(50) @ [1.5, -0.5]),
        (f3, turn(g_ * 50) @ skew @ mirror @ [1.5, 0.5]),
    ):
        assert g.coordinates(scene.replace(size="4x2"))[0, 3] == pytest.approx(complex(*offset))


@pytest.mark.parametrize("suffix", [".kfr", ".f3.toml"])
@pytest.mark.parametrize("formula", [*FOLDS, *HYBRIDS, *TYPED])
def test_what_is_written_reads_back_or_is_refused(formula, suffix):
    view = {
        "center": "0.1,0.2",
        "zoom": 1.1,
        "matrix": "1,0.7,-0.2,1.6",
        "rotate": 25,
        "flip": len(formula) % 2 == 0,
    }
    scene = g.Scene().replace(
        formula=formula, power=2 + len(formula) % 3 // 2, iterations=20, size="12x8", **view
    )
    if any(mark in formula for mark in ("*absx", "rot(z" if suffix == ".kfr" else ";")):
        with pytest.raises(g.InputError, match="output"):
            g.save(scene, f"a{suffix}", backend="numpy")
        return
    back = g.load(g.save(scene, f"a{suffix}", backend="numpy")).replace(size="12x8")
    np.testing.assert_allclose(g.coordinates(back), g.coordinates(scene), atol=1e-12)
    np.testing.assert_allclose(steps_of(back), steps_of(scene), atol=1e-12)
    assert back.subject.folded.loop == scene.subject.folded.loop


@pytest.mark.slow
def test_a_deep_location_keeps_fraktalers_rounded_turn(backend, caplog):
    """With the turn r, c = i/r is the tip of a dendrite, where counts are high at any depth."""
    with gmpy2.context(precision=200):
        center = 1j / gmpy2.mpc(0.9396926164627075, 0.3420201539993286)
        place = f'location.real = "{center.real}"\nlocation.imag = "{center.imag}"\nlocation.zoom = "1e30"\n'
    scene = read("a.f3.toml", place + '[[formula]]\nopcodes = "sqr rot{20} add"\n').replace(size="16x9")
    assert g.compute(scene, backend=backend).min() > 70
    g.save(scene, "b.f3.toml")
    assert g.load("b.f3.toml").subject.formula == scene.subject.formula and "rounds" not in caplog.text
    g.save(scene.replace(formula="rot(z^2, 20) + c"), "c.f3.toml")
    assert "rounds a turn" in caplog.text
