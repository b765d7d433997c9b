// Elementary functions on lanes, from their Taylor series, good to about the last bit or two.
#pragma once
#include "../device/lanes.h"

constexpr real PI = 3.14159265358979323846, LN2 = 0.69314718055994530942;

INLINE Real clamped(const Real& x, real low, real high) { return min(max(x, low), high); }
INLINE Real fraction(const Real& x) { return x - floor(x); }
INLINE Real blend(const Real& from, const Real& to, const Real& share) { return mad(to - from, share, from); }

// To float precision: results are only ever stored as floats.
INLINE Real log_two(const Real& x) {
  const Int octave = exponent(x * real(1.41421356237));
  const Real near_one = x * two_to(0 - octave);
  const Real t = (near_one - 1) / (near_one + 1);
  const Real square = t * t;
  Real sum = 2 / LN2 / 7;
  UNROLL for (int n = 5; n > 0; n -= 2) sum = mad(sum, square, 2 / LN2 / n);
  return mad(sum, t, to_real(octave));
}

// To float precision.
INLINE Real exp_two(const Real& x) {
  const Real octave = floor(x + real(0.5));
  const Real t = (x - octave) * LN2;
  Real sum = 1;
  UNROLL for (int n = 6; n > 0; n--) sum = mad(sum * real(1.0 / n), t, 1);
  return sum * two_to(to_int(octave));
}

template <int N> constexpr double SINE_TERM = -SINE_TERM<N - 2> * 39.47841760435743448 / (N * (N - 1));
template <> inline constexpr double SINE_TERM<1> = 6.28318530717958647693;

template <int N> INLINE Real sine_series(const Real& square) {
  if constexpr (N == (REAL_BITS == 64 ? 21 : 11)) return real(SINE_TERM<N>);
  else return mad(sine_series<N + 2>(square), square, real(SINE_TERM<N>));
}

// cos(2 pi turns), as the sine of an angle within a quarter turn of 0.
INLINE Real cosine_of_turns(const Real& turns) {
  const real huge = real(3ll << (MANTISSA_BITS - 1));  // adding it rounds to a whole number
  const Real angle = real(0.25) - abs(turns - ((turns + huge) - huge));
  return angle * sine_series<1>(angle * angle);
}

// cos(rate x) and sin(rate x).
template <class T> INLINE Real cosine(const T& rate, const Real& x) {
  return cosine_of_turns(x * (rate * (1 / (2 * PI))));
}
template <class T> INLINE Real sine(const T& rate, const Real& x) {
  return cosine_of_turns(mad(x, rate * (1 / (2 * PI)), real(-0.25)));
}

// The angle of (x, y), in turns from 0 to 1, to five digits.
INLINE Real turns_of(const Real& x, const Real& y) {
  // The tangent of a quarter of the angle from the x axis is small enough for a short series.
  const Real length = sqrt(mad(x, x, y * y));
  const Real half = abs(y) / max(length + abs(x), real(1e-30));
  const Real t = half / (sqrt(mad(half, half, 1)) + 1);
  const Real square = t * t;
  Real sum = real(1.0 / 9);
  UNROLL for (int n = 7; n > 0; n -= 2) sum = mad(sum, -square, real(1.0 / n));
  const Real acute = sum * t * (2 / PI);
  const Real upper = select(x < 0, real(0.5) - acute, acute);
  return select(y < 0, 1 - upper, upper);
}
