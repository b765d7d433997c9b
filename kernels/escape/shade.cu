// Colours the planes of an escape-time tile. The host defines the macros below, and LIT.

// COLORING
#define SMOOTH 0
#define DISTANCE 1
#define RELIEF 2
#define INTERIOR 3
#define LOG_DISTANCE 4
#define AVERAGE 5  // also a TEXTURE
#define BY_ROOT 6
// TEXTURE and INSIDE
#define FLAT 0
#define STEPS 1
#define SETTLING 1
#define DOMES 2
#define JULIA_DOMES 3

#define PLAIN (COLORING == SMOOTH && TEXTURE == FLAT && !LIT && INSIDE == FLAT)
#define VECTORS (PLAIN && VECTOR_BYTES < 64 ? 4 : 2)  // a plain colour is one long chain, so more run side by side
#include "layers.h"

// Whether a pixel with one sample is just an entry of the palette.
constexpr bool TAKES_ENTRIES = PLAIN && (OUTPUT == PACKED || (OUTPUT == 8 && !ALPHA));
constexpr real SETTLE_RATE = 0.2;

struct Shader {
  const Mapping& m;
  const Layers& l;
  const Palette palette;
  const float* table;

  INLINE Colour outside(const Sample& s) const {
    const Real steepness = mad(s.slope_x, s.slope_x, s.slope_y * s.slope_y);
    const Real log_distance = mad(log_two(max(steepness, real(1e-36))), real(-0.5), -l.log_height);
    Real rest = s.rest;
    Real grain = 0;
    if (TEXTURE == AVERAGE) grain = grain_of(s.average, l) * l.strength;
    if (TEXTURE == STEPS) {
      const Terrace terrace = terrace_of(s, m, l);
      rest = rest + terrace.back;
      grain = (LIT ? terrace.grain + ripple_at(s, log_distance, m, l) : terrace.grain) * l.strength;
    }
    Real place = place_of(s.count, rest, m, table);
    if (COLORING == LOG_DISTANCE) place = mad(l.far - max(log_distance, l.floor), l.distance_rate, m.offset);
    const Real lateness = place - m.offset;
    if (COLORING == BY_ROOT) place = s.extra + m.offset;
    if (COLORING == AVERAGE) place = mad(grain_of(s.average, l), real(0.3), m.offset + real(0.3));

    // A texture moves along the palette a little, so that its shadows have a colour of their own.
    Colour colour = palette.at(fraction(TEXTURE == FLAT ? place : mad(grain, real(0.022), place)), s.outside);
    if (COLORING == BY_ROOT) colour = tinted(colour, mad(clamped(lateness, 0, real(1.1)), real(-7.5), real(1.3)));
    if (TEXTURE != FLAT) colour = tinted(colour, grain);
    if (LIT) {
      const Real lean = rough_rsqrt(steepness) * real(0.6);
      const Real openness = smooth_step(mad(log_distance, real(0.25), real(2.75)));
      const Real whiteness = openness * clamped(mad(brightest(colour), real(2.6), real(-0.12)), 0, real(0.7));
      colour = lit(colour, s.slope_x * lean, s.slope_y * lean, l, 6, whiteness);
      if (COLORING != LOG_DISTANCE) colour = tinted(colour, crevice_at(log_distance, l));
    }
    if (COLORING == INTERIOR) return blend(colour, grey(mad(colour.green, real(0.03), real(0.004))), real(0.97));
    if (COLORING == DISTANCE) return blend(palette.background(), colour, clamped(s.extra * l.sharpness, 0, 1));
    if (COLORING == RELIEF) {
      const Real facing = mad(s.extra, real(0.5), real(0.5));
      const Real shade = mad(facing * facing, real(0.85), real(0.15));
      const Real shine = raised_by_squares(facing, 4) * real(0.10);
      return each_part(colour, [&](const Real& light) INLINED { return mad(light, shade, shine); });
    }
    return colour;
  }

  INLINE Colour inside(const Sample& s) const {
    if (INSIDE == FLAT) return palette.background();
    const Real lateness = log_two(max(s.extra, real(1))) - l.settle_origin;
    const Mask known = s.endless & (s.extra > 0);
    if (INSIDE == SETTLING) return palette.at(fraction(mad(lateness, SETTLE_RATE, l.settle_offset)), known);
    const Real radius = select(known, INSIDE == DOMES ? s.extra : 1 - exp_two(clamped(lateness, 0, 30) * -2), Real(1));
    const Real lean = select(known, radius * real(0.995), Real(0));
    const Real up = sqrt(max(1 - radius * radius, real(0)));
    const Colour colour = palette.at(fraction(mad(up * up, real(0.34), l.settle_offset - real(0.07))), Mask(true));
    return lit(colour, s.slope_x * lean, s.slope_y * lean, l, 7, real(0.8));
  }
};

KERNEL shade(Span span, Layout layout, Mapping mapping, Layers layers, const float* planes, const int* slots,
             const float* details, const float* table, const int* packed_palette, const float* linear_palette,
             pixel* image) {
  const Shader shader = {mapping, layers, {packed_palette, linear_palette}, table};
  FOR_GROUPS(group, span) {
    const int row = group / layout.lanes_a_row;
    const int column = group % layout.lanes_a_row;
    if (column >= layout.columns) continue;
    const Numbers numbers = {planes, details, layout.detail_size ? load(slots + group) : Int(SMOOTH_PIXEL)};
    const auto from_entries = [&]() INLINED {
      const float* start = planes + layout.first_sample + row * layout.stride + column;
      const Real count = load(start);
      const Real place = fraction(place_of(count, load(start + layout.plane_size), mapping, table));
      const Int index = shader.palette.index_at(place, count <= layout.limit);
      return levels_of_entries(layout.top + row, layout.left + column, shader.palette, index, layout.dithers);
    };
    if (TAKES_ENTRIES && numbers.samples(layout) == 1) {
      store_group(image, row, column, layout, from_entries());
      continue;
    }
    Levels levels = averaged(row, column, layout, numbers, [&](const Sample& s) INLINED {
      if (PLAIN || !any_lane(!s.outside)) return shader.outside(s);
      return any_lane(s.outside) ? select(s.outside, shader.outside(s), shader.inside(s)) : shader.inside(s);
    });
    if (TAKES_ENTRIES && layout.detail_size && any_lane(numbers.slot < 0)) levels = select(numbers.slot < 0, from_entries(), levels);
    store_group(image, row, column, layout, levels);
  }
}
