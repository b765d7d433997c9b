// The rows of a picture whose bins are being filled.
#pragma once
#include "../device/lanes.h"

#define SCATTERED_ATOMICS  // so a GPU's launches start small

struct Band {
  int width, top, bottom, stride;
  float thickness;  // a picture of a thin set smears each point over this many samples
};

// An even sequence of offsets: multiples of an irrational `turn`, given in 2^-32 of a circle.
constexpr u32 ACROSS = 0xC13FA9A9u, DOWN = 0x91E10DA5u;
INLINE real smear(const Band& band, int step, u32 turn) {
  return real(float(int(u32(step) * turn)) * (0x1p-32f * band.thickness));  // in floats, which any GPU is quick at
}

// Positions are in samples from the picture's top left corner, so no point depends on the band.
INLINE Mask holds(const Band& band, const Real& x, const Real& y) {
  return (x >= 0) & (x < real(band.width)) & (y >= real(band.top)) & (y < real(band.bottom));
}
INLINE Int bin_at(const Band& band, const Real& x, const Real& y) {
  return wrapping_mad(to_int(y) - band.top, band.stride, to_int(x));
}
