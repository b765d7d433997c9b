// The chaos game of a flame. A lane starts one run. The host writes three bodies from its transforms:
//   STEP   the transform number `xform`
//   FINAL  the final transform
//   LENS   where a point falls, in cells, and its place in the palette
// A warp may share its random choices, and so its transform. Points then change warps after every step, or they
// would fall together. Each body reads BODY_NUMBERS `numbers` of its own, which are given for each instant of a blur.
#define VECTORS (MANY_CALLS ? 1 : 2)
#define ALL_REGISTERS true
#include "../common/band.h"
#include "../common/functions.h"
#include "../common/random.h"
#include "../device/block.h"

struct Runs {
  int count, fuse, length, seed;
  int is_shared;               // whether a warp makes one choice for all its lanes
  int instants, passes;        // steps take the passes in turn, and each has its own planes of cells
  int plane_cells, plane_inks; // a pass has PLANES of them, each with its own inks
  float instants_a_step;       // in the time of the whole job, in which blocks follow one another
};

// Each edge has a number for each row of the xaos, and then the greatest and the least of those.
constexpr int ROWS = XAOS ? TRANSFORMS + 1 : 1, ROW_PITCH = XAOS ? (ROWS < 30 ? 32 : ROWS + 2) : 1;
constexpr int MOST_FAILURES = 4;

struct Walker {
  Real x, y, colour, depth;
  Int row;  // of the xaos
};
// Visits the parts that this flame uses.
template <class Visit> INLINE void each_part(Walker*, Visit visit) {
  visit(&Walker::x), visit(&Walker::y), visit(&Walker::colour);
  if (DEPTH) visit(&Walker::depth);
  if (XAOS) visit(&Walker::row);
}

INLINE Real off_whole(const Real& x) { return x - floor(x + real(0.5)); }

// The cosine and the sine, in half the time of `circular`, and as well as a float knows its angle. One that is
// too large to tell still gives any angle, as a double would, and some flames use that as noise.
FUNCTION Complex wheel(const Real& angle) {
  if (WIDE) return circular(angle);
  const Real turns = off_whole(mad(angle, 1 / (2 * PI), -floor(mad(angle, 1 / (2 * PI), real(0.5)))));
  const Real across = real(0.25) - abs(turns);
  const Real up = max(min(turns, real(0.5) - turns), real(-0.5) - turns);
  return {across * sine_series<1>(across * across), up * sine_series<1>(up * up)};
}
#define circular wheel

template <class Bits> INLINE auto unit(const Bits& bits) { return to_real(top_bits(bits, 24)) * real(0x1p-24); }
INLINE Mask is_good(const Walker& point) { return (abs(point.x) <= real(1e10)) & (abs(point.y) <= real(1e10)); }

// One step's random numbers, which are counted and not drawn in turn, so that no lane depends on its neighbours.
struct Step {
  const Random& keys;
  int round;

  INLINE Real draw(int count) const {
    return unit(scrambled(wrapping_mad(keys.increment, round, keys.state) + wrapping_mad(count, 0x61C88647, 0)));
  }
  INLINE void transform(int xform, const real* numbers, const Walker& point, Walker& next, Real& ink) const { STEP }
  INLINE void finish(const real* numbers, const Walker& point, Walker& next) const { FINAL }
  INLINE void project(const real* numbers, const Walker& point, const Real& dither, Real& column, Real& row, Real& shade) const { LENS }

  INLINE void redraw(Walker& point, const Mask& bad, int first_draw) const {
    point.x = select(bad, mad(draw(first_draw), 2, -1), point.x);
    point.y = select(bad, mad(draw(first_draw - 1), 2, -1), point.y);
    if (DEPTH) point.depth = select(bad, Real(0), point.depth);
  }
};

// Takes some groups through one transform, and tells whether every point came out good.
GROUP_CALL bool transformed(int groups, int xform, const real* __restrict numbers, const Random* keys, int round,
                            const Walker* __restrict points, Walker* __restrict next, Real* __restrict inks) {
  Mask good(true);
  NO_UNROLL for (int g = 0; g < groups; g++) {
    Walker after;
    Step{keys[g], round}.transform(xform, numbers + (2 + xform) * BODY_NUMBERS, points[g], after, inks[g]);
    after.row = xform + 1;
    good = good & is_good(after);
    each_part(next, [&](auto part) INLINED { next[g].*part = after.*part; });
  }
  return !any_lane(!good);
}

// Transform k is chosen by the numbers from edges[k] to edges[k + 1]. There are EDGES of them, a power of 2.
INLINE int xform_at(const real* edges, real choice) {
  int xform = 0;
  UNROLL for (int jump = EDGES / 2; jump; jump /= 2) xform += choice >= edges[(xform + jump) * ROW_PITCH] ? jump : 0;
  return xform;
}

// The transform that a choice means in every row, or -1.
INLINE int agreed_xform(const real* edges, real choice) {
  const int xform = xform_at(edges, choice);
  const real* const edge = edges + xform * ROW_PITCH + ROWS;
  return !XAOS || ((choice >= edge[0]) & (choice < edge[ROW_PITCH + 1])) ? xform : -1;
}

// Takes each lane through the transform that it chooses, one transform at a time. A point that comes out bad is
// put somewhere else, and chooses again. Returns how often each lane failed.
GROUP_CALL Int advance(Step step, Real choice, const real* numbers, const real* edges, const Walker& from, Walker& to, Real& to_ink) {
  Walker point = from;  // a copy, or a CPU would choose lanes by storing through a mask, which is slow
  Real ink = 0;
  const auto edge = [&](int k) INLINED { return XAOS ? look_up<ROWS>(edges + k * ROW_PITCH, point.row) : Real(edges[k]); };
  Int failures = 0;
  Random keys = step.keys;
  Mask pending(true);
  NO_UNROLL do {
    const int xform = xform_at(edges + (XAOS ? first_of(point.row, pending) : 0), first_of(choice, pending));
    const Mask chosen = LANES == 1 ? pending : pending & (choice >= edge(xform)) & (choice < edge(xform + 1));
    const Step attempt = {keys, step.round};
    const Walker start = point;
    Walker next;
    Real next_ink;
    pending = pending & !chosen;
    if (!transformed(1, xform, numbers, &keys, step.round, &start, &next, &next_ink)) {
      const Mask bad = chosen & !is_good(next);
      const Mask again = bad & (failures < MOST_FAILURES);
      attempt.redraw(next, bad, -1);
      if (XAOS) next.row = select(again, point.row, next.row);
      failures = select(bad, failures + 1, failures);
      pending = pending | again;
      keys.state = select(again, scrambled(keys.state + 1), keys.state);
      choice = select(again, attempt.draw(-5), choice);
    }
    each_part(&point, [&](auto part) INLINED { point.*part = select(chosen, next.*part, point.*part); });
    ink = select(chosen, next_ink, ink);
  } while (any_lane(pending));
  to = point;
  to_ink = ink;
  return failures;
}

KERNEL iterate(Span span, Band band, Runs runs, const real* all_numbers, const real* all_edges, const u64* inks,
               u64* cells, int* carries, int* tallies, Buckets layout, int* buckets) {
  Plotter<PLANES> plotter({cells, carries, tallies}, inks, layout, buckets);
  FOR_BLOCKS(first, span) {
    Walker points[GROUPS], next[GROUPS];
    Real own_inks[GROUPS];  // below 0 if it is not shown
    Random keys[GROUPS], turns[WARP_GROUPS];
    Stream<int> choices[WARPS];
    const int steps = runs.fuse + runs.length;
    NO_UNROLL for (int g = 0; g < GROUPS; g++) {
      const Int lane = lane_index(first + g * LANES);
      keys[g] = Random(runs.seed ^ 1, lane);
      if (g < WARPS) choices[g] = Stream<int>(runs.seed, first / WARP_LANES + g);
      if (g < WARP_GROUPS) turns[g] = Random(runs.seed ^ 2, lane & ~(BLOCK_LANES - WARP_LANES));
      const Step start = {keys[g], -1};
      points[g] = next[g] = {mad(start.draw(0), 2, -1), mad(start.draw(1), 2, -1), start.draw(2), real(0), 0};
      own_inks[g] = 0;
    }

    NO_UNROLL for (int round = 0, pass = 0; round < steps; round++) {
      const float time = (float(first / BLOCK_LANES) * float(steps) + float(round)) * runs.instants_a_step;
      const int instant = min(int(time), runs.instants - 1);
      const real* numbers = all_numbers + instant * (2 + TRANSFORMS) * BODY_NUMBERS;
      const real* edges = all_edges + instant * EDGES * ROW_PITCH;
      const real dither = real(u32(round) * ACROSS >> 8) * real(0x1p-24);

      // Three loops, so that a CPU knows each branch early, and overlaps their turns.
      int xforms[WARPS];
      NO_UNROLL for (int s = 0; s < WARPS; s++) xforms[s] = agreed_xform(edges, unit(choices[s].next()));
      NO_UNROLL for (int s = 0; s < WARPS; s++) {
        const int own = s * WARP_GROUPS;
        if (LANES > 1 && runs.is_shared && xforms[s] >= 0 &&
            transformed(WARP_GROUPS, xforms[s], numbers, keys + own, round, points + own, next + own, own_inks + own)) continue;
        NO_UNROLL for (int g = own; g < own + WARP_GROUPS; g++) {
          const Step step = {keys[g], round};
          const Real choice = runs.is_shared ? Real(unit(choices[s].state)) : step.draw(-6);
          const Int failures = advance(step, choice, numbers, edges, points[g], next[g], own_inks[g]);
          if (any_lane(failures > 0)) add_to_tally(tallies + 1, select(lane_index(first + g * LANES) < runs.count, failures, Int(0)));
        }
      }
      if (first + GROUPS * LANES > runs.count)  // the last block has lanes to spare
        NO_UNROLL for (int g = 0; g < GROUPS; g++) own_inks[g] = select(lane_index(first + g * LANES) < runs.count, own_inks[g], Real(-1));
      NO_UNROLL for (int g = 0; g < GROUPS && round >= runs.fuse; g++) {
        const Step step = {keys[g], round};
        Real column, row, shade;
        Walker copy = next[g];
        if (HAS_FINAL) {
          step.finish(numbers + BODY_NUMBERS, next[g], copy);
          if (const Mask bad = !is_good(copy); any_lane(bad)) step.redraw(copy, bad, -3);
        }
        step.project(numbers, copy, dither, column, row, shade);
        Mask shown = (own_inks[g] >= 0) & holds(band, column, row);
        const Int cell = bin_at(band, column, row) + pass * PLANES * runs.plane_cells;
        const Int entry = to_int(own_inks[g]) + to_int(shade);
        UNROLL for (int plane = 0; plane < PLANES; plane++)
          plotter.add(cell + plane * runs.plane_cells, entry + plane * runs.plane_inks, shown);
      }
      plotter.settle();
      pass = pass + 1 < runs.passes ? pass + 1 : 0;
      Int turn[WARP_GROUPS];
      UNROLL for (int g = 0; g < WARP_GROUPS; g++) turn[g] = top_bits(turns[g].next(), 3);
      exchange(next, points, turn, round);
    }
  }
}
