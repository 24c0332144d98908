/* Scans of the slack table[S] - z(S) over all subsets S of a small term.
 *
 * The low bits of S pick a lane and the high bits a row, so that the lane loops vectorise. */
#include <stdint.h>

#include "vectorised.h"

#if defined(_MSC_VER)
#include <intrin.h>
#define INLINED static __forceinline
INLINED int lowest_bit(uint32_t x) { unsigned long bit; _BitScanForward(&bit, x); return bit; }
#else
#define INLINED static inline __attribute__((always_inline))
INLINED int lowest_bit(uint32_t x) { return __builtin_ctz(x); }
#endif

enum { LANE_BITS = 4, LANES = 1 << LANE_BITS, MAX_BITS = 32 };

/* lane[l] = z(l). Counting up from row r - 1 to r adds step[lowest_bit(r)] to z(row). */
INLINED void split_sums(const int64_t *z, int k, int bits, int64_t *lane, int64_t *step) {
    for (int l = 0; l < 1 << bits; l++) {
        int64_t sum = 0;
        for (int b = 0; b < bits; b++) sum += z[b] & -(int64_t)(l >> b & 1);
        lane[l] = sum;
    }
    int64_t below = 0;
    for (int b = bits; b < k; b++) {
        step[b - bits] = z[b] - below;
        below += z[b];
    }
}

INLINED int64_t least_in(const int64_t *table, const int64_t *z, int k, int bits, uint32_t need,
                         uint32_t ban) {
    const int lanes = 1 << bits;
    const uint32_t care = need | ban, rows = 1u << (k - bits);
    int64_t lane[LANES], step[MAX_BITS], best[LANES], sum = 0, least = INT64_MAX;
    split_sums(z, k, bits, lane, step);
    for (int l = 0; l < lanes; l++) best[l] = INT64_MAX;
    for (uint32_t row = 0; row < rows; row++, table += lanes) {
        if (row) sum += step[lowest_bit(row)];
        if ((row & care >> bits) != need >> bits) continue;
#pragma GCC unroll 1
        for (int l = 0; l < lanes; l++) {
            int64_t value = table[l] - sum;
            best[l] = value < best[l] ? value : best[l];
        }
    }
    const int64_t lane_care = care & (lanes - 1), lane_need = need & (lanes - 1);
#pragma GCC unroll 1
    for (int64_t l = 0; l < lanes; l++) {
        int64_t value = best[l] - lane[l];
        value = (l & lane_care) == lane_need ? value : INT64_MAX;
        least = value < least ? value : least;
    }
    return least;
}

INLINED void tight_in(const int64_t *table, const int64_t *z, int k, int bits, uint32_t *closure) {
    const int lanes = 1 << bits;
    const uint32_t rows = 1u << (k - bits), all = (1u << k) - 1;
    int64_t lane[LANES], step[MAX_BITS], sum = 0;
    split_sums(z, k, bits, lane, step);
    for (int b = 0; b < k; b++) closure[b] = all;
    for (uint32_t row = 0; row < rows; row++, table += lanes) {
        if (row) sum += step[lowest_bit(row)];
        uint64_t tight = 0;
#pragma GCC unroll 1
        for (int64_t l = 0; l < lanes; l++) tight |= (uint64_t)(table[l] - lane[l] == sum) << l;
        for (; tight; tight &= tight - 1) {
            uint32_t set = row << bits | lowest_bit((uint32_t)tight);
            for (int b = 0; b < k; b++) closure[b] &= set | ((set >> b & 1) - 1);
        }
    }
}

/* The least slack among the sets that hold all of `need` and none of `ban`. */
VECTORISED static int64_t least_slack(const int64_t *table, const int64_t *z, int k, uint32_t need,
                                      uint32_t ban) {
    if (k >= LANE_BITS) return least_in(table, z, k, LANE_BITS, need, ban);
    return least_in(table, z, k, k, need, ban);
}

/* closure[b] = the smallest tight set that holds b. */
VECTORISED static void tight_closures(const int64_t *table, const int64_t *z, int k,
                                      uint32_t *closure) {
    if (k == LANE_BITS) tight_in(table, z, LANE_BITS, LANE_BITS, closure);
    else if (k > LANE_BITS) tight_in(table, z, k, LANE_BITS, closure);
    else tight_in(table, z, k, k, closure);
}
