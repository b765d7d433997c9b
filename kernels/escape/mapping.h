// From a count to a place on the palette's cycle. The host defines SCALE.
#pragma once
#include "../common/elementary.h"

#define FITTED 0
#define LINEAR 1
#define ROOT 2
#define LOG 3
#define TABULATED 4

// A table holds places for fitted values from -TABLE_BELOW up, in steps of 1 / TABLE_AN_OCTAVE.
constexpr int TABLE_SIZE = 1024, TABLE_BELOW = 4, TABLE_AN_OCTAVE = 32;

// A value v falls at offset + rate f(v). A fitted f is log2(1 + (v - origin) / spread), mirrored below
// the origin. Pairs of floats stand for doubles.
struct Mapping {
  float origin_high, origin_low, inverse_spread, rate_high, rate_low, offset, root_power;
};

INLINE Real spreads_above(const Real& count, const Real& rest, const Mapping& m) {
  return ((count - m.origin_high) + (rest - m.origin_low)) * m.inverse_spread;
}

INLINE Real fitted(const Real& count, const Real& rest, const Mapping& m) {
  const Real above = spreads_above(count, rest, m);
  const Real scaled = log_two(abs(above) + 1);
  return select(above < 0, -scaled, scaled);
}

// (count + rest) (high + low), less some whole number.
INLINE Real cycles_in(const Real& count, const Real& rest, real high, real low) {
  const Real cycles = count * high;
  const Real lost = mad(count, high, -cycles);
  return fraction(cycles) + mad(rest, high, mad(count, low, lost));
}

// Only its fraction counts.
INLINE Real place_of(const Real& count, const Real& rest, const Mapping& m, const float* table) {
  if (SCALE == TABULATED) {
    const Real at = clamped((fitted(count, rest, m) + TABLE_BELOW) * TABLE_AN_OCTAVE, 0, TABLE_SIZE - real(1.01));
    return blend(gather(table, to_int(at)), gather(table + 1, to_int(at)), fraction(at)) + m.offset;
  }
  if (SCALE == LINEAR) return cycles_in(count, rest, m.rate_high, m.rate_low) + m.offset;
  if (SCALE == FITTED) return mad(fitted(count, rest, m), m.rate_high, m.offset);
  const Real octaves = log_two(max(count + rest, real(1)));
  return mad(SCALE == LOG ? octaves * LN2 : exp_two(octaves * m.root_power), m.rate_high, m.offset);
}
