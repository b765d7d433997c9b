// Averages the colours of each pixel's samples in linear light. See tile.h for the planes.
#pragma once
#include "../common/colour.h"
#include "details.h"

struct Layout {
  int columns, lanes_a_row;    // of the tile, in pixels
  int samples;                 // along a pixel's side
  int stride, plane_size;      // of the planes
  int first_sample;
  int detail_size;             // of each plane of details, or 0 if the planes hold every sample
  int left, top, image_width;  // where the tile goes
  float limit;                 // counts above this are drawn as inside
  int dithers;
};

struct Sample {
  Mask outside, endless;  // a sample may be neither, in a video whose limit is rising
  Real count, rest, extra, slope_x, slope_y, average;
};

// With adaptive sampling, `planes` has the pixels' centres. See details.h.
struct Numbers {
  const float* planes;
  const float* details = nullptr;
  Int slot = SMOOTH_PIXEL;

  // Along each side of every pixel of the group.
  INLINE int samples(const Layout& layout) const { return layout.detail_size && !any_lane(slot >= 0) ? 1 : layout.samples; }
};

// `colour_of` takes a Sample.
template <class ColourOf>
INLINE Levels averaged(int row, int column, const Layout& layout, const Numbers& numbers, ColourOf colour_of) {
  const int n = numbers.samples(layout);
  const bool is_grid = n > 1 && !layout.detail_size;
  const Int across = min(lane_index(column), Int(layout.columns - 1)) * n;
  Colour sum = nothing();
  Mask graded = Mask(false);
  for (int j = 0; j < n; j++)
    for (int i = 0; i < n; i++) {
      const auto read = [&](int plane, bool wanted) INLINED {
        if (!wanted) return Real(0);
        const float* from = numbers.planes + plane * i64(layout.plane_size) + layout.first_sample;
        if (is_grid) return gather(from + (row * n + j) * layout.stride + i, across);
        const Real centre = load(from + row * layout.stride + column);
        return in_cell(numbers.details + plane * i64(layout.detail_size), numbers.slot, j * n + i, n, centre);
      };
      const Real count = read(0, true);
      const Sample sample = {count <= layout.limit, count == infinity(), count, read(1, true),
                             read(EXTRA_PLANE, EXTRA_PLANE), read(GRADIENT_PLANE, GRADIENT_PLANE),
                             read(GRADIENT_PLANE + 1, GRADIENT_PLANE), read(AVERAGE_PLANE, AVERAGE_PLANE)};
      const Colour colour = colour_of(sample);
      sum = mad(colour, 1 / real(n * n), sum);
      if (layout.detail_size) sum = select(numbers.slot < 0, colour, sum);  // exactly, whichever pixels share its group
      graded = graded | sample.outside | (sample.extra > 0);
    }
  const Real threshold = select(graded & Mask(layout.dithers != 0), dither_at(layout.top + row, layout.left + column), Real(real(0.5)));
  return levels_of(sum, threshold);
}

INLINE void store_group(pixel* image, int row, int column, const Layout& layout, const Levels& levels) {
  store_levels(image, layout.top + row, layout.left + column, layout.image_width, levels);
}
