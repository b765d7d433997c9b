// Colours the planes of an escape-time tile, and averages each pixel's samples in linear light.
// The host defines OUTPUT, LOOK and SCALE.
#define VECTORS 2
#include "../common/colour.h"

#define FLAT 0
#define DISTANCE 1
#define RELIEF 2
#define INTERIOR 3

#define FITTED 0
#define LINEAR 1
#define ROOT 2
#define LOG 3

// From a value v to a place on the palette's cycle: offset + rate f(v). A fitted f is
// log2(1 + (v - origin) / spread), mirrored below the origin. Pairs of floats stand for doubles.
struct Mapping {
  float origin_high, origin_low, inverse_spread, rate_high, rate_low, offset, root_power;
  float limit;      // counts above this are drawn as inside
  float sharpness;  // 1 / the width of a filament, in samples
  float settle_rate, settle_offset;
};

struct Layout {
  int columns, lanes_a_row;   // of the tile, in pixels
  int samples;                // along a pixel's side
  int stride, plane_size;     // of the planes
  int first_sample;
  int left, top, image_width; // where the tile goes
};

INLINE Real place_of(const Real& count, const Real& rest, const Mapping& m) {
  if (SCALE == LINEAR) {
    const Real cycles = count * m.rate_high, lost = mad(count, m.rate_high, -cycles);
    return fraction(fraction(cycles) + mad(rest, m.rate_high, mad(count, m.rate_low, lost)) + m.offset);
  }
  Real scaled;
  if (SCALE == FITTED) {
    const Real above = ((count - m.origin_high) + (rest - m.origin_low)) * m.inverse_spread;
    scaled = log_two(magnitude(above) + 1);
    scaled = pick(above < 0, -scaled, scaled);
  } else {
    scaled = log_two(greater(count + rest, real(1)));
    scaled = SCALE == LOG ? scaled * LN2 : exp_two(scaled * m.root_power);
  }
  return fraction(mad(scaled, m.rate_high, m.offset));
}

INLINE Colour colour_of(const Real& count, const Real& rest, const Real& extra, const Mapping& m,
                        const Palette& palette) {
  const Mask outside = count <= m.limit;
  const Real place = place_of(count, rest, m);
  if (LOOK == INTERIOR) {
    const Mask settled = (!outside) & (extra > 0);
    const Real inner = fraction(mad(log_two(greater(extra, real(1))), m.settle_rate, m.settle_offset));
    const Colour colour = palette.at(pick(outside, place, inner), outside | settled);
    const Real grey = mad(colour.green, real(0.03), real(0.004));
    return blend(colour, {grey, grey, grey}, pick(outside, Real(real(0.97)), Real(0)));
  }
  const Colour colour = palette.at(place, outside);
  if (LOOK == DISTANCE) {
    const Real near = clamped(extra * m.sharpness, 0, 1);
    return blend(palette.background(), colour, near);
  }
  if (LOOK == RELIEF) {
    const Real lit = mad(extra, real(0.5), real(0.5)), square = lit * lit, eighth = square * square * (square * square);
    const Real shine = pick(outside, eighth * eighth * real(0.10), Real(0));
    return mad(colour, pick(outside, mad(square, real(0.85), real(0.15)), Real(1)), {shine, shine, shine});
  }
  return colour;
}

KERNEL shade(Span span, Layout layout, Mapping mapping, const float* planes, const int* packed_palette,
             const float* linear_palette, pixel* image) {
  const Palette palette = {packed_palette, linear_palette};
  const int n = layout.samples;
  FOR_GROUPS(group, span) {
    const int row = group / layout.lanes_a_row, column = group % layout.lanes_a_row;
    if (column >= layout.columns) NEXT_GROUP;
    const Whole across = lesser(lane_index(column), Whole(layout.columns - 1)) * n;
#if OUTPUT == PACKED && LOOK == FLAT
    if (n == 1) {  // the palette's entry is then the pixel
      const float* start = planes + layout.first_sample + row * layout.stride + column;
      const Real count = load(start), place = place_of(count, load(start + layout.plane_size), mapping);
      store_within(image + i64(layout.top + row) * layout.image_width, layout.left + column, layout.image_width,
                   gather(packed_palette, palette.index_at(place, count <= mapping.limit)));
      NEXT_GROUP;
    }
#endif
    Colour sum = black();
    for (int j = 0; j < n; j++)
      for (int i = 0; i < n; i++) {
        const float* start = planes + layout.first_sample + (row * n + j) * layout.stride + i;
        const auto read = [&](int plane) {
          const float* line = start + plane * i64(layout.plane_size);
          return n == 1 ? load(line + column) : gather(line, across);
        };
        const Colour colour = colour_of(read(0), read(1), LOOK == FLAT ? Real(0) : read(2), mapping, palette);
        sum = mad(colour, 1 / real(n * n), sum);
      }
    store_pixels(image, layout.top + row, layout.left + column, layout.image_width, sum);
  }
}
