// The lane vocabulary on a GPU: a group is one thread, so reductions over it are the identity.
#pragma once

#define INLINE __device__ __forceinline__
#define INLINED
#define OUT_OF_LINE __device__
#if ALL_REGISTERS  // or the compiler would spill a few, to fit one more block
#define KERNEL extern "C" __global__ __launch_bounds__(256, 1) void
#else
#define KERNEL extern "C" __global__ __launch_bounds__(256) void
#endif
#define UNROLL _Pragma("unroll")
#define NO_UNROLL _Pragma("unroll 1")
#define PRAGMA(text) _Pragma(#text)
#define UNROLL_ON_GPU(count) PRAGMA(unroll count)
// A loop of at most one pass, to be left by `continue`. A `return` would compile each destructor after it twice,
// and split a warp between two copies of a barrier.
#define FOR_GROUPS(group, span) \
  for (int group = span.first + int(blockIdx.x * blockDim.x + threadIdx.x); group < span.last; group = span.last)

// The lanes of one launch. The host splits long jobs at multiples of 256.
struct Span {
  int first, last;
};

constexpr int LANES = 1;
constexpr int PATCH_LANES = 32;  // the lanes that wait for one another
typedef real Real;
typedef int Int;
typedef bool Mask;

INLINE Int lane_index(int group) { return group; }
INLINE bool any_lane(Mask mask) { return mask; }
INLINE int count_lanes(Mask mask) { return mask; }
template <class T> INLINE T largest(T value) { return value; }
INLINE Real select(Mask mask, Real yes, Real no) { return mask ? yes : no; }
INLINE Int select(Mask mask, Int yes, Int no) { return mask ? yes : no; }

// min, max, abs, sqrt and floor are CUDA's own.
INLINE Real mad(Real a, Real b, Real c) { return fma(a, b, c); }
INLINE Real sign_of(Real x) { return copysign(real(1), x); }  // -1 for -0 too
INLINE Real pooled_least(Real x, Real so_far) { return fmin(x, so_far); }
INLINE Real rough_rsqrt(Real x) { return rsqrtf(fmaxf(float(x), 1e-36f)); }
INLINE Real narrowed(Real x) { return float(x); }
INLINE Int to_int(Real x) { return int(x); }
INLINE Real to_real(Int n) { return real(n); }
INLINE Int top_bits(Int n, int count) { return u32(n) >> (32 - count); }
INLINE Int wrapping_mad(Int a, int b, Int c) { return u32(a) * u32(b) + u32(c); }
INLINE real infinity() { return __int_as_float(0x7f800000); }

#if REAL_BITS == 64
INLINE Int exponent(Real x) { return (__double2hiint(x) >> 20 & 2047) - 1023; }
INLINE Real two_to(Int n) { return __hiloint2double(min(max(n + 1023, 0), 2046) << 20, 0); }
#else
INLINE Int exponent(Real x) { return (__float_as_int(x) >> 23 & 255) - 127; }
INLINE Real two_to(Int n) { return __int_as_float(min(max(n + 127, 0), 254) << 23); }
#endif

template <class T> INLINE Real load(const T* from) { return real(*from); }
INLINE Int load(const int* from) { return *from; }
template <class T> INLINE auto gather(const T* from, Int index) { return load(from + index); }
INLINE void prefetch(const int*) {}
INLINE void transpose(const Real* from, Real* to) { *to = *from; }
template <int SIZE> INLINE Real look_up(const real* table, Int index) { return table[index]; }
template <int SIZE, int ROWS> struct TableColumn {
  alignas(16) real values[(ROWS + 3) / 4 * 4];

  INLINE TableColumn(const real* table, Int index) {
    *this = reinterpret_cast<const TableColumn*>(table + ROWS * (SIZE < 32 ? 32 : SIZE))[index];
  }
  INLINE Real operator[](int row) const { return values[row]; }
};
template <class T, class V> INLINE void store(T* to, V value) { *to = T(value); }
template <class T, class V> INLINE void scatter(T* to, Int index, V value, Mask mask) {
  if (mask) to[index] = T(value);
}
template <class T> INLINE void store_rgb(T* to, Int red, Int green, Int blue, int) {
  to[0] = red;
  to[1] = green;
  to[2] = blue;
}

// Reserves one slot of a list for each lane of the mask. The compiler merges a warp's atomics.
INLINE int claim(int* length, Mask mask) { return mask ? atomicAdd(length, 1) : 0; }
template <class T> INLINE void append(T* slot, T value, Mask mask) {
  if (mask) *slot = value;
}

INLINE void raise_to(int* to, Int index, Int value, Mask mask) {
  if (mask) atomicMax(to + index, value);
}

// Bit k says whether row[k] < a or row[8 + k] < b.
INLINE u32 below_either(const int* row, int a, int b) {
  const int4* quads = reinterpret_cast<const int4*>(row);
  u32 bits = 0;
  UNROLL for (int half = 0; half < 2; half++) {
    const int4 p = quads[half], q = quads[2 + half];
    bits |= ((p.x < a | q.x < b) | (p.y < a | q.y < b) << 1 | (p.z < a | q.z < b) << 2 |
             (p.w < a | q.w < b) << 3) << 4 * half;
  }
  return bits;
}
INLINE int lowest_bit(u32 bits) { return __ffs(bits) - 1; }

// Atomics on one address queue up. So a block keeps the first bins that it meets, which are the
// hot ones, in shared memory, and adds each to the picture once. Every thread must construct one.
template <int WORDS, bool KEEP_LARGEST> struct BinCache {
  static constexpr int SLOTS = 512;
  u64* bins;
  int* keys;
  u32 *hits, *values;

  INLINE explicit BinCache(u64* bins) : bins(bins) {
    __shared__ int memory[3 * SLOTS];
    keys = memory;
    hits = (u32*)memory + SLOTS;
    values = hits + SLOTS;
    for (int k = threadIdx.x; k < SLOTS; k += blockDim.x) keys[k] = -1, hits[k] = values[k] = 0;
    __syncthreads();
  }
  INLINE void write(int bin, u32 count, u32 value) {
    atomicAdd(bins + WORDS * i64(bin), u64(count));
    if (WORDS == 2 && KEEP_LARGEST) atomicMax(bins + 2 * i64(bin) + 1, u64(value));
    if (WORDS == 2 && !KEEP_LARGEST) atomicAdd(bins + 2 * i64(bin) + 1, u64(value));
  }
  INLINE void add(Int bin, Int value, Mask mask) {
    if (!mask) return;
    const int slot = u32(bin) * 0x9E3779B1u >> 23;
    int owner = *(volatile int*)(keys + slot);
    if (owner < 0) owner = atomicCAS(keys + slot, -1, bin);
    if (owner >= 0 && owner != bin) return write(bin, 1, value);
    atomicAdd(hits + slot, 1u);
    if (WORDS == 2) KEEP_LARGEST ? atomicMax(values + slot, u32(value)) : atomicAdd(values + slot, u32(value));
  }
  INLINE ~BinCache() {
    __syncthreads();
    for (int k = threadIdx.x; k < SLOTS; k += blockDim.x)
      if (hits[k]) write(keys[k], hits[k], values[k]);
  }
};

// Counts hits. A bin's total is near + far; only a CPU has a use for near.
struct Counter : BinCache<1, false> {
  INLINE Counter(u8*, u64* far) : BinCache(far) {}
  INLINE void add(Int bin, Mask mask) { BinCache::add(bin, 0, mask); }
};

// Counts hits, and keeps beside each count the sum or the largest of a value.
template <bool KEEP_LARGEST> using Mixer = BinCache<2, KEEP_LARGEST>;
