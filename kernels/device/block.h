// A thread block: 256 lanes, in 8 warps, that trade values between steps and add colours to one histogram.
// A CPU runs a block as an array of groups.
// A value that is traded is a struct, whose members `each_part` visits.
#pragma once
#include "lanes.h"

#define WHOLE_BLOCKS  // so the host launches no smaller ones

constexpr int BLOCK_LANES = 256, WARP_LANES = 32, WARP_GROUPS = LANES == 1 ? 1 : WARP_LANES / LANES;
constexpr int WARPS = LANES == 1 ? 1 : BLOCK_LANES / WARP_LANES;  // those that one thread has a part in

// A cell has four sums of 32 bits, in two words. Each carry out of a sum is listed, as 4 cell + sum.
struct Histogram {
  u64* cells;
  int* carries;
  int* tallies;  // the length of that list, the number of failed steps, and from LOCKS on a CPU's locks
};
constexpr int LOCKS = 2;

// A CPU thread's own memory for hits: a line for each region, the end of each one's bucket, and then the buckets, with 128 to spare.
// With no regions, the histogram is the thread's own.
constexpr int REGION_BITS = 15, LINE_HITS = 32;
struct Buckets {
  int regions, size;  // a power of 2
};

#ifdef ON_GPU
#include "cuda_block.h"
#else
#include "cpu_block.h"
#endif
