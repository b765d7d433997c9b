// Textures are means of a term over an orbit, in which each step weighs FADING times the next.
// So only the last few dozen steps count, and a texture keeps its contrast at any depth.
// The host defines TERM and STRIPES.
#pragma once
#include "../common/complex.h"
#include "../common/elementary.h"

#define NO_TERM 0
#define STRIPE 1
#define FIELD_LINE 2
#define TRIANGLE 3
#define POINT_TRAP 4
#define CROSS_TRAP 5
#define RING_TRAP 6

constexpr real FADING = TERM == FIELD_LINE ? 0.65 : 0.9;

INLINE Complex direction(const Complex& z) { return z * rough_rsqrt(squared_size(z)); }

// From -1 to 1, for the point z 2^scale, which a step raises to a `power` and points `along` a direction.
INLINE Real term_at(const Complex& z, int scale, const Complex& c, const Complex& along, int power) {
  if (TERM == STRIPE) return raised<STRIPES>(direction(z)).y;
  if (TERM == FIELD_LINE) {  // broad rays, and finer ones that still show at a poster's size
    const Complex u = direction(z);
    return mad(raised<5>(u).y, real(0.3), u.y * real(0.7));
  }
  const Complex point = z * two_to(scale);
  if (TERM == TRIANGLE) {  // where |w + c| lies between its bounds, for the next step's w, without cancellation
    const Real log_size = log_two(max(squared_size(point), real(1e-30))) * (power * real(0.5));
    const Real w = exp_two(clamped(log_size, -30, 30));
    const Real b = sqrt(squared_size(c)) + real(1e-15);
    const Real low = min(w, b);
    const Real high = max(w, b);
    const Real cosine = mad(along.x, c.x, along.y * c.y) / b;
    const Real ratio = low / high;
    const Real sum = sqrt(max(mad(ratio, mad(cosine, 2, ratio), 1), real(0)));
    return mad(cosine, 2, ratio) / (sum + 1);
  }
  const Real gap = TERM == POINT_TRAP   ? squared_size(point) * 8
                   : TERM == CROSS_TRAP ? min(point.x * point.x, point.y * point.y) * 400
                                        : min(abs(squared_size(point) - 1), real(1e6)) * 8;
  return 2 / (1 + (TERM == RING_TRAP ? gap * gap : gap)) - 1;
}

INLINE Real faded(const Real& steps) { return exp_two(min(steps, real(200)) * log_two(Real(FADING))); }

// From 0 to 1. `sum` holds `count` terms, and the orbit escapes a share `beyond` of a step past the `last` one.
INLINE Real average_of(const Real& sum, const Real& count, const Real& last, const Real& beyond) {
  const Real weight = (1 - faded(count)) * (1 / (1 - FADING));
  const Real before = sum / max(weight, real(0.5));
  const Real after = mad(sum, FADING, last) / mad(weight, FADING, 1);
  return mad(blend(before, after, beyond), real(0.5), real(0.5));
}
