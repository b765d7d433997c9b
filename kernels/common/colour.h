// Palettes, and colours on their way from linear light to pixels. The host defines OUTPUT: 8 or 16
// for sRGB pixels of that depth, or PACKED for one int a pixel. With ALPHA, the background is clear.
#pragma once
#include "elementary.h"

#define PACKED 32
#if OUTPUT == 8
typedef u8 pixel;
#elif OUTPUT == 16
typedef u16 pixel;
#else
typedef int pixel;
#endif
#ifndef ALPHA
#define ALPHA 0
#endif

struct Colour {
  Real red, green, blue;  // times alpha
  Real alpha = real(1);
};
INLINE Colour operator*(const Colour& a, const Colour& b) {
  return {a.red * b.red, a.green * b.green, a.blue * b.blue, a.alpha * b.alpha};
}
INLINE Colour operator*(const Colour& c, const Real& f) { return c * Colour{f, f, f, f}; }
INLINE Colour mad(const Colour& a, const Colour& b, const Colour& sum) {
  return {mad(a.red, b.red, sum.red), mad(a.green, b.green, sum.green), mad(a.blue, b.blue, sum.blue),
          mad(a.alpha, b.alpha, sum.alpha)};
}
INLINE Colour mad(const Colour& c, const Real& f, const Colour& sum) { return mad(c, Colour{f, f, f, f}, sum); }
INLINE Colour blend(const Colour& a, const Colour& b, const Real& share) { return mad(mad(a, real(-1), b), share, a); }
INLINE Colour select(const Mask& mask, const Colour& yes, const Colour& no) {
  return {select(mask, yes.red, no.red), select(mask, yes.green, no.green), select(mask, yes.blue, no.blue),
          select(mask, yes.alpha, no.alpha)};
}
INLINE Colour grey(const Real& light) { return {light, light, light}; }
INLINE Colour nothing() { return {real(0), real(0), real(0), real(0)}; }
template <class F> INLINE Colour each_part(const Colour& c, F f) { return {f(c.red), f(c.green), f(c.blue), c.alpha}; }

// A packed colour holds the square roots of linear light in 11, 11 and 10 bits: one gather, not three.
INLINE Colour unpacked(const Int& bits) {
  const Real red = to_real(bits & 2047) * real(1.0 / 2047);
  const Real green = to_real(bits >> 11 & 2047) * real(1.0 / 2047);
  const Real blue = to_real(top_bits(bits, 10)) * real(1.0 / 1023);
  return {red * red, green * green, blue * blue};
}
INLINE Int quantised(const Real& x, real top) { return to_int(mad(clamped(x, 0, 1), top, real(0.5))); }

// A palette has SHADES + 1 entries from 0 to 1, and then the background.
constexpr int SHADES = 4096, BACKGROUND = SHADES + 1;
struct Palette {
  const int* packed;    // and after those, each entry's 8-bit levels, without and with dither
  const float* linear;  // red, green and blue of each entry

  INLINE Colour entry(const Int& index) const {
    Colour c = OUTPUT != 16 ? unpacked(gather(packed, index))
                            : Colour{gather(linear, index * 3), gather(linear + 1, index * 3), gather(linear + 2, index * 3)};
    c.alpha = select(index == BACKGROUND, Real(real(!ALPHA)), Real(1));
    return c;
  }
  INLINE Colour background() const {
    return {linear[3 * BACKGROUND], linear[3 * BACKGROUND + 1], linear[3 * BACKGROUND + 2], real(!ALPHA)};
  }
  // The entry, and the colour, at a place from 0 to 1 where `shown`; elsewhere, the background.
  INLINE Int index_at(const Real& place, const Mask& shown) const {
    return select(shown, quantised(place, SHADES), Int(BACKGROUND));
  }
  INLINE Colour at(const Real& place, const Mask& shown) const {
    if (OUTPUT != 16) return entry(index_at(place, shown));
    const Real exact = clamped(place, 0, 1) * SHADES;
    const Int below = min(to_int(exact), Int(SHADES - 1));
    return blend(entry(select(shown, below, Int(BACKGROUND))), entry(select(shown, below + 1, Int(BACKGROUND))),
                 select(shown, exact - to_real(below), Real(0)));
  }
};

INLINE Real srgb(const Real& light) {
  Real curve;
  if (OUTPUT == 16) {
    curve = mad(exp_two(log_two(max(light, real(1e-3))) * real(1 / 2.4)), real(1.055), real(-0.055));
  } else {  // a minimax fit in the square root, within 0.04 of a level of 255
    // Its even and odd powers are polynomials in the light, so they need not wait for the root.
    const Real even = mad(mad(mad(light, real(-0.9478738), real(-5.0041625)), light, real(-1.8997038)), light, real(-0.0422338));
    const Real odd = mad(mad(light, real(3.4194069), real(3.8991118)), light, real(1.5753063));
    curve = mad(odd, sqrt(light), even);
  }
  return select(light < real(0.0031308), light * real(12.92), curve);
}

template <class T> INLINE void store_within(T* row, int first, int length, const Int& values) {
  if (first + LANES <= length) store(row + first, values);
  else scatter(row, lane_index(first), values, lane_index(first) < length);
}

// A threshold for each pixel of a 2 x 2 pattern, which gives a slow gradient four times the steps. Its
// short period compresses well, and it stays clear of 0 and 1, so that a colour with 8 bits keeps them.
INLINE Real dither_at(int row, int column) {
  return mad(to_real((lane_index(column) + row) & 1), real(0.4), real(0.2) + real(0.2) * real(row & 1));
}

struct Levels {
  Int red, green, blue, alpha;
};
INLINE Levels select(const Mask& mask, const Levels& yes, const Levels& no) {
  return {select(mask, yes.red, no.red), select(mask, yes.green, no.green), select(mask, yes.blue, no.blue),
          select(mask, yes.alpha, no.alpha)};
}

// From linear light. A PACKED pixel is all in its red.
INLINE Levels levels_of(Colour c, const Real& threshold) {
#if OUTPUT == PACKED
  return {quantised(sqrt(c.red), 2047) | quantised(sqrt(c.green), 2047) << 11 | quantised(sqrt(c.blue), 1023) << 22, 0, 0, 0};
#else
  const real top = (1 << OUTPUT) - 1;
  const Int alpha = quantised(c.alpha, top);
  if (ALPHA) c = c * (1 / max(c.alpha, real(1e-9)));
  const auto level = [&](const Real& light) INLINED { return to_int(mad(clamped(srgb(light), 0, 1), top, threshold)); };
  return {level(c.red), level(c.green), level(c.blue), alpha};
#endif
}

// The same, for opaque entries of a palette, at 8 bits or PACKED. An entry's levels are held in quarters, as
// their sum over the dither's four thresholds, so adding a threshold's rank gives its level.
INLINE Levels levels_of_entries(int row, int column, const Palette& palette, const Int& index, bool dithers) {
  if (OUTPUT == PACKED) return {gather(palette.packed, index), 0, 0, 0};
  const Int rank = ((lane_index(column) + row) & 1) << 1 | (row & 1);
  const Int quarters = wrapping_mad(rank, 0x100401, gather(palette.packed + (1 + dithers) * (BACKGROUND + 1), index));
  return {quarters >> 2 & 255, quarters >> 12 & 255, quarters >> 22, 0};
}

// Writes a group's pixels, at a column of a row that is `width` long.
INLINE void store_levels(pixel* image, int row, int column, int width, const Levels& levels) {
  const auto& [red, green, blue, alpha] = levels;
  const Int lane = lane_index(column);
  int* const words = (int*)(image + 4 * i64(row) * width);
  if (OUTPUT == PACKED) {
    store_within(image + i64(row) * width, column, width, red);
  } else if (!ALPHA) {
    store_rgb(image + 3 * (i64(row) * width + column), red, green, blue, width - column);
  } else if (OUTPUT == 8) {
    store_within(words, column, width, red | green << 8 | blue << 16 | alpha << 24);
  } else {
    scatter(words, lane + lane, red | green << 16, lane < width);
    scatter(words + 1, lane + lane, blue | alpha << 16, lane < width);
  }
}

INLINE void store_pixels(pixel* image, int row, int column, int width, const Colour& c) {
  store_levels(image, row, column, width, levels_of(c, real(0.5)));
}
