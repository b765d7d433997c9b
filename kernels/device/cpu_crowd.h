// A crowd on a CPU: a few groups, taken in turn. Threads may share one histogram.
#pragma once

constexpr int GROUPS = CROWD / LANES;
#define FOR_CROWDS(first, span) \
  const FlushSubnormals flush;  \
  for (int first = span.first; first < span.last && !*span.stop; first += CROWD)

namespace vec {
// Of any of its four 32-bit parts.
template <class V> INLINE bool any_top_bit(V words) {
#if VECTOR_BYTES > 16
  return _mm_movemask_ps(__m128(words));
#else
  return (words[0] | words[1]) & 0x8000000080000000;
#endif
}
}  // namespace vec

INLINE bool any_in_crowd(bool mine) { return mine; }
INLINE void add_to_tally(int* tally, const Mask& mask) { __atomic_fetch_add(tally, count_lanes(mask), __ATOMIC_RELAXED); }

// The value of the mask's first lane.
template <class V> INLINE auto first_of(const V& value, const Mask& mask) {
  u32 bits = 0;
  EACH_VECTOR bits |= vec::bits(mask.v[k]) << k * WIDTH;
  const V copy = value;
  return LANE(copy, u32(lowest_bit(bits))) + 0;
}

// A lane of squad s takes the value of the same lane of squad s ^ turn: three rounds of swaps, and no gather.
template <class T> INLINE void exchange(T (&values)[GROUPS], const Whole (&turns)[SQUAD_GROUPS], int) {
  for (int part = 0; part < SQUAD_GROUPS; part++)
    UNROLL for (int bit = 1; bit < CROWD / SQUAD; bit *= 2) {
      const Mask swapped = (turns[part] & bit) == bit;
      NO_UNROLL for (int squad = 0; squad < CROWD / SQUAD; squad = (squad + 1 + bit) & ~bit) {
        T &a = values[squad * SQUAD_GROUPS + part], &b = values[(squad | bit) * SQUAD_GROUPS + part];
        const T taken = pick(swapped, b, a);
        b = pick(swapped, a, b), a = taken;
      }
    }
}

// A hit on a cell outside the cache costs several steps. So hits are dealt into a bucket for each region of the
// cells, and a full bucket is added at once, while its region is in the cache, and under that region's lock.
class Plotter {
  static constexpr int AHEAD = 32;
  typedef u64 Sums __attribute__((vector_size(16), aligned(8)));
  struct __attribute__((may_alias)) Hit {
    u16 word, ink;  // its cell's first word, within the region
  };

  const Histogram to;
  const Sums* const inks;
  const Buckets layout;
  int *const ends, *const hits;
  int waiting = 0, regions[QUEUE + 2 * LANES], queue[QUEUE + 2 * LANES];

  OUT_OF_LINE void list_carries(int cell, Sums fallen) const {
    for (int sum = 0; sum < 4; sum++)
      if (fallen[sum / 2] >> (31 + sum % 2 * 32) & 1)
        to.carries[__atomic_fetch_add(to.tallies, 1, __ATOMIC_RELAXED)] = 4 * cell + sum;
  }
  OUT_OF_LINE void empty_bucket(int region) {
    int* const lock = to.tallies + LOCKS + region;
    const Hit *hit = (const Hit*)hits + region * layout.size, *const end = (const Hit*)hits + ends[region];
    u64* const words = to.cells + (i64(region) << (REGION_BITS + 1));
    const auto add = [=, inks = inks](u32 word, u32 ink) INLINED {
      const Sums before = *(Sums*)(words + word), after = before + inks[ink], fallen = before & ~after;
      *(Sums*)(words + word) = after;
      if (__builtin_expect(vec::any_top_bit(fallen), 0)) list_carries((region << REGION_BITS) + word / 2, fallen);
    };
    while (__atomic_exchange_n(lock, 1, __ATOMIC_ACQUIRE))
      while (__atomic_load_n(lock, __ATOMIC_RELAXED)) {}
    for (; hit + BATCH <= end; hit += BATCH) {  // each batch is read first, as in `drain`
      u32 own[BATCH];
      UNROLL for (int k = 0; k < BATCH; k++) own[k] = hit[k].word, __builtin_prefetch(words + hit[k + AHEAD].word, 1);
      UNROLL for (int k = 0; k < BATCH; k++) add(own[k], hit[k].ink);
    }
    for (; hit < end; hit++) add(hit->word, hit->ink);
    __atomic_store_n(lock, 0, __ATOMIC_RELEASE);
    ends[region] = region * layout.size;
  }
  OUT_OF_LINE void deal() {
    drain(regions, waiting, [this, ends = ends, hits = hits, within = u32(layout.size - 1)](u32 region, int k) INLINED {
      int* const slot = hits + u32(ends[region]);
      const u32 end = ++ends[region];
      *slot = queue[k], __builtin_prefetch(slot + AHEAD, 1);
      if (__builtin_expect(!(end & within), 0)) empty_bucket(region);
    });
  }

 public:
  INLINE Plotter(Histogram to, const u64* inks, Buckets layout, int* memory)
      : to(to), inks((const Sums*)inks), layout(layout), ends(memory), hits(memory + layout.regions) {
    for (int region = 0; region < layout.regions; region++) ends[region] = region * layout.size;
  }
  INLINE void add(const Whole& cell, const Whole& ink, const Mask& mask) {
    const int slot = claim(&waiting, mask);
    append(regions + slot, cell >> REGION_BITS, mask);
    append(queue + slot, ink << 16 | (cell & ((1 << REGION_BITS) - 1)) << 1, mask);
    if (waiting >= QUEUE) deal();
  }
  INLINE ~Plotter() {
    deal();
    for (int region = 0; region < layout.regions; region++) empty_bucket(region);
  }
};
