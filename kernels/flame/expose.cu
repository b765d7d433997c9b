// A flame's filtered light as pixels, by flam3's gamma, vibrancy and highlights. No sRGB curve follows them.
#define VECTORS 1
#include "../common/colour.h"

struct Exposure {
  float brightness, inverse_gamma, threshold, slope;  // below the threshold, gamma gives way to that slope
  float vibrancy, highlight, red, green, blue;        // and the background
};
// Where the tile lies in the image.
struct Window {
  int stride, plane_size, top, left, width;
};

INLINE Real raised(const Real& x, real exponent) {
  return select(x > real(1e-36), exp_two(clamped(log_two(x) * exponent, -120, 100)), Real(0));
}

KERNEL expose(Span span, Window window, Exposure exposure, const float* light, pixel* image) {
  FOR_GROUPS(group, span) {
    const int row = window.top + group / window.stride;
    const int column = window.left + group % window.stride;
    if (column >= window.width) continue;
    const auto part = [&](int k) INLINED { return max(load(light + k * window.plane_size + group) * exposure.brightness, real(0)); };
    const Colour c = {part(0), part(1), part(2), part(3)};
    const Real bent = raised(c.alpha, exposure.inverse_gamma);
    Real alpha = select(c.alpha < exposure.threshold, blend(c.alpha * exposure.slope, bent, c.alpha / exposure.threshold), bent);

    const real white = real(255.0 / 256);
    Colour vivid = c * select(alpha > 0, alpha * exposure.vibrancy / c.alpha, Real(0));
    const Real most = max(max(vivid.red, vivid.green), vivid.blue);
    const Real room = white / max(most, white);
    const Real kept = exposure.highlight >= 0 ? raised(room, exposure.highlight) : blend(room, 1, min(Real(-exposure.highlight), real(1)));
    vivid = select(most > white, each_part(vivid, [&](const Real& x) INLINED {
      return exposure.highlight >= 0 ? (1 - (1 - x / most) * kept) * white : x * kept;
    }), vivid);
    if (exposure.vibrancy != 1)
      vivid = mad(each_part(c, [&](const Real& x) INLINED { return raised(x, exposure.inverse_gamma); }), 1 - exposure.vibrancy, vivid);

    alpha = min(alpha, real(1));
    const Colour ground = {exposure.red, exposure.green, exposure.blue};
    const Colour seen = ALPHA ? vivid * select(alpha > 0, 1 / alpha, Real(0)) : mad(ground, 1 - alpha, vivid);
#if OUTPUT == PACKED
    store_pixels(image, row, column, window.width, each_part(seen, [](const Real& x) INLINED {
      const Real level = clamped(mad(x, real(256.0 / 255), real(-0.5 / 255)), 0, 1);
      return select(level < real(0.04045), level / real(12.92), raised((level + real(0.055)) / real(1.055), real(2.4)));
    }));
#else
    const real levels = 1 << OUTPUT;
    const auto level = [&](const Real& x) INLINED { return to_int(clamped(x * levels, 0, levels - 1)); };
    store_levels(image, row, column, window.width, {level(seen.red), level(seen.green), level(seen.blue), to_int(alpha * (levels - 1))});
#endif
  }
}
