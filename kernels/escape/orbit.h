// What plain and deep iteration share: a pixel's orbit, its last steps, and the numbers it yields.
// The host defines JULIA, and TRACK for what is followed beside z.
#pragma once

#define NOTHING 0
#define SLOPE 1     // dz/d(pixel), for distance and relief
#define SETTLING 2  // log2 |dz/dz_1|, for the interior

#include "../common/elementary.h"
#include "formula.h"

// Sample (i, j) of a tile lies at (column + i) right + (row + j) down from the picture's centre.
struct Tile {
  real right_x, right_y, down_x, down_y, column, row;
  int columns, rows, stride, plane_size;
};

// Counts pass what a float can hold, so they travel as a multiple of COUNT_SPLIT and a remainder.
constexpr real COUNT_SPLIT = 1 << 22;
struct Rule {
  real c_x, c_y;  // a Julia set's constant, or else the centre
  real bailout_squared, log_log_bailout, limit_high, limit_low;
  int whole_counts;
  int want_light;  // 0 for distance; for light, +1 if down is a left turn from right, else -1
};

struct Count {
  Real high, low;
  INLINE Count plus(const Real& more_high, const Real& more_low) const {
    const Real sum = low + more_low, carry = round_down(sum * (1 / COUNT_SPLIT)) * COUNT_SPLIT;
    return {high + more_high + carry, sum - carry};
  }
  INLINE Real beyond(const Rule& rule) const { return (high - rule.limit_high) + (low - rule.limit_low); }
};

// A holomorphic map needs one tangent; a folded one needs both of the picture's axes.
constexpr int TANGENTS = TRACK != SLOPE ? 0 : FORMULA == MANDELBROT ? 1 : 2;
constexpr int FIELDS = 1 + TANGENTS + (TRACK == SETTLING ? 2 : 0);
constexpr real SETTLED = -16;  // an orbit has settled once it shrinks errors by 2^16

struct Orbit {
  Complex part[FIELDS];  // z, and then its tangents or two pairs for settling

  // Notes that by step `now` errors have grown by 2^gain more. The time of settling is read off
  // the line between two record lows, which are a period apart, so that it shows no bands.
  INLINE void note_gain(const Real& gain, const Real& now) {
    if constexpr (TRACK == SETTLING) {
      Real &level = part[1].x, &time = part[1].y;
      Complex& record = part[FIELDS - 1];  // its level and its time
      level = level + gain;
      const Mask lower = (level < record.x) & (time == 0);
      const Real crossing = blend(record.y, now, (record.x - SETTLED) / (record.x - level));
      time = pick(lower & (level <= SETTLED), greater(crossing, real(1e-3)), time);
      record = pick(lower, Complex{level, now}, record);
    }
  }
  // A step from z 2^scale. The first from the critical point says nothing of the cycle.
  INLINE void note_step(const Complex& z, int scale, const Real& now) {
    if constexpr (TRACK == SETTLING) {
      const Real log_size = mad(log_two(greater(squared_size(z), real(1e-36))), real(0.5), real(scale));
      note_gain(pick(now > real(JULIA ? 0 : 1), mad(log_size, POWER - 1, log_two(Real(POWER))), Real(0)), now);
    }
  }
  INLINE Mask has_settled() const {
    if constexpr (TRACK == SETTLING) return part[1].y > 0;
    else return Mask(true);
  }
};

INLINE Orbit pick(const Mask& mask, const Orbit& yes, const Orbit& no) {
  Orbit chosen;
  UNROLL for (int k = 0; k < FIELDS; k++) chosen.part[k] = pick(mask, yes.part[k], no.part[k]);
  return chosen;
}

INLINE Complex offset_of(const Tile& tile, const Real& i, const Real& j) {
  const Real right = i + tile.column, down = j + tile.row;
  return {mad(right, tile.right_x, down * tile.down_x), mad(right, tile.right_y, down * tile.down_y)};
}

// The picture's axis that tangent k (from 1) follows.
INLINE Complex axis(const Tile& tile, int k) {
  return k == 1 ? Complex{tile.right_x, tile.right_y} : Complex{tile.down_x, tile.down_y};
}

INLINE Orbit first_orbit(const Tile& tile, const Complex& point) {
  Orbit orbit;
  UNROLL for (int k = 0; k < FIELDS; k++) orbit.part[k] = {real(0), real(0)};
  if (JULIA) {
    orbit.part[0] = point;
    UNROLL for (int k = 1; k <= TANGENTS; k++) orbit.part[k] = axis(tile, k);
  }
  return orbit;
}

// `unit` is the size of the tile's axes.
INLINE void advance_tangents(Orbit& orbit, const Complex& z, const Tile& tile, real unit) {
  UNROLL for (int k = 1; k <= TANGENTS; k++) {
    orbit.part[k] = step_tangent(z, orbit.part[k]);
    if (!JULIA) orbit.part[k] = orbit.part[k] + axis(tile, k) * unit;
  }
}

INLINE Orbit advanced(Orbit orbit, const Complex& c, const Tile& tile, real unit, const Real& now) {
  advance_tangents(orbit, orbit.part[0], tile, unit);
  orbit.note_step(orbit.part[0], 0, now);
  orbit.part[0] = step(orbit.part[0], c);
  return orbit;
}

constexpr int BLOCK = 16;

// Up to BLOCK steps, each tested. Returns the lanes still inside. A step that would overflow is
// not taken: c is negligible by then, so the point before it gives the same smooth value.
INLINE Mask careful_steps(Orbit& orbit, Count& count, Mask inside, const Complex& c, const Tile& tile,
                          real unit, const Rule& rule) {
  NO_UNROLL for (int k = 0; k < BLOCK && any_lane(inside); k++) {
    const Orbit next = advanced(orbit, c, tile, unit, count.high + count.low + 1);
    const Real size = squared_size(next.part[0]);
    const Mask taken = inside & (size < real(1e37));
    orbit = pick(taken, next, orbit);
    count.low = pick(taken, count.low + 1, count.low);
    inside = inside & (size <= rule.bailout_squared);
  }
  return inside;
}

// Planes of floats. Outside, count + rest is the value, and extra is the distance in samples or the
// light. Inside, count is infinite; rest is 1 if that is proven, and extra is the time to settle.
constexpr int PLANES = TRACK == NOTHING ? 2 : 3;
struct Result {
  Real plane[3];
};

INLINE Result result_of(const Orbit& orbit, const Count& count, Mask escaped, const Mask& proven, const Rule& rule) {
  const Complex z = orbit.part[0];
  const Real size = squared_size(z), log_size = log_two(size);
  const Real untaken = pick(size <= rule.bailout_squared, Real(1), Real(0));
  escaped = escaped & (count.beyond(rule) + untaken <= 0);

  const Real overshoot = (log_two(log_size) - rule.log_log_bailout) * (1 / log_two(Real(POWER)));
  const Real rounded = narrowed(count.high + count.low);
  const Real rest = ((count.high - rounded) + count.low) + (rule.whole_counts ? untaken : 1 - overshoot);

  Real extra = 0;
  if constexpr (TRACK == SETTLING) extra = pick(escaped, Real(0), orbit.part[1].y);
  if constexpr (TRACK == SLOPE) {
    const Complex along = orbit.part[1], across = orbit.part[TANGENTS], toward = z * (1 / size);
    // The gradient of ln |z| along the picture's axes.
    const Real right = mad(toward.x, along.x, toward.y * along.y);
    const Real cross = mad(toward.y, along.x, -(toward.x * along.y));
    const Real down = TANGENTS == 2 ? mad(toward.x, across.x, toward.y * across.y) : cross * real(rule.want_light);
    const Real steepness = root(squared_size({right, TANGENTS == 2 ? down : cross}));
    extra = rule.want_light ? (right + down) * real(0.70710678) / steepness : log_size * (LN2 / 2) / steepness;
    extra = pick(steepness < infinity(), extra, Real(0));
  }
  return {{pick(escaped, rounded, Real(infinity())), pick(escaped, rest, pick(proven, Real(1), Real(0))), extra}};
}

INLINE void scatter_result(float* planes, const Tile& tile, const Whole& sample, const Result& result,
                           const Mask& mask) {
  UNROLL for (int k = 0; k < PLANES; k++) scatter(planes + k * i64(tile.plane_size), sample, result.plane[k], mask);
}

// Unfinished lanes wait for the next launch in a packed list, a row of `capacity` for each number.
// The host may launch before it has heard the list's length, so it gives a bound, and the kernel reads the length.
INLINE Complex load_pair(const real* list, int capacity, int pair) {
  return {load(list + 2 * pair * i64(capacity)), load(list + (2 * pair + 1) * i64(capacity))};
}
INLINE void append_pair(real* list, int capacity, int pair, const Complex& value, const Mask& mask) {
  append(list + 2 * pair * i64(capacity), value.x, mask);
  append(list + (2 * pair + 1) * i64(capacity), value.y, mask);
}
