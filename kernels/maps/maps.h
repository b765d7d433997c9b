// One step of a map. The host defines STEP, which it writes from the map's tree, and NUMBERS.
#pragma once
#include "../common/functions.h"

struct State {
  Real x, y;
};

// A map's parameters, copied so that they can stay in registers.
struct Map {
  real numbers[NUMBERS];

  INLINE explicit Map(const real* from) { UNROLL for (int k = 0; k < NUMBERS; k++) numbers[k] = from[k]; }
  // A sweep gives each lane its own first parameter.
  INLINE State step(const Real& x, const Real& y, const Real& first) const {
    State next;
    STEP
    return next;
  }
};
