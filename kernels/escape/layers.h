// Textures and light. Lengths are in heights of the view, so a look is the same on any paper.
#pragma once
#include "mapping.h"
#include "sampling.h"

struct Layers {
  float log_height;                   // of the view, in samples
  float far, near;                    // log2 of the distances of the open ground, and of the densest detail
  float floor, distance_rate;         // along the palette, which ends at that distance
  float middle, contrast, strength;   // of the texture
  float step_octaves;                 // log2 of a step's counts, at the mapping's origin
  float light_x, light_y, light, gloss;
  float sharpness;                    // 1 / the width of a filament, in samples
  float settle_origin, settle_offset;
};

INLINE Real smooth_step(const Real& x) {
  const Real t = clamped(x, 0, 1);
  return t * t * mad(t, -2, 3);
}

// From -1 to 1.
INLINE Real grain_of(const Real& average, const Layers& l) {
  const Real x = (average - l.middle) * l.contrast;
  return x * rough_rsqrt(mad(x, x, 1));
}

// Darker and deeper below 0, and paler above, by steps that look even.
INLINE Colour tinted(const Colour& colour, const Real& grain) {
  const Real gain = exp_two(grain * real(0.45));
  const Real shadow = exp_two(min(grain, real(0)) * real(0.36));
  const Real above = clamped(grain, 0, 2);
  const Real sheen = above * above * real(0.17);
  return each_part(colour, [&](const Real& light) INLINED {
    const Real r = sqrt(light);
    const Real stretched = r * gain * shadow / mad(r, gain - 1, 1);
    const Real lifted = mad(1 - stretched, sheen * min(mad(r, real(2.5), real(0.2)), real(1)), stretched);
    return lifted * lifted;
  });
}

// Little light reaches the cracks where detail is densest, which keeps filaments crisp. From -2 to 0.
INLINE Real crevice_at(const Real& log_distance, const Layers& l) {
  return (smooth_step((log_distance - l.near) * (real(1.5) / (l.far - l.near))) - 1) * (2 * l.light);
}

struct Terrace {
  Real back;   // the counts from here to near the middle of the step
  Real grain;
};

INLINE Terrace terrace_at(const Real& count, const Real& rest, const Int& octave) {
  const Real rate = two_to(0 - octave);
  const Real along = fraction(mad(rest, rate, fraction(count * rate)));
  const Real minor = fraction(along * 6);
  const Real left = 1 - along;
  const Real square = along * along;
  const Real minor_square = minor * minor;
  const Real shadow = square * square * along;
  const Real lip = exp_two(along * -45);
  const Real ribs = minor_square * minor_square + exp_two(minor * -30) * real(0.6);
  return {(left - real(0.5)) * real(0.8) / rate, mad(shadow, real(-3.2), mad(ribs, real(-1.6), mad(lip, real(-1.5), real(0.7))))};
}

// Steps are a power of two counts wide, so that their edges stay where they are as a zoom goes in.
// Where the palette calls for a width between two, both are blended.
INLINE Terrace terrace_of(const Sample& s, const Mapping& m, const Layers& l) {
  const Real wanted = abs(fitted(s.count, s.rest, m)) + l.step_octaves;
  const Real below = floor(clamped(wanted, -30, 60));
  const Real share = smooth_step(mad(wanted - below, 3, -1));
  const Terrace fine = terrace_at(s.count, s.rest, to_int(below));
  const Terrace coarse = terrace_at(s.count, s.rest, to_int(below) + 1);
  return {blend(fine.back, coarse.back, share), blend(fine.grain, coarse.grain, share)};
}

// Open ground may span too few counts for any such step. So single counts are steps too, where they are wide.
INLINE Real ripple_at(const Sample& s, const Real& log_distance, const Mapping& m, const Layers& l) {
  const Real room = smooth_step((abs(fitted(s.count, s.rest, m)) + (l.step_octaves - 3)) * real(0.7));
  const Real along = fraction(s.rest);
  const Real square = along * along;
  return mad(square * square, real(-1.6), mad(exp_two(along * -30), -1, real(0.35))) * room * smooth_step(mad(log_distance, real(0.4), real(4.2)));
}

INLINE Real raised_by_squares(Real x, int squarings) {
  for (int k = 0; k < squarings; k++) x = x * x;
  return x;
}

INLINE Real brightest(const Colour& c) { return max(max(c.red, c.green), c.blue); }

// On a surface whose normal leans by (x, y). A level one keeps about its own colour. Highlights are
// tinted by it, less their `whiteness`: white ones would average to a grey haze in fine detail.
INLINE Colour lit(const Colour& colour, const Real& x, const Real& y, const Layers& l, int glint_squarings,
                  const Real& whiteness) {
  constexpr real RISE = 0.57, RUN = 0.82, HALF_RISE = 0.887, HALF_RUN = 0.462;  // the light is 35 degrees up
  const Real up = sqrt(max(1 - mad(x, x, y * y), real(0)));
  const Real toward = mad(x, l.light_x, y * l.light_y);
  const Real facing = mad(mad(toward, RUN, up * RISE), real(0.5), real(0.5));
  const Real shade = blend(Real(1), facing * facing * facing * real(2.3), l.light);
  const Real aligned = max(mad(toward, HALF_RUN, up * HALF_RISE), real(0));
  const Real glint = raised_by_squares(aligned, glint_squarings) * l.gloss;
  // Shade is richer in colour than light, and what is too bright is eased back whole, which keeps its hue.
  const Real richness = clamped(1 - shade, 0, 1);
  const Real inverse_top = rough_rsqrt(brightest(colour) + real(1e-9));
  const Colour body = each_part(colour, [&](const Real& light) INLINED {
    const Real r = sqrt(light);
    return mad(r * real(0.45), glint, light * shade * blend(Real(1), r * inverse_top, richness));
  });
  const Real excess = max(brightest(body) - real(0.8), real(0));
  const Real eased = excess / mad(excess, real(1 / 0.2), 1);
  const Real fit = (eased + real(0.8)) / (excess + real(0.8));
  const Real white = min(mad(glint, whiteness, (1 - fit) * real(0.25)), real(1));
  return each_part(body, [&](const Real& light) INLINED { return blend(light * fit, Real(1), white); });
}
