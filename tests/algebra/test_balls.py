"""A bound on a step's stretch holds for every pair of points in its disc."""

import numpy as np
import pytest

import gpufractal as g
from gpufractal.algebra.balls import stretch_within
from gpufractal.algebra.code import Function
from gpufractal.algebra.recurrence import PIXEL
from gpufractal.algebra.tree import REAL, TRUE, given, substituted

FORMULAS = [
    "z^3 - 1.5*z + c", "c*sin(z)", "c*exp(z)", "tan(z) + c", "1/z^2 + c", "z^2.5 + c", "sqrt(z)*c", "log(z) + c",
    "z^z + c", "asin(z) + c", "absx(z)*conj(z) + c", "z*abs(z) + c", "floor(3*z)/3 + z*c", "cosh(z)*arg(z) + c",
]  # fmt: skip


@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize("radius", [1e-5, 0.02])
@np.errstate(all="ignore")
def test_no_two_points_part_faster_than_the_bound(formula, radius):
    orbit = g.Escape(formula=formula).recurrence
    z = given("z")
    (after,) = substituted([orbit.next_z], {orbit.z: z})
    bound = Function({"bound": stretch_within(after, z, given("radius", REAL), TRUE)[1]})
    step = Function({"after": after})
    rng = np.random.default_rng(0)
    centres = rng.normal(size=20_000) + 1j * rng.normal(size=20_000) * rng.choice([1, radius], 20_000)
    first, second = (centres + radius * np.exp(7j * rng.random(20_000)) for _ in range(2))
    pixel = {PIXEL.value: 0.3 + 0.4j}
    stretches = abs(step(z=first, **pixel)[0] - step(z=second, **pixel)[0]) / abs(first - second)
    (bounds,) = bound(z=centres, radius=radius, **pixel)
    assert not (stretches > bounds * (1 + 1e-6) + 1e-6).any()
    assert radius > 1e-3 or np.nanmedian(bounds / stretches) < 3, "it is too loose to prove anything"
