// The main cardioid and the period-2 disc of z^2 + c. They have formulas, which spare the slowest orbits of many views.
#pragma once
#include "orbit.h"

// Above 0 only in the main cardioid and the period-2 disc, each shrunk by more than any rounding error.
INLINE Real depth_in_main_bodies(const Complex& c) {
  if (JULIA || RETURNS || !IS_SQUARE || TRACK == SETTLING) return 0;
  const real margin = REAL_BITS == 64 ? 1e-14 : 1e-6;
  const Real size = squared_size(c);
  const Real in_cardioid = real(0.09375) - 4 * margin - mad(size, mad(size, 8, -3), c.x);
  return max(in_cardioid, real(0.0625) - margin - squared_size({c.x + 1, c.y}));
}

// A dome's numbers, from its multiplier and a direction in c along which that grows in size.
INLINE void add_dome(Result& result, const Complex& multiplier, const Complex& rise, const Mask& mask, const Tile& tile) {
  const auto along = [&](int k) INLINED { return mad(rise.x, axis(tile, k).x, rise.y * axis(tile, k).y); };
  const Complex slope = {along(1), along(2)};
  result.extra = select(mask, max(sqrt(squared_size(multiplier)), real(1e-9)), result.extra);
  result.gradient = select(mask, direction(slope * two_to(0 - octave_of(slope))), result.gradient);
}

// The numbers of the samples that lie so deep in them.
INLINE void add_main_bodies(Result& result, const Complex& c, const Real& depth, const Tile& tile) {
  const Mask proven = depth > 0;
  if (!any_lane(proven)) return;
  result.rest = select(proven, 1 / depth, result.rest);
  if (!DOMES_WANTED) return;
  const Complex w = {mad(c.x, -4, 1), c.y * -4};
  const Real size = sqrt(squared_size(w));
  const Real tall = sqrt(max(size - w.x, real(0)) * real(0.5));
  const Complex half = {sqrt(max(size + w.x, real(0)) * real(0.5)), select(w.y < 0, -tall, tall)};  // w's root
  const Mask in_disc = c.x < real(-0.75);
  const Complex m = select(in_disc, Complex{mad(c.x, 4, 4), c.y * 4}, Complex{1 - half.x, -half.y});
  add_dome(result, m, select(in_disc, m, m * half), proven, tile);
}
