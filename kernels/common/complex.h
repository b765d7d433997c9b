// Complex numbers on lanes.
#pragma once
#include "../device/lanes.h"

template <class T> struct Pair {
  T x, y;
};
typedef Pair<Real> Complex;
typedef Pair<real> Point;  // the same for every lane

INLINE Complex spread(Point p) { return {p.x, p.y}; }
INLINE Complex conjugate(const Complex& z) { return {z.x, -z.y}; }
INLINE Complex operator-(const Complex& z) { return {-z.x, -z.y}; }
INLINE Complex operator+(const Complex& a, const Complex& b) { return {a.x + b.x, a.y + b.y}; }
INLINE Complex operator-(const Complex& a, const Complex& b) { return {a.x - b.x, a.y - b.y}; }
INLINE Complex operator*(const Complex& a, const Real& factor) { return {a.x * factor, a.y * factor}; }
INLINE Complex operator/(const Complex& a, const Real& divisor) { return {a.x / divisor, a.y / divisor}; }
INLINE Complex operator*(const Complex& a, const Complex& b) {
  return {mad(a.x, b.x, -(a.y * b.y)), mad(a.x, b.y, a.y * b.x)};
}
INLINE Complex mad(const Complex& a, const Complex& b, const Complex& c) {
  return {mad(a.x, b.x, mad(-a.y, b.y, c.x)), mad(a.x, b.y, mad(a.y, b.x, c.y))};
}
INLINE Complex mad(const Complex& a, const Real& factor, const Complex& c) {
  return {mad(a.x, factor, c.x), mad(a.y, factor, c.y)};
}
INLINE Complex select(const Mask& mask, const Complex& yes, const Complex& no) {
  return {select(mask, yes.x, no.x), select(mask, yes.y, no.y)};
}
INLINE Real squared_size(const Complex& z) { return mad(z.x, z.x, z.y * z.y); }
INLINE Real box_size(const Complex& z) { return max(abs(z.x), abs(z.y)); }
INLINE Mask is_finite(const Real& x) { return abs(x) < infinity(); }
INLINE Mask is_finite(const Complex& z) { return is_finite(z.x) & is_finite(z.y); }

// The exponent by which to bring z near 1, so that its square is in range.
INLINE Int octave_of(const Complex& z) {
  return min(max(exponent(box_size(z)), Int(2 - EXPONENT_BIAS)), Int(EXPONENT_BIAS - 2));
}
INLINE Complex operator/(const Complex& a, const Complex& b) {
  const Real scale = two_to(0 - octave_of(b));
  const Complex near_one = b * scale;
  return a * conjugate(near_one) * (scale / squared_size(near_one));
}

INLINE Complex square_plus(const Complex& z, const Complex& c) {
  return {mad(z.x, z.x, mad(-z.y, z.y, c.x)), mad(z.x + z.x, z.y, c.y)};
}

template <int N> INLINE Complex raised(const Complex& z) {
  if constexpr (N == 1) return z;
  else if constexpr (N % 2) return raised<N - 1>(z) * z;
  else {
    const Complex half = raised<N / 2>(z);
    return half * half;
  }
}
