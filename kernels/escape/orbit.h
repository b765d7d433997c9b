// What plain and deep iteration share: a pixel's orbit, its last steps, and the numbers it yields.
// The host defines JULIA, and TRACK for what is followed beside z. With INSIDE_ONLY, a first pass has
// filled the planes, and this one adds to its samples that did not escape.
#pragma once

#define NOTHING 0
#define SLOPE 1     // dz/d(pixel), for distance and light
#define SETTLING 2  // log2 |dz/dz_1|, for the interior
#define DOMES 3     // the cycle's multiplier and its slope; a Julia set has but one, so there, its settling's

#include "average.h"
#include "inside.h"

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
  int want_light;     // in EXTRA_PLANE, and not the distance
  real first_window;  // see `Laps`: the last one ends at the limit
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
constexpr int TANGENTS = TRACK != SLOPE && TRACK != DOMES ? 0 : FORMULA == MANDELBROT ? 1 : 2;
constexpr bool LAPS = TRACK == DOMES && !JULIA, SETTLES = TRACK >= SETTLING && !LAPS;
// The kernel defines TEXTURE_PARTS, the pairs that it keeps for a texture, and whether it SUMS_TERMS in one.
constexpr int INNER = 1 + TANGENTS, TEXTURE = INNER + (LAPS ? Laps::PARTS : SETTLES ? 2 + (TRACK == DOMES) : 0);
constexpr int FIELDS = TEXTURE + TEXTURE_PARTS;

struct Orbit {
  Complex part[FIELDS];  // z and its tangents, and then the pairs from INNER and from TEXTURE

  // The gradient of ln |z| along the picture's axes.
  INLINE Complex gradient_at(const Complex& z, const Tile& tile) const {
    const Complex along = part[TANGENTS > 0], across = part[TANGENTS];
    const Complex toward = z * (1 / greater(squared_size(z), real(1e-36)));
    const Real right = mad(toward.x, along.x, toward.y * along.y);
    if (TANGENTS == 2) return {right, mad(toward.x, across.x, toward.y * across.y)};
    const real size = tile.right_x * tile.right_x + tile.right_y * tile.right_y;
    const real skew = (tile.down_x * tile.right_x + tile.down_y * tile.right_y) / size;
    const real turn = (tile.down_y * tile.right_x - tile.down_x * tile.right_y) / size;
    return {right, mad(mad(toward.y, along.x, -(toward.x * along.y)), turn, right * skew)};
  }
  // Notes that by step `now` errors have grown by 2^gain more.
  INLINE void note_gain(const Real& gain, const Real& now) {
    if constexpr (SETTLES) note_settling(part[INNER], part[INNER + 1], gain, now);
    if constexpr (LAPS) Laps(part + INNER).level() = Laps(part + INNER).level() + gain;
  }
  // A step from z 2^scale, whose tangents are in units of 2^tangent_scale. The first from the critical
  // point says nothing of the cycle.
  INLINE void note_step(const Complex& z, int scale, int tangent_scale, const Tile& tile, const Rule& rule,
                        const Real& now) {
    if constexpr (TRACK >= SETTLING) {
      const Mask counts = now > real(JULIA ? 0 : 1);
      const Real log_size = mad(log_two(greater(squared_size(z), real(1e-36))), real(0.5), real(scale));
      if constexpr (LAPS) Laps(part + INNER).note_point(pick(counts, log_size, Real(0)), now, rule.limit_high + rule.limit_low);
      note_gain(pick(counts, mad(log_size, POWER - 1, log_two(Real(POWER))), Real(0)), now);
      if constexpr (TRACK == DOMES) {
        Complex& sum = LAPS ? Laps(part + INNER).gradient : part[INNER + 2];
        sum = mad(gradient_at(z, tile), two_to(tangent_scale - scale), sum);
      }
    }
  }
  INLINE Mask has_settled() const {
    if constexpr (LAPS) return part[INNER + 2].x > real(1e30);
    else if constexpr (SETTLES) return part[INNER].y > 0;
    else return Mask(true);
  }
  // Deep iteration sums a texture's terms as it goes, where it is `counted`.
  INLINE void add_term(const Complex& z, int scale, const Complex& c, const Mask& counted) {
    if constexpr (SUMS_TERMS)
      part[TEXTURE].x = pick(counted, mad(part[TEXTURE].x, FADING, term_at(z, scale, c)), part[TEXTURE].x);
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

INLINE Orbit first_orbit(const Tile& tile, const Rule& rule, const Complex& point) {
  Orbit orbit;
  UNROLL for (int k = 0; k < FIELDS; k++) orbit.part[k] = {real(0), real(0)};
  if (JULIA) {
    orbit.part[0] = point;
    UNROLL for (int k = 1; k <= TANGENTS; k++) orbit.part[k] = axis(tile, k);
  }
  if constexpr (LAPS) {
    const Laps laps(orbit.part + INNER);
    laps.window_end() = rule.first_window, laps.log_nearest_before() = -infinity();
  }
  return orbit;
}

// `unit` is the size of the tile's axes.
INLINE void advance_tangents(Orbit& orbit, const Complex& z, const Tile& tile, real unit) {
  const Complex slope = slope_at(z);
  UNROLL for (int k = 1; k <= TANGENTS; k++) {
    const Complex folded = fold_tangent(z, orbit.part[k]);
    orbit.part[k] = JULIA ? slope * folded : mad(slope, folded, axis(tile, k) * unit);
  }
}

INLINE Orbit advanced(Orbit orbit, const Complex& c, const Tile& tile, real unit, const Rule& rule, const Real& now) {
  orbit.note_step(orbit.part[0], 0, 0, tile, rule, now);
  orbit.add_term(orbit.part[0], 0, c, now > 1);
  advance_tangents(orbit, orbit.part[0], tile, unit);
  orbit.part[0] = step(orbit.part[0], c);
  return orbit;
}

constexpr int BLOCK = 16;

// Up to BLOCK steps, each tested. Returns the lanes still inside. A step that would overflow is
// not taken: c is negligible by then, so the point before it gives the same smooth value.
INLINE Mask careful_steps(Orbit& orbit, Count& count, Mask inside, const Complex& c, const Tile& tile,
                          real unit, const Rule& rule) {
  NO_UNROLL for (int k = 0; k < BLOCK && any_lane(inside); k++) {
    const Orbit next = advanced(orbit, c, tile, unit, rule, count.high + count.low + 1);
    const Real size = squared_size(next.part[0]);
    const Mask taken = inside & (size < real(1e37));
    orbit = pick(taken, next, orbit);
    count.low = pick(taken, count.low + 1, count.low);
    inside = inside & (size <= rule.bailout_squared);
  }
  return inside;
}

// Planes of floats. The host numbers those that are wanted after the first two, and gives the others 0.
//                   outside                                          inside
//   0               count + rest is the value                        infinite
//   1               rest                                             1 if that is proven
//   EXTRA_PLANE     the distance in samples, or `relief`'s light     the time to settle, or the multiplier's size
//   GRADIENT_PLANE  two: away from the set, 1 / the distance long    two: toward the dome's rim, 1 long
//   AVERAGE_PLANE   the texture; with NO_TERM, arg z in turns        0
// The host defines LINEAR_FRACTION for Kalles Fraktaler's second way to smooth a count.
struct Result {
  Real count, rest, extra, average;
  Complex gradient;

  template <class Put> INLINE void write(Put put) const {
    if (!INSIDE_ONLY) put(0, count), put(1, rest);
    if (EXTRA_PLANE) put(EXTRA_PLANE, extra);
    if (GRADIENT_PLANE && TRACK != SETTLING) put(GRADIENT_PLANE, gradient.x), put(GRADIENT_PLANE + 1, gradient.y);
    if (AVERAGE_PLANE) put(AVERAGE_PLANE, average);
  }
};

// How far past the step that reached z the orbit escapes, as a share of a step.
INLINE Real step_fraction(const Real& log_size, const Rule& rule) {
  return 1 - (log_two(log_size) - rule.log_log_bailout) * (1 / log_two(Real(POWER)));
}

INLINE void add_inside(Result& result, Orbit orbit, const Mask& escaped) {
  if constexpr (SETTLES) result.extra = pick(escaped, Real(0), orbit.part[INNER].y);
  if constexpr (LAPS) result.extra = exp_two(clamped(Laps(orbit.part + INNER).log_multiplier(), -30, 0));
  if constexpr (TRACK == DOMES) {
    const Complex slope = LAPS ? Laps(orbit.part + INNER).lap_gradient : orbit.part[INNER + 2];
    const Real size = box_size(slope);
    result.gradient = pick((size > 0) & (size < real(1e30)), direction(slope * (1 / size)), result.gradient);
  }
}

INLINE void add_slope(Result& result, const Orbit& orbit, const Real& log_size, const Tile& tile, const Rule& rule) {
  const Complex gradient = orbit.gradient_at(orbit.part[0], tile);
  const Mask finite = squared_size(gradient) < real(1e36);
  result.gradient = pick(finite, gradient * ((2 / LN2) / log_size), Complex{real(1e18), real(0)});
  if (!EXTRA_PLANE) return;
  // With one tangent, these take a sample to be as tall as it is wide.
  const real tall = TANGENTS == 2 ? 1 : largest(root(squared_size(axis(tile, 1)) / squared_size(axis(tile, 2))));
  const Real down = gradient.y * tall, steepness = root(squared_size({gradient.x, down}));
  const Real extra = rule.want_light ? (gradient.x + down) * real(0.70710678) : log_size * (LN2 / 2);
  result.extra = pick(steepness < infinity(), extra / steepness, Real(0));
}

INLINE Result result_of(const Orbit& orbit, const Count& count, Mask escaped, const Mask& proven, const Complex& c,
                        const Tile& tile, const Rule& rule) {
  const Complex z = orbit.part[0];
  const Real size = squared_size(z), log_size = log_two(size);
  const Real untaken = pick(size <= rule.bailout_squared, Real(1), Real(0));
  escaped = escaped & (count.beyond(rule) + untaken <= 0);

  const Real rounded = narrowed(count.high + count.low), beyond = step_fraction(log_size, rule);
  Real part = rule.whole_counts ? untaken : beyond;
  if (LINEAR_FRACTION) {
    const Real before = exp_two(log_two(greater(squared_size(mad(c, -1, z)), real(1e-30))) * real(0.5 / POWER));
    const Real linear = (root(Real(rule.bailout_squared)) - before) / (root(size) - before);
    part = pick(untaken > 0, untaken, clamped(linear, 0, 1));
  }
  const Real rest = ((count.high - rounded) + count.low) + part;

  Result result = {pick(escaped, rounded, Real(infinity())), pick(escaped, rest, pick(proven, Real(1), Real(0))),
                   real(0), real(0), {real(0), real(0)}};
  if constexpr (TRACK == SLOPE) add_slope(result, orbit, log_size, tile, rule);
  add_inside(result, orbit, escaped);
  if (AVERAGE_PLANE && TERM == NO_TERM) result.average = turns_of(z.x, z.y);
  if constexpr (SUMS_TERMS) result.average = average_at_escape(orbit.part[TEXTURE].x, rounded - 1, z, beyond, c);
  result.average = pick(escaped, result.average, Real(0));
  if (TRACK == SLOPE) result.extra = pick(escaped, result.extra, Real(0));
  return result;
}

INLINE void scatter_result(float* planes, const Tile& tile, const Whole& sample, const Result& result,
                           const Mask& mask) {
  result.write([&](int k, const Real& x) INLINED { scatter(planes + k * i64(tile.plane_size), sample, x, mask); });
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
