// The vocabulary that every kernel is written in. Only this folder knows which device it is on.
//
// A kernel works on a group of LANES lanes at once: one thread on a GPU, a few vectors on a CPU.
//   real, int           one value for the whole group
//   Real, Int, Mask   one value a lane; an Int has 32 bits and wraps
// The host defines REAL_BITS (32 or 64). A kernel may define VECTORS, the CPU's vectors a group.
// Nothing is fused unless it says mad(), so a value never depends on how a loop was unrolled.
#pragma once

typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned int u32;
typedef unsigned long long u64;
typedef long long i64;

#if REAL_BITS == 64
typedef double real;
constexpr int MANTISSA_BITS = 52, EXPONENT_BIAS = 1023;
#else
typedef float real;
constexpr int MANTISSA_BITS = 23, EXPONENT_BIAS = 127;
#endif

#ifdef __CUDACC__
#include "cuda.h"
#else
#include "cpu.h"
#endif
