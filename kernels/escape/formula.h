// A folded formula: lines of z -> f(z) + c, taken in turn. The host writes STEP from their trees, and defines
// LINES, the LOOP that follows the last, their POWERS, the highest POWER, and whether all are HOLOMORPHIC.
#pragma once
#include "../common/complex.h"

constexpr bool HYBRID = LINES > 1;

template <int... ALL> INLINE int entry_of(int place) {
  int k = 0;
  int found = POWER;
  ((found = k++ == place ? ALL : found), ...);
  return found;
}
INLINE int power_of(int line) { return HYBRID ? entry_of<POWERS>(line) : POWER; }
INLINE int line_after(int line) { return HYBRID && line + 1 < LINES ? line + 1 : LOOP; }

INLINE Complex step(const Complex& z, const Complex& c, int line) {
  Complex next;
  STEP
  return next;
}

// What `of` gives for each lane's own line.
template <class Of> INLINE auto by_line(const Real& lines, Of of) {
  if constexpr (!HYBRID) return of(0);
  else {
    decltype(of(0)) all = {};
    Mask left = Mask(true);
    do {
      const real line = largest(select(left, lines, Real(0)));
      all = select(left, of(int(line)), all);
      left = left & (lines < line);
    } while (any_lane(left));
    return all;
  }
}
