// What plain and deep iteration of a folded formula share: a pixel's orbit, its last steps, and the numbers it yields.
// The host defines JULIA, and TRACK for what is followed beside z. It writes ADVANCE, which steps z and its
// tangents, and defines LINEAR_FRACTION for Kalles Fraktaler's second way to smooth a count.
#pragma once

#define NOTHING 0
#define SLOPE 1     // dz/d(pixel), for distance and light
#define TAYLOR 2    // z as a polynomial in the offset from this sample, for its neighbours to start from
#define SETTLING 3  // log2 |dz/dz_1|, for the interior
#define DOMES 4     // the cycle's multiplier and its slope; a Julia set has but one, so there, its settling's

#define WRITES_GRADIENT (TRACK != SETTLING)
#include "average.h"
#include "formula.h"
#include "inside.h"
#include "tile.h"

// A holomorphic map needs one tangent; a folded one needs both of the picture's axes.
constexpr int AXES = TRACK == NOTHING || TRACK == SETTLING ? 0 : HOLOMORPHIC ? 1 : 2;
constexpr int TAYLOR_DEGREE = 5, TANGENTS = TRACK == TAYLOR ? TAYLOR_DEGREE : AXES;  // the higher terms count as tangents
constexpr bool LAPS = TRACK == DOMES && !JULIA, SETTLES = TRACK >= SETTLING && !LAPS;
// The kernel defines whether an orbit SUMS_TERMS of a texture as it goes, and the points of its HISTORY.

INLINE Complex direction_after(const Complex& z, int line) { return step(direction(z), {real(0), real(0)}, line); }
INLINE Real term_on(int line, const Complex& z, int scale, const Complex& c) {
  return term_at(z, scale, c, direction_after(z, line), power_of(line));
}

struct Orbit {
  Complex jet[1 + TANGENTS];  // z, and its tangents
  Settling settling;
  Laps laps;
  Complex dome_gradient;            // of the logarithm of the product of its steps' derivatives
  Real next_line, last_line_power;  // of a hybrid
  Real term_sum;
  Complex history[HISTORY ? HISTORY : 1];  // where it was at the start of its last few chunks, the newest first

  VISITOR each_real(Visit visit, Each&... each) {
    UNROLL for (int k = 0; k <= TANGENTS; k++) each_real_of_pair(visit, each.jet[k]...);
    if (SETTLES) Settling::each_real(visit, each.settling...);
    if (LAPS) Laps::each_real(visit, each.laps...);
    if (TRACK == DOMES) each_real_of_pair(visit, each.dome_gradient...);
    if (HYBRID) visit(each.next_line...);
    if (HYBRID) visit(each.last_line_power...);
    if (SUMS_TERMS) visit(each.term_sum...);
    UNROLL for (int k = 0; k < HISTORY; k++) each_real_of_pair(visit, each.history[k]...);
  }
  // Only the numbers in use are copied, so that the others never exist.
  Orbit() = default;
  INLINE Orbit(const Orbit& other) { *this = other; }
  INLINE void operator=(const Orbit& other) {
    each_real([](Real& to, const Real& from) INLINED { to = from; }, *this, other);
  }

  INLINE Complex& z() { return jet[0]; }
  INLINE const Complex& z() const { return jet[0]; }
  INLINE Real line_of(const Mask& lanes) const { return HYBRID ? select(lanes, next_line, Real(0)) : Real(0); }
  INLINE Real last_power() const { return HYBRID ? last_line_power : Real(POWER); }
  INLINE void set_lines(int next, int last) {
    if (!HYBRID) return;
    next_line = real(next);
    last_line_power = real(power_of(last));
  }

  // The gradient of ln |z| along the picture's axes.
  INLINE Complex gradient_at(const Complex& z, const Tile& tile) const {
    const Complex along = jet[TANGENTS > 0];
    const Complex across = jet[TANGENTS];
    const Complex toward = z * (1 / max(squared_size(z), real(1e-36)));
    const Real right = mad(toward.x, along.x, toward.y * along.y);
    if (TANGENTS == 2) return {right, mad(toward.x, across.x, toward.y * across.y)};
    const real size = tile.right_x * tile.right_x + tile.right_y * tile.right_y;
    const real skew = (tile.down_x * tile.right_x + tile.down_y * tile.right_y) / size;
    const real turn = (tile.down_y * tile.right_x - tile.down_x * tile.right_y) / size;
    return {right, mad(mad(toward.y, along.x, -(toward.x * along.y)), turn, right * skew)};
  }
  // Notes that by step `now` errors have grown by 2^gain more.
  INLINE void note_gain(const Real& gain, const Real& now) {
    if constexpr (SETTLES) settling.note_gain(gain, now);
    if constexpr (LAPS) laps.level = laps.level + gain;
  }
  // A step from z 2^scale, whose tangents are in units of 2^tangent_scale. The first from the critical
  // point says nothing of the cycle.
  INLINE void note_step(const Complex& z, int scale, int tangent_scale, const Tile& tile, const Rule& rule,
                        const Real& now, int line) {
    if constexpr (TRACK >= SETTLING) {
      const real power = real(power_of(line));
      const Mask counts = now > real(JULIA ? 0 : 1);
      const Real log_size = log_of_size(squared_size(z)) + real(scale);
      if constexpr (LAPS) laps.note_point(select(counts, log_size, Real(0)), now, limit_of(rule), dome_gradient);
      note_gain(select(counts, mad(log_size, power - 1, log_two(power)), Real(0)), now);
      if constexpr (TRACK == DOMES) dome_gradient = mad(gradient_at(z, tile), two_to(tangent_scale - scale), dome_gradient);
    }
  }
  INLINE Mask has_settled() const { return LAPS ? laps.is_steady() : SETTLES ? settling.time > 0 : Mask(true); }
  // Deep iteration and hybrids sum a texture's terms as they go, where it is `counted`.
  INLINE void add_term(const Complex& z, int scale, const Complex& c, const Mask& counted, int line) {
    if constexpr (SUMS_TERMS)
      term_sum = select(counted, mad(term_sum, FADING, term_on(line, z, scale, c)), term_sum);
  }
};

INLINE Orbit select(const Mask& mask, const Orbit& yes, const Orbit& no) {
  Orbit chosen;
  Orbit::each_real([&](Real& to, const Real& a, const Real& b) INLINED { to = select(mask, a, b); }, chosen, yes, no);
  return chosen;
}

INLINE Orbit first_orbit(const Tile& tile, const Rule& rule, const Complex& point) {
  Orbit orbit;
  Orbit::each_real([](Real& x) INLINED { x = 0; }, orbit);
  if (JULIA) {
    orbit.z() = point;
    UNROLL for (int k = 1; k <= AXES; k++) orbit.jet[k] = axis(tile, k);
  }
  if constexpr (LAPS) {
    orbit.laps.window_end = rule.first_window;
    orbit.laps.log_nearest_before = -infinity();
  }
  UNROLL for (int k = 0; k < HISTORY; k++) orbit.history[k] = orbit.z();
  return orbit;
}

// What a step adds to z and to each tangent. `unit` is the size of the tile's axes.
struct Sources {
  Complex to[1 + TANGENTS];

  INLINE Sources(const Complex& c, const Tile& tile, real unit) {
    to[0] = c;
    UNROLL for (int k = 1; k <= TANGENTS; k++) to[k] = JULIA || k > AXES ? Complex{real(0), real(0)} : axis(tile, k) * unit;
  }
};

INLINE void advance(Complex* part, const Complex* source, int line) {
  Complex next[1 + TANGENTS];
  ADVANCE
  UNROLL for (int k = 0; k <= TANGENTS; k++) part[k] = next[k];
}

INLINE Orbit advanced(Orbit orbit, const Complex& c, const Tile& tile, real unit, const Rule& rule, const Real& now,
                      int line) {
  orbit.note_step(orbit.z(), 0, 0, tile, rule, now, line);
  orbit.add_term(orbit.z(), 0, c, now > 1, line);
  advance(orbit.jet, Sources(c, tile, unit).to, line);
  orbit.set_lines(line_after(line), line);
  return orbit;
}

// Up to CHUNK steps, each tested: the host makes that 16, or as many more as a hybrid needs to come round.
// Returns the lanes still inside. A step that would overflow is
// not taken: c is negligible by then, so the point before it gives the same smooth value.
INLINE Mask careful_steps(Orbit& orbit, Count& count, Mask inside, const Complex& c, const Tile& tile,
                          real unit, const Rule& rule) {
  NO_UNROLL for (int k = 0; k < CHUNK && any_lane(inside); k++) {
    const Real now = count.high + count.low + 1;
    const Orbit next = by_line(orbit.line_of(inside), [&](int line) INLINED { return advanced(orbit, c, tile, unit, rule, now, line); });
    const Real size = squared_size(next.z());
    const Mask taken = inside & (size < real(1e37));
    orbit = select(taken, next, orbit);
    if constexpr (HYBRID) orbit.last_line_power = select(inside, next.last_power(), orbit.last_power());
    count.low = select(taken, count.low + 1, count.low);
    inside = inside & (size <= rule.bailout_squared);
  }
  return inside;
}

// How far past the step that reached z the orbit escapes, as a share of a step.
INLINE Real step_fraction(const Real& log_size, const Real& power, const Rule& rule) {
  return 1 - (log_two(log_size) - rule.log_log_bailout) * (1 / log_two(power));
}

// `sum` holds `count` terms before z. The orbit escapes `beyond` it, by more than 1 if the last step was not taken.
INLINE Real average_at_escape(Real sum, Real count, const Complex& z, Real beyond, const Complex& c, const Real& lines) {
  Real last = by_line(lines, [&](int line) INLINED { return term_on(line, z, 0, c); });
  const Mask untaken = beyond > 1;
  if (any_lane(untaken)) {
    const auto next_term = [&](int line) INLINED { return term_on(line_after(line), direction_after(z, line) * real(1e9), 0, c); };
    sum = select(untaken, mad(sum, FADING, last), sum);
    last = select(untaken, by_line(lines, next_term), last);
    count = select(untaken, count + 1, count);
    beyond = select(untaken, beyond - 1, beyond);
  }
  return average_of(sum, count, last, beyond);
}

INLINE void add_inside(Result& result, const Orbit& orbit, const Mask& escaped) {
  if constexpr (SETTLES) result.extra = select(escaped, Real(0), orbit.settling.time);
  if constexpr (LAPS) result.extra = select(escaped, Real(0), exp_two(clamped(orbit.laps.log_multiplier, -30, 0)));
  if constexpr (TRACK == DOMES) {
    const Complex slope = LAPS ? orbit.laps.lap_gradient : orbit.dome_gradient;
    const Real size = box_size(slope);
    result.gradient = select((size > 0) & (size < real(1e30)), direction(slope * (1 / size)), result.gradient);
  }
}

INLINE void add_slope(Result& result, const Orbit& orbit, const Real& log_size, const Tile& tile, const Rule& rule) {
  const Complex gradient = orbit.gradient_at(orbit.z(), tile);
  const Mask finite = squared_size(gradient) < real(1e36);
  result.gradient = select(finite, gradient * ((2 / LN2) / log_size), Complex{real(1e18), real(0)});
  if (!EXTRA_PLANE) return;
  // With one tangent, these take a sample to be as tall as it is wide.
  const real tall = TANGENTS == 2 ? 1 : largest(sqrt(squared_size(axis(tile, 1)) / squared_size(axis(tile, 2))));
  const Real down = gradient.y * tall;
  const Real steepness = sqrt(squared_size({gradient.x, down}));
  const Real extra = rule.want_light ? (gradient.x + down) * real(0.70710678) : log_size * (LN2 / 2);
  result.extra = select(steepness < infinity(), extra / steepness, Real(0));
}

INLINE Result result_of(const Orbit& orbit, const Count& count, Mask escaped, const Mask& proven, const Complex& c,
                        const Tile& tile, const Rule& rule) {
  const Complex z = orbit.z();
  const Real size = squared_size(z);
  const Real log_size = log_two(size);
  const Real untaken = select(size <= rule.bailout_squared, Real(1), Real(0));
  escaped = escaped & (count.beyond(rule) + untaken <= 0);

  const Real rounded = narrowed(count.high + count.low);
  const Real beyond = step_fraction(log_size, orbit.last_power(), rule);
  Real part = rule.whole_counts ? untaken : beyond;
  if (LINEAR_FRACTION) {
    const Real before = exp_two(log_two(max(squared_size(mad(c, -1, z)), real(1e-30))) * (real(0.5) / orbit.last_power()));
    const Real linear = (sqrt(Real(rule.bailout_squared)) - before) / (sqrt(size) - before);
    part = select(untaken > 0, untaken, clamped(linear, 0, 1));
  }
  const Real rest = ((count.high - rounded) + count.low) + part;
  const Real time = select(proven, rounded + 1, Real(0));

  Result result = {select(escaped, rounded, Real(infinity())), select(escaped, rest, time), real(0), real(0), {real(0), real(0)}};
  if constexpr (TRACK == SLOPE) add_slope(result, orbit, log_size, tile, rule);
  add_inside(result, orbit, escaped);
  if (AVERAGE_PLANE && TERM == NO_TERM) result.average = turns_of(z.x, z.y);
  if constexpr (SUMS_TERMS) result.average = average_at_escape(orbit.term_sum, rounded - 1, z, beyond, c, orbit.line_of(escaped));
  result.average = select(escaped, result.average, Real(0));
  if (TRACK == SLOPE) result.extra = select(escaped, result.extra, Real(0));
  return result;
}
