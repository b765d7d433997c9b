// The words of the CPU vocabulary that touch memory. Launches that share a list or bins run in
// turn, so nothing here is atomic.
#pragma once

namespace vec {
template <class V, class T> INLINE V load(const T* from) {
  typename VectorOf<T>::type values;
  __builtin_memcpy(&values, from, sizeof values);
  return __builtin_convertvector(values, V);
}
template <class T, class V> INLINE void store(T* to, V value) {
  const auto values = __builtin_convertvector(value, typename VectorOf<T>::type);
  __builtin_memcpy(to, &values, sizeof values);
}
template <class T> INLINE VReal gather(const T* from, VWhole index) {
  VReal values;
  EACH_ELEMENT values[i] = real(from[index[i]]);
  return values;
}
#ifndef HAS_TABLE_WORDS
INLINE VWhole gather(const int* from, VWhole index) {
  EACH_ELEMENT index[i] = from[index[i]];
  return index;
}
template <int SIZE> INLINE VReal look_up(const real* table, VWhole index) { return gather(table, index); }
INLINE void store_rgb(u8* to, VWhole packed) {
  EACH_ELEMENT UNROLL for (int part = 0; part < 3; part++) to[3 * i + part] = u8(packed[i] >> 8 * part);
}
#endif
}  // namespace vec

#define LANE(value, lane) value.v[(lane) / WIDTH][(lane) % WIDTH]
#define EACH_LANE_OF(mask) \
  EACH_VECTOR for (u32 left = vec::bits(mask.v[k]), i; left && (i = lowest_bit(left), true); left &= left - 1)

template <class T> INLINE Real load(const T* from) LANEWISE(Real, vec::load<VReal>(from + k * WIDTH))
INLINE Whole load(const int* from) LANEWISE(Whole, vec::load<VWhole>(from + k * WIDTH))
template <class T> INLINE Real gather(const T* from, const Whole& index) LANEWISE(Real, vec::gather(from, index.v[k]))
INLINE Whole gather(const int* from, const Whole& index) LANEWISE(Whole, vec::gather(from, index.v[k]))

// A gather from a table of SIZE entries, padded to at least 32: small ones stay in registers.
template <int SIZE> INLINE Real look_up(const real* table, const Whole& index)
    LANEWISE(Real, vec::look_up<SIZE>(table, index.v[k]))

template <class T, class V> INLINE void store(T* to, const V& value) {
  EACH_VECTOR vec::store(to + k * WIDTH, value.v[k]);
}
template <class T, class V> INLINE void scatter(T* to, const Whole& index, const V& value, const Mask& mask) {
  EACH_LANE_OF(mask) to[index.v[k][i]] = T(value.v[k][i]);
}

// Writes the first `count` lanes as interleaved pixels.
template <class T> INLINE void store_rgb(T* to, const Whole& red, const Whole& green, const Whole& blue, int count) {
  if (sizeof(T) == 1 && count >= LANES) {
    const Whole packed = red | green << 8 | blue << 16;
    EACH_VECTOR vec::store_rgb((u8*)to + 3 * k * WIDTH, packed.v[k]);
    return;
  }
  for (int lane = 0; lane < lesser(count, LANES); lane++, to += 3)
    to[0] = T(LANE(red, lane)), to[1] = T(LANE(green, lane)), to[2] = T(LANE(blue, lane));
}

// Reserves one slot of a list for each lane of the mask.
INLINE int claim(int* length, const Mask& mask) {
  const int first = *length;
  *length += count_lanes(mask);
  return first;
}
template <class T, class V> INLINE void append(T* slot, const V& value, const Mask& mask) {
  EACH_VECTOR vec::append(slot, value.v[k], mask.v[k]), slot += __builtin_popcount(vec::bits(mask.v[k]));
}

INLINE void raise_to(int* to, const Whole& index, const Whole& value, const Mask& mask) {
  EACH_LANE_OF(mask) to[index.v[k][i]] = greater(to[index.v[k][i]], value.v[k][i]);
}

// Hits wait in a short queue, and are then added in one tight loop that overlaps its cache misses.
constexpr int QUEUE = 256;

// Counts hits. A bin's total is near + far: bytes fit the cache, and carry into far when they wrap.
struct Counter {
  u8* near;
  u64* far;
  int waiting = 0, queue[QUEUE + 2 * LANES];

  INLINE Counter(u8* near, u64* far) : near(near), far(far) {}
  INLINE void add(const Whole& bin, const Mask& mask) {
    append(queue + claim(&waiting, mask), bin, mask);
    if (waiting >= QUEUE) drain();
  }
  INLINE void drain() {
    u8* const bytes = near;
    _Pragma("GCC unroll 4") for (int k = 0, count = waiting; k < count; k++) {
      const u32 bin = queue[k];
      if (__builtin_expect(++bytes[bin] == 0, 0)) far[bin] += 256;
    }
    waiting = 0;
  }
  INLINE ~Counter() { drain(); }
};

// Counts hits, and keeps beside each count the sum or the largest of a value.
template <bool KEEP_LARGEST> struct Mixer {
  u64* bins;
  int waiting = 0, queue[QUEUE + 2 * LANES], values[QUEUE + 2 * LANES];

  INLINE explicit Mixer(u64* bins) : bins(bins) {}
  INLINE void add(const Whole& bin, const Whole& value, const Mask& mask) {
    const int slot = claim(&waiting, mask);
    append(queue + slot, bin + bin, mask), append(values + slot, value, mask);
    if (waiting >= QUEUE) drain();
  }
  INLINE void drain() {
    typedef u64 Pair __attribute__((vector_size(16), aligned(8)));
    _Pragma("GCC unroll 4") for (int k = 0, count = waiting; k < count; k++) {
      u64* const bin = bins + u32(queue[k]);
      const u64 value = u32(values[k]);
      if (KEEP_LARGEST) bin[0]++, bin[1] = bin[1] > value ? bin[1] : value;
      else *(Pair*)bin += Pair{1, value};
    }
    waiting = 0;
  }
  INLINE ~Mixer() { drain(); }
};
