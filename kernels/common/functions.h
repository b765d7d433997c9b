// The functions that formulas are made of, good to a few last bits in either width and over the whole range.
// They pass on infinities and NaN as a C library does. elementary.h has quicker, rougher ones.
#pragma once
#include "complex.h"
#include "elementary.h"

// A long formula defines MANY_CALLS, and then builds in seconds and not minutes.
#if MANY_CALLS
#define FUNCTION static OUT_OF_LINE
#else
#define FUNCTION INLINE
#endif

constexpr bool WIDE = REAL_BITS == 64;
constexpr real LN2_HIGH = WIDE ? 0x1.62e42feep-1 : 0x1.62e4p-1;  // its products with exponents are exact
constexpr real LN2_LOW = WIDE ? 0x1.a39ef35793c76p-33 : 0x1.7f7d1cp-20;

template <int N> constexpr double OVER_FACTORIAL = OVER_FACTORIAL<N - 1> / N;
template <> inline constexpr double OVER_FACTORIAL<0> = 1;

// The sums of x^k / (FIRST + k GAP)!, and of x^k / (FIRST + 2 k), as far as LAST.
template <int FIRST, int GAP, int LAST> INLINE Real factorial_series(const Real& x) {
  if constexpr (FIRST >= LAST) return real(OVER_FACTORIAL<FIRST>);
  else return mad(factorial_series<FIRST + GAP, GAP, LAST>(x), x, real(OVER_FACTORIAL<FIRST>));
}
template <int FIRST, int LAST> INLINE Real odd_series(const Real& x) {
  if constexpr (FIRST >= LAST) return real(1.0 / FIRST);
  else return mad(odd_series<FIRST + 2, LAST>(x), x, real(1.0 / FIRST));
}

FUNCTION Real exponential(const Real& x) {
  const Real held = clamped(x, -EXPONENT_BIAS, EXPONENT_BIAS);
  const Real octaves = floor(mad(held, 1 / LN2, real(0.5)));
  const Real rest = mad(octaves, -LN2_LOW, mad(octaves, -LN2_HIGH, select(x == x, held, x)));
  const Int whole = to_int(octaves);
  const Int half = whole >> 1;
  return factorial_series<0, 1, WIDE ? 13 : 7>(rest) * two_to(half) * two_to(whole - half);
}

FUNCTION Real logarithm(const Real& x) {
  const Int octave = exponent(x);
  const Real mantissa = x * two_to(1 - octave) * real(0.5);
  const Mask high = mantissa > real(1.41421356237);
  const Real near_one = select(high, mantissa * real(0.5), mantissa);
  const Real octaves = to_real(select(high, octave + 1, octave));
  const Real t = (near_one - 1) / (near_one + 1);
  const Real twice = t + t;
  const Real square = t * t;
  const Real rest = mad(twice * square, odd_series<3, WIDE ? 21 : 9>(square), mad(octaves, LN2_LOW, twice));
  return select((x > 0) & (x < infinity()), mad(octaves, LN2_HIGH, rest), select(x == 0, Real(-infinity()), sqrt(x)));
}

// The cosine and the sine. Past 2^20 quarter turns, or 2^12 in floats, they are exact only where mad() is fused.
FUNCTION Complex circular(const Real& x) {
  constexpr real FIRST = WIDE ? 0x1.921fb544p0 : 0x1.92p0;
  constexpr real SECOND = WIDE ? 0x1.0b4611a6p-34 : 0x1.fb4p-12;
  constexpr real THIRD = WIDE ? 0x1.3198a2e037073p-69 : 0x1.4442d2p-24;
  const Real quarters = floor(mad(x, 2 / PI, real(0.5)));
  Real rest = mad(quarters, -THIRD, mad(quarters, -SECOND, mad(quarters, -FIRST, x)));
  rest = select(abs(rest) > 2, Real(0), rest);  // x has no digits left that tell its angle
  const Real square = -(rest * rest);
  const Real quadrant = mad(floor(quarters * real(0.25)), -4, quarters);
  const Real series = mad(rest * square, factorial_series<3, 2, WIDE ? 17 : 9>(square), rest);
  const Real sine = select(x == 0, x, series);  // the series loses the sign of -0
  const Real cosine = factorial_series<0, 2, WIDE ? 16 : 10>(square);
  const Complex turned = select((quadrant == 1) | (quadrant == 3), Complex{-sine, cosine}, Complex{cosine, sine});
  return select(quadrant >= 2, -turned, turned);
}

// cosh and sinh.
FUNCTION Complex hyperbolic(const Real& x) {
  const Real up = exponential(abs(x)) * real(0.5);
  const Real down = real(0.25) / up;
  const Real square = x * x;
  const Real small = mad(x * square, factorial_series<3, 2, WIDE ? 15 : 7>(square), x);
  return {up + down, select(square < real(0.25), small, select(x < 0, down - up, up - down))};
}

FUNCTION Real hypotenuse(const Real& x, const Real& y) {
  const Int octave = octave_of({x, y});
  return sqrt(squared_size(Complex{x, y} * two_to(0 - octave))) * two_to(octave);
}

// Of (x, y), from -pi to pi. It is turned back by 0, pi / 8 or pi / 4, so that a short series will do.
FUNCTION Real angle_of(const Real& y, const Real& x) {
  const Mask steep = abs(y) > abs(x);
  const Real longer = abs(select(steep, y, x));
  const Real shorter = abs(select(steep, x, y));
  const Mask endless = longer == infinity();
  const Real run = select(endless | (longer == 0), Real(1), longer);
  const Real rise = select(endless & (shorter == shorter), select(shorter == infinity(), Real(1), Real(0)), shorter);
  const Mask low = rise < run * real(0.1989);
  const Mask high = rise > run * real(0.6682);
  const Real slope = select(low, Real(0), select(high, Real(1), Real(real(0.41421356237309504880))));
  const Real t = mad(run, -slope, rise) / mad(rise, slope, run);
  const Real square = -(t * t);
  const Real turned = select(low, Real(0), select(high, Real(PI / 4), Real(PI / 8)));
  const Real acute = turned + mad(t * square, odd_series<3, WIDE ? 21 : 9>(square), t);
  const Real first = select(steep, PI / 2 - acute, acute);
  const Real upper = select(x < 0, PI - first, first);
  return upper * sign_of(y);
}

INLINE Real real_power(const Real& base, const Real& exponent) {
  const Real size = exponential(exponent * logarithm(abs(base)));
  const Real half = fraction(exponent * real(0.5));
  const Real below_zero = select(half == 0, size, select(half == real(0.5), -size, sqrt(base)));
  return select(exponent == 0, Real(1), select(base < 0, below_zero, size));
}
