"""Places on the way to a minibrot, and random ones."""

import math

import numpy as np
import pytest

import gpufractal as g

pytestmark = pytest.mark.usefixtures("on_cpu")
VIEW = g.Scene().replace(center="0,1", zoom=1e20, size="64x64")


def test_a_depth_is_a_share_of_the_way_in_the_logarithm():
    whole, half = g.locate(VIEW), g.locate(VIEW, depth=0.5)
    assert (half.center, half.period) == (whole.center, whole.period)
    assert float(half.scene.view.zoom) == pytest.approx(math.sqrt(1e20 * float(whole.zoom)), rel=0.01)


def test_three_quarters_of_the_way_the_picture_has_doubled_twice():
    def misses(depth):
        counts = np.minimum(g.compute(g.locate(VIEW, depth=depth).scene), 1e9)
        return [np.median(abs(counts - np.rot90(counts, k))) for k in (1, 2)]

    (quarter, half), doubled_twice = misses(0.5), misses(0.75)
    assert max(half, *doubled_twice) < quarter / 5


@pytest.mark.slow
def test_a_random_place_follows_its_seed_and_is_worth_a_look():
    first, again, other = (g.locate(g.Scene().replace(zoom="1e30"), seed=seed) for seed in (1, 1, 2))
    assert first == again and first.center != other.center
    for place in first, other:
        grey = g.draw(place.scene.replace(size="160x90")).pixels.mean(2)
        assert 24 < math.log10(float(place.zoom)) < 36 and grey.std() > 20
        assert np.corrcoef(grey.ravel(), grey[::-1, ::-1].ravel())[0, 1] > 0.5  # a morph is doubled


@pytest.mark.parametrize(("words", "cause"), [
    ("--random --zoom 100", "zoom"),
    ("--random --zoom 1e30 --depth 0.5", "depth"),
    ("fern --random --zoom 1e30", "no scene"),
    ("minibrot --depth 2", "depth"),
])  # fmt: skip
def test_a_place_that_cannot_be_found_is_refused(run, words, cause):
    status, _, err = run("locate", *words.split())
    assert status == 2 and cause in err and err.count("\n") == 1
