// Makes a video frame from two keyframes, the inner one at twice the outer one's zoom. A pixel is
// the mean, in linear light, of the samples under a square of its own size.
#define VECTORS 2
#include "../common/colour.h"

// The centre of pixel (i, j) lies at (x, y) + i (xx, yx) + j (xy, yy), in a keyframe's samples.
struct Layer {
  float x, y, xx, xy, yx, yy;
  float half;  // of a pixel's side
  int width, height, stride, taps;
};

// The inner layer has this opacity, and fades out toward its edge over 1 / inverse_feather samples.
struct Blend {
  float opacity, inverse_feather;
  int width, lanes_a_row;
};

struct Place {
  Real x, y;
};

INLINE Place place_in(const Layer& layer, const Real& i, real j) {
  return {mad(i, layer.xx, layer.x + j * layer.xy), mad(i, layer.yx, layer.y + j * layer.yy)};
}

INLINE Real overlap(const Real& low, const Real& high, const Real& cell) {
  return greater(lesser(high, cell + 1) - greater(low, cell), real(0));
}

INLINE Colour mean_at(const int* samples, const Layer& layer, const Place& at) {
  const Real left = at.x - layer.half, right = at.x + layer.half, top = at.y - layer.half, bottom = at.y + layer.half;
  const Real column = round_down(left), row = round_down(top);
  Colour sum = black();
  for (int j = 0; j < layer.taps; j++) {
    const Real tall = overlap(top, bottom, row + real(j));
    if (!any_lane(tall > 0)) break;
    const Whole start = to_whole(clamped(row + real(j), 0, layer.height - 1)) * layer.stride;
    Colour line = black();
    for (int i = 0; i < layer.taps; i++) {
      const Whole sample = start + to_whole(clamped(column + real(i), 0, layer.width - 1));
      line = mad(unpacked(gather(samples, sample)), overlap(left, right, column + real(i)), line);
    }
    sum = mad(line, tall, sum);
  }
  return sum * (1 / (4 * layer.half * layer.half));
}

KERNEL resample(Span span, Blend blending, Layer outer, Layer inner, const int* outer_samples,
                const int* inner_samples, pixel* image) {
  FOR_GROUPS(group, span) {
    const int row = group / blending.lanes_a_row, column = group % blending.lanes_a_row;
    if (column >= blending.width) NEXT_GROUP;
    const Real i = to_real(lane_index(column));
    const Place within = place_in(inner, i, real(row));
    const Real margin = lesser(lesser(within.x, real(inner.width) - within.x),
                               lesser(within.y, real(inner.height) - within.y));
    const Real share = clamped((margin - inner.half) * blending.inverse_feather, 0, 1) * blending.opacity;

    Colour colour = black();
    if (any_lane(share < 1)) colour = mean_at(outer_samples, outer, place_in(outer, i, real(row))) * (1 - share);
    if (any_lane(share > 0)) colour = mad(mean_at(inner_samples, inner, within), share, colour);
    store_pixels(image, row, column, blending.width, colour);
  }
}
