// Escape time of any formula, with a test at every step. The host writes four bodies from its tree:
//   PREPARE  the FIXED values, which do not change along an orbit
//   START    its first STATES
//   STEP     the next states, and whether it goes on
//   FINISH   its numbers, from the states before the step that ended it, or at the limit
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
    Mask ended = Mask(false);
    Mask proven = Mask(false);
    NO_UNROLL for (int chunk = 0; chunk < chunks && any_lane(running); chunk++) {
      if (!(chunk & (chunk - 1))) UNROLL for (int k = 0; k < CYCLING; k++) anchor[k] = state[k];
      NO_UNROLL for (int in_chunk = 0; in_chunk < CHUNK && any_lane(running); in_chunk++) {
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
      if (repack && count_lanes(running) <= LANES / 4) break;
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
