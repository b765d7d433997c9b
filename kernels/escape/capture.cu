// Proves that orbits of z^2 + c are captured by a cycle, long before they repeat to the last bit.
#define VECTORS 2
#include "../common/complex.h"
#include "waiting.h"

// Whether a disc about z comes back inside itself within so many steps, rounding errors included.
// A step takes a radius r to at most r (2 |z| + r) + ROUNDING. To spare the root, `spread` is `weight` times
// a bound on r^2, by (a + b)^2 <= (1 + slack) a^2 + (1 + 1 / slack) b^2.
INLINE Mask is_captured(Complex z, const Complex& c, const Mask& wanted, int steps) {
  constexpr real ROUNDING = 0x1p-47;  // of two orbits in doubles, within |z| <= 2
  const real slack = 1 / real(32) / steps, radius = slack / 32;  // a later orbit is slower, and needs a tighter bound
  const real weight = (1 + slack) * (1 + 1 / slack), gain = 4 * (1 + slack) * (1 + slack);
  const real first = weight * radius * radius, noise = weight * weight * ROUNDING * ROUNDING;
  const Complex start = z;
  Real spread = first;
  Mask captured = Mask(false);
  NO_UNROLL for (int done = 0; done < steps && any_lane(wanted & !captured & (spread < 1)); done += 4) {
    UNROLL for (int k = 0; k < 4; k++) {
      spread = mad(spread, mad(squared_size(z), gain, spread), noise);
      z = square_plus(z, c);
    }
    // It has shrunk to 0.9 of its radius, and moved by under 0.09.
    captured = captured | ((spread < first * real(0.81)) & (squared_size(z - start) < radius * radius / 128));
  }
  return wanted & captured;
}

// Takes them off the list of escape.cu, whose `pairs` begin with z, and end with c and the count.
KERNEL capture(Span span, int steps, int pairs, float* proven, const real* waiting_reals, const int* waiting_ints,
               const int* waiting_count, real* kept, int* kept_ints, int* kept_count, int capacity) {
  span.last = min(span.last, *waiting_count);
  FOR_GROUPS(group, span) {
    const auto pair = [&](int k) INLINED { return load_pair(waiting_reals + group, capacity, k); };
    const Mask present = lane_index(group) < span.last;
    const Mask captured = is_captured(pair(0), pair(pairs - 2), present, steps), left = present & !captured;
    const Int sample = load(waiting_ints + group);
    scatter(proven, sample, Real(1), captured);
    if (!any_lane(left)) continue;
    const int slot = claim(kept_count, left);
    append(kept_ints + slot, sample, left);
    NO_UNROLL for (int k = 0; k < pairs; k++) append_pair(kept + slot, capacity, k, pair(k), left);
  }
}
