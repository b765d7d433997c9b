// Chooses the pixels that need more than one sample, from the numbers at their centres. See details.h.
// The host defines the planes, as in tile.h, and INSIDE for what the extra plane holds there.
#define VECTORS 1
#define FLAT 0
#define SETTLING 1
#define DOMES 2
#include "../common/complex.h"
#include "../common/elementary.h"
#include "../common/random.h"
#include "details.h"

// A tile's pixels. The planes of their centres have a border of one more pixel.
struct Pixels {
  int columns, lanes_a_row, stride, plane_size;
  int samples;  // along the side of one that is refined
};

// The most that a pixel's numbers may bend, as second differences, if it is to count as smooth.
struct Smoothness {
  float origin, spread;         // of the view's counts; a count's scale is the spread, plus its height above the origin
  float most_share;             // of that scale
  float counts, least_share;    // within that, so many counts or this share, whichever is more
  float most_step;              // of the count, to the next pixel
  float time;                   // of log2 of the time inside
  float extra, gradient;        // as shares of their sizes
  float average;
};

// One plane's numbers around a group of pixels.
struct Around {
  const float* centre;
  int stride;

  INLINE Around plane(int number, const Pixels& pixels) const { return {centre + number * i64(pixels.plane_size), stride}; }
  INLINE Real at(int offset) const { return load(centre + offset); }
  // Across, down, and the two diagonals.
  INLINE int offset(int way) const { return way ? stride + way - 2 : 1; }
  INLINE Real bend(int way) const { return mad(at(0), -2, at(offset(way)) + at(-offset(way))); }
};

INLINE Around around(const float* planes, const Pixels& pixels, int row, int column) {
  return {planes + (row + 1) * pixels.stride + column + 1, pixels.stride};
}

// From the centre's smooth count to a neighbour's. It is not finite unless both are outside.
INLINE Real count_step(const Around& counts, const Around& rests, int offset) {
  return (counts.at(offset) - counts.at(0)) + (rests.at(offset) - rests.at(0));
}

// Toward the set, a count grows as -log2 of the distance. So it bends beside any filament, however thin.
INLINE Mask is_smooth_outside(const Around& counts, const Pixels& pixels, const Smoothness& most) {
  const Around rests = counts.plane(1, pixels);
  const Real scale = abs(counts.at(0) - most.origin) + most.spread;
  const Real tolerance = min(scale * most.most_share, max(scale * most.least_share, most.counts));
  Mask smooth = Mask(true);
  UNROLL for (int way = 0; way < 4; way++) {
    const Real ahead = count_step(counts, rests, counts.offset(way));
    const Real behind = count_step(counts, rests, -counts.offset(way));
    smooth = smooth & (abs(ahead + behind) < tolerance) & (abs(ahead) < most.most_step);
    if (AVERAGE_PLANE) smooth = smooth & (abs(counts.plane(AVERAGE_PLANE, pixels).bend(way)) < most.average);
  }
  return smooth;
}

// It grows as 1 / the distance from the set's edge, and so shows a channel that passes between the centres.
INLINE Real time_at(const Around& counts, const Pixels& pixels, int offset) {
  const Real known = counts.plane(INSIDE == FLAT ? 1 : EXTRA_PLANE, pixels).at(offset);
  return select((counts.at(offset) == infinity()) & (known > 0), INSIDE == DOMES ? 1 / (1 - known) : known, Real(0));
}

INLINE Mask is_smooth_inside(const Around& counts, const Pixels& pixels, const Smoothness& most) {
  const Real inverse = 1 / time_at(counts, pixels, 0);
  const Real most_ratio = exp_two(Real(most.time));
  Mask smooth = Mask(true);
  UNROLL for (int way = 0; way < 4; way++) {
    const int offset = counts.offset(way);
    const Real ratio = (time_at(counts, pixels, offset) * inverse) * (time_at(counts, pixels, -offset) * inverse);
    smooth = smooth & (ratio < most_ratio) & (ratio * most_ratio > 1);
  }
  return smooth;
}

INLINE Mask has_smooth_layers(const Around& counts, const Pixels& pixels, const Smoothness& most) {
  const Around extra = counts.plane(EXTRA_PLANE, pixels);
  const Around x = counts.plane(GRADIENT_PLANE, pixels);
  const Around y = counts.plane(GRADIENT_PLANE + 1, pixels);
  Mask smooth = Mask(true);
  UNROLL for (int way = 0; way < 4; way++) {
    if (EXTRA_PLANE) smooth = smooth & (abs(extra.bend(way)) <= max(abs(extra.at(0)), real(1)) * most.extra);
    if (GRADIENT_PLANE) smooth = smooth & (box_size({x.bend(way), y.bend(way)}) <= box_size({x.at(0), y.at(0)}) * most.gradient);
  }
  return smooth;
}

// Gives each pixel a slot or SMOOTH_PIXEL, and lists the column and the row of each slot in rows of `capacity`.
KERNEL refine(Span span, Pixels pixels, Smoothness most, const float* planes, int* slots, int* chosen,
                     int* chosen_count, int capacity) {
  FOR_GROUPS(group, span) {
    const int row = group / pixels.lanes_a_row;
    const int column = group % pixels.lanes_a_row;
    store(slots + group, Int(SMOOTH_PIXEL));
    if (column >= pixels.columns) continue;
    const Around counts = around(planes, pixels, row, column);
    const Mask inside = counts.at(0) == infinity();
    Mask smooth = Mask(false);
    if (any_lane(!inside)) smooth = is_smooth_outside(counts, pixels, most);
    if (any_lane(inside)) smooth = smooth | is_smooth_inside(counts, pixels, most);
    smooth = smooth & (has_smooth_layers(counts, pixels, most) | (inside & Mask(INSIDE == FLAT)));

    const Mask refined = (lane_index(column) < pixels.columns) & !smooth;
    if (!any_lane(refined)) continue;
    const int first = claim(chosen_count, refined);
    append(chosen + first, lane_index(column), refined);
    append(chosen + capacity + first, Int(row), refined);
    const Mask listed = lane_index(0) < count_lanes(refined);
    const Int columns = load(chosen + first);
    scatter(slots + row * pixels.lanes_a_row, columns, lane_index(first), listed);
  }
}

// The tile's first pixel in the whole picture, and how far each row of cells is shifted from the last, in cells.
struct Pattern {
  int left, top;
  float shift;
};

// Lists the places of the chosen pixels' details. Any one grid would show moire. So each pixel takes one of three at
// random: mostly one rotated left or right, in which no two samples share a row or a column, and else the upright one.
KERNEL place_details(Span span, Pattern pattern, int samples, const int* chosen, int capacity, int* places, int stride) {
  FOR_GROUPS(group, span) {
    const Mask present = lane_index(group) < span.last;
    const Int column = load(chosen + group);
    const Int row = load(chosen + capacity + group);
    const Int bits = scrambled(scrambled(column + pattern.left) ^ (row + pattern.top));
    const Real shift = select((bits >> 16 & 3) == 0, Real(0), select(bits < 0, Real(-pattern.shift), Real(pattern.shift)));
    const Int first = lane_index(group) * details_a_pixel(samples);
    const auto put = [&](int* to, const Int& pixel, const Real& offset) INLINED {
      scatter(to, first, (pixel + 1) * (samples * PLACE_STEPS) + to_int(floor(mad(offset, PLACE_STEPS, real(0.5)))), present);
    };
    for (int cell = 0; cell < samples * samples; cell++) {
      if (is_middle(cell, samples)) continue;
      const real i = real(cell % samples) - real(samples - 1) / 2;
      const real j = real(cell / samples) - real(samples - 1) / 2;
      put(places + detail_of(cell, samples), column, mad(shift, j, i));
      put(places + stride + detail_of(cell, samples), row, mad(shift, -i, j));
    }
  }
}

// Planes with a sample for every cell. The tile's first cell goes in row `top`, and only some rows are written.
struct Grid {
  int columns, stride, plane_size;
  int top, first_row, end_row;
};

// In a smooth pixel, they are interpolated: by a parabola across, and one down.
KERNEL fill_grid(Span span, Pixels pixels, Grid grid, const float* planes, const int* slots, const float* details,
                 int detail_size, float* filled) {
  constexpr int PLANES = 2 + (EXTRA_PLANE > 0) + 2 * (GRADIENT_PLANE > 0) + (AVERAGE_PLANE > 0);
  const int n = pixels.samples;
  FOR_GROUPS(group, span) {
    const int row = group / pixels.lanes_a_row;
    const int column = group % pixels.lanes_a_row;
    if (column >= pixels.columns) continue;
    const Around counts = around(planes, pixels, row, column);
    const Int slot = load(slots + group);
    const bool has_details = any_lane(slot >= 0);
    const Int first = lane_index(column) * n;
    NO_UNROLL for (int plane = 0; plane < PLANES; plane++) {
      const Around own = counts.plane(plane, pixels);
      const auto step = [&](int offset) INLINED {
        const Real difference = plane == 1 ? count_step(counts, own, offset) : own.at(offset) - own.at(0);
        return select(Mask(plane > 0) & (slot < 0) & is_finite(difference), difference, Real(0));
      };
      const Real right = step(1), left = step(-1), below = step(pixels.stride), above = step(-pixels.stride);
      const auto parabola = [&](const Real& ahead, const Real& behind, int cell) INLINED {
        const real t = (real(cell) - real(n - 1) / 2) / real(n);
        return mad(ahead + behind, t, ahead - behind) * (t / 2);
      };
      for (int j = 0; j < n; j++) {
        const int to_row = grid.top + row * n + j;
        if (to_row < grid.first_row || to_row >= grid.end_row) continue;
        const Real along = own.at(0) + parabola(below, above, j);
        for (int i = 0; i < n; i++) {
          Real value = along + parabola(right, left, i);
          if (has_details) value = in_cell(details + plane * i64(detail_size), slot, j * n + i, n, value);
          scatter(filled + plane * i64(grid.plane_size) + i64(to_row) * grid.stride + i, first, value, first + i < grid.columns);
        }
      }
    }
  }
}
