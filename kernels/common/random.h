// A stream of random bits for each lane. It depends only on its seeds, never on who runs it.
#pragma once
#include "../device/lanes.h"

template <class Bits> INLINE Bits scrambled(Bits x) {
  x = wrapping_mad(x ^ top_bits(x, 16), 0x7feb352d, 0);
  x = wrapping_mad(x ^ top_bits(x, 17), int(0x846ca68bu), 0);
  return x ^ top_bits(x, 16);
}

// A linear congruential generator, of which only the top bits are good. Each lane has an increment
// of its own, so streams do not run into one another however many there are.
template <class Bits> struct Stream {
  Bits state, increment;

  Stream() = default;
  INLINE Stream(const Bits& major, const Bits& minor) {
    state = scrambled(scrambled(major) ^ minor);
    increment = scrambled(wrapping_mad(scrambled(minor), 0x2c1b3c6d, major)) | 1;
  }
  INLINE Bits next() { return state = wrapping_mad(state, int(0xadb4a92du), increment); }
};
typedef Stream<Int> Random;

// Orbits start from a pool of 2^POOL_BITS points that the host has brought onto the attractor.
constexpr int POOL_BITS = 12;
