"""Kalles Fraktaler's colours, against its own recipe, which takes differences between neighbouring pixels."""

import colorsys
from pathlib import Path

import numpy as np
import pytest

import gpufractal as g

KEYS = np.array([[250, 20, 40], [10, 200, 30], [0, 60, 240]])
PLACE = "Re: -0.3\nIm: 0.98\nZoom: 60\nIterations: 200\nColors: " + "".join(
    f"{b},{g},{r}," for r, g, b in KEYS
)
WIDTH, HEIGHT = 40, 30


def load(**keys):
    Path("a.kfr").write_text("\n".join([PLACE, *(f"{key}: {value}" for key, value in keys.items())]))
    return g.load("a.kfr").replace(size=(WIDTH, HEIGHT), supersample=1, dither=False)


def counts(right=0.0, down=0.0, bailout=1e4, linear=False):
    """Its smooth count and the angle at escape, with each pixel moved by some of a picture 640 wide."""
    columns, rows = np.meshgrid(np.arange(WIDTH) + 0.5 - WIDTH / 2, np.arange(HEIGHT) + 0.5 - HEIGHT / 2)
    c = -0.3 + 0.98j + 4 / 60 / HEIGHT * (columns + 1j * rows + (right + 1j * down) * WIDTH / 640)
    z, before, n = np.zeros_like(c), np.zeros_like(c), np.zeros(c.shape)
    while (live := abs(z) <= bailout).any():
        before, z, n = np.where(live, z, before), np.where(live, z * z + c, z), n + live
    part = (
        (abs(z) - bailout) / (abs(z) - abs(before)) if linear else np.log2(np.log(abs(z)) / np.log(bailout))
    )
    return n - part, np.angle(z) / (2 * np.pi) % 1


def table(index):
    key, share = np.divmod(index % 1024 * len(KEYS) / 1024, 1)
    share, key = (1 - np.cos(np.pi * share[..., None])) / 2, key.astype(int)
    return KEYS[key] * (1 - share) + KEYS[(key + 1) % len(KEYS)] * share


V, ANGLE = counts()
LEFT, UP, UP_LEFT, DOWN_LEFT = (
    (counts(x / 99, y / 99)[0] - V) * 99 for x, y in ((-1, 0), (0, -1), (-1, -1), (-1, 1))
)
TRADITIONAL = 1.414 * (abs(LEFT) + abs(UP)) + abs(UP_LEFT) + abs(DOWN_LEFT)
GRADIENT = np.hypot(LEFT, UP)


def assert_draws(scene, backend, wanted, tolerance=2):
    assert wanted.std((0, 1)).max() > 10
    assert np.quantile(abs(g.draw(scene, backend=backend).pixels - wanted), 0.97) < tolerance


@pytest.mark.parametrize(("keys", "value"), [
    ({"ColorMethod": 0, "IterDiv": 0.01}, V),
    ({"ColorMethod": 1, "IterDiv": 0.001}, V**0.5),
    ({"ColorMethod": 2, "IterDiv": 0.001}, V ** (1 / 3)),
    ({"ColorMethod": 3, "IterDiv": 0.001}, np.log(V)),
    ({"ColorMethod": 5, "IterDiv": 0.0001}, TRADITIONAL),
    ({"ColorMethod": 6, "IterDiv": 0.001}, V),
    ({"ColorMethod": 7, "IterDiv": 0.0001, "Differences": 3}, np.log1p(8**0.5 * GRADIENT)),
    ({"ColorMethod": 8, "IterDiv": 0.0001, "Differences": 7}, (GRADIENT * np.log(2)) ** 0.5),
    ({"ColorMethod": 9, "IterDiv": 0.0003}, np.log1p(np.log1p(V))),
    ({"ColorMethod": 10, "IterDiv": 0.0001}, np.arctan(V)),
    ({"ColorMethod": 11, "IterDiv": 0.0005}, V**0.25),
    ({"IterDiv": 0.01, "Flat": 1}, np.floor(V)),
    ({"IterDiv": 0.01, "SmoothMethod": 1}, counts(bailout=2, linear=True)[0]),
    ({"IterDiv": 0.01, "BailoutRadiusPreset": 3, "BailoutRadiusCustom": 10}, counts(bailout=10)[0]),
    ({"IterDiv": 1, "ColorPhaseStrength": 100}, V + 1024 * ANGLE),
], ids=lambda keys: str(keys) if isinstance(keys, dict) else "")  # fmt: skip
@pytest.mark.parametrize("name", ["cpu", "numpy"])
@pytest.mark.slow
def test_colour_methods(caplog, name, keys, value):
    assert_draws(load(**keys, ColorOffset=77), name, table(value / keys["IterDiv"] + 77))
    assert not caplog.text


def test_the_stretched_method_spans_the_palette_once(backend):
    """Its range is the probe's, and so nearly this picture's."""
    assert_draws(
        load(ColorMethod=4, IterDiv=3), backend, table(1024 / 3 * (V - V.min()) / np.ptp(V)), tolerance=4
    )


def test_slopes(backend):
    slope = (LEFT * np.cos(0.5) + UP * np.sin(0.5))[..., None] * 90
    share = 2 / np.pi * np.arctan(abs(slope)) * 0.6
    scene = load(Slopes=1, SlopePower=90, SlopeRatio=60, SlopeAngle=np.degrees(0.5), IterDiv=0.01)
    assert_draws(scene, backend, table(V * 100) * (1 - share) + 255 * share * (slope < 0))


def test_waves_and_a_round_trip(backend):
    scene = load(IterDiv=0.01, MultiColor=1, BlendMC=1, MultiColors="300\t0\t0,-80\t0\t1,50\t0\t2,-100\t0\t2")
    hue, value = ((1 + np.sin(np.pi * V * 100 / period)) / 2 for period in (300, 50))
    waves = np.stack(np.vectorize(colorsys.hsv_to_rgb)(hue, 0.8, (value + 1) / 2), -1)
    assert_draws(scene, backend, (table(V * 100) + 255 * waves) / 2)
    for name in ("b.kfr", "b.toml"):
        assert g.load(g.save(scene, name, backend="cpu")).subject == scene.subject


def test_our_own_layers_take_over_and_numbers_stay_ours():
    scene = load(ColorMethod=7, Slopes=1, BailoutRadiusPreset=1)
    plain = scene.replace(kf=None)
    np.testing.assert_array_equal(g.compute(scene, backend="cpu"), g.compute(plain, backend="cpu"))
    np.testing.assert_array_equal(*(g.draw(each.replace(light=1), backend="cpu") for each in (scene, plain)))
    assert scene.replace(look="satin").subject.kf is None
