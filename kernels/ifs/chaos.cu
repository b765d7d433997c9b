// The chaos game. A lane plays one run on the whole attractor, and sends each point through the
// composed map of one part of it, straight to pixels. The host defines DIMENSIONS, SLOT_BITS (enough
// to number the maps), ONLY_SHIFTS_DIFFER (between the maps) and SOLID (keep the nearest point, not the mean colour).
#define VECTORS (VECTOR_BYTES == 32 ? 1 : 2)  // AVX2 has too few registers for two
#include "../common/band.h"
#include "../common/random.h"

constexpr int N = DIMENSIONS, SLOTS = 1 << SLOT_BITS, ROW = SLOTS < 32 ? 32 : SLOTS, WARM_UP = 16;

// Rows of the table of maps: Walker's alias method, the map's share of the palette, and its matrix.
enum { THRESHOLD, ALIAS, HUE_START, HUE_WIDTH, MATRIX };
typedef TableColumn<SLOTS, MATRIX + N * (N + 1)> Column;
// Runs are numbered part by part. Each part in play has a row of the schedule, and a last row ends them.
enum { FIRST_RUN, PART, LAST_LENGTH, SCHEDULE_ROW };
struct Runs {
  int parts, length, seed;
};
// The length of a part: x, y and depth, and then its two hue numbers.
constexpr int PART_SIZE = 3 * (N + 1) + 2;

template <class Row> INLINE Real apply(const Real* point, Row coefficient) {
  Real sum = coefficient(N);
  UNROLL for (int k = 0; k < N; k++) sum = mad(coefficient(k), point[k], sum);
  return sum;
}

struct Walker {
  Real point[N], hue;
  Random random;
  Int map;  // chosen a step ahead, so that a CPU need not wait for it

  INLINE void choose(const real* maps) {
    const Int bits = random.next();
    const Int slot = top_bits(bits, SLOT_BITS);
    const Column column(maps, slot);
    const Mask own = to_real(top_bits(bits, 24)) < column[THRESHOLD];
    map = select(own, slot, to_int(column[ALIAS]));
  }
  INLINE void step(const real* maps) {
    const Column column(maps, map);
    Real next[N];
    UNROLL for (int k = 0; k < N; k++)
      next[k] = apply(point, [&](int j) {
        const int row = MATRIX + k * (N + 1) + j;
        return LANES > 1 && ONLY_SHIFTS_DIFFER && j < N ? Real(maps[row * ROW]) : column[row];
      });
    UNROLL for (int k = 0; k < N; k++) point[k] = next[k];
    hue = mad(hue, column[HUE_WIDTH], column[HUE_START]);
    choose(maps);
  }
};

// The row of the last part that starts at or before a run.
INLINE Int row_of(const Int& run, const int* schedule, int parts) {
  Int found = 0;
  NO_UNROLL for (int left = parts; left > 1; left -= left / 2) {
    const Int later = found + left / 2 * SCHEDULE_ROW;
    found = select(gather(schedule + FIRST_RUN, later) <= run, later, found);
  }
  return found;
}

KERNEL chaos(Span span, Band band, Runs runs, const int* schedule, const float* maps, const float* pool,
             const float* parts, u64* bins) {
  Mixer<SOLID> mixer(bins);
  FOR_GROUPS(group, span) {
    const Int run = lane_index(group);
    const Int row = row_of(run, schedule, runs.parts);
    const auto scheduled = [&](int column) { return gather(schedule + column, row); };
    const Int own_length = select(run + 1 < scheduled(SCHEDULE_ROW + FIRST_RUN), Int(runs.length), scheduled(LAST_LENGTH));
    const Int length = select(run < span.last, own_length, Int(0));
    const Int part = scheduled(PART) * PART_SIZE;
    Walker walker = {{}, real(0.5), Random(wrapping_mad(scheduled(PART), 64, runs.seed), run - scheduled(FIRST_RUN))};
    const Int start = top_bits(walker.random.next(), POOL_BITS) * N;
    UNROLL for (int k = 0; k < N; k++) walker.point[k] = gather(pool + k, start);
    Real placement[PART_SIZE];
    UNROLL for (int k = 0; k < PART_SIZE; k++) placement[k] = gather(parts + k, part);
    const auto placed = [&](int row) {
      return apply(walker.point, [&](int j) { return placement[row * (N + 1) + j]; });
    };

    walker.choose(maps);
    NO_UNROLL for (int k = 0; k <= WARM_UP; k++) walker.step(maps);
    const auto plot = [&](int k, const Mask& counted, bool is_smeared) INLINED {
      Real x = placed(0);
      Real y = placed(1);
      if (is_smeared) {
        x = x + smear(band, k, ACROSS);
        y = y + smear(band, k, DOWN);
      }
      Int value = to_int(mad(walker.hue, placement[PART_SIZE - 1], placement[PART_SIZE - 2]));
      if (SOLID) value = to_int(min(max(placed(2), real(1)), real(1 << 22))) << 8 | value >> 4;
      walker.step(maps);
      mixer.add(bin_at(band, x, y), value, holds(band, x, y) & counted);
    };
    // The steps that need no tests and no smear have a loop of their own.
    const int longest = largest(length);
    const int plain = band.thickness > 0 ? 0 : -largest(0 - length);
    NO_UNROLL for (int k = 0; k < plain; k++) plot(k, Mask(true), false);
    NO_UNROLL for (int k = plain; k < longest; k++) plot(k, length > k, band.thickness > 0);
  }
}
