// A parameter sweep. A lane follows the orbit of one parameter value, and counts it in its column.
#define VECTORS 8
#include "band.h"
#include "maps.h"

// x falls in row (x - center) scale + middle. A picture smears that over `thickness` rows.
struct Rows {
  real center, scale, middle, thickness;
};

// Takes `discard` steps and then counts `keep` more. `states` holds x and y between launches.
KERNEL bifurcation(Span span, Band band, Rows rows, Parameters parameters, int discard, int keep, int kept_before,
                   const real* swept, const int* columns, real* states, int lane_stride, u8* near, u64* far) {
  Counter counter(near, far);
  FOR_GROUPS(group, span) {
    const Mask present = lane_index(group) < span.last;
    const Real first = load(swept + group);
    const Whole column = load(columns + group);
    State state = {load(states + group), load(states + lane_stride + group)};
    NO_UNROLL for (int k = 0; k < discard; k++) state = STEP(state.x, state.y, first, parameters);
    NO_UNROLL for (int k = 0; k < keep; k++) {
      state = STEP(state.x, state.y, first, parameters);
      const real smear = real(int(u32(kept_before + k) * 0x9E3779B9u)) * real(0x1p-32);  // the golden ratio: even
      const Real y = mad(state.x - rows.center, rows.scale, rows.middle + smear * rows.thickness);
      counter.add(bin_at(band, column, y), present & (y >= real(band.top)) & (y < real(band.bottom)));
    }
    store(states + group, state.x), store(states + lane_stride + group, state.y);
  }
}
