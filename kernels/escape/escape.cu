// Plain escape-time iteration. `escape_start` takes every sample through its first steps, and
// `escape_more` carries on with those that are left, packed together so that no lane idles.
// The host defines RETURNS if an orbit can pass the bailout and come back.
#define VECTORS (TRACK == NOTHING ? 4 : 2)
#include "orbit.h"

// The main cardioid and the period-2 disc, each shrunk by more than any rounding error.
INLINE Mask in_main_bodies(const Complex& c) {
  if (JULIA || RETURNS || FORMULA != MANDELBROT || POWER != 2 || TRACK == SETTLING) return Mask(false);
  const real margin = REAL_BITS == 64 ? 1e-14 : 1e-6;
  const Real size = squared_size(c);
  return (mad(size, mad(size, 8, -3), c.x) < real(0.09375) - 4 * margin) |
         (squared_size({c.x + 1, c.y}) < real(0.0625) - margin);
}

INLINE void keep(const Orbit& orbit, const Complex& c, const Count& count, const Whole& sample, const Mask& mask,
                 real* kept, int* kept_wholes, int* kept_count, int capacity) {
  if (!any_lane(mask)) return;
  const int slot = claim(kept_count, mask);
  append(kept_wholes + slot, sample, mask);
  append_pair(kept + slot, capacity, FIELDS, c, mask);
  append_pair(kept + slot, capacity, FIELDS + 1, {count.high, count.low}, mask);
  UNROLL for (int k = 0; k < FIELDS; k++) append_pair(kept + slot, capacity, k, orbit.part[k], mask);
}

KERNEL escape_start(Span span, Tile tile, Rule rule, real center_x, real center_y, real bend, float* planes,
                    real* kept, int* kept_wholes, int* kept_count, int capacity) {
  FOR_GROUPS(group, span) {
    const Whole column = lane_index(group % tile.stride);
    Complex offset = offset_of(tile, to_real(column), real(group / tile.stride));
    if (bend != 0) offset = mad(offset * offset, bend, offset);  // lines the set up with the logistic map
    const Complex point = offset + spread({center_x, center_y});
    const Complex c = JULIA ? spread({rule.c_x, rule.c_y}) : point;
    const Mask proven = in_main_bodies(c), open = (column < tile.columns) & !proven;

    Orbit orbit = first_orbit(tile, point);
    Count count = {real(0), real(0)};
    const Mask inside = careful_steps(orbit, count, open, c, tile, 1, rule);

    const Result result = result_of(orbit, count, open & !inside, proven, rule);
    UNROLL for (int k = 0; k < PLANES; k++) store(planes + k * i64(tile.plane_size) + group, result.plane[k]);
    keep(orbit, c, count, lane_index(group), inside, kept, kept_wholes, kept_count, capacity);
  }
}

// Takes blocks of steps, testing only between them, and replays with care the block in which a lane
// escaped or reaches the limit. With `repack`, a group stops early once most of it has.
// A cycle is a return to the anchor, which moves after `anchor_blocks`, and then at twice the wait.
KERNEL escape_more(Span span, Tile tile, Rule rule, int most_blocks, int anchor_blocks, int repack, float* planes,
                   const real* waiting_reals, const int* waiting_wholes, const int* waiting_count,
                   real* kept, int* kept_wholes, int* kept_count, int capacity) {
  span.last = lesser(span.last, *waiting_count);
  FOR_GROUPS(group, span) {
    const Mask present = lane_index(group) < span.last;
    const Complex c = load_pair(waiting_reals + group, capacity, FIELDS);
    Orbit orbit;
    UNROLL for (int k = 0; k < FIELDS; k++) orbit.part[k] = load_pair(waiting_reals + group, capacity, k);

    const Complex done = load_pair(waiting_reals + group, capacity, FIELDS + 1);
    Count count = {done.x, done.y};
    const Real allowance = lesser(count.beyond(rule) * real(-1.0 / BLOCK), real(most_blocks));
    const int repack_at = repack ? LANES / 4 : 0;
    int blocks = int(largest(pick(present, allowance, Real(0))));
    Orbit ahead = orbit;
    Mask running = present, proven = Mask(false);
    NO_UNROLL for (int block = 0, until = anchor_blocks; block < blocks; until = 2 * until + anchor_blocks) {
      const Complex anchor = ahead.part[0];
      NO_UNROLL for (until = lesser(until, blocks); block < until; block++) {
        const Orbit before = ahead;
        Real farthest = 0;
        if constexpr (POWER == 2 && TRACK == NOTHING && !RETURNS) {
          UNROLL for (int k = 1; k <= BLOCK; k++) ahead.part[0] = step(ahead.part[0], c);
        } else {
          const Real now = done.x + done.y + real(block * BLOCK);
          NO_UNROLL for (int k = 1; k <= BLOCK; k++) {
            ahead = advanced(ahead, c, tile, 1, now + real(k));
            if (RETURNS) farthest = greater(squared_size(ahead.part[0]), farthest);
          }
        }
        // Only an exact repeat counts as a cycle, so that shortcut cannot change a pixel.
        Mask inside = squared_size(ahead.part[0]) <= rule.bailout_squared;
        if (RETURNS) inside = inside & (farthest <= rule.bailout_squared);
        const Mask back = ahead.part[0].x == anchor.x;
        if (!any_lane(running & (back | !inside))) continue;
        const Mask cycling = running & back & (ahead.part[0].y == anchor.y) & before.has_settled();
        const Mask stopping = cycling | (running & !inside);
        orbit = pick(stopping, before, orbit);
        count.low = pick(stopping, done.y + real(block * BLOCK), count.low);
        proven = proven | cycling, running = running & !stopping;
        if (count_lanes(running) <= repack_at) blocks = until = block + 1;
      }
    }
    orbit = pick(running, ahead, orbit);
    count.low = pick(running, done.y + real(blocks * BLOCK), count.low);

    const Mask open = present & !proven, coasting = running & (count.beyond(rule) < -BLOCK) & Mask(blocks > 0);
    const Mask inside = coasting | careful_steps(orbit, count, open & !coasting, c, tile, 1, rule);
    const Mask unfinished = inside & (count.beyond(rule) < 0), finished = present & !unfinished;
    const Whole sample = load(waiting_wholes + group);
    if (any_lane(finished))
      scatter_result(planes, tile, sample, result_of(orbit, count, open & !inside, proven, rule), finished);
    keep(orbit, c, count.plus(real(0), real(0)), sample, unfinished, kept, kept_wholes, kept_count, capacity);
  }
}
