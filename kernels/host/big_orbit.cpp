// An orbit of a folded formula in fixed point, on one core of the host. Its twin is the loop in algebra/big_numbers.py.
//
// A number is a row of signed digits, whole part first, each held in a double. They are short enough for a whole
// column of a product to be summed exactly, so a product is vector multiply-adds, and a sum needs no carry chain.
#define VECTORS 1
#include "../device/lanes.h"

constexpr int TILE = 4, BLOCK = 32;  // vectors of columns summed at once; rows are whole blocks, with one of zeros between

// Registers are complex, and a line is a list of steps that ends with NEXT. The first registers have these uses.
enum { Z, C, SCRATCH };
enum { SQUARE, MULTIPLY, ABSX, ABSY, CONJUGATE, NEGATE, KEEP_X, KEEP_Y, NEXT };
struct Step {
  int op, to, a, b;
};
struct Digits {
  int count, pitch;
  double base, largest;  // from a point with a larger part, a step could overflow
};

struct Machine {
  const Digits digits;
  double* const rows;

  INLINE double* part(int reg, int k) const { return rows + BLOCK + (2 * reg + k) * digits.pitch; }
  template <class F> INLINE void fill(double* to, F value_at) const {
    for (int k = 0; k < digits.count; k += LANES) store(to + k, value_at(k));
  }
  // Once is enough after a sum, and twice after a product.
  INLINE void carry(double* row) const {
    const real inverse = 1 / digits.base, huge = 0x1.8p52;  // adding it rounds to a whole number
    fill(row, [&](int k) INLINED {
      const Real own = load(row + k);
      return mad(mad(own, inverse, huge) - huge, -digits.base, own) + (mad(load(row + k + 1), inverse, huge) - huge);
    });
  }

  // Two products, less their columns past the last digit. Taking a's digits a vector apart lets each load of b serve TILE times.
  INLINE void multiply(double* const (&to)[2], const double* const (&a)[2], const double* const (&b)[2]) const {
    for (int first = 0; first < digits.count; first += TILE * LANES) {
      Real sums[2][TILE] = {};
      const int last = min(first + TILE * LANES, digits.count);
      for (int phase = 0; phase < LANES; phase++) {
        Real window[2][TILE];
        UNROLL for (int p = 0; p < 2; p++) UNROLL for (int t = 1; t < TILE; t++) window[p][t - 1] = load(b[p] + first - phase + t * LANES);
        for (int i = phase; i < last; i += LANES)
          UNROLL for (int p = 0; p < 2; p++) {
            UNROLL for (int t = TILE - 1; t > 0; t--) window[p][t] = window[p][t - 1];
            window[p][0] = load(b[p] + first - i);
            UNROLL for (int t = 0; t < TILE; t++) sums[p][t] = mad(a[p][i], window[p][t], sums[p][t]);
          }
      }
      UNROLL for (int p = 0; p < 2; p++) UNROLL for (int t = 0; t < TILE; t++)
        store(to[p] + first + t * LANES, select(lane_index(first + t * LANES) < digits.count, sums[p][t], Real(0)));
    }
  }
  INLINE void sum(double* to, const double* a, const double* b, real factor) const {
    fill(to, [&](int k) INLINED { return mad(load(b + k), factor, load(a + k)); });
  }
  INLINE int leading(const double* row) const {
    int k = 0;
    while (k < digits.count && row[k] == 0) k++;
    return k;
  }
  INLINE void mirror(const Step& step, bool flips_x, bool flips_y) const {
    for (int k = 0; k < 2; k++)
      fill(part(step.to, k), [&](int j) INLINED { return load(part(step.a, k) + j) * real((k ? flips_y : flips_x) ? -1 : 1); });
  }
  // As a float, in units of its first digit that is not 0.
  INLINE void read(const double* row, double& value, int& place) const {
    const real inverse = 1 / digits.base;
    row += place = leading(row);
    value = row[0] + inverse * (row[1] + inverse * (row[2] + inverse * row[3]));
  }

  void product(const Step& step) const {
    const double *x = part(step.a, 0), *y = part(step.a, 1), *u = part(step.b, 0), *v = part(step.b, 1);
    double* const real_part = part(step.to, 0);
    double* const imag_part = part(step.to, 1);
    double* const s = part(SCRATCH, 0);
    double* const t = part(SCRATCH, 1);
    const bool is_square = step.op == SQUARE;
    if (is_square) sum(s, x, y, 1), sum(t, x, y, -1), carry(s), carry(t);
    NO_UNROLL for (int round = 0; round < 2 - is_square; round++)
      multiply({round ? s : real_part, round ? t : imag_part}, {is_square ? s : round ? y : x, round ? y : x},
               {is_square ? t : round ? v : u, is_square ? y : round ? u : v});
    if (!is_square) sum(real_part, real_part, s, -1);
    sum(imag_part, imag_part, is_square ? imag_part : t, 1);
    carry(real_part), carry(imag_part), carry(real_part), carry(imag_part);
  }
};

// Takes up to `*count` points from Z on, and leaves Z at the last and their number there. Each has `parts` values
// and places: x, y and its step's creases. With no parts, none is written.
KERNEL big_orbit(Span span, Digits digits, const Step* steps, const int* starts, int parts, int* count, double* rows,
                 double* values, int* places) {
  const Machine machine = {digits, rows};
  int taken = 0;
  for (; taken < *count; taken++, values += parts, places += parts) {
    double* const x = machine.part(Z, 0);
    double* const y = machine.part(Z, 1);
    for (int k = 0; k < 2 && parts; k++) machine.read(machine.part(Z, k), values[k], places[k]);
    for (const Step* step = steps + starts[taken];; step++) {
      const double *a = machine.part(step->a, 0), *b = machine.part(step->a, 1);
      if (step->op <= MULTIPLY) machine.product(*step);
      else if (step->op == ABSX) machine.mirror(*step, a[machine.leading(a)] < 0, false);
      else if (step->op == ABSY) machine.mirror(*step, false, b[machine.leading(b)] < 0);
      else if (step->op <= NEGATE) machine.mirror(*step, step->op == NEGATE, true);
      else if (step->op < NEXT && parts) machine.read(step->op == KEEP_X ? a : b, values[step->to], places[step->to]);
      if (step->op != NEXT) continue;
      const auto reach = [&](const double* row, int k) INLINED {
        const double* c = machine.part(C, k);
        return __builtin_fabs(row[0] + c[0] + (row[1] + c[1]) / digits.base);
      };
      if (taken + 1 == *count || reach(a, 0) > digits.largest || reach(b, 1) > digits.largest) {
        *count = taken + 1;
        return;
      }
      machine.sum(x, a, machine.part(C, 0), 1), machine.sum(y, b, machine.part(C, 1), 1);
      machine.carry(x), machine.carry(y);
      break;
    }
  }
}
