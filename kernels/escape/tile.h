// What every escape-time kernel shares: where its samples lie, their counts, and where their numbers go.
#pragma once
#include "../common/complex.h"
#include "details.h"
#include "waiting.h"

// The place (i, j) of a tile lies at (column + i) right + (row + j) down from the picture's centre. Those sums are exact.
// That centre is `shift` samples from the kernel's own. It is added last, so that rounding does not depend on the tile.
// Its samples' places are a grid with some `spacing`. With none, they are listed, and the tile has one row.
struct Tile {
  real right_x, right_y, down_x, down_y, column, row, shift_right, shift_down, spacing;
  int columns, rows, stride, plane_size;
};

// Counts pass what a float can hold, so they travel as a multiple of COUNT_SPLIT and a remainder.
constexpr real COUNT_SPLIT = 1 << 22;
struct Rule {
  real c_x, c_y;  // a Julia set's constant, or else the centre
  real bailout_squared, log_log_bailout, limit_high, limit_low;
  int whole_counts;
  int want_light;     // in EXTRA_PLANE, and not the distance
  int limit_suffices;  // so a sample that is not proven to be inside is on a rim, where it has no dome
  real first_window;  // see `Laps`: the last one ends at the limit
};

INLINE real limit_of(const Rule& rule) { return rule.limit_high + rule.limit_low; }

struct Count {
  Real high, low;

  VISITOR each_real(Visit visit, Each&... each) {
    visit(each.high...);
    visit(each.low...);
  }
  INLINE Count plus(const Real& more_high, const Real& more_low) const {
    const Real sum = low + more_low;
    const Real carry = floor(sum * (1 / COUNT_SPLIT)) * COUNT_SPLIT;
    return {high + more_high + carry, sum - carry};
  }
  INLINE Real beyond(const Rule& rule) const { return (high - rule.limit_high) + (low - rule.limit_low); }
};

INLINE Complex offset_of(const Tile& tile, const Complex& place) {
  const Real right = (place.x + tile.column) + tile.shift_right;
  const Real down = (place.y + tile.row) + tile.shift_down;
  return {mad(right, tile.right_x, down * tile.down_x), mad(right, tile.right_y, down * tile.down_y)};
}

struct Center {
  real x, y;
  real bend;  // lines the set up with the logistic map
};

INLINE Complex place_of(int group, const Tile& tile, const int* places) {
  if (tile.spacing) return Complex{to_real(lane_index(group % tile.stride)), real(group / tile.stride)} * tile.spacing;
  return Complex{to_real(load(places + group)), to_real(load(places + tile.stride + group))} * (real(1) / PLACE_STEPS);
}
INLINE Complex point_at(const Tile& tile, const Center& center, const Complex& place) {
  Complex offset = offset_of(tile, place);
  if (center.bend != 0) offset = mad(offset * offset, center.bend, offset);
  return offset + spread({center.x, center.y});
}

// The picture's axis that tangent k (from 1) follows.
INLINE Complex axis(const Tile& tile, int k) {
  return k == 1 ? Complex{tile.right_x, tile.right_y} : Complex{tile.down_x, tile.down_y};
}

// Planes of floats. The host numbers those that are wanted after the first two, and gives the others 0.
//                   outside                                          inside
//   0               count + rest is the value                        infinite
//   1               rest                                             0, or if proven, a time that grows toward the set's edge
//   EXTRA_PLANE     the distance in samples, or `relief`'s light     the time to settle, or the multiplier's size
//   GRADIENT_PLANE  two: away from the set, 1 / the distance long    two: toward the dome's rim, 1 long
//   AVERAGE_PLANE   the texture; with NO_TERM, arg z in turns        0
// With INSIDE_ONLY, a first pass has filled the planes, and this one adds to its samples that did not escape.
struct Result {
  Real count, rest, extra, average;
  Complex gradient;

  template <class Put> INLINE void write(Put put) const {
    if (!INSIDE_ONLY) put(0, count), put(1, rest);
    if (EXTRA_PLANE) put(EXTRA_PLANE, extra);
    if (GRADIENT_PLANE && WRITES_GRADIENT) put(GRADIENT_PLANE, gradient.x), put(GRADIENT_PLANE + 1, gradient.y);
    if (AVERAGE_PLANE) put(AVERAGE_PLANE, average);
  }
};

// Whether a sample is inside, and still has no numbers of that.
INLINE Mask lacks_inside(const float* planes, const Tile& tile, const Int& sample) {
  return (gather(planes, sample) == infinity()) & (gather(planes + EXTRA_PLANE * i64(tile.plane_size), sample) == 0);
}

INLINE void scatter_result(float* planes, const Tile& tile, const Int& sample, const Result& result,
                           const Mask& mask) {
  result.write([&](int k, const Real& x) INLINED { scatter(planes + k * i64(tile.plane_size), sample, x, mask); });
}
