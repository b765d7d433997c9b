// One step of z -> fold(z)^POWER + c, and the same step for a small difference from a known orbit.
// The host defines FORMULA and POWER.
#pragma once
#include "../device/lanes.h"

#define MANDELBROT 0
#define BURNING_SHIP 1
#define TRICORN 2

template <class T> struct Pair {
  T x, y;
};
typedef Pair<Real> Complex;
typedef Pair<real> Point;  // the same for every lane

INLINE Complex spread(Point p) { return {p.x, p.y}; }
INLINE Complex operator+(const Complex& a, const Complex& b) { return {a.x + b.x, a.y + b.y}; }
INLINE Complex operator*(const Complex& a, const Real& factor) { return {a.x * factor, a.y * factor}; }
INLINE Complex operator*(const Complex& a, const Complex& b) {
  return {mad(a.x, b.x, -(a.y * b.y)), mad(a.x, b.y, a.y * b.x)};
}
INLINE Complex mad(const Complex& a, const Complex& b, const Complex& c) {
  return {mad(a.x, b.x, mad(-a.y, b.y, c.x)), mad(a.x, b.y, mad(a.y, b.x, c.y))};
}
INLINE Complex mad(const Complex& a, real factor, const Complex& c) {
  return {mad(a.x, factor, c.x), mad(a.y, factor, c.y)};
}
INLINE Complex pick(const Mask& mask, const Complex& yes, const Complex& no) {
  return {pick(mask, yes.x, no.x), pick(mask, yes.y, no.y)};
}
INLINE Real squared_size(const Complex& z) { return mad(z.x, z.x, z.y * z.y); }
INLINE Real box_size(const Complex& z) { return greater(magnitude(z.x), magnitude(z.y)); }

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

INLINE Complex fold(const Complex& z) {
  if (FORMULA == BURNING_SHIP) return {magnitude(z.x), magnitude(z.y)};
  if (FORMULA == TRICORN) return {z.x, -z.y};
  return z;
}

// What the fold at z does to a tangent.
INLINE Complex fold_tangent(const Complex& z, const Complex& d) {
  if (FORMULA == BURNING_SHIP) return {pick(z.x < 0, -d.x, d.x), pick(z.y < 0, -d.y, d.y)};
  return fold(d);
}

// |a + d| - |a|, without cancellation.
INLINE Real fold_difference(real a, const Real& d) {
  return a < 0 ? greater(-d, d + 2 * a) : greater(d, -d - 2 * a);
}
INLINE Complex fold_difference(Point a, const Complex& d) {
  if (FORMULA == BURNING_SHIP) return {fold_difference(a.x, d.x), fold_difference(a.y, d.y)};
  return fold(d);
}

INLINE Complex step(const Complex& z, const Complex& c) {
  if constexpr (POWER % 2) return mad(raised<POWER - 1>(fold(z)), fold(z), c);
  else return square_plus(raised<POWER / 2>(fold(z)), c);
}

// Of the power, at the folded point.
INLINE Complex slope_at(const Complex& z) {
  return POWER == 2 ? fold(z) + fold(z) : raised<POWER - 1>(fold(z)) * Real(POWER);
}

// (b^POWER - a^POWER) / (b - a) of two folded points, without cancellation.
INLINE Complex chord_slope(const Complex& a, const Complex& b) {
  Complex sum = a + b, power = a;
  for (int k = 2; k < POWER; k++) power = power * a, sum = mad(sum, b, power);
  return sum;
}
