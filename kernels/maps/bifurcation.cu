// A parameter sweep. A lane follows the orbit of one parameter value, and counts it in its column.
// Bins are stored column by column, so that those of a group fit the nearest cache.
#define VECTORS 4
#include "../common/band.h"
#include "maps.h"

// x falls in row (x - center) scale + middle.
struct Rows {
  real center, scale, middle;
};

// Takes `discard` steps and then counts `keep` more. `states` holds x and y between launches.
KERNEL bifurcation(Span span, Band band, Rows rows, Parameters parameters, int discard, int keep, int kept_before,
                   const real* swept, const int* columns, real* states, int lane_stride, u8* near, u64* far) {
  Counter counter(near, far);
  FOR_GROUPS(group, span) {
    const Mask present = lane_index(group) < span.last;
    const Real first = load(swept + group);
    const Whole column = load(columns + group) * band.stride - band.top;
    State state = {load(states + group), load(states + lane_stride + group)};
    NO_UNROLL for (int k = 0; k < discard; k++) state = STEP(state.x, state.y, first, parameters);
    NO_UNROLL for (int k = 0; k < keep; k++) {
      state = STEP(state.x, state.y, first, parameters);
      const real middle = band.thickness > 0 ? rows.middle + smear(band, kept_before + k, DOWN) : rows.middle;
      const Real y = mad(state.x - rows.center, rows.scale, middle);
      counter.add(column + to_whole(y), present & (y >= real(band.top)) & (y < real(band.bottom)));
    }
    store(states + group, state.x), store(states + lane_stride + group, state.y);
  }
}
