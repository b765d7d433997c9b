// A block on a CPU: a few groups, taken in turn. Threads may share one histogram.
#pragma once

constexpr int GROUPS = BLOCK_LANES / LANES;
#define FOR_BLOCKS(first, span) \
  const FlushSubnormals flush;  \
  for (int first = span.first; first < span.last && !*span.stop; first += BLOCK_LANES)

namespace vec {
// Whether the top bit of any of its four 32-bit parts went from 1 to 0.
template <class V> INLINE bool any_fallen(V before, V after) {
#if VECTOR_BYTES > 16
  return !_mm_testc_ps(__m128(after), __m128(before));
#else
  const V fallen = before & ~after;
  return (fallen[0] | fallen[1]) & 0x8000000080000000;
#endif
}

// A thread sees its own such stores at once.
template <class V> INLINE void store_past_cache(V* to, V value) {
#if VECTOR_BYTES > 16
  UNROLL for (u32 k = 0; k < sizeof(V) / 32; k++) _mm256_stream_si256((__m256i*)to + k, ((const __m256i*)&value)[k]);
#else
  *to = value;
#endif
}
}  // namespace vec

#define GROUP_CALL static OUT_OF_LINE  // a group has enough work to pay for a call

INLINE void add_to_tally(int* tally, const Int& amounts) {
  int sum = 0;
  EACH_VECTOR EACH_ELEMENT sum += amounts.v[k][i];
  __atomic_fetch_add(tally, sum, __ATOMIC_RELAXED);
}

// The value of the mask's first lane.
template <class V> INLINE auto first_of(const V& value, const Mask& mask) {
  u32 bits = 0;
  EACH_VECTOR bits |= vec::bits(mask.v[k]) << k * WIDTH;
  const V copy = value;
  return LANE(copy, u32(lowest_bit(bits))) + 0;
}

// A lane of warp s takes the value of the same lane of warp s ^ turn: three rounds of swaps, all in registers.
template <class T> INLINE void exchange(T (&from)[GROUPS], T (&to)[GROUPS], const Int (&turns)[WARP_GROUPS], int) {
  NO_UNROLL for (int vector = 0; vector < WARP_LANES / WIDTH; vector++) {
    const int g = vector / VECTORS;
    const int k = vector % VECTORS;
    const VInt turn = turns[g].v[k];
    each_part(from, [&](auto part) INLINED {
      auto any = (from[0].*part).v[0];
      decltype(any) held[WARPS];
      UNROLL for (int s = 0; s < WARPS; s++) held[s] = (from[s * WARP_GROUPS + g].*part).v[k];
      UNROLL for (int bit = 1; bit < WARPS; bit *= 2) {
        const VMask swapped = vec::equal(turn & bit, VInt{} + bit);
        UNROLL for (int s = 0; s < WARPS; s++)
          if (s & bit) {
            any = vec::select(swapped, held[s], held[s ^ bit]);
            held[s] = vec::select(swapped, held[s ^ bit], held[s]);
            held[s ^ bit] = any;
          }
      }
      UNROLL for (int s = 0; s < WARPS; s++) (to[s * WARP_GROUPS + g].*part).v[k] = held[s];
      asm("" ::: "memory");  // or the compiler would take all the parts at once, and spill them
    });
  }
}

// A hit on a cell outside the cache costs several steps. A small histogram is a thread's own, and takes hits as they
// come. For a large one they are dealt into a bucket for each region of the cells, and a full bucket is added at
// once, while its region is in the cache, and under that region's lock. Buckets are too far apart for the cache, so hits
// gather in a line for each, and go to it a whole line at a time (write combining).
template <int HITS_A_LANE> class Plotter {
  static constexpr int AHEAD = 96, LONG_QUEUE = 1024, ROOM = LONG_QUEUE + HITS_A_LANE * BLOCK_LANES + AHEAD;
  typedef u64 Sums __attribute__((vector_size(16), aligned(8)));
  typedef u16 __attribute__((may_alias)) Half;

  const Histogram to;
  const u64* const inks;
  const Buckets layout;
  int *const lines, *const ends, *const hits;
  int waiting = 0, cells[ROOM] = {}, entries[ROOM];
  u32 slots[ROOM];

  OUT_OF_LINE void list_carries(const u64* cell, Sums fallen) const {
    for (int sum = 0; sum < 4; sum++)
      if (fallen[sum / 2] >> (31 + sum % 2 * 32) & 1)
        to.carries[__atomic_fetch_add(to.tallies, 1, __ATOMIC_RELAXED)] = 2 * (cell - to.cells) + sum;
  }
  // Hit k adds the ink at word `from[k GAP]` to the cell at word `at[k GAP]`.
  template <int GAP, class T> INLINE void add_all(u64* words, const T* at, const T* from, int count) const {
    const auto add = [=, inks = inks](u32 word, u32 ink) INLINED {
      const Sums before = *(Sums*)(words + word), after = before + *(const Sums*)(inks + ink);
      *(Sums*)(words + word) = after;
      if (__builtin_expect(vec::any_fallen(before, after), 0)) list_carries(words + word, before & ~after);
    };
    for (; count >= BATCH; count -= BATCH, at += GAP * BATCH, from += GAP * BATCH) {
      __builtin_prefetch(at + 512 * GAP);  // a bucket was written long ago
      u32 own[BATCH];  // read first, as in `drain`
      UNROLL for (int k = 0; k < BATCH; k++) own[k] = at[GAP * k], __builtin_prefetch(words + at[GAP * (k + AHEAD)], 1);
      UNROLL for (int k = 0; k < BATCH; k++) add(own[k], from[GAP * k]);
    }
    for (int k = 0; k < count; k++) add(at[GAP * k], from[GAP * k]);
  }
  OUT_OF_LINE void empty_bucket(int region) {
    int* const lock = to.tallies + LOCKS + region;
    const int start = region * layout.size;
    const Half* const halves = (const Half*)(hits + start);
    while (__atomic_exchange_n(lock, 1, __ATOMIC_ACQUIRE))
      while (__atomic_load_n(lock, __ATOMIC_RELAXED)) {}
    add_all<2>(to.cells + (i64(region) << (REGION_BITS + 1)), halves, halves + 1, ends[region] - start);
    __atomic_store_n(lock, 0, __ATOMIC_RELEASE);
    ends[region] = start;
  }
  OUT_OF_LINE void deal() {
    for (int k = 0; k < waiting; k += LANES) {
      const Int word = load(cells + k);
      store(entries + k, load(entries + k) << 16 | (word & ((2 << REGION_BITS) - 1))), store(cells + k, word >> (REGION_BITS + 1));
    }
    // Slots are taken in one loop and filled in another, so that neither waits for the other's cache misses.
    int filled = 0;
    const auto fill_until = [&, lines = lines](int last) INLINED {
      for (int k = filled; k < last; k++) {
        lines[cells[k] * LINE_HITS + slots[k] % LINE_HITS] = entries[k];
        if (__builtin_expect(slots[k] % LINE_HITS == LINE_HITS - 1, 0)) write_line(cells[k], slots[k]);
      }
      filled = last;
    };
    const int count = waiting;
    drain(cells, waiting, [&, ends = ends, within = u32(layout.size - 1)](u32 region, int k) INLINED {
      slots[k] = ends[region]++;
      if (__builtin_expect((slots[k] & within) == within, 0)) {
        fill_until(k + 1);
        empty_bucket(region);
      }
    });
    fill_until(count);
  }
  INLINE void write_line(int region, u32 slot) {
    typedef int Part __attribute__((vector_size(VECTOR_BYTES)));
    Part* const to = (Part*)(hits + slot / LINE_HITS * LINE_HITS);
    UNROLL for (int k = 0; k < LINE_HITS / WIDTH; k++) vec::store_past_cache(to + k, ((const Part*)(lines + region * LINE_HITS))[k]);
  }
  OUT_OF_LINE void flush() {
    if (layout.regions) return deal();
    for (int k = 0; k < AHEAD; k++) __builtin_prefetch(to.cells + cells[k], 1);
    add_all<1>(to.cells, (const u32*)cells, (const u32*)entries, waiting), waiting = 0;
  }

 public:
  INLINE Plotter(Histogram to, const u64* inks, Buckets layout, int* memory)
      : to(to), inks(inks), layout(layout), lines(memory), ends(lines + layout.regions * LINE_HITS),
        hits(ends + (layout.regions + LINE_HITS - 1) / LINE_HITS * LINE_HITS) {
    for (int region = 0; region < layout.regions; region++) ends[region] = region * layout.size;
  }
  INLINE void add(const Int& cell, const Int& ink, const Mask& mask) {
    const int slot = claim(&waiting, mask);
    append(cells + slot, cell + cell, mask), append(entries + slot, ink + ink, mask);
  }
  // After each round of the block.
  INLINE void settle() {
    if (waiting >= LONG_QUEUE) flush();
  }
  INLINE ~Plotter() {
    flush();
    for (int region = 0; region < layout.regions; region++) {
      if (ends[region] % LINE_HITS) write_line(region, ends[region]);
      empty_bucket(region);
    }
  }
};
