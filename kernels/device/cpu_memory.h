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
template <class T> INLINE VReal gather(const T* from, VInt index) {
  VReal values;
  EACH_ELEMENT values[i] = real(from[index[i]]);
  return values;
}
#ifndef HAS_TABLE_WORDS
INLINE VInt gather(const int* from, VInt index) {
  EACH_ELEMENT index[i] = from[index[i]];
  return index;
}
template <int SIZE> INLINE VReal look_up(const real* table, VInt index) { return gather(table, index); }
INLINE void store_rgb(u8* to, VInt packed) {
  EACH_ELEMENT UNROLL for (int part = 0; part < 3; part++) to[3 * i + part] = u8(packed[i] >> 8 * part);
}
#endif
}  // namespace vec

#define LANE(value, lane) value.v[(lane) / WIDTH][(lane) % WIDTH]
#define EACH_LANE_OF(mask) \
  EACH_VECTOR for (u32 left = vec::bits(mask.v[k]), i; left && (i = lowest_bit(left), true); left &= left - 1)

template <class T> INLINE Real load(const T* from) LANEWISE(Real, vec::load<VReal>(from + k * WIDTH))
INLINE Int load(const int* from) LANEWISE(Int, vec::load<VInt>(from + k * WIDTH))
template <class T> INLINE Real gather(const T* from, const Int& index) LANEWISE(Real, vec::gather(from, index.v[k]))
INLINE Int gather(const int* from, const Int& index) LANEWISE(Int, vec::gather(from, index.v[k]))

// Says that a group will soon be loaded. The address need not be valid.
INLINE void prefetch(const int* from) {
  UNROLL for (int lane = 0; lane < LANES; lane += 16) __builtin_prefetch(from + lane);
}

// A gather from a table of SIZE entries, padded to at least 32: small ones stay in registers.
template <int SIZE> INLINE Real look_up(const real* table, const Int& index)
    LANEWISE(Real, vec::look_up<SIZE>(table, index.v[k]))

// Each lane's own column of a table of such rows. The table's transpose follows it, with its rows padded to a
// multiple of 4, since a GPU reads a whole column from that in a few wide loads.
template <int SIZE, int ROWS> struct TableColumn {
  const real* table;
  const Int index;

  INLINE TableColumn(const real* table, const Int& index) : table(table), index(index) {}
  INLINE Real operator[](int row) const { return look_up<SIZE>(table + row * (SIZE < 32 ? 32 : SIZE), index); }
};

template <class T, class V> INLINE void store(T* to, const V& value) {
  EACH_VECTOR vec::store(to + k * WIDTH, value.v[k]);
}
template <class T, class V> INLINE void scatter(T* to, const Int& index, const V& value, const Mask& mask) {
  EACH_LANE_OF(mask) to[index.v[k][i]] = T(value.v[k][i]);
}

// Writes the first `count` lanes as interleaved pixels.
template <class T> INLINE void store_rgb(T* to, const Int& red, const Int& green, const Int& blue, int count) {
  if (sizeof(T) == 1 && count >= LANES) {
    const Int packed = red | green << 8 | blue << 16;
    EACH_VECTOR vec::store_rgb((u8*)to + 3 * k * WIDTH, packed.v[k]);
    return;
  }
  for (int lane = 0; lane < min(count, LANES); lane++, to += 3)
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

INLINE void raise_to(int* to, const Int& index, const Int& value, const Mask& mask) {
  EACH_LANE_OF(mask) to[index.v[k][i]] = max(to[index.v[k][i]], value.v[k][i]);
}

// Hits wait in a short queue, and are then added in a tight loop that overlaps its cache misses.
// It reads a batch of the queue before it writes any bin: where a processor may not guess that a
// load misses an earlier store, as under the Spectre guards of rented machines, each hit would otherwise wait for the last.
constexpr int QUEUE = 256, BATCH = 8;

template <class Add> INLINE void drain(const int* queue, int& waiting, Add add) {
  const int count = waiting;
  int k = 0;
  for (; k + BATCH <= count; k += BATCH) {
    u32 bins[BATCH];
    UNROLL for (int j = 0; j < BATCH; j++) bins[j] = ((const volatile int*)queue)[k + j];
    UNROLL for (int j = 0; j < BATCH; j++) add(bins[j], k + j);
  }
  for (; k < count; k++) add(queue[k], k);
  waiting = 0;
}

// Counts hits. A bin's total is near + far: bytes fit the cache, and carry into far when they wrap.
struct Counter {
  u8* const near;
  u64* const far;
  int waiting = 0, queue[QUEUE + 2 * LANES];

  INLINE Counter(u8* near, u64* far) : near(near), far(far) {}
  INLINE void add(const Int& bin, const Mask& mask) {
    if (all_lanes(mask)) store(queue + waiting, bin), waiting += LANES;
    else append(queue + claim(&waiting, mask), bin, mask);
    if (waiting >= QUEUE) flush();
  }
  INLINE void flush() {
    drain(queue, waiting, [near = near, far = far](u32 bin, int) {
      if (__builtin_expect(++near[bin] == 0, 0)) far[bin] += 256;
    });
  }
  INLINE ~Counter() { flush(); }
};

// Counts hits, and keeps beside each count the sum or the largest of a value.
template <bool KEEP_LARGEST> struct Mixer {
  u64* const bins;
  int waiting = 0, queue[QUEUE + 2 * LANES], values[QUEUE + 2 * LANES];

  INLINE explicit Mixer(u64* bins) : bins(bins) {}
  INLINE void add(const Int& bin, const Int& value, const Mask& mask) {
    const int slot = waiting;
    if (all_lanes(mask)) store(queue + slot, bin + bin), store(values + slot, value), waiting += LANES;
    else append(queue + claim(&waiting, mask), bin + bin, mask), append(values + slot, value, mask);
    if (waiting >= QUEUE / 4) flush();  // its bins are in the cache, so short turns overlap with the arithmetic
  }
  INLINE void flush() {
    drain(queue, waiting, [bins = bins, this](u32 bin, int k) {
      typedef u32 Halves __attribute__((vector_size(16)));
      typedef u64 Both __attribute__((vector_size(16), aligned(8), may_alias));
      const u32 value = values[k];
      if (!KEEP_LARGEST) *(Both*)(bins + bin) += Both(Halves{1, 0, value, 0});
      else bins[bin]++, bins[bin + 1ull] = bins[bin + 1ull] > value ? bins[bin + 1ull] : value;
    });
  }
  INLINE ~Mixer() { flush(); }
};
