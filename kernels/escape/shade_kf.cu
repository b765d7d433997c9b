// Colours the planes as Kalles Fraktaler does, which works on sRGB values. Where it takes differences
// between neighbours, this takes the gradient that they tend to, so a picture is the same at any size.
// The host defines METHOD, its ColorMethod.
#define VECTORS 1
#define SCALE LINEAR
#include "mapping.h"
#include "sampling.h"

constexpr real TABLE = TABLE_ENTRIES;

// A value x falls at x rate + offset on a cycle of the table, or of a wave. Pairs of floats stand for doubles.
struct Cycle {
  float rate_high, rate_low, offset;
  float per_entry;  // a wave's turn from one entry of the table to the next
  int part;         // that a wave adds to: 0 for hue, 1 for saturation and 2 for value
  float weight;
};

struct Style {
  float divisor, least_high, least_low, inverse_range;
  float per_gradient;  // from the gradient's planes to the change of the count across 1/640 of the width
  float inverse_distance, phase, slope_x, slope_y, slope_ratio;
  float hue, saturation, value, wave_share;  // the waves' constant parts, and their share of the colour
  int differences, flat, smooth, waves;
};

// A whole part and the rest, as a count's.
struct Value {
  Real whole, rest;
};

INLINE Real log_e(const Real& x) { return log_two(x) * LN2; }
INLINE Real arc_tangent(const Real& x) { return turns_of(Real(1), min(x, real(1e15))) * (2 * PI); }

INLINE Real steepness_of(const Real& x, const Real& y, const Style& style) {
  const Real size = sqrt(mad(x, x, y * y));
  if (style.differences) return size * (style.differences == 7 ? style.inverse_distance : real(2.8284271));
  return mad(abs(x) + abs(y), real(1.414), abs(x + y) + abs(x - y));
}

INLINE Value value_of(const Sample& s, const Real& x, const Real& y, const Style& style) {
  const Value count = {s.count, (style.flat ? floor(s.rest) : s.rest) - 1};
  const Real v = max(count.whole + count.rest, real(0));
  const Real octaves = log_two(max(v, real(1e-30)));
  const Real steepness = steepness_of(x, y, style);
  const auto plain = [](const Real& value) INLINED { return Value{real(0), value}; };
  switch (METHOD) {
    case 1: return plain(sqrt(v));
    case 2: return plain(exp_two(octaves * real(1.0 / 3)));
    case 3: return plain(max(octaves, real(0)) * LN2);
    case 4: return plain(((count.whole - style.least_high) + (count.rest - style.least_low)) * style.inverse_range);
    case 5: return plain(min(steepness, TABLE));
    case 6: {
      const Real near = min(sqrt(steepness), TABLE);
      return {select(near > style.divisor, count.whole, Real(0)), select(near > style.divisor, count.rest, near)};
    }
    case 7: return plain(min(log_e(steepness + 1), TABLE));
    case 8: return plain(min(sqrt(steepness), TABLE));
    case 9: return plain(log_e(log_e(v + 1) + 1));
    case 10: return plain(arc_tangent(v));
    case 11: return plain(sqrt(sqrt(v)));
    default: return count;
  }
}

INLINE Real place_on(const Cycle& cycle, const Value& x) {
  return cycles_in(x.whole, x.rest, cycle.rate_high, cycle.rate_low) + cycle.offset;
}

INLINE Colour waves_at(const Value& x, const Real& past_entry, const Cycle* waves, const Style& style) {
  Real part[3] = {style.hue, style.saturation, style.value};
  for (int k = 0; k < style.waves; k++) {
    const Real turns = place_on(waves[k], x) - past_entry * waves[k].per_entry;
    const Real wave = mad(cosine_of_turns(turns - real(0.25)), real(0.5), real(0.5));
    UNROLL for (int j = 0; j < 3; j++) part[j] = mad(wave, waves[k].part == j ? waves[k].weight : 0, part[j]);
  }
  const auto channel = [&](real sixths) INLINED {
    const Real away = abs(mad(fraction(part[0] + sixths / 6), 6, -3));
    return part[2] * blend(Real(1), clamped(away - 1, 0, 1), part[1]);
  };
  return {channel(0), channel(4), channel(2)};
}

// `cycles` holds the table's, and then each wave's.
KERNEL shade_kf(Span span, Layout layout, Style style, const Cycle* cycles, const float* planes,
                const int* packed_palette, const float* linear_palette, pixel* image) {
  const Palette palette = {packed_palette, linear_palette};
  FOR_GROUPS(group, span) {
    const int row = group / layout.lanes_a_row;
    const int column = group % layout.lanes_a_row;
    if (column >= layout.columns) continue;
    const Levels levels = averaged(row, column, layout, {planes}, [&](const Sample& s) INLINED {
      const Real x = clamped(s.slope_x * style.per_gradient, -1e15, 1e15);
      const Real y = clamped(s.slope_y * style.per_gradient, -1e15, 1e15);
      const Value value = value_of(s, x, y, style);
      const Real unturned = place_on(cycles[0], value);
      Real place = fraction(mad(s.average, style.phase, unturned));
      if (!style.smooth) place = floor(place * TABLE) * (1 / TABLE);
      Colour colour = each_part(palette.at(place, s.outside), [](const Real& light) INLINED { return srgb(light); });
      if (style.wave_share > 0)
        colour = blend(colour, waves_at(value, style.smooth ? Real(0) : fraction(unturned * TABLE), cycles + 1, style), style.wave_share);

      const Real slope = mad(x, style.slope_x, y * style.slope_y);
      const Real share = arc_tangent(abs(slope)) * (2 / PI * style.slope_ratio);
      colour = each_part(blend(colour, grey(select(slope < 0, Real(1), Real(0))), share), [](const Real& level) INLINED {
        const Real x = clamped(level, 0, 1);
        return select(x < real(0.04045), x * real(1 / 12.92), exp_two(log_two(mad(x, real(1 / 1.055), real(0.055 / 1.055))) * real(2.4)));
      });
      return select(s.outside, colour, palette.background());
    });
    store_group(image, row, column, layout, levels);
  }
}
