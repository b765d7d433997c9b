// The density of a map's orbits. A lane follows one orbit for `length` steps, or the lane `last_run` for `last_length`.
#define VECTORS 2
#include "../common/band.h"
#include "maps.h"
#include "../common/random.h"

// From the plane to samples: (x, y) goes to middle + matrix (x - center_x, y - center_y).
struct Placement {
  real center_x, center_y, xx, xy, yx, yy, middle_x, middle_y;
};

constexpr int WARM_UP = 128;

KERNEL attractor(Span span, Band band, Placement view, const real* numbers, real jitter, int seed, int length,
                 int last_run, int last_length, const real* pool, u8* near, u64* far) {
  Counter counter(near, far);
  const Map map(numbers);
  FOR_GROUPS(group, span) {
    const Int lane = lane_index(group);
    const Int own_length = select(lane < span.last, select(lane == last_run, Int(last_length), Int(length)), Int(0));
    Random random(seed, lane);
    const Int start = top_bits(random.next(), POOL_BITS) * 2;
    State state = {gather(pool, start), gather(pool + 1, start)};
    NO_UNROLL for (int k = -WARM_UP; k < length; k++) {
      // A nudge in the last bits keeps a rounded orbit from closing into a short cycle.
      state = map.step(mad(to_real(random.next()), jitter, state.x), state.y, map.numbers[0]);
      if (k < 0) continue;
      const Real dx = state.x - view.center_x;
      const Real dy = state.y - view.center_y;
      const Real x = mad(dx, view.xx, mad(dy, view.xy, view.middle_x + smear(band, k, ACROSS)));
      const Real y = mad(dx, view.yx, mad(dy, view.yy, view.middle_y + smear(band, k, DOWN)));
      counter.add(bin_at(band, x, y), (own_length > k) & holds(band, x, y));
    }
  }
}
