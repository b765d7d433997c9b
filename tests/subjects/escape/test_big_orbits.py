"""The compiled reference orbit against the Python loop, and what is kept of a long one."""

import random
from pathlib import Path

import numpy as np
import pytest
from direct import TYPED
from gmpy2 import mpz
from random_views import HYBRIDS

import gpufractal as g
from gpufractal.job import job_with
from gpufractal.output import draft, store
from gpufractal.subjects.escape.deep import compiled, orbit, reference, runs


def both_ways(monkeypatch, *arguments):
    monkeypatch.setattr(runs, "_WORTH_COMPILING", 0)
    assert runs._compiled(*arguments, False)
    ours = runs.run_from(*arguments)
    monkeypatch.setattr(runs, "_WORTH_COMPILING", 10**9)
    return ours, runs.run_from(*arguments)


@pytest.mark.parametrize("bits", [70, 1380, 1400, 5700, 19_999])
@pytest.mark.parametrize("formula", ["mandelbrot", "mandelbrot^7", "buffalo", *HYBRIDS, *TYPED])
def test_a_compiled_run_is_the_python_loops(formula, bits, monkeypatch):
    dice, folded = random.Random(bits), g.Escape(formula=formula).folded
    z, c = (tuple(mpz(dice.getrandbits(bits - 2) - (1 << bits - 3)) for _ in "xy") for _ in "zc")
    ours, theirs = both_ways(monkeypatch, folded, z, c, bits, folded.line_at(np.arange(12), 0), bits + 2)
    assert max(abs(a - b) for a, b in zip(ours.last, theirs.last, strict=True)) < 64
    np.testing.assert_allclose(
        np.ldexp(ours.mantissas, ours.scales),
        np.ldexp(theirs.mantissas, theirs.scales),
        1e-14,
        2.0 ** (8 - bits),
    )


@pytest.mark.parametrize("bits", [1370, 5600])
def test_the_largest_digits_are_summed_exactly(bits, monkeypatch):
    width = compiled._Digits.of(bits).width
    worst = sum(((1 << width - 1) - 1) << shift for shift in range(bits - width, 0, -width))
    folded = g.Escape(power=3).folded
    ours, theirs = both_ways(monkeypatch, folded, (worst, -worst), (0, 0), bits, np.zeros(2, int), bits + 2)
    assert max(abs(a - b) for a, b in zip(ours.last, theirs.last, strict=True)) < 8


def test_tiny_parts_and_zeros_keep_their_exponents(monkeypatch):
    ours, theirs = both_ways(
        monkeypatch, g.Escape().folded, (0, 0), ((-1 << 3000) + 12345, 0), 3000, np.zeros(3, int), 3002
    )
    assert np.array_equal(ours.scales, theirs.scales) and np.array_equal(ours.mantissas, theirs.mantissas)
    assert ours.scales[0, 2] == -2986


DEEP = g.load("deep-medallion").replace(size="64x48", supersample=1)


@pytest.fixture
def computed(monkeypatch):
    lengths = []
    monkeypatch.setattr(
        orbit, "run_from", lambda *given: lengths.append(len(given[4])) or runs.run_from(*given)
    )
    return lengths


@pytest.mark.parametrize("name", ["a.png", "a.gif"])
def test_a_resumed_job_keeps_its_reference(name, computed, monkeypatch):
    def make():
        if name == "a.png":
            return g.save(DEEP, name, backend="cpu")
        return g.zoom(DEEP, name, g.Video(frames=2, from_zoom="1e41"), backend="cpu")

    def interrupt(*_):
        raise KeyboardInterrupt

    wanted = make().read_bytes()
    monkeypatch.setattr(store.Store, "least_seconds", -1)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(draft.Draft, "add", interrupt)
        make()
    assert sum(computed) > 1000
    computed.clear()
    assert (
        make().read_bytes() == wanted
        and sum(computed) == 1
        and [path.name for path in Path().iterdir()] == [name]
    )


@pytest.mark.slow
def test_exports_share_a_long_reference(computed, monkeypatch):
    monkeypatch.setattr(reference, "SHORT_ORBIT", 0)
    larger = DEEP.replace(size="128x96", coloring="count")
    wanted = g.compute(larger)
    with job_with(references=[]):
        g.draw(DEEP)
        computed.clear()
        assert np.isclose(g.compute(larger), wanted, 0.02).mean() > 0.95 and not computed
