"""Answers by direct iteration at full precision, with none of the product's shortcuts."""

import math
from functools import cache

import gmpy2
import numpy as np
from gmpy2 import mpc, mpfr

ROUGH = gmpy2.context(precision=53)


def step(subject, z, c):
    if subject.formula != "mandelbrot":
        z = mpc(z.real, -z.imag) if subject.formula == "tricorn" else mpc(abs(z.real), abs(z.imag))
    raised = z
    for digit in f"{subject.power:b}"[1:]:  # MPC's own power is very slow where one part is tiny
        raised = raised * raised * z if digit == "1" else raised * raised
    return raised + c


def _followed(scene, column, row):
    """The smooth count, and for an orbit that stays, where it ends."""
    subject, view = scene.subject, scene.view
    width, height = map(int, scene.canvas.size.split("x"))
    bits = 128 + (10 + max(0, int(gmpy2.log2(mpfr(view.zoom))))) * (subject.power if subject.c else 1)
    with gmpy2.context(precision=bits):
        offset = mpc(
            (column + 0.5 - width / 2) * (view.stretch or 1),
            (height / 2 - row - 0.5) * (-1 if view.flip else 1),
        )
        turn = gmpy2.exp(mpc(0, gmpy2.radians(mpfr(view.rotate))))
        point = mpc(*map(mpfr, view.center)) + offset * turn * 4 / mpfr(view.zoom) / height
        z, c = (point, mpc(*map(mpfr, subject.c))) if subject.c else (mpc(0), point)
        for n in range(1, subject.iterations + 1):
            z = step(subject, z, c)
            if (norm := ROUGH.norm(ROUGH.plus(z))) > subject.bailout**2:
                overshoot = math.log(float(gmpy2.log(norm)) / 2 / math.log(subject.bailout), subject.power)
                return n + 1 - overshoot, None
    return math.inf, complex(z)


def smooth_count(scene, column, row):
    return _followed(scene, column, row)[0]


def _alike(first, second, tolerance):
    """Chaotic orbits may both stay by chance, so those must also end together."""
    if first[0] == second[0] == math.inf:
        return abs(first[1] - second[1]) < 0.01
    return abs(first[0] - second[0]) < tolerance


@cache
def _steady_pixels(scene, tolerance, samples):
    width, height = map(int, scene.canvas.size.split("x"))
    found = []
    for row, column in np.random.default_rng(0).integers((height, width), size=(samples, 2)).tolist():
        here = _followed(scene, column, row)
        nudged = (_followed(scene, column + x, row + y) for x, y in ((1e-3, 1e-3), (-1e-3, 1e-3)))
        if all(_alike(here, other, tolerance) for other in nudged):
            found.append((row, column, here[0]))
    return found


def steady_pixels(scene, tolerance, samples):
    """Rows, columns and values. Pixels that a nudge of a thousandth changes have no one right answer."""
    return _steady_pixels(scene.replace(precision="auto"), tolerance, samples)


def assert_exact(values, scene, tolerance=0.05, samples=24):
    rows, columns, wanted = np.transpose(steady_pixels(scene, tolerance, samples))
    assert len(wanted) >= samples // 3 and len(set(wanted)) > 2, "the view tests too little"
    np.testing.assert_allclose(values[rows.astype(int), columns.astype(int)], wanted, atol=tolerance, rtol=0)
