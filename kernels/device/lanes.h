// The vocabulary that every kernel is written in. Only this folder knows which device it is on.
//
// A kernel works on a group of LANES lanes at once: one thread on a GPU, a few vectors on a CPU.
//   real, int           one value for the whole group
//   Real, Int, Mask   one value a lane; an Int has 32 bits and wraps
// The host defines REAL_BITS (32 or 64). A kernel may define VECTORS, the CPU's vectors a group.
// Nothing is fused unless it says mad(), so a value never depends on how a loop was unrolled.
//
//   arithmetic    + - * /, comparisons, mad, min, max, abs, sqrt, floor, sign_of, rough_rsqrt, infinity
//   choosing      select(mask, yes, no); & | ! on masks
//   converting    to_int, to_real, narrowed (to a float's precision), exponent and its inverse two_to
//   bits          & | ^ << >> on Ints, top_bits, wrapping_mad, lowest_bit, below_either
//   across lanes  any_lane, count_lanes, largest, pooled_least, transpose, lane_index
//   memory        load, store, gather, scatter, look_up, TableColumn, store_rgb, prefetch
//   atomics       claim and append (a packed list), raise_to, Counter and Mixer (histograms)
//   structure     KERNEL, Span, FOR_GROUPS, INLINE, INLINED, OUT_OF_LINE, UNROLL, NO_UNROLL, UNROLL_ON_GPU
// block.h adds the words for lanes that work together, as a GPU's blocks and warps do.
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

#if defined(__CUDACC__) || defined(__HIP__)
#define ON_GPU
#ifdef __SPIRV__
#include "opencl.h"
#endif
#include "cuda.h"
#else
#include "cpu.h"
#endif
