// Turns a square of lanes on its diagonal.
#pragma once

namespace vec {
// Element i is that of a, and then b, at place(i).
template <class Place> INLINE VReal shuffled(VReal a, VReal b, Place place) {
#ifdef __clang__
  VReal result;
  EACH_ELEMENT result[i] = place(i) < WIDTH ? a[place(i) % WIDTH] : b[place(i) % WIDTH];
  return result;
#else
  VRealBits places = {};
  EACH_ELEMENT places[i] = place(i);
  return __builtin_shuffle(a, b, places);
#endif
}

// Interleaving within 16 bytes is the cheapest shuffle, so it does the small squares; then those change places.
template <int SPAN = 1> INLINE void transpose(VReal* rows) {
  constexpr int SMALL = 16 / sizeof(real);
  constexpr int APART = SPAN < SMALL ? SMALL / 2 / SPAN : SPAN;
  EACH_ELEMENT if (!(i & APART)) {
    const VReal a = rows[i], b = rows[i + APART];
    UNROLL for (int high = 0; high < 2; high++)
      rows[i + high * APART] = shuffled(a, b, [high](int k) {
        if (SPAN < SMALL) return k % 2 * WIDTH + k / SMALL * SMALL + high * SMALL / 2 + k % SMALL / 2;
        return (k & SPAN ? WIDTH + k - SPAN : k) + high * SPAN;
      });
  }
  if constexpr (2 * SPAN < WIDTH) transpose<2 * SPAN>(rows);
}
}  // namespace vec

// Lane j of to[i] is lane i of from[j].
INLINE void transpose(const Real* from, Real* to) {
  NO_UNROLL for (int down = 0; down < VECTORS; down++) EACH_VECTOR {
    VReal rows[WIDTH];
    EACH_ELEMENT rows[i] = from[down * WIDTH + i].v[k];
    vec::transpose(rows);
    EACH_ELEMENT to[k * WIDTH + i].v[down] = rows[i];
  }
}
