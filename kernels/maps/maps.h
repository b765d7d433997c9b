// The maps of gpufractal/scene/maps.py, by name. The host defines STEP as one of them, such as henon_step.
#pragma once
#include "../common/elementary.h"

// A map's parameters, in the order of its defaults. A sweep gives each lane its own first one.
struct Parameters {
  real first, b, c, d;
};

struct State {
  Real x, y;
};

#define DEFINE_MAP(name) \
  template <class First> INLINE State name##_step(const Real& x, const Real& y, const First& a, const Parameters& p)

DEFINE_MAP(logistic) { return {x * a * (1 - x), y}; }
DEFINE_MAP(quadratic) { return {mad(x, x, a), y}; }
DEFINE_MAP(sine) { return {sine(PI, x) * a, y}; }
DEFINE_MAP(henon) { return {mad(x * -a, x, y + 1), x * p.b}; }
DEFINE_MAP(clifford) { return {mad(cosine(a, x), p.c, sine(a, y)), mad(cosine(p.b, y), p.d, sine(p.b, x))}; }
DEFINE_MAP(dejong) { return {sine(a, y) - cosine(p.b, x), sine(p.c, x) - cosine(p.d, y)}; }
