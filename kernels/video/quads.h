// Frames are written in quads of four pixels, which share their chroma in YUV 4:2:0. The host
// defines YUV for planes of limited-range BT.709, which have ten bits if OUTPUT is 16.
#pragma once
#include "../common/colour.h"

// A group's quads cover two rows and 2 LANES columns, in two halves. RGB is stored in runs, so
// there a half is a run; in YUV it is every other column.
template <class T> INLINE T column_of(const T& lane, int half) { return YUV ? lane + lane + half : lane + half * LANES; }
INLINE int half_of(int column) { return YUV ? column & 1 : column / LANES; }
INLINE int lane_of(int column) { return YUV ? column >> 1 : column % LANES; }

#if OUTPUT == 8
typedef u16 PixelPair;
#else
typedef int PixelPair;
#endif

template <class Pixel> INLINE void store_quads(pixel* frame, int width, int height, int top, int left, Pixel pixel_at) {
  if (!YUV) {
    for (int row = 0; row < min(2, height - top); row++)
      for (int half = 0; half < 2 && left + half * LANES < width; half++)
        store_pixels(frame, top + row, left + half * LANES, width, pixel_at(row, half));
    return;
  }
  constexpr real RED = 0.2126;
  constexpr real BLUE = 0.0722;
  constexpr real LEVEL = OUTPUT == 8 ? 1 : 4;
  Real blueness = real(0);
  Real redness = real(0);
  NO_UNROLL for (int row = 0; row < 2; row++) {
    Int pair = 0;
    NO_UNROLL for (int half = 0; half < 2; half++) {
      const Colour c = pixel_at(row, half);
      const Real red = srgb(c.red);
      const Real blue = srgb(c.blue);
      const Real luma = mad(red, RED, mad(blue, BLUE, srgb(c.green) * (1 - RED - BLUE)));
      blueness = blueness + (blue - luma);
      redness = redness + (red - luma);
      pair = pair | to_int(mad(luma, 219 * LEVEL, 16 * LEVEL + real(0.5))) << half * OUTPUT;
    }
    store_within((PixelPair*)(frame + (top + row) * width), left / 2, width / 2, pair);
  }
  pixel* const chroma = frame + height * width + top / 2 * (width / 2);
  const auto level = [](const Real& sum, real weight) {
    return to_int(mad(sum, 112 * LEVEL / 4 / (1 - weight), 128 * LEVEL + real(0.5)));
  };
  store_within(chroma, left / 2, width / 2, level(blueness, BLUE));
  store_within(chroma + height / 2 * (width / 2), left / 2, width / 2, level(redness, RED));
}
