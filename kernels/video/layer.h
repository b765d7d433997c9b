// A keyframe as one frame sees it. The host defines CROSSFADE if keys come in two colourings.
#pragma once
#include "../common/colour.h"

// The centre of pixel (i, j) lies at (x, y) + i (xx, yx) + j (xy, yy), in the key's samples.
struct Layer {
  float x, y, xx, xy, yx, yy;
  float density;                   // samples along a pixel's side
  float opacity, inverse_feather;  // it fades out toward its edge over 1 / inverse_feather samples
  float odds;                      // the second colouring's share over the first's
  int width, height, stride;
};

struct Place {
  Real x, y;
};

INLINE Place place_in(const Layer& layer, const Real& i, const Real& j) {
  return {mad(i, layer.xx, mad(j, layer.xy, layer.x)), mad(i, layer.yx, mad(j, layer.yy, layer.y))};
}

// How much of a pixel's colour is this layer's.
INLINE Real share_of(const Layer& layer, const Real& i, const Real& j) {
  const Place at = place_in(layer, i, j);
  const Real margin = min(min(at.x, real(layer.width) - at.x), min(at.y, real(layer.height) - at.y));
  return clamped((margin - layer.density / 2) * layer.inverse_feather, 0, 1) * layer.opacity;
}

// Samples are summed in whatever units are cheapest, and scaled once a pixel.
struct Key {
  const Layer layer;
  const int *first, *second;

  static INLINE Colour fields(const Int& bits) {
    return {to_real(bits & 2047), to_real(bits & 2047 << 11), to_real(top_bits(bits, 10))};
  }
  template <class Read> INLINE Colour roots(Read read) const {
    return CROSSFADE ? mad(fields(read(second)), layer.odds, fields(read(first))) : fields(read(first));
  }
  INLINE Colour scale() const {
    const real side = layer.density * (1 + layer.odds);
    const real unit = 1 / (side * side);
    return {unit * real(1.0 / 2047 / 2047), unit * real(0x1p-22 / 2047 / 2047), unit * real(1.0 / 1023 / 1023)};
  }
};
