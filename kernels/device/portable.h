// One vector's worth of the same words for AVX2, NEON and the rest, with masks as vectors.
#pragma once

typedef VRealBits VMask;

namespace vec {
#define COMPARISON(name, op)                                           \
  INLINE VMask name(VReal a, VReal b) { return VMask(a op b); }        \
  INLINE VMask name(VInt a, VInt b) { return __builtin_convertvector(a op b, VMask); }
COMPARISON(less, <)
COMPARISON(at_most, <=)
COMPARISON(equal, ==)

INLINE VMask mask_of(bool all) { return VMask{} - int(all); }
INLINE VReal select(VMask mask, VReal yes, VReal no) { return mask < 0 ? yes : no; }
INLINE VInt select(VMask mask, VInt yes, VInt no) {
  return __builtin_convertvector(mask, VInt) < 0 ? yes : no;
}
INLINE VReal min(VReal a, VReal b) { return a < b ? a : b; }
INLINE VReal max(VReal a, VReal b) { return a > b ? a : b; }

#if REAL_BITS == 64
#define ON_REALS(name) _mm256_##name##_pd
#define BUILTIN(name) __builtin_##name
#else
#define ON_REALS(name) _mm256_##name##_ps
#define BUILTIN(name) __builtin_##name##f
#endif

#if VECTOR_BYTES == 32
INLINE u32 bits(VMask mask) {
  asm("" : "+x"(mask));  // or Clang narrows the mask first, which takes longer
  return ON_REALS(movemask)(VReal(mask));
}
INLINE VReal mad(VReal a, VReal b, VReal c) { return ON_REALS(fmadd)(a, b, c); }
INLINE VReal sqrt(VReal x) { return ON_REALS(sqrt)(x); }
INLINE VReal floor(VReal x) { return ON_REALS(floor)(x); }
#else
INLINE u32 bits(VMask mask) {
  u32 all = 0;
  EACH_ELEMENT all |= mask[i] & 1 << i;
  return all;
}
INLINE VReal sqrt(VReal x) {
  EACH_ELEMENT x[i] = BUILTIN(sqrt)(x[i]);
  return x;
}
#ifdef __aarch64__
INLINE VReal mad(VReal a, VReal b, VReal c) {
  EACH_ELEMENT c[i] = BUILTIN(fma)(a[i], b[i], c[i]);
  return c;
}
INLINE VReal floor(VReal x) {
  EACH_ELEMENT x[i] = BUILTIN(floor)(x[i]);
  return x;
}
#else  // no instruction for these, and no C library to call
INLINE VReal mad(VReal a, VReal b, VReal c) { return a * b + c; }
INLINE VReal floor(VReal x) {
  const real huge = real(1ll << MANTISSA_BITS);
  const VReal shift = x < 0 ? VReal{} - huge : VReal{} + huge, near = (x + shift) - shift;
  return (x < huge) & (x > -huge) ? (near > x ? near - 1 : near) : x;
}
#endif
#endif

INLINE real largest(VReal x) {
  real best = x[0];
  EACH_ELEMENT best = x[i] > best ? x[i] : best;
  return best;
}
template <class T, class V> INLINE void append(T* slot, V value, VMask mask) {
  EACH_ELEMENT {
    *slot = value[i];
    slot -= mask[i];
  }
}
#if VECTOR_BYTES == 32
// For each mask, the numbers of its lanes, a byte each.
struct Packings {
  u64 of[1 << WIDTH] = {};
  constexpr Packings() {
    for (int mask = 0; mask < 1 << WIDTH; mask++)
      for (int lane = WIDTH; lane--;) of[mask] = mask >> lane & 1 ? of[mask] << 8 | lane : of[mask];
  }
};
constexpr Packings PACKINGS;
// It writes a whole vector, so lists end in a group's worth of slack.
INLINE void append(int* slot, VInt value, VMask mask) {
  const __m128i order = _mm_cvtsi64_si128(PACKINGS.of[bits(mask)]);
#if REAL_BITS == 32
  _mm256_storeu_si256((__m256i*)slot, _mm256_permutevar8x32_epi32(__m256i(value), _mm256_cvtepu8_epi32(order)));
#else
  _mm_storeu_ps((float*)slot, _mm_permutevar_ps(__m128(value), _mm_cvtepu8_epi32(order)));
#endif
}
INLINE void append(real* slot, VReal value, VMask mask) {
  const __m128i order = _mm_cvtsi64_si128(PACKINGS.of[bits(mask)]);
#if REAL_BITS == 32
  const __m256i words = _mm256_cvtepu8_epi32(order);
#else
  const __m256i low = _mm256_slli_epi32(_mm256_cvtepu8_epi32(_mm_unpacklo_epi8(order, order)), 1);
  const __m256i words = _mm256_add_epi32(low, _mm256_set1_epi64x(1ll << 32));
#endif
  _mm256_storeu_si256((__m256i*)slot, _mm256_permutevar8x32_epi32(__m256i(value), words));
}
#endif

#if VECTOR_BYTES == 32 && REAL_BITS == 32
#define HAS_TABLE_WORDS
INLINE VReal gather(const float* from, VInt index) { return _mm256_i32gather_ps(from, __m256i(index), 4); }
INLINE VInt gather(const int* from, VInt index) {
  return VInt(_mm256_i32gather_epi32(from, __m256i(index), 4));
}
template <int SIZE> INLINE VReal look_up(const float* table, VInt index) {
  if (SIZE <= 4) return _mm256_permutevar_ps(_mm256_broadcast_ps((const __m128*)table), __m256i(index));  // quicker on AMD
  if (SIZE <= 8) return _mm256_permutevar8x32_ps(_mm256_loadu_ps(table), __m256i(index));
  if constexpr (SIZE == 16 || SIZE == 32)  // the halves are told apart by one bit, moved to the sign
    return _mm256_blendv_ps(look_up<SIZE / 2>(table, index), look_up<SIZE / 2>(table + SIZE / 2, index),
                            VReal(index << (SIZE == 16 ? 28 : 27)));
  return gather(table, index);
}
INLINE void store_rgb(u8* to, VInt packed) {
  const __m128i three_of_four = _mm_setr_epi8(0, 1, 2, 4, 5, 6, 8, 9, 10, 12, 13, 14, 0, 0, 0, 0);
  const __m256i squeezed = _mm256_shuffle_epi8(__m256i(packed), _mm256_broadcastsi128_si256(three_of_four));
  const __m256i joined = _mm256_permutevar8x32_epi32(squeezed, _mm256_setr_epi32(0, 1, 2, 4, 5, 6, 0, 0));
  __builtin_memcpy(to, &joined, 24);
}
#endif
}  // namespace vec
