// Draws copies of one shape. A lane tests the samples of one small cell against one copy, and where
// they are inside, raises them to the copy's mark. The host defines STENCIL if the shape is an image.
#define VECTORS 1
#include "../common/elementary.h"

// Rows of the tables of cells. The sample (i, j) of a cell lies at (U, V) + i (U_I, V_I) + j (U_J, V_J)
// in the shape's own coordinates.
enum { U, U_I, U_J, V, V_I, V_J };
enum { FIRST_SAMPLE, COLUMNS, ROWS, MARK };

// A polygon has `count` corners in `outline`. An image has `count` rows of `width` there.
INLINE Mask covers(const float* outline, int count, int width, const Real& u, const Real& v) {
  if (STENCIL) {
    const Mask within = (u >= 0) & (u < real(width)) & (v >= 0) & (v < real(count));
    return within & (gather(outline, select(within, to_int(v) * width + to_int(u), Int(0))) > 0);
  }
  Int winding = 0;
  for (int k = 0, before = count - 1; k < count; before = k++) {
    const real ax = outline[2 * before];
    const real ay = outline[2 * before + 1];
    const real bx = outline[2 * k];
    const real by = outline[2 * k + 1];
    const Real side = (v - ay) * (bx - ax) - (u - ax) * (by - ay);
    winding = select((v >= ay) & (v < by) & (side > 0), winding + 1, winding);
    winding = select((v < ay) & (v >= by) & (side < 0), winding - 1, winding);
  }
  return !(winding == 0);
}

KERNEL stamp(Span span, const float* places, const int* cells, int cell_stride, const float* outline, int count,
             int width, int* marks, int stride) {
  FOR_GROUPS(group, span) {
    const auto place = [&](int row) { return load(places + row * cell_stride + group); };
    const auto cell = [&](int row) { return load(cells + row * cell_stride + group); };
    const Int columns = cell(COLUMNS);
    const Int rows = cell(ROWS);
    const int widest = largest(columns);
    const int tallest = largest(rows);
    for (int j = 0; j < tallest; j++) {
      const Real u = mad(place(U_J), real(j), place(U));
      const Real v = mad(place(V_J), real(j), place(V));
      for (int i = 0; i < widest; i++) {
        const Mask inside = covers(outline, count, width, mad(place(U_I), real(i), u), mad(place(V_I), real(i), v));
        raise_to(marks, cell(FIRST_SAMPLE) + (j * stride + i), cell(MARK), inside & (columns > i) & (rows > j));
      }
    }
  }
}
