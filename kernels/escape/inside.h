// What is followed along an orbit that does not escape. Gains are log2 of the growth of errors.
#pragma once
#include "../common/elementary.h"
#include "waiting.h"

constexpr real SETTLED = -16;  // an orbit has settled once it shrinks errors by 2^16

INLINE Real log_of_size(const Real& squared) { return log_two(max(squared, real(1e-36))) * real(0.5); }

// The time of settling is read off the line between two record lows, which are a period apart, so
// that it shows no bands.
struct Settling {
  Real level;
  Real time;  // 0 until it has settled
  Real record, record_time;

  VISITOR each_real(Visit visit, Each&... each) {
    visit(each.level...);
    visit(each.time...);
    visit(each.record...);
    visit(each.record_time...);
  }
  INLINE void note_gain(const Real& gain, const Real& now) {
    level = level + gain;
    const Mask lower = (level < record) & (time == 0);
    const Real crossing = blend(record_time, now, (record - SETTLED) / (record - level));
    time = select(lower & (level <= SETTLED), max(crossing, real(1e-3)), time);
    record = select(lower, level, record);
    record_time = select(lower, now, record_time);
  }
};

// The multiplier of a cycle, with no need for its period. A cycle passes nearest to 0 once a lap. Time is
// cut into windows that double, and a lap ends at each point about as near as the last window's nearest.
struct Laps {
  Real level;  // since the window's first approach
  Real approaches, log_nearest, log_nearest_before;
  Real window_end;  // infinite once the answer is steady
  Real log_multiplier;
  Complex lap_gradient;

  VISITOR each_real(Visit visit, Each&... each) {
    visit(each.level...);
    visit(each.approaches...);
    visit(each.log_nearest...);
    visit(each.log_nearest_before...);
    visit(each.window_end...);
    visit(each.log_multiplier...);
    each_real_of_pair(visit, each.lap_gradient...);
  }
  INLINE Mask is_steady() const { return window_end == infinity(); }

  // Until step `until`, a point whose squared size is above this can only be the window's nearest.
  INLINE Real squared_reach(const Real& until) const {
    const Real reach = exp_two(max(mad(log_nearest_before, 2, real(0.61)), real(-100)));
    return select(window_end < infinity(), select(until >= window_end, Real(infinity()), reach), Real(0));
  }

  // Before the step from a point of this size. `gradient` is summed from the window's first approach.
  INLINE void note_point(const Real& log_size, const Real& now, real limit, Complex& gradient) {
    const Mask ended = now >= window_end;
    log_nearest_before = select(ended, log_nearest, log_nearest_before);
    log_nearest = select(ended, log_size, min(log_size, log_nearest));
    approaches = select(ended, Real(0), approaches);
    window_end = select(ended, window_end * 2, window_end);

    // A lane may run on with its group, which must not change its answer.
    const Mask approach = (log_size < log_nearest_before + real(0.3)) & (window_end < infinity()) & (now <= limit);
    if (!any_lane(approach)) return;
    const Mask lapped = approach & (approaches > 0);
    const Mask first = approach & !lapped;
    log_multiplier = select(lapped, level / max(approaches, real(1)), log_multiplier);
    lap_gradient = select(lapped, gradient, lap_gradient);
    const Real drift = abs(log_size - log_nearest_before) + (log_size - log_nearest);
    // An orbit that only lingers by a neutral cycle gains less than this in a window. One that is slow to
    // converge has a good mean after many laps, unless its true period is too long for the limit anyway.
    const Mask steady = ((drift < real(0.05)) & (level < -7)) | ((approaches > 200) & (now > limit / 16));
    window_end = select(lapped & steady, Real(infinity()), window_end);
    level = select(first, Real(0), level);
    gradient = select(first, Complex{real(0), real(0)}, gradient);
    approaches = select(approach, approaches + 1, approaches);
  }
};
