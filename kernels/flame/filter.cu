// From a tile of a flame's histogram to its filtered pixels: log density, density estimation and the spatial filter.
//
// Both filters are one footprint, of a cell on the pixels around it, which the host tabulates for each radius.
// A pixel gathers from the cells that reach it, so sums are in a fixed order. Footprints are sorted into a few
// sizes, and a bit for each cell and size lets a pixel pass over the many cells that cannot reach it.
#define VECTORS (VECTOR_BYTES == 64 ? 1 : 2)
#include "../common/elementary.h"

constexpr int SIZE_BITS = 5, UNLIT = (1 << SIZE_BITS) - 1;  // a footprint is its place in the table, and its size
constexpr int HALF = SAMPLES / 2;
constexpr int PADDING = 16;                                // zeros between the table's rows, for a group's other lanes

// The tile's cells are in planes: red, green, blue, alpha, and the count if that is not alpha.
struct Cells {
  int stride, plane_size, count_plane;
};
// Where the tile lies in the histogram.
struct Source {
  int first, columns, stride, plane_cells;
};

KERNEL unpack(Span span, Cells cells, Source source, const int* sums, float* planes) {
  FOR_GROUPS(group, span) {
    const Int column = lane_index(group % cells.stride);
    const Int cell = min(column, Int(source.columns - 1));
    const int* row = sums + 4 * i64(source.first + group / cells.stride * source.stride);
    for (int plane = 0; plane <= cells.count_plane; plane++) {
      const Real sum = to_real(gather(row + (plane < 4 ? plane : 4 * i64(source.plane_cells)), cell << 2));
      store(planes + plane * cells.plane_size + group, select(sum < 0, sum + real(0x1p32), sum));
    }
  }
}

KERNEL add_carries(Span span, const int* places, const float* amounts, float* planes) {
  FOR_GROUPS(group, span) {
    const Int place = load(places + group);
    scatter(planes, place, gather(planes, place) + load(amounts + group), lane_index(group) < span.last);
  }
}

struct Density {
  float unit, scale;  // a sum's worth in hits, and a hit's in probability on a unit of area
  float box, curve;   // the factor on the count around a cell, and estimator_curve
  int last_level;
};

// Each cell's factor for the logarithm of its density, and its footprint.
KERNEL estimate(Span span, Cells cells, Density density, const float* planes, const int* levels, float* gains, int* footprints) {
  FOR_GROUPS(group, span) {
    const Real alpha = load(planes + 3 * cells.plane_size + group);
    const Real x = alpha * (density.unit * density.scale);
    if (!any_lane(alpha > 0)) {
      store(gains + group, Real(0)), store(footprints + group, Int(UNLIT));
      continue;
    }
    const Real log_over_x = select(x < real(0.02), mad(mad(mad(x, real(-0.25), real(1.0 / 3)), x, real(-0.5)), x, 1), log_two(x + 1) * LN2 / x);
    store(gains + group, log_over_x * (density.unit * density.scale));

    Real count = 0;
    for (int down = -HALF; down <= HALF; down++) {  // only cells of the margin's edge meet the clamp
      const int near = min(max(group + down * cells.stride - HALF, 0), cells.plane_size - LANES - 2 * HALF);
      const float* const counts = planes + cells.count_plane * cells.plane_size + near;
      Real in_row = load(counts);
      UNROLL for (int across = 1; across <= 2 * HALF; across++) in_row = in_row + load(counts + across);
      count = count + in_row;
    }
    count = count * (density.unit * density.box);
    const Real crowded = floor(exp_two(log_two(max(count - 100, real(1e-9))) * density.curve) * real(1.000001)) + 100;
    const Int level = to_int(clamped(select(count > 100, crowded, -floor(-count) - 1), 0, real(density.last_level)));
    store(footprints + group, select(alpha > 0, gather(levels, level), Int(UNLIT)));
  }
}

// A lane makes a word of each size's bits, for 32 cells.
KERNEL mark(Span span, int sizes, int words, const int* footprints, int* marks) {
  FOR_GROUPS(group, span) {
    Int own[32];
    UNROLL for (int bit = 0; bit < 32; bit++) own[bit] = gather(footprints + bit, lane_index(group) << 5) & UNLIT;
    NO_UNROLL for (int size = 0; size < sizes; size++) {
      Int word = 0;
      UNROLL for (int bit = 0; bit < 32; bit++) word = select(own[bit] == size, word | int(1u << bit), word);
      store(marks + size * words + group, word);
    }
  }
}

struct Pixels {
  int stride, plane_size, sizes, words, onto;
};

// `sides` has the side of each size, in cells, and the margin that it leaves. A footprint has a row for each row of
// cells and each column within a pixel, which holds its weights on the pixels from left to right.
KERNEL filter(Span span, Cells cells, Pixels pixels, const int* sides, const float* table, const float* planes,
                    const float* gains, const int* footprints, const int* marks, float* light) {
  FOR_GROUPS(group, span) {
    Real sums[4];
    UNROLL for (int part = 0; part < 4; part++) sums[part] = pixels.onto ? load(light + part * pixels.plane_size + group) : Real(0);
    const int corner = (group / pixels.stride * cells.stride + group % pixels.stride) * SAMPLES;
    for (int size = 0; size < pixels.sizes; size++) {
      const int side = sides[2 * size];
      const int reached = (side + SAMPLES - 1) / SAMPLES;
      const int pitch = reached + PADDING;
      const int* const marked = marks + size * pixels.words;
      int first = corner + sides[2 * size + 1] * (cells.stride + 1);
      for (int down = 0; down < side; down++, first += cells.stride) {
        const int last = first + side - 1 + SAMPLES * (LANES - 1);
        const float* const weights = table + down * SAMPLES * pitch + reached - 1;
        u32 within = ~0u << (first & 31);
        for (int word = first >> 5; word <= last >> 5; word++, within = ~0u) {
          u32 bits = marked[word] & within & (word == last >> 5 ? ~0u >> (31 - (last & 31)) : ~0u);
          for (; bits; bits &= bits - 1) {
            const int cell = word * 32 + lowest_bit(bits);
            const u32 across = cell - first;
            const int place = (footprints[cell] >> SIZE_BITS) + int(across % SAMPLES) * pitch - int(across / SAMPLES);
            const Real weight = load(weights + place) * gains[cell];
            UNROLL for (int part = 0; part < 4; part++) sums[part] = mad(weight, planes[part * cells.plane_size + cell], sums[part]);
          }
        }
      }
    }
    UNROLL for (int part = 0; part < 4; part++) store(light + part * pixels.plane_size + group, sums[part]);
  }
}
