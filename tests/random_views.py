"""Seeded views of every formula, at the places and depths where shortcuts go wrong.

The tests compare a few with direct iteration. For a long run: python tests/random_views.py cpu 0 2000
"""

import logging
import random
import sys
from functools import cache

import gmpy2
import numpy as np
from direct import FOLDS, TYPED, compared, has_enough, highest_power, lines_of, step
from gmpy2 import mpc, mpfr

import gpufractal as g

# Bits below 1 of a pixel's size, on both sides of each change of method: plain floats to 13, plain
# doubles to 42, differences with no exponent to 40 and 400, and the ends of each type's range.
DEPTHS = [5, 9, 11, 12, 13, 14, 20, 30, 38, 40, 41, 42, 43, 50, 70, 120, 135, 160, 390, 410, 1010, 1090]
FAMILIES = [
    (formula, power, julia)
    for formula in ("mandelbrot", "burning-ship", "tricorn")
    for power in (2, 3, 4, 7, 16, 64)
    for julia in (False, True)
]
HYBRIDS = [
    "mandelbrot, burning-ship",
    "mandelbrot^3, celtic, tricorn",
    "buffalo, mandelbrot^5",
    "tricorn, celtic; mandelbrot, mandelbrot^3",
    "mandelbrot, z^2*absx(z) + c",
    "mandelbrot^2, mandelbrot^40",
]
MORE_FAMILIES = [
    (formula, power, julia)
    for formula in (*list(FOLDS)[3:], *HYBRIDS, *TYPED)
    for power in ((2, 3, 8) if formula in FOLDS else (2,))
    for julia in (False, True)
]
SIZES = [(15, 9), (16, 10), (33, 12)]


def _after(subject, z, c, steps, is_first=True):
    """A step of a hybrid is here a whole round of it."""
    once, looping = map(len, lines_of(subject.formula, subject.power))
    for n in range(once * is_first + steps * looping):
        z = step(subject, z, c, n + once * (not is_first))
    return z


def _root(function, rng, real=False):
    """A simple root, by Newton's method in the plane, since folded formulas are not holomorphic."""
    tiny = mpfr(2) ** -(gmpy2.get_context().precision // 2)
    for _ in range(200):
        z = rng.uniform(0.6, 1.5) * mpc(rng.choice((-1, 1)) if real else np.exp(1j * rng.uniform(0, 7)))
        for _ in range(25):
            value = function(z)
            if not abs(value) < 1e6:
                break
            a, b = ((function(z + tiny * unit) - value) / tiny for unit in (1, 1j))
            if not abs(area := a.real * b.imag - a.imag * b.real) > 0.01:
                break
            if abs(value) < tiny**1.9:
                return z
            z -= (
                mpc(value.real * b.imag - value.imag * b.real, a.real * value.imag - a.imag * value.real)
                / area
            )
    return mpc(0, 1)


def _constant(subject, rng):
    """A parameter on the set's edge or at a nucleus, and what kind it is."""
    kind = rng.choice(["edge", "edge", "edge", "real edge", "nucleus", "exact", "axis"])
    before, period = rng.randint(2, 4), rng.randint(1, 3)
    if kind == "exact":
        return mpc(rng.choice([-2, 1j, -1, 0, -1j])), kind
    if kind == "axis":
        tip = 2 ** (1 / (subject.power - 1))
        return mpc(rng.choice([-1, -1, 1j]) * tip * rng.uniform(0.75, 1)), kind
    if kind == "nucleus":
        return _root(lambda c: _after(subject, mpc(0), c, period + 2), rng), kind

    def miss(c):
        z = _after(subject, mpc(0), c, before)
        return _after(subject, z, c, period, is_first=False) - z

    return _root(miss, rng, real=kind == "real edge"), kind


def _julia_center(subject, c, pixel, rng):
    kind = rng.choice(["0", "0", "beside 0", "preimage of 0", "cycle", "axis"])
    if kind == "0":
        return mpc(0), kind
    if kind == "beside 0":
        return mpc(rng.gauss(0, 1), rng.gauss(0, 1)) * pixel * rng.choice([1e-9, 0.1, 4, 30]), kind
    if kind == "axis":
        return mpc(rng.choice([1, 1j]) * rng.uniform(-1, 1)), kind
    steps = rng.randint(1, 4)
    return _root(lambda z: _after(subject, z, c, steps) - (z if kind == "cycle" else 0), rng), kind


@cache
def random_view(seed, family=None):
    rng = random.Random(f"{seed} {family}")
    formula, power, julia = family or rng.choice(rng.choice([FAMILIES, MORE_FAMILIES]))
    subject = g.Escape(formula=formula, power=power)
    power = highest_power(subject)
    shrinking = power if julia else 1  # a Julia view is raised to the power as it passes 0
    depth = rng.choice([depth for depth in DEPTHS if depth * shrinking < 2300])
    if julia and rng.random() < 0.3:
        depth = max(4, depth // power)
    width, height = rng.choice(SIZES)
    with gmpy2.context(precision=depth * shrinking + 200) as context:
        pixel = mpfr(2) ** -depth * rng.uniform(0.7, 1.4)
        c, kind = _constant(subject, rng)
        center, place = _julia_center(subject, c, pixel, rng) if julia else (c, "")

        def text(z):
            return tuple(f"{part:.{context.precision // 3}f}" for part in (z.real, z.imag))

        scene = g.Scene(subject, title=f"seed {seed}: {kind}, {place}").replace(
            c=text(c) if julia else None,
            center=text(center),
            zoom=f"{4 / pixel / height:.6e}",
            size=(width, height),
            rotate=rng.choice([0, 0, 90, rng.uniform(0, 360)]),
            flip=rng.random() < 0.3,
            stretch=rng.choice([None, None, None, 0.3]),
            bailout=rng.choice([256, 256, 256, 2 + 1e-3 * (abs(abs(c) - 2) < 1e-9), 1.5, 1e10]),
            iterations=200 + 3 * depth * shrinking,
            precision=rng.choice(["auto", "single", "double"]),
        )
    if (formula, subject.power, julia) in MORE_FAMILIES and rng.random() < 0.3:
        scene = scene.replace(matrix=[rng.gauss(0, 1) for _ in range(4)])
    if (
        not julia
        and kind == "edge"
        and ";" not in formula
        and 20 < depth < 200
        and power < 8
        and rng.random() < 0.4
    ):
        return _at_a_minibrot(scene, rng)
    return scene


def _at_a_minibrot(scene, rng):
    try:
        found = g.locate(scene, 2000)
    except g.RunError:
        return scene
    zoom = f"{mpfr(found.zoom) * rng.choice([1e-6, 0.01, 1, 1e4]):.6e}"
    return scene.replace(center=found.center, zoom=zoom, iterations=25 * found.period)


def checked_pixels(scene, backend, samples=12):
    """The right and the wrong ones, as `compared` gives them."""
    return compared(g.compute(scene, backend=backend), scene, samples, 0.5, 0.25)


def wrong_pixels(scene, backend, samples=12):
    return checked_pixels(scene, backend, samples)[1]


def main(backend, first, last):
    if backend == "cuda":
        import helpers  # noqa: F401 (it installs the simulator where there is no GPU)
    logging.disable()  # many of these views are flat
    failed = varied = 0
    for seed in range(int(first), int(last)):
        scene = random_view(seed)
        right, wrong = checked_pixels(scene, backend, 24)
        failed, varied = failed + bool(wrong), varied + has_enough(right, 3)
        if wrong:
            print(
                scene.title,
                scene.subject.formula,
                scene.subject.power,
                scene.view.zoom,
                len(wrong),
                wrong[:2],
                flush=True,
            )
    print(f"{failed} views have a wrong pixel; {varied} of {int(last) - int(first)} views are not flat")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
