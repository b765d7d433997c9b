// Where a frame is not turned against its keys, a pixel's mean is a box filter down and then one
// across. Vectors do both without a gather: lanes run across the first, and down the second.
#pragma once
#include "layer.h"
#include "quads.h"

// The sums of `count` boxes of cells, side by side from `start`. Each is `step` long, which is 1 or more.
// With SQUARED, what is read is a cell's root.
template <bool SQUARED, class Read, class Write>
INLINE void sum_boxes(real start, real step, int count, Read read, Write write) {
  int cell = int(start) - (start < real(int(start)));
  real begun = real(cell + 1) - start;
  Colour here = read(cell);
  Colour sum = (SQUARED ? here * here : here) * begun;
  NO_UNROLL for (int k = 0; k < count; k++) {
    real wanted = step - begun;
    NO_UNROLL for (; wanted > 1; wanted--) {
      here = read(++cell);
      sum = SQUARED ? mad(here, here, sum) : mad(here, Real(1), sum);
    }
    here = read(++cell);
    if (SQUARED) here = here * here;
    write(k, mad(here, wanted, sum));
    sum = here * (begun = 1 - wanted);
  }
}

// LANES x LANES colours.
struct Square {
  Real red[LANES], green[LANES], blue[LANES];

  INLINE Colour operator[](int k) const { return {red[k], green[k], blue[k]}; }
  INLINE void set(int k, const Colour& c) {
    red[k] = c.red;
    green[k] = c.green;
    blue[k] = c.blue;
  }
  INLINE void transpose_into(Square& to) const {
    transpose(red, to.red), transpose(green, to.green), transpose(blue, to.blue);
  }
};

// The samples under LANES rows of a frame, summed down each row, and read from left to right.
struct Strip {
  const Key& key;
  const int top;
  int held = -1;
  Square columns;

  INLINE Strip(const Key& key, int top) : key(key), top(top) {}

  OUT_OF_LINE void hold(int group) {
    const Key key = this->key;  // a copy stays in registers
    const Layer& layer = key.layer;
    Square rows;
    const auto read = [&](int row) INLINED {
      const int start = min(max(row, 0), layer.height - 1) * layer.stride + group * LANES;
      return key.roots([&](const int* samples) INLINED {
        prefetch(samples + start + 2 * LANES);  // too many rows are read at once for the processor to guess
        return load(samples + start);
      });
    };
    sum_boxes<true>(layer.y + (top - real(0.5)) * layer.density, layer.density, LANES, read,
              [&](int row, const Colour& sum) INLINED { rows.set(row, sum); });
    rows.transpose_into(columns);
    held = group;
  }

  // Gives `write` each of 2 LANES columns of pixels.
  template <class Write> INLINE void means(int left, Write write) {
    const Layer layer = key.layer;
    const Colour scale = key.scale();
    const auto read = [&](int column) INLINED {
      const u32 within = min(max(column, 0), layer.width - 1);
      if (int(within / LANES) != held) hold(within / LANES);
      return columns[within % LANES];
    };
    sum_boxes<false>(layer.x + (left - real(0.5)) * layer.density, layer.density, 2 * LANES, read,
              [&](int column, const Colour& sum) INLINED { write(column, sum * scale); });
  }
};

// Draws LANES whole rows of a frame.
INLINE void draw_upright(const Key& outer, const Key& inner, pixel* frame, int width, int height, int top) {
  Strip behind(outer, top), before(inner, top);
  const Real rows = to_real(lane_index(top));
  const real middle = (inner.layer.width / 2 - inner.layer.x) / inner.layer.density;
  for (int left = 0; left < width; left += 2 * LANES) {
    const int right = left + 2 * LANES - 1;
    const auto share = [&](const Real& column) INLINED { return share_of(inner.layer, column, rows); };
    const bool outer_shows = any_lane(min(share(real(left)), share(real(right))) < 1);
    Square columns[2], halves[2];
    if (outer_shows) behind.means(left, [&](int k, const Colour& c) INLINED { columns[half_of(k)].set(lane_of(k), c); });
    if (any_lane(share(clamped(middle, left, right)) > 0))
      before.means(left, [&](int k, const Colour& c) INLINED {
        Square& to = columns[half_of(k)];
        to.set(lane_of(k), outer_shows ? blend(to[lane_of(k)], c, share(real(left + k))) : c);
      });
    NO_UNROLL for (int half = 0; half < 2; half++) columns[half].transpose_into(halves[half]);
    for (int pair = 0; pair < min(LANES, height - top); pair += 2)
      store_quads(frame, width, height, top + pair, left, [&](int row, int half) INLINED { return halves[half][pair + row]; });
  }
}
