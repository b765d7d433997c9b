// The chaos game. A lane plays one run on the whole attractor, and sends each point through the
// composed map of one part of it, straight to pixels. The host defines DIMENSIONS, SLOT_BITS (enough
// to number the maps) and SOLID (keep the nearest point, not the mean colour).
#define VECTORS 2
#include "../common/band.h"
#include "../common/random.h"

constexpr int N = DIMENSIONS, SLOTS = 1 << SLOT_BITS, ROW = SLOTS < 32 ? 32 : SLOTS, WARM_UP = 16;

// Rows of the table of maps: Walker's alias method, the map's share of the palette, and its matrix.
enum { THRESHOLD, ALIAS, HUE_START, HUE_WIDTH, MATRIX };
// Rows of the table of runs, and the length of a part: x, y and depth, and then its two hue numbers.
enum { PART, LENGTH, SEED, SERIAL };
constexpr int PART_SIZE = 3 * (N + 1) + 2;

template <class Row> INLINE Real apply(const Real* point, Row coefficient) {
  Real sum = coefficient(N);
  UNROLL for (int k = 0; k < N; k++) sum = mad(coefficient(k), point[k], sum);
  return sum;
}

struct Walker {
  Real point[N], hue;
  Random random;

  INLINE void step(const real* maps) {
    const Whole bits = random.next(), slot = top_bits(bits, SLOT_BITS);
    const Mask own = to_real(top_bits(bits, 24)) < look_up<SLOTS>(maps + THRESHOLD * ROW, slot);
    const Whole map = pick(own, slot, to_whole(look_up<SLOTS>(maps + ALIAS * ROW, slot)));
    const auto entry = [&](int row) { return look_up<SLOTS>(maps + row * ROW, map); };
    Real next[N];
    UNROLL for (int k = 0; k < N; k++) next[k] = apply(point, [&](int j) { return entry(MATRIX + k * (N + 1) + j); });
    UNROLL for (int k = 0; k < N; k++) point[k] = next[k];
    hue = mad(hue, entry(HUE_WIDTH), entry(HUE_START));
  }
};

KERNEL chaos(Span span, Band band, const float* maps, const float* pool, const float* parts, const int* runs,
             int run_stride, u64* bins) {
  Mixer<SOLID> mixer(bins);
  FOR_GROUPS(group, span) {
    const auto run = [&](int row) { return load(runs + row * run_stride + group); };
    const Whole length = run(LENGTH), part = run(PART) * PART_SIZE;
    Walker walker = {{}, real(0.5), Random(run(SEED), run(SERIAL))};
    const Whole start = top_bits(walker.random.next(), POOL_BITS) * N;
    UNROLL for (int k = 0; k < N; k++) walker.point[k] = gather(pool + k, start);
    Real placement[PART_SIZE];
    UNROLL for (int k = 0; k < PART_SIZE; k++) placement[k] = gather(parts + k, part);
    const auto placed = [&](int row) {
      return apply(walker.point, [&](int j) { return placement[row * (N + 1) + j]; });
    };

    NO_UNROLL for (int k = 0; k < WARM_UP; k++) walker.step(maps);
    const int longest = largest(length);
    NO_UNROLL for (int k = 0; k < longest; k++) {
      walker.step(maps);
      Real x = placed(0), y = placed(1);
      if (band.thickness > 0) x = x + smear(band, k, ACROSS), y = y + smear(band, k, DOWN);
      Whole value = to_whole(mad(walker.hue, placement[PART_SIZE - 1], placement[PART_SIZE - 2]));
      if (SOLID) value = to_whole(lesser(greater(placed(2), real(1)), real(1 << 22))) << 8 | value >> 4;
      mixer.add(bin_at(band, x, y), value, holds(band, x, y) & (length > k));
    }
  }
}
