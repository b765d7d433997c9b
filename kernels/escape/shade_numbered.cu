// Colours the planes with a palette's 256 numbered colours. The host writes NUMBER_OF, which chooses one for a
// sample, or with a negative number, the background.
#define VECTORS 1
#define ALL_REGISTERS true
#define MANY_CALLS false
#include "../common/functions.h"
#include "sampling.h"

KERNEL shade_numbered(Span span, Layout layout, const float* numbers, const float* planes, const int* packed_palette,
                      const float* linear_palette, pixel* image) {
  const Palette palette = {packed_palette, linear_palette};
  FOR_GROUPS(group, span) {
    const int row = group / layout.lanes_a_row;
    const int column = group % layout.lanes_a_row;
    if (column >= layout.columns) continue;
    const Levels levels = averaged(row, column, layout, {planes}, [&](const Sample& s) INLINED {
      const Real count = s.count;
      const Real extra = s.extra;
      const Mask outside = s.outside;
      Real number;
      NUMBER_OF
      return palette.entry(palette.index_at(number * real(1.0 / 256), number >= 0));
    });
    store_group(image, row, column, layout, levels);
  }
}
