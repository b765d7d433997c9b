// Adaptive sampling gives each pixel one sample, at its centre. A pixel that is not smooth is *refined*: it gets
// a sample in each of its n x n cells. Those go in planes of their own, the *details*, side by side at its slot.
#pragma once
#include "../device/lanes.h"

constexpr int SMOOTH_PIXEL = -1;  // in place of a slot
constexpr int PLACE_STEPS = 64;   // to a sample. A list of places has a row of whole steps across, and one down

// The centre serves the middle cell, if there is one.
INLINE bool is_middle(int cell, int n) { return 2 * cell + 1 == n * n; }
INLINE int details_a_pixel(int n) { return n * n - n % 2; }
INLINE int detail_of(int cell, int n) { return cell - (n % 2 && 2 * cell > n * n); }

// A number of the sample in a cell, or `otherwise` in a smooth pixel.
INLINE Real in_cell(const float* details, const Int& slot, int cell, int n, const Real& otherwise) {
  if (is_middle(cell, n)) return otherwise;
  return select(slot >= 0, gather(details + detail_of(cell, n), max(slot, 0) * details_a_pixel(n)), otherwise);
}
