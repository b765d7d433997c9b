// Unfinished lanes wait for the next launch in a packed list, a row of `capacity` for each number.
// The host may launch before it has heard the list's length, so it gives a bound, and the kernel reads the length.
#pragma once
#include "../common/complex.h"

INLINE Complex load_pair(const real* list, int capacity, int pair) {
  return {load(list + 2 * pair * i64(capacity)), load(list + (2 * pair + 1) * i64(capacity))};
}
INLINE void append_pair(real* list, int capacity, int pair, const Complex& value, const Mask& mask) {
  append(list + 2 * pair * i64(capacity), value.x, mask);
  append(list + (2 * pair + 1) * i64(capacity), value.y, mask);
}
