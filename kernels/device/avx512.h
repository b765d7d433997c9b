// One vector's worth of the words that AVX-512 does best, with masks in mask registers.
#pragma once

#if REAL_BITS == 64
typedef __mmask8 VMask;
typedef __m256i NativeInt;
#define ON_REALS(name) _mm512_##name##_pd
#define ON_INTS(name) _mm256_##name
#define COMPARE_REALS _mm512_cmp_pd_mask
#else
typedef __mmask16 VMask;
typedef __m512i NativeInt;
#define ON_REALS(name) _mm512_##name##_ps
#define ON_INTS(name) _mm512_##name
#define COMPARE_REALS _mm512_cmp_ps_mask
#endif

namespace vec {
#define COMPARISON(name, of_reals, of_ints)                                        \
  INLINE VMask name(VReal a, VReal b) { return COMPARE_REALS(a, b, of_reals); }      \
  INLINE VMask name(VInt a, VInt b) {                                            \
    return ON_INTS(cmp##of_ints##_epi32_mask)(NativeInt(a), NativeInt(b));   \
  }
COMPARISON(less, _CMP_LT_OQ, lt)
COMPARISON(at_most, _CMP_LE_OQ, le)
COMPARISON(equal, _CMP_EQ_OQ, eq)

INLINE VMask mask_of(bool all) { return all ? VMask(~0u) : 0; }
INLINE u32 bits(VMask mask) { return mask; }
INLINE VReal select(VMask mask, VReal yes, VReal no) { return ON_REALS(mask_blend)(mask, no, yes); }
INLINE VInt select(VMask mask, VInt yes, VInt no) {
  return VInt(ON_INTS(mask_blend_epi32)(mask, NativeInt(no), NativeInt(yes)));
}

INLINE VReal mad(VReal a, VReal b, VReal c) { return ON_REALS(fmadd)(a, b, c); }
INLINE VReal min(VReal a, VReal b) { return ON_REALS(min)(a, b); }
INLINE VReal max(VReal a, VReal b) { return ON_REALS(max)(a, b); }
INLINE VReal sqrt(VReal x) { return ON_REALS(sqrt)(x); }
INLINE VReal floor(VReal x) { return ON_REALS(roundscale)(x, _MM_FROUND_FLOOR | _MM_FROUND_NO_EXC); }
INLINE real largest(VReal x) { return ON_REALS(reduce_max)(x); }

// These write a whole vector, so lists end in a group's worth of slack.
INLINE void append(real* slot, VReal value, VMask mask) {
  ON_REALS(storeu)(slot, ON_REALS(maskz_compress)(mask, value));
}
INLINE void append(int* slot, VInt value, VMask mask) {
  ON_INTS(storeu_epi32)(slot, ON_INTS(maskz_compress_epi32)(mask, NativeInt(value)));
}

#if REAL_BITS == 32
#define HAS_TABLE_WORDS
INLINE VReal gather(const float* from, VInt index) { return _mm512_i32gather_ps(__m512i(index), from, 4); }
INLINE VInt gather(const int* from, VInt index) {
  return VInt(_mm512_i32gather_epi32(__m512i(index), from, 4));
}
template <int SIZE> INLINE VReal look_up(const float* table, VInt index) {
  if (SIZE <= 16) return _mm512_permutexvar_ps(__m512i(index), _mm512_loadu_ps(table));
  if (SIZE > 32) return gather(table, index);
  return _mm512_permutex2var_ps(_mm512_loadu_ps(table), __m512i(index), _mm512_loadu_ps(table + 16));
}
INLINE void store_rgb(u8* to, VInt packed) {
  const __m128i three_of_four = _mm_setr_epi8(0, 1, 2, 4, 5, 6, 8, 9, 10, 12, 13, 14, 0, 0, 0, 0);
  const __m512i squeezed = _mm512_shuffle_epi8(__m512i(packed), _mm512_broadcast_i32x4(three_of_four));
  _mm512_mask_storeu_epi32(to, 0x0fff, _mm512_maskz_compress_epi32(0x7777, squeezed));
}
#endif
}  // namespace vec
