// The rows of a picture whose bins are being filled.
#pragma once
#include "device/lanes.h"

struct Band {
  int width, top, bottom, stride;
};

// Positions are in samples from the picture's top left corner, so no point depends on the band.
INLINE Mask holds(const Band& band, const Real& x, const Real& y) {
  return (x >= 0) & (x < real(band.width)) & (y >= real(band.top)) & (y < real(band.bottom));
}
INLINE Whole bin_at(const Band& band, const Whole& column, const Real& y) {
  return wrapping_mad(to_whole(y), band.stride, column) - band.top * band.stride;
}
