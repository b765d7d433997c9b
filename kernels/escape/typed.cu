// Escape time of any formula, with a test at every step. The host writes five bodies from its tree:
//   PREPARE  the FIXED values, which do not change along an orbit
//   START    its first STATES
//   STEP     the next states, and whether it goes on
//   FINISH   its numbers, from the states before the step that ended it, or at the limit
//   BOUND    how much a step stretches at the first state, and at most within a `radius` of it; only if it CAPTURES
// An exact repeat of the first CYCLING states shows that it will never end.
#define VECTORS (MANY_CALLS ? 1 : 2)
#define ALL_REGISTERS true
#define INSIDE_ONLY false
#define WRITES_GRADIENT true
#include "../common/functions.h"
#include "../common/random.h"
#include "average.h"
#include "tile.h"

constexpr int CHUNK = 16;

// The column and row of the tile's first sample, in the whole picture.
struct Corner {
  real column, row;
};

INLINE Real term(const Complex& z, const Complex& c) { return term_at(z, 0, c, direction(z), 1); }

struct Formula {
  const real* numbers;
  Complex place, pixel, right, down, fixed[FIXED];

  // From 0 to 1. It depends only on the sample, the step, and which draw of that step it is.
  INLINE Real random(int draw, const Real& now) const {
    const Int step = to_int(fraction(now * (1 / COUNT_SPLIT)) * COUNT_SPLIT);
    Random stream(scrambled(to_int(place.x)) ^ to_int(place.y), wrapping_mad(step, 4099, draw));
    return to_real(top_bits(stream.next(), 24)) * real(1.0 / (1 << 24));
  }
  INLINE void prepare() { PREPARE }
  INLINE void start(Complex* next) const { START }
  INLINE Mask step(const Complex* state, const Real& now, Complex* next) const {
    Mask goes_on;
    STEP
    return goes_on;
  }
  INLINE Complex bound(const Complex* state, const Real& radius) const {
    Complex stretches;
    BOUND
    return stretches;
  }
  INLINE Result finish(const Complex* state, const Real& now, const Mask& ended) const {
    Complex beyond, extra, average, gradient;
    FINISH
    return {real(0), beyond.x, extra.x, average.x, gradient};
  }
};

struct Lane {
  Complex state[STATES];
  Complex place;  // its column and row in the tile
  Count count;
  Int sample;

  VISITOR each_real(Visit visit, Each&... each) {
    UNROLL for (int k = 0; k < STATES; k++) each_real_of_pair(visit, each.state[k]...);
    each_real_of_pair(visit, each.place...);
    Count::each_real(visit, each.count...);
  }
  VISITOR each_int(Visit visit, Each&... each) { visit(each.sample...); }
};

// With `fresh`, lanes are the tile's samples; otherwise the waiting list. Each takes up to `chunks` of steps.
KERNEL typed(Span span, Tile tile, Rule rule, Center center, Corner corner, int fresh, int chunks, int repack,
             const int* places, const real* numbers, float* planes, const real* waiting_reals,
             const int* waiting_ints, const int* waiting_count, real* kept, int* kept_ints, int* kept_count, int capacity) {
  if (!fresh) span.last = min(span.last, *waiting_count);
  FOR_GROUPS(group, span) {
    const Mask present = fresh ? lane_index(group % tile.stride) < tile.columns : lane_index(group) < span.last;
    if (!any_lane(present)) continue;
    Lane lane;
    if (fresh) lane = {{}, place_of(group, tile, places), {real(0), real(0)}, lane_index(group)};
    else restore(lane, waiting_reals, waiting_ints, group, capacity);
    const Complex place = lane.place;
    const Count done = lane.count;
    Formula formula = {numbers, place + spread({corner.column, corner.row}), point_at(tile, center, place), axis(tile, 1), axis(tile, 2)};
    formula.prepare();
    Complex* const state = lane.state;
    Complex anchor[STATES];
    if (fresh) formula.start(state);

    const Real allowed = -done.beyond(rule);
    const Real first = done.high + done.low + 1;
    Real taken = 0;
    Mask running = present & (allowed > 0);
    const int repack_at = repack ? count_lanes(running) * 3 / 8 : 0;
    Mask ended = Mask(false);
    Mask proven = Mask(false);
    NO_UNROLL for (int chunk = 0; chunk < chunks && count_lanes(running) > repack_at; chunk++) {
      if (!(chunk & (chunk - 1))) UNROLL for (int k = 0; k < CYCLING; k++) anchor[k] = state[k];
      NO_UNROLL for (int in_chunk = 0; in_chunk < CHUNK && count_lanes(running) > repack_at; in_chunk++) {
        Complex next[STATES];
        const Mask goes_on = formula.step(state, first + taken, next);
        const Mask moved = running & goes_on;
        UNROLL for (int k = 0; k < STATES; k++) state[k] = select(moved, next[k], state[k]);
        taken = select(moved, taken + 1, taken);
        ended = ended | (running & !goes_on);
        running = moved & (taken < allowed);
      }
      Mask back = running & Mask(CYCLING > 0);
      UNROLL for (int k = 0; k < CYCLING; k++) back = back & (state[k].x == anchor[k].x) & (state[k].y == anchor[k].y);
      proven = proven | back;
      running = running & !back;
    }

    lane.count = done.plus(real(0), taken);
    if (any_lane(present & !running)) {
      Result result = formula.finish(state, first + taken, ended);
      const Real rounded = narrowed(first + taken);
      const Real rest = (lane.count.high - rounded) + lane.count.low + 1 + result.rest;
      result.count = select(ended, rounded, Real(infinity()));
      result.rest = select(ended, rest, select(proven, rounded, Real(0)));
      scatter_result(planes, tile, lane.sample, result, present & !running);
    }
    keep(lane, running, kept, kept_ints, kept_count, capacity);
  }
}

// Takes off the list the lanes whose orbits are captured: a disc about the first state comes back inside itself
// within so many steps, and no point of it can end on the way.
KERNEL typed_prove(Span span, Tile tile, Center center, int steps, const real* numbers, float* planes,
                   const real* waiting_reals, const int* waiting_ints, const int* waiting_count, real* kept,
                   int* kept_ints, int* kept_count, int capacity) {
  if (!CAPTURES) return;
  span.last = min(span.last, *waiting_count);
  const real widest = 1 / real(32 * steps);  // a later orbit is slower, and needs a tighter bound
  FOR_GROUPS(group, span) {
    const Mask present = lane_index(group) < span.last;
    Lane lane;
    restore(lane, waiting_reals, waiting_ints, group, capacity);
    Formula formula = {numbers, lane.place, point_at(tile, center, lane.place), axis(tile, 1), axis(tile, 2)};
    formula.prepare();
    // Where the bound is loose, the disc must be smaller.
    const Complex trial = formula.bound(lane.state, widest);
    const Real first_radius = clamped(1 / (real(8 * steps) * (trial.y - trial.x)), real(1.0 / 256), 1) * widest;
    Lane ahead = lane;
    Real radius = first_radius;
    Real multiplier = 1;
    Real time = 0;  // in which the cycle halves an error
    Mask trying = present;
    NO_UNROLL for (int k = 1; k <= steps && any_lane(trying); k++) {
      Complex next[STATES];
      formula.step(ahead.state, real(k), next);
      const Complex stretches = formula.bound(ahead.state, radius);
      ahead.state[0] = next[0];
      multiplier = multiplier * stretches.x;
      radius = radius * stretches.y;
      const Real room = first_radius - radius;
      const Mask within = trying & (room > 0) & (squared_size(next[0] - lane.state[0]) < room * room);
      if (any_lane(within)) time = select(within, real(k) / -log_two(clamped(multiplier, real(1e-30), real(0.9999))), time);
      trying = trying & !within & (radius < real(0.25));
    }
    scatter_result(planes, tile, lane.sample, {infinity(), time, real(0), real(0), {real(0), real(0)}}, time > 0);
    keep(lane, present & (time == 0), kept, kept_ints, kept_count, capacity);
  }
}
