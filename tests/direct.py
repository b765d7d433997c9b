"""Answers by direct iteration at full precision, with none of the product's shortcuts."""

import math

import gmpy2
import numpy as np
from gmpy2 import mpc, mpfr

ROUGH = gmpy2.context(precision=53)


def smooth_count(scene, column, row):
    subject, view = scene.subject, scene.view
    width, height = map(int, scene.canvas.size.split("x"))
    bits = 128 + max(0, int(gmpy2.log2(mpfr(view.zoom)))) * (subject.power if subject.c else 1)
    with gmpy2.context(precision=bits):
        offset = mpc(
            (column + 0.5 - width / 2) * (view.stretch or 1),
            (height / 2 - row - 0.5) * (-1 if view.flip else 1),
        )
        turn = gmpy2.exp(mpc(0, gmpy2.radians(mpfr(view.rotate))))
        point = mpc(*map(mpfr, view.center)) + offset * turn * 4 / mpfr(view.zoom) / height
        z, c = (point, mpc(*map(mpfr, subject.c))) if subject.c else (mpc(0), point)
        for n in range(1, subject.iterations + 1):
            if subject.formula != "mandelbrot":
                z = mpc(z.real, -z.imag) if subject.formula == "tricorn" else mpc(abs(z.real), abs(z.imag))
            z = (gmpy2.square(z) if subject.power == 2 else z**subject.power) + c
            if (norm := ROUGH.norm(ROUGH.plus(z))) > subject.bailout**2:
                return n + 1 - math.log(float(gmpy2.log(norm)) / 2 / math.log(subject.bailout), subject.power)
    return math.inf


_KNOWN = {}


def assert_exact(values, scene, tolerance=0.05, samples=24):
    """Pixels that a nudge of a thousandth changes have no one right answer, and are passed over."""
    key = scene.replace(precision="auto")
    if key not in _KNOWN:
        places = np.random.default_rng(0).integers(values.shape, size=(samples, 2)).tolist()
        found = [
            (row, column, smooth_count(scene, column, row), smooth_count(scene, column + 1e-3, row + 1e-3))
            for row, column in places
        ]
        _KNOWN[key] = [
            place[:3] for place in found if place[2] == place[3] or abs(place[2] - place[3]) < tolerance
        ]
    rows, columns, wanted = np.transpose(_KNOWN[key])
    assert len(wanted) >= samples // 3 and len(set(wanted)) > 2, "the view tests too little"
    np.testing.assert_allclose(values[rows.astype(int), columns.astype(int)], wanted, atol=tolerance, rtol=0)
