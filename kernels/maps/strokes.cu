// Antialiases a bifurcation diagram's branches. A branch has thousands of times the hits that make full
// ink, so a sample that it barely touches would be as dark as its middle. Here it keeps only its share.
#define VECTORS 2
#include "../common/elementary.h"

// `counts` has a margin of one sample all round, and rows `counts_stride` apart.
KERNEL soften_strokes(Span span, int stride, int counts_stride, int width, float full, const float* counts,
                      float* softened) {
  FOR_GROUPS(group, span) {
    if (group % stride >= width) continue;
    const float* corner = counts + i64(group / stride) * counts_stride + group % stride;
    const Int within = min(lane_index(0), Int(width - 1 - group % stride));
    const auto read = [&](const float* from) INLINED { return group % stride + LANES <= width ? load(from) : gather(from, within); };
    Real own, widened, peak = 0;
    UNROLL for (int row = 0; row < 3; row++) {
      const float* line = corner + row * counts_stride;
      const Real left = read(line);
      const Real middle = read(line + 1);
      const Real right = read(line + 2);
      // Orbits are smeared only up and down, so this gives a steep branch its width.
      const Real across = mad(left + right, real(0.25), middle * real(0.5));
      peak = max(peak, max(across, max(left, right) * real(0.5)));
      if (row == 1) {
        own = middle;
        widened = across;
      }
    }
    const Real share = widened / max(peak, full);
    const Real stroke = clamped(peak * (1 / full) - 1, 0, 3) * real(1.0 / 3);
    // The tone curve is a logarithm, so the share is raised to a power to come out even.
    store(softened + group, select(stroke < 1, blend(own, share * share * full, stroke), share * share * full));
  }
}
