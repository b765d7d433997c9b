// The high-precision reference orbit Z, and linear skips along it. See subjects/escape/deep/skip_table.py.
//
// While a difference d from Z is small, d_e = P_e (d_s / P_s + (S_e - S_s) dc) for any two
// positions s < e. P is the product of the steps' derivatives, and S the sum of its inverses.
#pragma once
#include "formula.h"

// A position's mantissas and exponents. A fold may mirror P, and gives S a part that acts on the conjugate
// of dc. Last come the FOLD_ARGS, which are the values that folds after a power test. A hybrid has an orbit from
// 0 for each line, so a position also names its own line, the start of that line's orbit, and its own orbit's end.
enum { Z_X, Z_Y, P_X, P_Y, S_X, S_Y, INVERSE_SIZE, MIRROR, T_X, T_Y };
enum { X_SCALE, Y_SCALE, P_SCALE, S_SCALE, FOLD_ARG_SCALES, LINE = FOLD_ARG_SCALES + FOLD_ARGS, ORIGIN, END };
constexpr int FIRST_FOLD_ARG = HOLOMORPHIC ? 7 : 10, MANTISSAS = FIRST_FOLD_ARG + FOLD_ARGS, SCALES = LINE + 3 * HYBRID;
constexpr int ZERO_SCALE = -(1 << 24);  // the exponent of 0

struct Matrix {
  real xx, xy, yx, yy;
  INLINE Matrix operator*(real f) const { return {xx * f, xy * f, yx * f, yy * f}; }
  INLINE Matrix operator*(const Matrix& m) const {
    const real new_xx = xx * m.xx + xy * m.yx;
    const real new_yx = yx * m.xx + yy * m.yx;
    if (HOLOMORPHIC) return {new_xx, -new_yx, new_yx, new_xx};
    return {new_xx, xx * m.xy + xy * m.yy, new_yx, yx * m.xy + yy * m.yy};
  }
  INLINE Complex of(const Complex& z) const { return {mad(z.x, xx, z.y * xy), mad(z.x, yx, z.y * yy)}; }
  INLINE Complex of(const Complex& z, const Complex& plus) const {
    return {mad(z.x, xx, mad(z.y, xy, plus.x)), mad(z.x, yx, mad(z.y, yy, plus.y))};
  }
};

// d_e = gain d_s 2^gain_scale + drive dc 2^drive_scale
struct Skip {
  Matrix gain, drive;
  int gain_scale, drive_scale;
};

struct Reference {
  const real* mantissas;
  const int* scales;
  const int* thresholds;  // a pyramid of rows of 8 + 8 thresholds, each the least of a row below it
  const int* tiers;       // the first row of each tier of the pyramid

  INLINE real part(int at, int which) const { return mantissas[i64(at) * MANTISSAS + which]; }
  INLINE int scale(int at, int which) const { return scales[i64(at) * SCALES + which]; }
  INLINE int z_scale(int at) const { return max(scale(at, X_SCALE), scale(at, Y_SCALE)); }

  INLINE int line(int at) const { return HYBRID ? scale(at, LINE) : 0; }

  // A part of Z, numbered 0 or 1, or another fold argument, in units of 2^unit. One that is too large for that
  // stays large, which is all that a fold asks.
  INLINE real fold_arg(int at, int k, int unit) const {
    const int octave = scale(at, k < 2 ? X_SCALE + k : FOLD_ARG_SCALES + k - 2);
    return part(at, k < 2 ? Z_X + k : FIRST_FOLD_ARG + k - 2) * two_to(min(octave - unit, 100));
  }
  INLINE Point z(int at, int unit) const { return {fold_arg(at, 0, unit), fold_arg(at, 1, unit)}; }

  // The first position from `at` on whose step is not linear for |d| < 2^d_scale, |dc| < 2^dc_scale.
  INLINE int next_stop(int at, int d_scale, int dc_scale) const {
    const int level = d_scale - scale(at, P_SCALE);
    int tier = 0;
    u32 found;
    while (!(found = below_either(thresholds + 16 * i64(tiers[tier] + (at >> 3)), level, dc_scale) >> (at & 7)))
      at = (at >> 3) + 1, tier++;
    at += lowest_bit(found);
    while (tier--) at = 8 * at + lowest_bit(below_either(thresholds + 16 * i64(tiers[tier] + at), level, dc_scale));
    return at;
  }

  INLINE Matrix product(int at) const {
    const real x = part(at, P_X);
    const real y = part(at, P_Y);
    const real mirror = HOLOMORPHIC ? 1 : part(at, MIRROR);
    return {x, -y * mirror, y, x * mirror};
  }

  INLINE Skip skip(int from, int to) const {
    const Matrix start = product(from);
    const Matrix end = product(to);
    const Matrix inverse = Matrix{start.xx, start.yx, start.xy, start.yy} * part(from, INVERSE_SIZE);
    const real older = two_to(scale(from, S_SCALE) - scale(to, S_SCALE));
    const auto added = [&](int which) { return part(to, which) - part(from, which) * older; };
    const real sx = added(S_X);
    const real sy = added(S_Y);
    const real tx = HOLOMORPHIC ? 0 : added(T_X);
    const real ty = HOLOMORPHIC ? 0 : added(T_Y);
    return {end * inverse, end * Matrix{sx + tx, ty - sy, sy + ty, sx - tx},
            scale(to, P_SCALE) - scale(from, P_SCALE), scale(to, P_SCALE) + scale(to, S_SCALE)};
  }
};
