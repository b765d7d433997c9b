// Proves that orbits of a formula of degree 2 are captured by a cycle, long before they repeat to the last bit.
// A fold moves no two points further apart, so the bound for z^2 holds for them all.
#pragma once
#include "formula.h"

// Whether a disc about z comes back inside itself within so many steps, rounding errors included.
// A step takes a radius r to at most r (2 |z| + r) + ROUNDING. To spare the root, `spread` is `weight` times
// a bound on r^2, by (a + b)^2 <= (1 + slack) a^2 + (1 + 1 / slack) b^2.
INLINE Mask is_captured(Complex z, const Complex& c, const Mask& wanted, int steps) {
  constexpr real ROUNDING = 0x1p-47;  // of two orbits in doubles, within |z| <= 2
  const real slack = 1 / real(32) / steps, radius = slack / 32;  // a later orbit is slower, and needs a tighter bound
  const real weight = (1 + slack) * (1 + 1 / slack);
  const real gain = 4 * (1 + slack) * (1 + slack);
  const real first = weight * radius * radius;
  const real noise = weight * weight * ROUNDING * ROUNDING;
  const Complex start = z;
  Real spread = first;
  Mask captured = Mask(false);
  NO_UNROLL for (int done = 0; done < steps && any_lane(wanted & !captured & (spread < 1)); done += 4) {
    UNROLL for (int k = 0; k < 4; k++) {
      spread = mad(spread, mad(squared_size(z), gain, spread), noise);
      z = step(z, c, 0);
    }
    // It has shrunk to 0.9 of its radius, and moved by under 0.09.
    captured = captured | ((spread < first * real(0.81)) & (squared_size(z - start) < radius * radius / 128));
  }
  return wanted & captured;
}
