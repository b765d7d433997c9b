"""Answers by direct iteration at full precision, with none of the product's shortcuts."""

import math

import gmpy2
import numpy as np
from gmpy2 import mpc, mpfr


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
            z = z**subject.power + c
            if (norm := gmpy2.norm(z)) > subject.bailout**2:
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


def boundary_point(scene, inside, outside, digits):
    """Where escape within the scene's limit ends, by bisection: a deep view with detail, for any formula."""
    with gmpy2.context(precision=4 * digits + 64):
        inside, outside = mpc(inside), mpc(outside)
        for _ in range(int(digits * 3.33) + 8):
            middle = (inside + outside) / 2
            center = f"{middle.real:.{digits + 6}f}", f"{middle.imag:.{digits + 6}f}"
            escapes = (
                smooth_count(scene.replace(center=center, zoom=f"1e{digits}", size="1x1"), 0, 0) < math.inf
            )
            inside, outside = (inside, middle) if escapes else (middle, outside)
    return center
