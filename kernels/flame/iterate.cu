// The chaos game of a flame. A lane starts one run. The host writes three bodies from its transforms:
//   STEP   the transform number `line`
//   FINAL  the final transform
//   LENS   where a point falls, in cells, and its place in the palette
// A squad may share its random choices, and so its transform. Points then change squads after every step, or they
// would fall together. Each body reads BODY_NUMBERS `numbers` of its own, which are given for each instant of a blur.
#define VECTORS (MANY_CALLS ? 1 : 2)
#define ALL_REGISTERS true
#include "../common/band.h"
#include "../common/functions.h"
#include "../common/random.h"
#include "../device/crowd.h"

struct Runs {
  int count, fuse, length, seed;
  int sharing_bits;            // so many low bits of a lane's number do not affect its choices
  int instants, passes;        // steps take the passes in turn, and each has its own planes of cells
  int plane_cells, plane_inks; // a pass has PLANES of them, each with its own inks
  float instants_a_step;       // in the time of the whole job, in which crowds follow one another
};

// A point's `life` holds the steps that it has left, its row of the xaos, and its failures in a row.
constexpr int LIFE_A_STEP = 1 << 12, ROW_SHIFT = 3, MOST_FAILURES = 4;
constexpr int ROWS = XAOS ? TRANSFORMS + 1 : 1, ROW_PITCH = XAOS ? (ROWS < 32 ? 32 : ROWS) : 1;

struct Walker {
  Real x, y, colour, depth;
  Whole life;
};
INLINE Walker pick(const Mask& mask, const Walker& yes, const Walker& no) {
  return {pick(mask, yes.x, no.x), pick(mask, yes.y, no.y), pick(mask, yes.colour, no.colour),
          DEPTH ? pick(mask, yes.depth, no.depth) : Real(0), pick(mask, yes.life, no.life)};
}

INLINE Real off_whole(const Real& x) { return x - round_down(x + real(0.5)); }

// The cosine and the sine, in half the time of `circular`, and as well as a float knows its angle. One that is
// too large to tell still gives any angle, as a double would, and some flames use that as noise.
FUNCTION Complex wheel(const Real& angle) {
  if (WIDE) return circular(angle);
  const Real turns = off_whole(mad(angle, 1 / (2 * PI), -round_down(mad(angle, 1 / (2 * PI), real(0.5)))));
  const Real across = real(0.25) - magnitude(turns), up = greater(lesser(turns, real(0.5) - turns), real(-0.5) - turns);
  return {across * sine_series<1>(across * across), up * sine_series<1>(up * up)};
}
#define circular wheel

INLINE Real unit(const Whole& bits) { return to_real(top_bits(bits, 24)) * real(0x1p-24); }

// One step's random numbers, which are counted and not drawn in turn, so that no lane depends on its neighbours.
struct Step {
  Whole key;

  INLINE Real draw(int count) const { return unit(scrambled(wrapping_mad(count, 0x61C88647, key))); }
  INLINE void transform(int line, const real* numbers, const Walker& point, Walker& next, Real& ink) const { STEP }
  INLINE void finish(const real* numbers, const Walker& point, Walker& next) const { FINAL }
  INLINE void project(const real* numbers, const Walker& point, const Real& dither, Real& column, Real& row, Real& shade) const { LENS }

  // Returns which points were bad, and are now somewhere else.
  INLINE Mask redraw(Walker& point, int first_draw) const {
    const Mask bad = !((magnitude(point.x) <= real(1e10)) & (magnitude(point.y) <= real(1e10)));
    if (any_lane(bad)) {
      point.x = pick(bad, mad(draw(first_draw), 2, -1), point.x), point.y = pick(bad, mad(draw(first_draw - 1), 2, -1), point.y);
      if (DEPTH) point.depth = pick(bad, Real(0), point.depth);
    }
    return bad;
  }
};

// Transform k is chosen by the numbers from edges[k] to edges[k + 1]. There are EDGES of them, a power of 2.
INLINE int line_at(const real* edges, real choice) {
  int line = 0;
  UNROLL for (int jump = EDGES / 2; jump; jump /= 2) line += choice >= edges[(line + jump) * ROW_PITCH] ? jump : 0;
  return line;
}

// Takes each lane through the transform that it chooses, one transform at a time.
INLINE Walker advanced(const Step& step, const Walker& point, const Real& choice, const real* numbers, const real* edges, Real& ink) {
  const Whole row = point.life >> ROW_SHIFT & 511, left = greater((point.life & -LIFE_A_STEP) - LIFE_A_STEP, Whole(0));
  const auto edge = [&](int k) INLINED { return XAOS ? look_up<ROWS>(edges + k * ROW_PITCH, row) : Real(edges[k]); };
  Walker result, next = point;
  Real own_ink;
  Mask pending(true);
  NO_UNROLL for (bool is_first = true; any_lane(pending); is_first = false) {
    const int line = line_at(edges + (XAOS ? first_of(row, pending) : 0), first_of(choice, pending));
    const Mask chosen = LANES == 1 ? pending : pending & (choice >= edge(line)) & (choice < edge(line + 1));
    step.transform(line, numbers + (2 + line) * BODY_NUMBERS, point, next, own_ink);
    next.life = XAOS ? left | (line + 1) << ROW_SHIFT : left;
    if (is_first) result = next, ink = own_ink;
    else result = pick(chosen, next, result), ink = pick(chosen, own_ink, ink);
    pending = pending & !chosen;
  }
  return result;
}

KERNEL iterate(Span span, Band band, Runs runs, const real* all_numbers, const real* all_edges, const u64* inks,
               u64* cells, int* carries, int* tallies, Buckets layout, int* buckets) {
  Plotter plotter({cells, carries, tallies}, inks, layout, buckets);
  FOR_CROWDS(first, span) {
    Walker points[GROUPS];
    Random choices[GROUPS], keys[GROUPS], turns[SQUAD_GROUPS];
    const int steps = runs.fuse + runs.length;
    for (int g = 0; g < GROUPS; g++) {
      const Whole lane = lane_index(first + g * LANES);
      choices[g] = Random(runs.seed, lane >> runs.sharing_bits), keys[g] = Random(runs.seed ^ 1, lane);
      if (g < SQUAD_GROUPS) turns[g] = Random(runs.seed ^ 2, lane & ~(CROWD - SQUAD));
      const Step start = {keys[g].next()};
      points[g] = {mad(start.draw(0), 2, -1), mad(start.draw(1), 2, -1), start.draw(2), real(0),
                   pick(lane < runs.count, Whole(steps * LIFE_A_STEP), Whole(0))};
    }

    bool lives = true;  // failed steps are taken again, so some points outlast the rest
    NO_UNROLL for (int round = 0, pass = 0; round < steps || any_in_crowd(lives); round++) {
      const float time = (float(first / CROWD) * float(steps) + float(round)) * runs.instants_a_step;
      const int instant = lesser(int(time), runs.instants - 1);
      const real* numbers = all_numbers + instant * (2 + TRANSFORMS) * BODY_NUMBERS;
      const real* edges = all_edges + instant * EDGES * ROW_PITCH;
      const real dither = real(u32(round) * ACROSS >> 8) * real(0x1p-24);
      lives = false;
      Real own_inks[GROUPS];  // below 0 if it is not shown
      NO_UNROLL for (int g = 0; g < GROUPS; g++) {
        const Step step = {keys[g].next()};
        const Whole life = points[g].life;
        Real ink;
        Walker point = advanced(step, points[g], unit(choices[g].next()), numbers, edges, ink);
        if (const Mask bad = step.redraw(point, -1); any_lane(bad)) {
          const Mask again = bad & ((life & 7) < MOST_FAILURES) & (life >= LIFE_A_STEP);
          add_to_tally(tallies + 1, bad & (life >= LIFE_A_STEP));
          point.life = pick(again, life + 1, point.life), ink = pick(again, Real(-1), ink);
        }
        points[g] = point;
        own_inks[g] = pick((life >= LIFE_A_STEP) & (life < (runs.length + 1) * LIFE_A_STEP), ink, Real(-1));
        if (round >= steps - 1) lives |= any_lane(point.life >= LIFE_A_STEP);
      }
      NO_UNROLL for (int g = 0; g < GROUPS; g++) {  // a loop of its own, so that a CPU overlaps its turns
        const Step step = {keys[g].state};
        const Walker& point = points[g];
        const Real& ink = own_inks[g];
        const Mask shown = ink >= 0;
        if (!any_lane(shown)) continue;
        Real column, row, shade;
        Walker copy = point;
        if (HAS_FINAL) step.finish(numbers + BODY_NUMBERS, point, copy), step.redraw(copy, -3);
        step.project(numbers, copy, dither, column, row, shade);
        const Whole cell = bin_at(band, column, row) + pass * PLANES * runs.plane_cells, entry = to_whole(ink) + to_whole(shade);
        UNROLL for (int plane = 0; plane < PLANES; plane++)
          plotter.add(cell + plane * runs.plane_cells, entry + plane * runs.plane_inks, shown & holds(band, column, row));
      }
      pass = pass + 1 < runs.passes ? pass + 1 : 0;
      Whole turn[SQUAD_GROUPS];
      UNROLL for (int g = 0; g < SQUAD_GROUPS; g++) turn[g] = top_bits(turns[g].next(), 3);
      exchange(points, turn, round);
    }
  }
}
