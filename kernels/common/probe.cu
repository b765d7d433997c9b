// The smallest kernel that shows a device and its compiler to be working.
#include "../device/lanes.h"

KERNEL probe(Span span, float* squares) {
  FOR_GROUPS(group, span) {
    const Real index = to_real(lane_index(group));
    store(squares + group, index * index);
  }
}
