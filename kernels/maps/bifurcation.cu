// A parameter sweep. A lane follows the orbit of one parameter value, and counts it in its column.
// Bins are stored column by column, so that those of a group fit the nearest cache.
#define VECTORS 4
#include "../common/band.h"
#include "maps.h"

// Lane k has the parameter value center + ((first_lane + k + 1/2) / per_column - middle) pixel stretch.
struct Columns {
  real first_lane, per_column, center, middle, pixel, stretch;
};

// x falls in row (x - center) scale + middle.
struct Rows {
  real center, scale, middle;
};

// Rows of `states`, which holds the orbits between launches. An orbit that comes back to the same bits
// after a lap does so for ever, and is then CYCLING.
enum { X, Y, CYCLING };
constexpr int LAP = 1920;  // a multiple of the commonest periods

INLINE Real swept_value(const Columns& c, int group) {
  const Real place = (to_real(lane_index(group)) + (c.first_lane + real(0.5))) / c.per_column;
  return (place - c.middle) * c.pixel * c.stretch + c.center;
}

// Starts each orbit at (x, y), and takes some steps.
KERNEL start_orbits(Span span, Columns columns, const real* numbers, real x, real y, int steps, real* states,
                    int lane_stride) {
  const Map map(numbers);
  FOR_GROUPS(group, span) {
    const Real first = swept_value(columns, group);
    State state = {x, y};
    NO_UNROLL for (int k = 0; k < steps; k++) state = map.step(state.x, state.y, first);
    store(states + X * lane_stride + group, state.x), store(states + Y * lane_stride + group, state.y);
    store(states + CYCLING * lane_stride + group, Real(0));
  }
}

// Takes whole laps, and finds which orbits cycle. With `moving` at 0, it leaves them where they were.
KERNEL settle_orbits(Span span, Columns columns, const real* numbers, int laps, int moving, real* states,
                     int lane_stride) {
  const Map map(numbers);
  FOR_GROUPS(group, span) {
    const Real first = swept_value(columns, group);
    State state = {load(states + X * lane_stride + group), load(states + Y * lane_stride + group)};
    Mask cycling = load(states + CYCLING * lane_stride + group) > 0;
    NO_UNROLL for (int lap = 0; lap < laps && any_lane(!cycling); lap++) {
      const State before = state;
      NO_UNROLL for (int k = 0; k < LAP; k++) state = map.step(state.x, state.y, first);
      cycling = (state.x == before.x) & (state.y == before.y);
    }
    if (moving) store(states + X * lane_stride + group, state.x), store(states + Y * lane_stride + group, state.y);
    store(states + CYCLING * lane_stride + group, select(cycling, Real(1), Real(0)));
  }
}

// Counts more steps of the orbits that are `cycling`, or of those that are not.
KERNEL bifurcation(Span span, Band band, Columns columns, Rows rows, const real* numbers, int cycling, int steps,
                   int steps_before, real* states, int lane_stride, u8* near, u64* far) {
  Counter counter(near, far);
  const Map map(numbers);
  FOR_GROUPS(group, span) {
    const Int lane = lane_index(group);
    const Mask chosen = (lane < span.last) & (load(states + CYCLING * lane_stride + group) == real(cycling));
    if (!any_lane(chosen)) continue;
    const Real first = swept_value(columns, group);
    const Int column = to_int((to_real(lane) + real(0.5)) / columns.per_column) * band.stride - band.top;
    const State before = {load(states + X * lane_stride + group), load(states + Y * lane_stride + group)};
    State state = before;
    NO_UNROLL for (int k = 0; k < steps; k++) {
      state = map.step(state.x, state.y, first);
      const real middle = band.thickness > 0 ? rows.middle + smear(band, steps_before + k, DOWN) : rows.middle;
      const Real y = mad(state.x - rows.center, rows.scale, middle);
      counter.add(column + to_int(y), chosen & (y >= real(band.top)) & (y < real(band.bottom)));
    }
    store(states + X * lane_stride + group, select(chosen, state.x, before.x));
    store(states + Y * lane_stride + group, select(chosen, state.y, before.y));
  }
}
