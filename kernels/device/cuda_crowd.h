// A crowd on a GPU: one block.
#pragma once

constexpr int GROUPS = 1;
#define FOR_CROWDS(first, span) if (const int first = span.first + int(blockIdx.x * CROWD + threadIdx.x); true)

#define GROUP_CALL INLINE

template <class T> INLINE T first_of(T value, Mask) { return value; }
INLINE void add_to_tally(int* tally, Whole amount) { atomicAdd(tally, amount); }

// A lane of squad s takes the value of the same lane of squad s ^ turn. Rounds alternate, so one barrier will do.
template <class T> INLINE void exchange(T (&from)[GROUPS], T (&to)[GROUPS], const Whole (&turns)[SQUAD_GROUPS], int round) {
  __shared__ T slots[2][CROWD];
  each_part(from, [&](auto part) { slots[round & 1][threadIdx.x].*part = from[0].*part; });
  __syncthreads();
  each_part(from, [&](auto part) { to[0].*part = slots[round & 1][threadIdx.x ^ turns[0] * SQUAD].*part; });
}

template <int HITS_A_LANE> struct Plotter {
  const Histogram to;
  const u64* inks;

  INLINE Plotter(Histogram to, const u64* inks, Buckets, int*) : to(to), inks(inks) {}
  INLINE void settle() const {}
  INLINE void add(Whole cell, Whole ink, Mask mask) const {
    if (!mask) return;
    u64 before[2], added[2];
    UNROLL for (int word = 0; word < 2; word++)
      before[word] = atomicAdd(to.cells + 2 * i64(cell) + word, added[word] = inks[2 * ink + word]);
    UNROLL for (int word = 0; word < 2; word++) {
      const u64 fallen = before[word] & ~(before[word] + added[word]) & 0x8000000080000000;
      if (!fallen) continue;
      if (u32(fallen)) to.carries[atomicAdd(to.tallies, 1)] = 4 * cell + 2 * word;
      if (fallen >> 32) to.carries[atomicAdd(to.tallies, 1)] = 4 * cell + 2 * word + 1;
    }
  }
};
