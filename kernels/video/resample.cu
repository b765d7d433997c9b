// Makes video frames from two keyframes, the inner one at up to twice the outer one's zoom. A pixel is
// the mean, in linear light, of the samples under a square of its own size. The host defines
// UPRIGHT if no frame is turned against the keys, or blurred.
#define VECTORS 2
#define ALL_REGISTERS 1
#include "upright.h"

// A lane is a quad. Lanes go tile by tile, and take the same row of tiles of each frame in turn,
// so that those close in time read samples that are close in memory.
constexpr int TILE_WIDTH = 64, TILE_HEIGHT = 32, TILE_LANES = TILE_WIDTH * TILE_HEIGHT / 4;
struct Batch {
  int frames, instants, width, height, tiles_across;
  int frame_size;  // in elements
};

INLINE Real overlap(const Real& low, const Real& high, const Real& cell) {
  return max(min(high, cell + 1) - max(low, cell), real(0));
}

INLINE Colour mean_at(const Key& key, const Real& i, const Real& j) {
  const Layer& layer = key.layer;
  const Place at = place_in(layer, i, j);
  const Real x = at.x - layer.density / 2;
  const Real y = at.y - layer.density / 2;
  const Real column = floor(x);
  const Real row = floor(y);
  const Real left = x - column;
  const Real right = left + layer.density;
  const Real top = y - row;
  const Real bottom = top + layer.density;
  Colour sum = nothing();
  for (real down = 0; any_lane(bottom > down); down++) {
    const Int start = to_int(clamped(row + down, 0, layer.height - 1)) * layer.stride;
    Colour line = nothing();
    for (real across = 0; any_lane(right > across); across++) {
      const Int sample = start + to_int(clamped(column + across, 0, layer.width - 1));
      const Colour encoded = key.roots([&](const int* samples) INLINED { return gather(samples, sample); });
      line = mad(encoded * encoded, overlap(left, right, across), line);
    }
    sum = mad(line, overlap(top, bottom, down), sum);
  }
  return sum * key.scale();
}

// `layers` holds the outer layer and then the inner one, for each instant of each frame.
KERNEL resample(Span span, Batch batch, const Layer* layers, const int* outer_first, const int* outer_second,
                const int* inner_first, const int* inner_second, pixel* frames) {
  FOR_GROUPS(group, span) {
    const int tile = group / TILE_LANES;
    const int turn = tile / batch.tiles_across;
    const int index = turn % batch.frames;
    const int top = turn / batch.frames * TILE_HEIGHT + 2 * (group % TILE_LANES / (TILE_WIDTH / 2));
    const int left = tile % batch.tiles_across * TILE_WIDTH + 2 * (group % (TILE_WIDTH / 2));
    constexpr bool IN_STRIPS = UPRIGHT && LANES > 1;  // then one group draws the quads of many
    if (top >= batch.height || left >= batch.width || (IN_STRIPS && (left || top % LANES))) continue;

    const Layer* const own = layers + 2 * index * batch.instants;
    pixel* const frame = frames + i64(index) * batch.frame_size;
    if (IN_STRIPS) {
      draw_upright({own[0], outer_first, outer_second}, {own[1], inner_first, inner_second}, frame, batch.width, batch.height, top);
      continue;
    }
    store_quads(frame, batch.width, batch.height, top, left, [&](int row, int half) INLINED {
      const Real i = to_real(column_of(lane_index(0), half) + left);
      const Real j = real(top + row);
      Colour colour = nothing();
      NO_UNROLL for (int instant = 0; instant < batch.instants; instant++) {
        const Key outer = {own[2 * instant], outer_first, outer_second};
        const Key inner = {own[2 * instant + 1], inner_first, inner_second};
        const Real share = share_of(inner.layer, i, j);
        if (any_lane(share < 1)) colour = mad(mean_at(outer, i, j), 1 - share, colour);
        if (any_lane(share > 0)) colour = mad(mean_at(inner, i, j), share, colour);
      }
      return colour * (1 / real(batch.instants));
    });
  }
}
