// Lights a solid from the nearest point of each sample, and writes the marks that tone.cu reads.
#define VECTORS 1
#include "../common/elementary.h"

// Of the bins, in samples. `fronts` has one more row and column, and shares its stride with the marks.
struct Surface {
  int width, height, bin_stride, stride;
  float depth_unit;
};

// The lamp's direction, and three distances at which a hollow is looked for.
struct Lamp {
  float right, up, toward;
  int near, middle, far;
};

INLINE Int within(const Int& column, int last) { return min(max(column, Int(0)), Int(last)); }

// Its depth, above 8 bits of hue. A bin is four ints, of which this is the third.
INLINE Int nearest_point(const int* bins, const Surface& s, int row, const Int& column) {
  return gather(bins + 4 * i64(min(max(row, 0), s.height - 1)) * s.bin_stride + 2, within(column, s.width - 1) * 4);
}

// The nearest of four neighbours closes the pinholes that chance leaves in a surface.
KERNEL close_pinholes(Span span, Surface surface, const int* bins, float* fronts) {
  FOR_GROUPS(group, span) {
    const Int column = lane_index(group % surface.stride);
    Int nearest = 0;
    UNROLL for (int k = 0; k < 4; k++)
      nearest = max(nearest, nearest_point(bins, surface, group / surface.stride - k / 2, column - k % 2));
    store(fronts + group, to_real(nearest >> 8) * surface.depth_unit);
  }
}

KERNEL light(Span span, Surface surface, const int* bins, const float* fronts, Lamp lamp, int top, int* marks) {
  FOR_GROUPS(group, span) {
    const int row = top + group / surface.stride;
    const int column = group % surface.stride;
    const Int point = nearest_point(bins, surface, row, lane_index(column));
    if (!any_lane(point > 0)) {
      store(marks + group, point);
      continue;
    }
    const auto front = [&](int down, int right) {
      const float* line = fronts + i64(min(max(row + down, 0), surface.height)) * surface.stride;
      const int start = column + right;
      if (start >= 0 && start + LANES - 1 <= surface.width) return load(line + start);
      return gather(line, within(lane_index(start), surface.width));
    };
    const Real depth = front(0, 0);

    // On the side that does not cross an edge.
    const auto slope = [&](int down, int right) {
      const Real ahead = front(3 * down, 3 * right) - depth;
      const Real behind = depth - front(-3 * down, -3 * right);
      const Real gentler = select(abs(ahead) < abs(behind), ahead, behind);
      return select(abs(ahead - behind) < 2, (ahead + behind) * real(0.5), gentler) * real(1.0 / 3);
    };
    const Real across = slope(0, 1);
    const Real downward = slope(1, 0);
    const Real facing = (downward * lamp.up - across * lamp.right + lamp.toward) / sqrt(across * across + downward * downward + 1);

    // A flat face rises as much on one side as it falls on the other.
    const auto hollow_at = [&](int reach) {
      const auto rise = [&](int down, int right) { return clamped((front(down, right) - depth) * (1 / real(reach)), -3, 3); };
      const auto dip = [&](int down, int right) { return clamped(rise(down, right) + rise(-down, -right), 0, 2); };
      const int aslant = reach * 7 / 10;
      return dip(0, reach) + dip(reach, 0) + dip(aslant, aslant) + dip(aslant, -((reach * 7 + 9) / 10));
    };
    const Real hollow = hollow_at(lamp.near) + hollow_at(lamp.middle) + hollow_at(lamp.far);

    // Light wraps a little, so that no face is black.
    Real light = mad(clamped((facing + real(0.25)) * real(1 / 1.15), 0, 1), real(0.64), real(0.36));
    light = light * mad(hollow, real(-1.0 / 36), 1);
    light = select(depth - to_real(point >> 8) * surface.depth_unit > 3, light * real(0.7), light);
    const Int level = to_int(mad(light, 127, real(0.5)));
    const Int hue = to_int(mad(to_real(point & 255), real(127.0 / 255), real(0.5)));
    store(marks + group, select(point > 0, level << 7 | hue | 1 << 14, Int(0)));
  }
}
