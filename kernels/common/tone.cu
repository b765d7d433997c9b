// Colours bins of hits, or marks, and averages each pixel's samples in linear light.
#define VECTORS 1
#include "colour.h"

struct Sampling {
  int columns, lanes_a_row, samples, stride, image_width;
};

// A count n has strength log2(1 + n inverse_low) inverse_range, from 0 to 1. Its colour covers
// `faintest` of the background at the least, and all of it from a strength of 1 / `firmness`.
struct Tone {
  float inverse_low, inverse_range, faintest, firmness;
  int by_density;  // the palette follows strength, and not the maps
};

constexpr real HUES = 4095;

INLINE Colour toned(const Real& count, const Real& hue, const Tone& tone, const Palette& palette) {
  const Mask hit = count > 0;
  if (!any_lane(hit)) return palette.background();
  const Real strength = min(log_two(mad(count, tone.inverse_low, 1)) * tone.inverse_range, real(1));
  const Real firm = min(strength * tone.firmness, real(1));
  const Colour colour = palette.at(tone.by_density ? strength : hue, hit);
  const Colour ground = palette.background();
  const Real cover = mad(firm, 1 - tone.faintest, tone.faintest);
  if (ALPHA) return colour * cover;
  // Mixing the roots of light makes a fade look even, on a dark ground or a light one.
  const auto roots = [](const Colour& c) INLINED { return each_part(c, [](const Real& x) INLINED { return sqrt(x); }); };
  const Colour mixed = blend(roots(ground), roots(colour), cover);
  return select(hit, mixed * mixed, ground);
}

template <class ColourAt> INLINE void average(Span span, const Sampling& s, pixel* image, ColourAt colour_at) {
  FOR_GROUPS(group, span) {
    const int row = group / s.lanes_a_row;
    const int column = group % s.lanes_a_row;
    const int n = s.samples;
    if (column >= s.columns) continue;
    const Int corner = min(lane_index(column), Int(s.columns - 1)) * n + row * n * s.stride;
    Colour sum = nothing();
    for (int j = 0; j < n; j++)
      for (int i = 0; i < n; i++) sum = mad(colour_at(corner + (j * s.stride + i)), 1 / real(n * n), sum);
    store_pixels(image, row, column, s.image_width, sum);
  }
}

KERNEL tone_counts(Span span, Sampling sampling, Tone tone, const float* bins, const int* packed_palette,
                   const float* linear_palette, pixel* image) {
  average(span, sampling, image, [&](const Int& sample) {
    return toned(gather(bins, sample), real(0), tone, {packed_palette, linear_palette});
  });
}

// Each bin holds a count and a sum of hues.
KERNEL tone_mixed(Span span, Sampling sampling, Tone tone, const u64* bins, const int* packed_palette,
                  const float* linear_palette, pixel* image) {
  average(span, sampling, image, [&](const Int& sample) {
    const Real count = gather(bins, sample * 2);
    const Real hue = any_lane(count > 0) ? gather(bins + 1, sample * 2) / (max(count, real(1)) * HUES) : Real(0);
    return toned(count, hue, tone, {packed_palette, linear_palette});
  });
}

// A mark holds its depth, its light in 7 bits and its hue in 7 more. 0 is the background.
KERNEL tone_marks(Span span, Sampling sampling, const int* bins, const int* packed_palette,
                  const float* linear_palette, pixel* image) {
  const Palette palette = {packed_palette, linear_palette};
  average(span, sampling, image, [&](const Int& sample) {
    const Int mark = gather(bins, sample);
    if (!any_lane(mark > 0)) return palette.background();
    const Real light = select(mark > 0, to_real(mark >> 7 & 127) * real(1.0 / 127), Real(1));
    return palette.at(to_real(mark & 127) * real(1.0 / 127), mark > 0) * grey(light * light);
  });
}
