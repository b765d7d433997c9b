"""Adaptive sampling, against full grids."""

import numpy as np
import pytest

import gpufractal as g
from gpufractal.subjects.escape.picture import EscapePicture
from gpufractal.subjects.escape.refining import Refiner

WHOLE = g.Scene().replace(size="96x64", iterations=200, dither=False)


def pixels(scene, backend="cpu"):
    return g.draw(scene, backend=backend).pixels.astype(float)


def error(scene, truth, backend="cpu"):
    return np.sqrt(np.mean((pixels(scene, backend) - truth) ** 2))


@pytest.fixture
def refined(monkeypatch):
    """The counts of the pixels that each tile refines."""
    choose, counts = Refiner._choose, []

    def noted(*arguments):
        counts.append((chosen := choose(*arguments))[2])
        return chosen

    monkeypatch.setattr(Refiner, "_choose", noted)
    return counts


SETTINGS = {
    "plain": {},
    "whole counts": {"coloring": "count"},
    "terraces": {"look": "terrace"},
    "domes": {"look": "pearl"},
    "hard palette": {"palette": ["black"] * 60 + ["white"] * 60},
    "fast cycle": {"cycle": 0.3},
    "typed": {"formula": "c*sin(z)", "z0": "pi/2"},
}


@pytest.mark.parametrize("name", SETTINGS)
def test_it_is_as_near_to_a_fine_grid_as_three_by_three_is(backend, name, refined):
    scene = WHOLE.replace(**SETTINGS[name])
    truth = pixels(scene.replace(supersample=10))
    assert error(scene, truth, backend) < 1.15 * error(scene.replace(supersample=3), truth)
    assert 0 < sum(refined) < 0.8 * 96 * 64


def test_more_samples_in_the_detail_give_less_grain(backend):
    scene = g.load("seahorse-valley").replace(size="48x32", iterations=500)
    truth = pixels(scene.replace(supersample=16))
    assert error(scene.replace(refine=6), truth, backend) < 0.65 * error(scene, truth, backend)


@pytest.mark.parametrize(
    "view", [{"center": "-1.9,0", "zoom": 3000}, {"center": "-0.75,0.03", "zoom": 12, "iterations": 20_000}]
)
def test_a_filament_or_a_channel_between_the_centres_is_found(view):
    """The needle, and the neck beside the largest bulb. Each runs along the edges of pixels, and is far thinner."""
    scene = WHOLE.replace(size="40x40", background="red", **view)
    full = pixels(scene.replace(supersample=3))
    shows = abs(full - pixels(scene.replace(supersample=1))).max(2) > 6
    found = abs(pixels(scene) - pixels(scene.replace(supersample=1))).max(2) > 0
    assert shows.sum() >= 4 and found[shows].mean() > 0.7


def test_fine_stripes_show_less_moire_than_on_an_upright_grid():
    """Each sample's count is its place within a stripe, and there are just over three stripes a pixel."""
    formula = "z + 20*(1.1 + sin(re(c)*2*pi*3.05))"
    scene = g.Scene().replace(
        formula=formula, size="80x400", bounds="0,80,0,400", iterations=200, palette="ink"
    )
    waves = [np.ptp(pixels(scene.replace(supersample=each)).mean((0, 2))) for each in (None, 3)]
    assert waves[0] < 0.6 * waves[1]


def test_the_choice_does_not_depend_on_the_palette_or_on_tiles(refined, monkeypatch):
    first = pixels(WHOLE)
    count = sum(refined)
    pixels(WHOLE.replace(palette="hot", cycle=7, offset=0.3))
    assert sum(refined) == 2 * count
    monkeypatch.setattr(EscapePicture, "_most_lanes", lambda *_: 2000)
    assert np.array_equal(pixels(WHOLE), first) and sum(refined) == 3 * count


def test_a_full_grid_refines_nothing_and_says_that_refine_is_unused(run, refined):
    status, _, err = run("mandelbrot", "--size", "40x30", "--supersample", 2, "--refine", 5, "-o", "a.png")
    assert status == 0 and "--refine has no effect" in err and not refined
