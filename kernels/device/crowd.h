// The words for a crowd: 256 lanes that trade values between steps, and add colours to one histogram.
// It is a block on a GPU, and an array of groups on a CPU. It has 8 squads, which are a GPU's warps.
#pragma once
#include "lanes.h"

constexpr int CROWD = 256, SQUAD = 32, SQUAD_GROUPS = LANES == 1 ? 1 : SQUAD / LANES;

// A cell has four sums of 32 bits, in two words. Each carry out of a sum is listed, as 4 cell + sum.
struct Histogram {
  u64* cells;
  int* carries;
  int* tallies;  // the length of that list, the number of failed steps, and from LOCKS on a CPU's locks
};
constexpr int LOCKS = 2;

// A CPU thread's own memory for hits: the end of each region's bucket, and then the buckets, with 32 to spare.
constexpr int REGION_BITS = 14;
struct Buckets {
  int regions, size;  // a power of 2
};

#ifdef __CUDACC__
#include "cuda_crowd.h"
#else
#include "cpu_crowd.h"
#endif
