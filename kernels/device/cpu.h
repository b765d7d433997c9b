// The lane vocabulary on a CPU: a group is a few vectors, interleaved to hide each other's latency.
// It needs no C library, so that a bare compiler can build it for any system.
#pragma once

#ifdef INLINES_EVERYTHING  // by a compiler option, which builds several times faster than the attribute
#define INLINED
#else
#define INLINED __attribute__((always_inline))
#endif
#define INLINE inline INLINED  // INLINED is for lambdas
#define OUT_OF_LINE __attribute__((noinline))
#define UNROLL _Pragma("GCC unroll 64")
#define NO_UNROLL _Pragma("GCC unroll 1")
#define UNROLL_ON_GPU(count) NO_UNROLL
#define FOR_GROUPS(group, span) \
  const FlushSubnormals flush;  \
  for (int group = span.first; group < span.last && !*span.stop; group += LANES)

// The lanes of one launch, and a flag by which the host calls it off.
struct Span {
  int first, last;
  const volatile int* stop;
};

#ifdef _WIN32
#include "windows.h"
#define KERNEL extern "C" __declspec(dllexport) void
#else
#define KERNEL extern "C" __attribute__((visibility("default"))) void
#endif

#if defined(__AVX512F__) && defined(__AVX512DQ__) && defined(__AVX512VL__) && defined(__AVX512BW__)
#define VECTOR_BYTES 64
#elif defined(__AVX2__) && defined(__FMA__)
#define VECTOR_BYTES 32
#else
#define VECTOR_BYTES 16
#endif
#ifndef VECTORS
#define VECTORS 2
#endif

constexpr int WIDTH = VECTOR_BYTES / sizeof(real), LANES = WIDTH * VECTORS, PATCH_LANES = LANES;
#define EACH_ELEMENT UNROLL for (int i = 0; i < WIDTH; i++)
#define EACH_VECTOR UNROLL for (int k = 0; k < VECTORS; k++)

#if REAL_BITS == 64
typedef i64 RealBits;
#else
typedef int RealBits;
#endif
template <class T> struct VectorOf {
  typedef T type __attribute__((vector_size(WIDTH * sizeof(T))));
};
typedef VectorOf<real>::type VReal;
typedef VectorOf<RealBits>::type VRealBits;
typedef VectorOf<int>::type VInt;
typedef VectorOf<u32>::type VUnsigned;

#if VECTOR_BYTES > 16
#include "x86.h"
#endif
#if VECTOR_BYTES == 64
#include "avx512.h"
#else
#include "portable.h"
#endif

// As on a GPU; x86 also takes a hundred cycles over each one.
struct FlushSubnormals {
#ifdef __x86_64__
  const u32 before = __builtin_ia32_stmxcsr();
  FlushSubnormals() { __builtin_ia32_ldmxcsr(before | 0x8040); }
  ~FlushSubnormals() { __builtin_ia32_ldmxcsr(before); }
#else
  FlushSubnormals() {}
#endif
};

struct Real {
  VReal v[VECTORS];
  Real() = default;
  INLINE Real(real x) { EACH_VECTOR v[k] = x - VReal{}; }
};
struct Int {
  VInt v[VECTORS];
  Int() = default;
  INLINE Int(int n) { EACH_VECTOR v[k] = n + VInt{}; }
};
struct Mask {
  VMask v[VECTORS];
  Mask() = default;
  INLINE explicit Mask(bool all) { EACH_VECTOR v[k] = vec::mask_of(all); }
};

#define LANEWISE(Result, expression) \
  {                                  \
    Result result;                   \
    EACH_VECTOR result.v[k] = expression; \
    return result;                   \
  }
#define OPERATOR(T, op) INLINE T operator op(const T& a, const T& b) LANEWISE(T, a.v[k] op b.v[k])
#define COMPARISONS(T)                                                                          \
  INLINE Mask operator<(const T& a, const T& b) LANEWISE(Mask, vec::less(a.v[k], b.v[k]))       \
  INLINE Mask operator<=(const T& a, const T& b) LANEWISE(Mask, vec::at_most(a.v[k], b.v[k]))   \
  INLINE Mask operator==(const T& a, const T& b) LANEWISE(Mask, vec::equal(a.v[k], b.v[k]))     \
  INLINE Mask operator>(const T& a, const T& b) { return b < a; }                               \
  INLINE Mask operator>=(const T& a, const T& b) { return b <= a; }                             \
  INLINE T select(const Mask& mask, const T& yes, const T& no)                                    \
      LANEWISE(T, vec::select(mask.v[k], yes.v[k], no.v[k]))

OPERATOR(Real, +) OPERATOR(Real, -) OPERATOR(Real, *) OPERATOR(Real, /)
OPERATOR(Int, +) OPERATOR(Int, -) OPERATOR(Int, *)
OPERATOR(Int, &) OPERATOR(Int, |) OPERATOR(Int, ^)
OPERATOR(Mask, &) OPERATOR(Mask, |)
COMPARISONS(Real) COMPARISONS(Int)
INLINE Real operator-(const Real& a) LANEWISE(Real, -a.v[k])
INLINE Mask operator!(const Mask& a) LANEWISE(Mask, ~a.v[k])
INLINE Int operator<<(const Int& a, int n) LANEWISE(Int, a.v[k] << n)
INLINE Int operator>>(const Int& a, int n) LANEWISE(Int, a.v[k] >> n)

INLINE Real mad(const Real& a, const Real& b, const Real& c) LANEWISE(Real, vec::mad(a.v[k], b.v[k], c.v[k]))
INLINE Real abs(const Real& x) LANEWISE(Real, VReal(VRealBits(x.v[k]) & ~VRealBits(-VReal{})))
INLINE Real sign_of(const Real& x)  // -1 for -0 too
    LANEWISE(Real, VReal((VRealBits(x.v[k]) & VRealBits(-VReal{})) | VRealBits(VReal{} + 1)))
INLINE Real min(const Real& a, const Real& b) LANEWISE(Real, vec::min(a.v[k], b.v[k]))  // b if a is NaN
INLINE Real max(const Real& a, const Real& b) LANEWISE(Real, vec::max(a.v[k], b.v[k]))
INLINE Int min(const Int& a, const Int& b) LANEWISE(Int, a.v[k] < b.v[k] ? a.v[k] : b.v[k])
INLINE Int max(const Int& a, const Int& b) LANEWISE(Int, a.v[k] > b.v[k] ? a.v[k] : b.v[k])
INLINE int min(int a, int b) { return a < b ? a : b; }
INLINE int max(int a, int b) { return a > b ? a : b; }
// For finding whether any lane was ever below a power of 2, in one register: lanes are pooled, and only the top
// 32 bits mean anything. `x` is not negative, and NaN is passed over.
INLINE Real pooled_least(const Real& x, const Real& so_far) {
  typedef u32 Words __attribute__((vector_size(VECTOR_BYTES)));
  Words least = Words(so_far.v[0]);
  EACH_VECTOR least = Words(x.v[k]) < least ? Words(x.v[k]) : least;
  LANEWISE(Real, VReal(least))
}
INLINE Real sqrt(const Real& x) LANEWISE(Real, vec::sqrt(x.v[k]))
INLINE Real rough_rsqrt(const Real& x) {  // to five digits, and finite at 0
  constexpr RealBits GUESS = REAL_BITS == 64 ? RealBits(0x5FE6EB50C7B537A9) : 0x5F375A86;
  Real y;
  EACH_VECTOR y.v[k] = VReal(GUESS - (VRealBits(x.v[k]) >> 1));
  const Real half = x * real(-0.5);
  UNROLL for (int step = 0; step < 2; step++) y = y * mad(half * y, y, real(1.5));
  return y;
}
INLINE Real floor(const Real& x) LANEWISE(Real, vec::floor(x.v[k]))
INLINE Real narrowed(const Real& x)  // to the nearest float
    LANEWISE(Real, __builtin_convertvector(__builtin_convertvector(x.v[k], VectorOf<float>::type), VReal))
INLINE Int to_int(const Real& x) LANEWISE(Int, __builtin_convertvector(x.v[k], VInt))
INLINE Real to_real(const Int& n) LANEWISE(Real, __builtin_convertvector(n.v[k], VReal))
INLINE Int top_bits(const Int& n, int count) LANEWISE(Int, VInt(VUnsigned(n.v[k]) >> (32 - count)))
INLINE Int wrapping_mad(const Int& a, int b, const Int& c) { return a * b + c; }  // built with -fwrapv
INLINE real to_real(int n) { return real(n); }
INLINE int top_bits(int n, int count) { return u32(n) >> (32 - count); }
INLINE int wrapping_mad(int a, int b, int c) { return a * b + c; }
INLINE real infinity() { return __builtin_inff(); }

// floor(log2 |x|), and its inverse. Both stop at the ends of the range, where two_to gives 0.
constexpr int EXPONENT_MASK = 2 * EXPONENT_BIAS + 1;
INLINE int exponent(real x) {
  return int(__builtin_bit_cast(RealBits, x) >> MANTISSA_BITS & EXPONENT_MASK) - EXPONENT_BIAS;
}
INLINE Int exponent(const Real& x) LANEWISE(
    Int, (__builtin_convertvector(VRealBits(x.v[k]) >> MANTISSA_BITS, VInt) & EXPONENT_MASK) - EXPONENT_BIAS)
INLINE real two_to(int n) {
  return __builtin_bit_cast(real, RealBits(min(max(n + EXPONENT_BIAS, 0), 2 * EXPONENT_BIAS)) << MANTISSA_BITS);
}
INLINE Real two_to(const Int& n) {
  const Int biased = min(max(n + EXPONENT_BIAS, 0), 2 * EXPONENT_BIAS);
  LANEWISE(Real, VReal(__builtin_convertvector(biased.v[k], VRealBits) << MANTISSA_BITS))
}

INLINE Int lane_index(int group) {
  Int index;
  EACH_VECTOR EACH_ELEMENT index.v[k][i] = k * WIDTH + i;
  return index + group;
}
INLINE bool any_lane(const Mask& mask) {
  VMask all = mask.v[0];
  EACH_VECTOR all |= mask.v[k];
  return vec::bits(all) != 0;
}
INLINE bool all_lanes(const Mask& mask) {
  VMask all = mask.v[0];
  EACH_VECTOR all &= mask.v[k];
  return vec::bits(all) == (1u << WIDTH) - 1;
}
INLINE int count_lanes(const Mask& mask) {
  int count = 0;
  EACH_VECTOR count += __builtin_popcount(vec::bits(mask.v[k]));
  return count;
}
INLINE real largest(const Real& x) {
  VReal best = x.v[0];
  EACH_VECTOR best = vec::max(best, x.v[k]);
  return vec::largest(best);
}
INLINE int largest(const Int& n) {
  VInt best = n.v[0];
  EACH_VECTOR best = best > n.v[k] ? best : n.v[k];
  int most = best[0];
  EACH_ELEMENT most = max(most, best[i]);
  return most;
}

// Bit k says whether row[k] < a or row[8 + k] < b.
INLINE u32 below_either(const int* row, int a, int b) {
#if VECTOR_BYTES > 16
  const __m256i first = _mm256_cmpgt_epi32(_mm256_set1_epi32(a), _mm256_loadu_si256((const __m256i*)row));
  const __m256i second = _mm256_cmpgt_epi32(_mm256_set1_epi32(b), _mm256_loadu_si256((const __m256i*)row + 1));
  return _mm256_movemask_ps(__m256(first | second));
#else
  u32 bits = 0;
  UNROLL for (int k = 0; k < 8; k++) bits |= u32((row[k] < a) | (row[8 + k] < b)) << k;
  return bits;
#endif
}
INLINE int lowest_bit(u32 bits) { return __builtin_ctz(bits); }

#include "cpu_memory.h"
#include "cpu_transpose.h"
