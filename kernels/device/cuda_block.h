// A thread block on a GPU.
#pragma once

constexpr int GROUPS = 1;
#define FOR_BLOCKS(first, span) if (const int first = span.first + int(blockIdx.x * BLOCK_LANES + threadIdx.x); true)

#define GROUP_CALL INLINE

template <class T> INLINE T first_of(T value, Mask) { return value; }
INLINE void add_to_tally(int* tally, Int amount) { atomicAdd(tally, amount); }

// A lane of warp s takes the value of the same lane of warp s ^ turn. Rounds alternate, so one barrier will do.
template <class T> INLINE void exchange(T (&from)[GROUPS], T (&to)[GROUPS], const Int (&turns)[WARP_GROUPS], int round) {
  __shared__ T slots[2][BLOCK_LANES];
  each_part(from, [&](auto part) { slots[round & 1][threadIdx.x].*part = from[0].*part; });
  __syncthreads();
  each_part(from, [&](auto part) { to[0].*part = slots[round & 1][threadIdx.x ^ turns[0] * WARP_LANES].*part; });
}

// An atomic's old value tells of a carry. It is read only at the next hit, so that a warp does not wait for memory.
template <int HITS_A_LANE> class Plotter {
  const Histogram to;
  const u64* const inks;
  u64 before[2] = {}, added[2] = {};
  int last_cell = 0;

  INLINE void list_carries() const {
    u64 fallen[2];
    UNROLL for (int word = 0; word < 2; word++) fallen[word] = before[word] & ~(before[word] + added[word]);
    if (!((fallen[0] | fallen[1]) & 0x8000000080000000)) return;
    NO_UNROLL for (int sum = 0; sum < 4; sum++)
      if ((sum < 2 ? fallen[0] : fallen[1]) >> (31 + sum % 2 * 32) & 1) to.carries[atomicAdd(to.tallies, 1)] = 4u * last_cell + sum;
  }

 public:
  INLINE Plotter(Histogram to, const u64* inks, Buckets, int*) : to(to), inks(inks) {}
  INLINE void settle() const {}
  INLINE void add(Int cell, Int ink, Mask mask) {
    if (!mask) return;
    list_carries();
    const ulonglong2 words = reinterpret_cast<const ulonglong2*>(inks)[ink];
    added[0] = words.x;
    added[1] = words.y;
    last_cell = cell;
    UNROLL for (int word = 0; word < 2; word++) before[word] = atomicAdd(to.cells + 2 * i64(cell) + word, added[word]);
  }
  INLINE ~Plotter() { list_carries(); }
};
