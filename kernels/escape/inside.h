// What is followed along an orbit that does not escape. Gains are log2 of the growth of errors.
#pragma once
#include "../common/complex.h"
#include "../common/elementary.h"

constexpr real SETTLED = -16;  // an orbit has settled once it shrinks errors by 2^16

INLINE Real log_of_size(const Real& squared) { return log_two(max(squared, real(1e-36))) * real(0.5); }

// The time of settling is read off the line between two record lows, which are a period apart, so
// that it shows no bands. `state` is the level and that time; `record` is the last low, and its time.
INLINE void note_settling(Complex& state, Complex& record, const Real& gain, const Real& now) {
  Real &level = state.x, &time = state.y;
  level = level + gain;
  const Mask lower = (level < record.x) & (time == 0);
  const Real crossing = blend(record.y, now, (record.x - SETTLED) / (record.x - level));
  time = select(lower & (level <= SETTLED), max(crossing, real(1e-3)), time);
  record = select(lower, Complex{level, now}, record);
}

// The multiplier of a cycle, with no need for its period. A cycle passes nearest to 0 once a lap. Time is
// cut into windows that double, and a lap ends at each point about as near as the last window's nearest.
struct Laps {
  Complex &lap, &nearest, &timing, &gradient, &lap_gradient;
  static constexpr int PARTS = 5;

  INLINE explicit Laps(Complex* part)
      : lap(part[0]), nearest(part[1]), timing(part[2]), gradient(part[3]), lap_gradient(part[4]) {}
  INLINE Real& level() const { return lap.x; }  // since the window's first approach, as is `gradient`
  INLINE Real& approaches() const { return lap.y; }
  INLINE Real& log_nearest() const { return nearest.x; }
  INLINE Real& log_nearest_before() const { return nearest.y; }
  INLINE Real& window_end() const { return timing.x; }  // infinite once the answer is steady
  INLINE Real& log_multiplier() const { return timing.y; }

  // Until step `until`, a point whose squared size is above this can only be the window's nearest.
  INLINE Real squared_reach(const Real& until) const {
    const Real reach = exp_two(max(mad(log_nearest_before(), 2, real(0.61)), real(-100)));
    return select(window_end() < infinity(), select(until >= window_end(), Real(infinity()), reach), Real(0));
  }

  // Before the step from a point of this size.
  INLINE void note_point(const Real& log_size, const Real& now, real limit) const {
    const Mask ended = now >= window_end();
    log_nearest_before() = select(ended, log_nearest(), log_nearest_before());
    log_nearest() = select(ended, log_size, min(log_size, log_nearest()));
    approaches() = select(ended, Real(0), approaches());
    window_end() = select(ended, window_end() * 2, window_end());

    // A lane may run on with its group, which must not change its answer.
    const Mask approach = (log_size < log_nearest_before() + real(0.3)) & (window_end() < infinity()) & (now <= limit);
    if (!any_lane(approach)) return;
    const Mask lapped = approach & (approaches() > 0), first = approach & !lapped;
    log_multiplier() = select(lapped, level() / max(approaches(), real(1)), log_multiplier());
    lap_gradient = select(lapped, gradient, lap_gradient);
    const Real drift = abs(log_size - log_nearest_before()) + (log_size - log_nearest());
    // An orbit that only lingers by a neutral cycle gains less than this in a window. One that is slow to
    // converge has a good mean after many laps, unless its true period is too long for the limit anyway.
    const Mask steady = ((drift < real(0.05)) & (level() < -7)) | ((approaches() > 200) & (now > limit / 16));
    window_end() = select(lapped & steady, Real(infinity()), window_end());
    level() = select(first, Real(0), level()), gradient = select(first, Complex{real(0), real(0)}, gradient);
    approaches() = select(approach, approaches() + 1, approaches());
  }
};
