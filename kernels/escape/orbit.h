// What plain and deep iteration of a folded formula share: a pixel's orbit, its last steps, and the numbers it yields.
// The host defines JULIA, and TRACK for what is followed beside z. It writes ADVANCE, which steps z and its
// tangents, and defines LINEAR_FRACTION for Kalles Fraktaler's second way to smooth a count.
#pragma once

#define NOTHING 0
#define SLOPE 1     // dz/d(pixel), for distance and light
#define SETTLING 2  // log2 |dz/dz_1|, for the interior
#define DOMES 3     // the cycle's multiplier and its slope; a Julia set has but one, so there, its settling's

#define WRITES_GRADIENT (TRACK != SETTLING)
#include "average.h"
#include "formula.h"
#include "inside.h"
#include "tile.h"

// A holomorphic map needs one tangent; a folded one needs both of the picture's axes.
constexpr int TANGENTS = TRACK != SLOPE && TRACK != DOMES ? 0 : HOLOMORPHIC ? 1 : 2;
constexpr bool LAPS = TRACK == DOMES && !JULIA, SETTLES = TRACK >= SETTLING && !LAPS;
// The kernel defines TEXTURE_PARTS, the pairs that it keeps for a texture, and whether it SUMS_TERMS in one.
constexpr int INNER = 1 + TANGENTS, TURN = INNER + (LAPS ? Laps::PARTS : SETTLES ? 2 + (TRACK == DOMES) : 0);
constexpr int TEXTURE = TURN + HYBRID, FIELDS = TEXTURE + TEXTURE_PARTS;

INLINE Complex direction_after(const Complex& z, int line) { return step(direction(z), {real(0), real(0)}, line); }
INLINE Real term_on(int line, const Complex& z, int scale, const Complex& c) {
  return term_at(z, scale, c, direction_after(z, line), power_of(line));
}

struct Orbit {
  Complex part[FIELDS];  // z and its tangents, and then the pairs from INNER, at TURN and from TEXTURE

  // A hybrid keeps the line of its next step, and the power of its last.
  INLINE Real line_of(const Mask& lanes) const { return HYBRID ? select(lanes, part[HYBRID * TURN].x, Real(0)) : Real(0); }
  INLINE Real last_power() const { return HYBRID ? part[HYBRID * TURN].y : Real(POWER); }
  INLINE void set_turn(int line, int last_line) {
    if constexpr (HYBRID) part[TURN] = {real(line), real(power_of(last_line))};
  }

  // The gradient of ln |z| along the picture's axes.
  INLINE Complex gradient_at(const Complex& z, const Tile& tile) const {
    const Complex along = part[TANGENTS > 0], across = part[TANGENTS];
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
    if constexpr (SETTLES) note_settling(part[INNER], part[INNER + 1], gain, now);
    if constexpr (LAPS) Laps(part + INNER).level() = Laps(part + INNER).level() + gain;
  }
  // A step from z 2^scale, whose tangents are in units of 2^tangent_scale. The first from the critical
  // point says nothing of the cycle.
  INLINE void note_step(const Complex& z, int scale, int tangent_scale, const Tile& tile, const Rule& rule,
                        const Real& now, int line) {
    if constexpr (TRACK >= SETTLING) {
      const real power = real(power_of(line));
      const Mask counts = now > real(JULIA ? 0 : 1);
      const Real log_size = log_of_size(squared_size(z)) + real(scale);
      if constexpr (LAPS) Laps(part + INNER).note_point(select(counts, log_size, Real(0)), now, rule.limit_high + rule.limit_low);
      note_gain(select(counts, mad(log_size, power - 1, log_two(power)), Real(0)), now);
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
  // Deep iteration and hybrids sum a texture's terms as they go, where it is `counted`.
  INLINE void add_term(const Complex& z, int scale, const Complex& c, const Mask& counted, int line) {
    if constexpr (SUMS_TERMS)
      part[TEXTURE].x = select(counted, mad(part[TEXTURE].x, FADING, term_on(line, z, scale, c)), part[TEXTURE].x);
  }
};

INLINE Orbit select(const Mask& mask, const Orbit& yes, const Orbit& no) {
  Orbit chosen;
  UNROLL for (int k = 0; k < FIELDS; k++) chosen.part[k] = select(mask, yes.part[k], no.part[k]);
  return chosen;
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

// What a step adds to z and to each tangent. `unit` is the size of the tile's axes.
struct Sources {
  Complex to[1 + TANGENTS];

  INLINE Sources(const Complex& c, const Tile& tile, real unit) {
    to[0] = c;
    UNROLL for (int k = 1; k <= TANGENTS; k++) to[k] = JULIA ? Complex{real(0), real(0)} : axis(tile, k) * unit;
  }
};

INLINE void advance(Complex* part, const Complex* source, int line) {
  Complex next[1 + TANGENTS];
  ADVANCE
  UNROLL for (int k = 0; k <= TANGENTS; k++) part[k] = next[k];
}

INLINE Orbit advanced(Orbit orbit, const Complex& c, const Tile& tile, real unit, const Rule& rule, const Real& now,
                      int line) {
  orbit.note_step(orbit.part[0], 0, 0, tile, rule, now, line);
  orbit.add_term(orbit.part[0], 0, c, now > 1, line);
  advance(orbit.part, Sources(c, tile, unit).to, line);
  orbit.set_turn(line_after(line), line);
  return orbit;
}

// Up to BLOCK steps, each tested: the host makes that 16, or as many more as a hybrid needs to come round.
// Returns the lanes still inside. A step that would overflow is
// not taken: c is negligible by then, so the point before it gives the same smooth value.
INLINE Mask careful_steps(Orbit& orbit, Count& count, Mask inside, const Complex& c, const Tile& tile,
                          real unit, const Rule& rule) {
  NO_UNROLL for (int k = 0; k < BLOCK && any_lane(inside); k++) {
    const Real now = count.high + count.low + 1;
    const Orbit next = by_line(orbit.line_of(inside), [&](int line) INLINED { return advanced(orbit, c, tile, unit, rule, now, line); });
    const Real size = squared_size(next.part[0]);
    const Mask taken = inside & (size < real(1e37));
    orbit = select(taken, next, orbit);
    if constexpr (HYBRID) orbit.part[TURN].y = select(inside, next.last_power(), orbit.last_power());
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
    sum = select(untaken, mad(sum, FADING, last), sum), last = select(untaken, by_line(lines, next_term), last);
    count = select(untaken, count + 1, count), beyond = select(untaken, beyond - 1, beyond);
  }
  return average_of(sum, count, last, beyond);
}

INLINE void add_inside(Result& result, Orbit orbit, const Mask& escaped) {
  if constexpr (SETTLES) result.extra = select(escaped, Real(0), orbit.part[INNER].y);
  if constexpr (LAPS) result.extra = exp_two(clamped(Laps(orbit.part + INNER).log_multiplier(), -30, 0));
  if constexpr (TRACK == DOMES) {
    const Complex slope = LAPS ? Laps(orbit.part + INNER).lap_gradient : orbit.part[INNER + 2];
    const Real size = box_size(slope);
    result.gradient = select((size > 0) & (size < real(1e30)), direction(slope * (1 / size)), result.gradient);
  }
}

INLINE void add_slope(Result& result, const Orbit& orbit, const Real& log_size, const Tile& tile, const Rule& rule) {
  const Complex gradient = orbit.gradient_at(orbit.part[0], tile);
  const Mask finite = squared_size(gradient) < real(1e36);
  result.gradient = select(finite, gradient * ((2 / LN2) / log_size), Complex{real(1e18), real(0)});
  if (!EXTRA_PLANE) return;
  // With one tangent, these take a sample to be as tall as it is wide.
  const real tall = TANGENTS == 2 ? 1 : largest(sqrt(squared_size(axis(tile, 1)) / squared_size(axis(tile, 2))));
  const Real down = gradient.y * tall, steepness = sqrt(squared_size({gradient.x, down}));
  const Real extra = rule.want_light ? (gradient.x + down) * real(0.70710678) : log_size * (LN2 / 2);
  result.extra = select(steepness < infinity(), extra / steepness, Real(0));
}

INLINE Result result_of(const Orbit& orbit, const Count& count, Mask escaped, const Mask& proven, const Complex& c,
                        const Tile& tile, const Rule& rule) {
  const Complex z = orbit.part[0];
  const Real size = squared_size(z), log_size = log_two(size);
  const Real untaken = select(size <= rule.bailout_squared, Real(1), Real(0));
  escaped = escaped & (count.beyond(rule) + untaken <= 0);

  const Real rounded = narrowed(count.high + count.low), beyond = step_fraction(log_size, orbit.last_power(), rule);
  Real part = rule.whole_counts ? untaken : beyond;
  if (LINEAR_FRACTION) {
    const Real before = exp_two(log_two(max(squared_size(mad(c, -1, z)), real(1e-30))) * (real(0.5) / orbit.last_power()));
    const Real linear = (sqrt(Real(rule.bailout_squared)) - before) / (sqrt(size) - before);
    part = select(untaken > 0, untaken, clamped(linear, 0, 1));
  }
  const Real rest = ((count.high - rounded) + count.low) + part;

  Result result = {select(escaped, rounded, Real(infinity())), select(escaped, rest, select(proven, Real(1), Real(0))),
                   real(0), real(0), {real(0), real(0)}};
  if constexpr (TRACK == SLOPE) add_slope(result, orbit, log_size, tile, rule);
  add_inside(result, orbit, escaped);
  if (AVERAGE_PLANE && TERM == NO_TERM) result.average = turns_of(z.x, z.y);
  if constexpr (SUMS_TERMS) result.average = average_at_escape(orbit.part[TEXTURE].x, rounded - 1, z, beyond, c, orbit.line_of(escaped));
  result.average = select(escaped, result.average, Real(0));
  if (TRACK == SLOPE) result.extra = select(escaped, result.extra, Real(0));
  return result;
}
