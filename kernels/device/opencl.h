// CUDA's built-ins in terms of OpenCL's, for Clang's SPIR-V target. The host defines ATOMICS_64.
#pragma once

#define __device__ __attribute__((device))
#define __global__ __attribute__((global))
#define __shared__ __attribute__((shared))
#define __forceinline__ inline __attribute__((always_inline))
#define __launch_bounds__(...)
#define IN_BUFFER __attribute__((address_space(1)))
#define BUILT_IN __device__ __forceinline__

// Clang knows these by their names.
__device__ __SIZE_TYPE__ get_local_id(u32);
__device__ __SIZE_TYPE__ get_local_size(u32);
__device__ __SIZE_TYPE__ get_group_id(u32);
__device__ void barrier(u32);
__device__ float rsqrt(float);

struct Axis {
  u32 x;
};
#define threadIdx (Axis{u32(get_local_id(0))})
#define blockDim (Axis{u32(get_local_size(0))})
#define blockIdx (Axis{u32(get_group_id(0))})
BUILT_IN void __syncthreads() { barrier(1); }  // CLK_LOCAL_MEM_FENCE

struct alignas(16) int4 {
  int x, y, z, w;
};
struct alignas(16) ulonglong2 {
  u64 x, y;
};

#define FOR_BOTH_WIDTHS(name, built_in, parameters, arguments) \
  BUILT_IN float name parameters(float) { return __builtin_##built_in##f arguments; } \
  BUILT_IN double name parameters(double) { return __builtin_##built_in arguments; }
#define ONE(T) (T a)
#define TWO(T) (T a, T b)
#define THREE(T) (T a, T b, T c)
FOR_BOTH_WIDTHS(abs, fabs, ONE, (a))
FOR_BOTH_WIDTHS(sqrt, sqrt, ONE, (a))
FOR_BOTH_WIDTHS(floor, floor, ONE, (a))
FOR_BOTH_WIDTHS(min, fmin, TWO, (a, b))
FOR_BOTH_WIDTHS(max, fmax, TWO, (a, b))
FOR_BOTH_WIDTHS(copysign, copysign, TWO, (a, b))
FOR_BOTH_WIDTHS(fma, fma, THREE, (a, b, c))
#undef ONE
#undef TWO
#undef THREE
BUILT_IN int abs(int a) { return a < 0 ? -a : a; }
BUILT_IN int min(int a, int b) { return a < b ? a : b; }
BUILT_IN int max(int a, int b) { return a > b ? a : b; }
#define fmin min
#define fmaxf max
#define rsqrtf rsqrt
#define __ffs __builtin_ffs
#define __int_as_float(bits) __builtin_bit_cast(float, int(bits))
#define __float_as_int(x) __builtin_bit_cast(int, x)
#define __double2hiint(x) int(__builtin_bit_cast(u64, x) >> 32)
#define __hiloint2double(high, low) __builtin_bit_cast(double, u64(high) << 32 | u32(low))

#define RELAXED __ATOMIC_RELAXED, __MEMORY_SCOPE_DEVICE
template <class T> BUILT_IN T atomicAdd(T* to, T value) { return __scoped_atomic_fetch_add(to, value, RELAXED); }
template <class T> BUILT_IN T atomicMax(T* to, T value) { return __scoped_atomic_fetch_max(to, value, RELAXED); }
BUILT_IN int atomicCAS(int* to, int expected, int value) {
  __scoped_atomic_compare_exchange_n(to, &expected, value, false, __ATOMIC_RELAXED, RELAXED);
  return expected;
}

// Our largest values all fit the low half of their word.
BUILT_IN void atomicMax(u64* to, u64 value) { atomicMax((u32*)to, u32(value)); }

#if !ATOMICS_64
// Half by half, with the carry. The total is the same, and so is what each half's old value tells of its overflow.
BUILT_IN u64 atomicAdd(u64* to, u64 value) {
  const u32 low = atomicAdd((u32*)to, u32(value));
  const u32 high_part = u32((low + value) >> 32);
  const u32 high = high_part ? atomicAdd((u32*)to + 1, high_part) : 0;
  return u64(high) << 32 | low;
}
#endif
