// Adds up the two arrays of a Counter, as the floats that tone.cu reads, so that neither leaves the device.
#define VECTORS 1
#include "../device/lanes.h"

// The sample at (column, row) is counted at column column_step + row row_step.
struct Reading {
  int columns, column_step, row_step, stride;
  float weight;
};

KERNEL add_totals(Span span, Reading reading, const u8* near, const u64* far, float* totals) {
  FOR_GROUPS(group, span) {
    const Int column = min(lane_index(group % reading.stride), Int(reading.columns - 1));
    const Int bin = column * reading.column_step + group / reading.stride * reading.row_step;
    store(totals + group, mad(gather(near, bin) + gather(far, bin), reading.weight, load(totals + group)));
  }
}
