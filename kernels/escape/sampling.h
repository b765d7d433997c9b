// Averages the colours of each pixel's samples in linear light. See tile.h for the planes.
#pragma once
#include "../common/colour.h"

struct Layout {
  int columns, lanes_a_row;    // of the tile, in pixels
  int samples;                 // along a pixel's side
  int stride, plane_size;      // of the planes
  int first_sample;
  int left, top, image_width;  // where the tile goes
  float limit;                 // counts above this are drawn as inside
  int dithers;
};

struct Sample {
  Mask outside, endless;  // a sample may be neither, in a video whose limit is rising
  Real count, rest, extra, slope_x, slope_y, average;
};

// `colour_of` takes a Sample.
template <class ColourOf>
INLINE void average_group(int row, int column, const Layout& layout, const float* planes, pixel* image, ColourOf colour_of) {
  const int n = layout.samples;
  const Int across = min(lane_index(column), Int(layout.columns - 1)) * n;
  Colour sum = nothing();
  Mask graded = Mask(false);
  for (int j = 0; j < n; j++)
    for (int i = 0; i < n; i++) {
      const float* start = planes + layout.first_sample + (row * n + j) * layout.stride + i;
      const auto read = [&](int plane, bool wanted) INLINED {
        const float* from = start + plane * i64(layout.plane_size);
        return !wanted ? Real(0) : n == 1 ? load(from + column) : gather(from, across);
      };
      const Real count = read(0, true);
      const Sample sample = {count <= layout.limit, count == infinity(), count, read(1, true),
                             read(EXTRA_PLANE, EXTRA_PLANE), read(GRADIENT_PLANE, GRADIENT_PLANE),
                             read(GRADIENT_PLANE + 1, GRADIENT_PLANE), read(AVERAGE_PLANE, AVERAGE_PLANE)};
      sum = mad(colour_of(sample), 1 / real(n * n), sum);
      graded = graded | sample.outside | (sample.extra > 0);
    }
  const Real threshold = select(graded & Mask(layout.dithers != 0), dither_at(layout.top + row, layout.left + column), Real(real(0.5)));
  store_pixels(image, layout.top + row, layout.left + column, layout.image_width, sum, threshold);
}
