/* The passes of kernels.pyx that gain from vector code. */
#include <math.h>
#include <stddef.h>

#include "vectorised.h"

enum { SUMS = 16 }; /* Separate sums let the compiler vectorise without reordering floats. */

static inline double capped(double value, double cap) {
    double size = fabs(value) < cap ? fabs(value) : cap;
    return size < INFINITY ? size : 0;
}

#define CAPPED_SUM(name, type)                                                      \
    VECTORISED static double name(const type *values, ptrdiff_t count, double cap) { \
        double sums[SUMS] = {0}, total = 0;                                         \
        for (; count >= SUMS; count -= SUMS, values += SUMS)                        \
            for (int k = 0; k < SUMS; k++) sums[k] += capped(values[k], cap);       \
        for (int k = 0; k < count; k++) total += capped(values[k], cap);            \
        for (int k = 0; k < SUMS; k++) total += sums[k];                            \
        return total;                                                               \
    }

CAPPED_SUM(capped_sum_of_doubles, double)
CAPPED_SUM(capped_sum_of_integers, int64_t)

VECTORISED static void round_scaled(const double *values, ptrdiff_t count, double cap, double scale,
                                    int64_t *out) {
    for (ptrdiff_t k = 0; k < count; k++) {
        double value = values[k] < cap ? values[k] : cap;
        out[k] = (int64_t)rint((value > -cap ? value : -cap) * scale);
    }
}

VECTORISED static int narrow(const int64_t *ids, ptrdiff_t count, int64_t size, int32_t *out) {
    int64_t outside = 0;
    for (ptrdiff_t k = 0; k < count; k++) {
        outside |= (uint64_t)ids[k] >= (uint64_t)size;
        out[k] = (int32_t)ids[k];
    }
    return !outside;
}
