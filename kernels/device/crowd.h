// The words for a crowd: 256 lanes that trade values between steps, and add colours to one histogram.
// It is a block on a GPU, and an array of groups on a CPU. It has 8 squads, which are a GPU's warps.
// A value that is traded is a struct, whose members `each_part` visits.
#pragma once
#include "lanes.h"

#define WHOLE_BLOCKS  // so the host launches no smaller ones

constexpr int CROWD = 256, SQUAD = 32, SQUAD_GROUPS = LANES == 1 ? 1 : SQUAD / LANES;
constexpr int SQUADS = LANES == 1 ? 1 : CROWD / SQUAD;  // those that one thread has a part in

// A cell has four sums of 32 bits, in two words. Each carry out of a sum is listed, as 4 cell + sum.
struct Histogram {
  u64* cells;
  int* carries;
  int* tallies;  // the length of that list, the number of failed steps, and from LOCKS on a CPU's locks
};
constexpr int LOCKS = 2;

// A CPU thread's own memory for hits: the end of each region's bucket, and then the buckets, with 128 to spare.
// With no regions, the histogram is the thread's own.
constexpr int REGION_BITS = 14;
struct Buckets {
  int regions, size;  // a power of 2
};

#ifdef __CUDACC__
#include "cuda_crowd.h"
#else
#include "cpu_crowd.h"
#endif
