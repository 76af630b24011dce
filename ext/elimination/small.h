/* The elimination of frontal.pxi for a few states, with a point in each lane and state 0 as the
   root. At that size, finding the way through a front takes five times as long as the arithmetic.
   So each size has its own copy of these loops, which the compiler unrolls.

   The matrix is n x n by rows. Column 0 is the leak, and row 0 and the diagonal are never read. */

#ifndef EXACTHOP_SMALL_H
#define EXACTHOP_SMALL_H

#include "floatenv.h"
#include "lanes.h"

#define EH_SMALL_STATES 8

#define EH_WITH_STATES(states, call)              \
    switch (states) {                             \
    case 1: { const int n = 1; call; } break;     \
    case 2: { const int n = 2; call; } break;     \
    case 3: { const int n = 3; call; } break;     \
    case 4: { const int n = 4; call; } break;     \
    case 5: { const int n = 5; call; } break;     \
    case 6: { const int n = 6; call; } break;     \
    case 7: { const int n = 7; call; } break;     \
    default: { const int n = EH_SMALL_STATES; call; } \
    }

EH_INLINE void eh_small_factor_of(const int n, eh_t *a, eh_t *inverse, const eh_t *rate,
                                  const int32_t *tail, const int32_t *tip, ptrdiff_t jumps) {
    for (int i = 0; i < n; i++) {
        EH_UNROLL for (int j = 0; j < n; j++) a[i * n + j] = eh_splat(0);
        eh_barrier(); /* or the compiler calls memset, which is slower */
    }
    for (ptrdiff_t j = 0; j < jumps; j++) a[tail[j] * n + tip[j]] += rate[j];
    EH_UNROLL for (int i = 1; i < n; i++) {
        eh_t row[EH_SMALL_STATES], total;
        EH_UNROLL for (int j = 0; j < n; j++) row[j] = a[i * n + j];
        EH_UNROLL for (int p = 1; p < i; p++) {
            a[i * n + p] = row[p];
            EH_UNROLL for (int j = 0; j < n; j++)
                if (j == 0 || (j > p && j != i)) row[j] = eh_fma(row[p], a[p * n + j], row[j]);
        }
        total = row[0];
        EH_UNROLL for (int j = i + 1; j < n; j++) total += row[j];
        inverse[i] = total = eh_splat(1) / total;
        EH_UNROLL for (int j = 0; j < n; j++)
            if (j == 0 || j > i) a[i * n + j] = row[j] * total;
    }
}

/* Overwrite b with G b, or with b G. */
EH_INLINE void eh_small_solve_of(const int n, const eh_t *a, const eh_t *inverse, eh_t *b,
                                 const int transposed) {
    const int down = transposed ? 1 : n, across = transposed ? n : 1;
    eh_t x[EH_SMALL_STATES];
    EH_UNROLL for (int i = 1; i < n; i++) {
        x[i] = b[i];
        EH_UNROLL for (int p = 1; p < i; p++) x[i] = eh_fma(a[i * down + p * across], x[p], x[i]);
        if (!transposed) x[i] *= inverse[i];
    }
    EH_UNROLL for (int i = n - 1; i > 0; i--) {
        EH_UNROLL for (int p = n - 1; p > i; p--) x[i] = eh_fma(a[i * down + p * across], x[p], x[i]);
        if (transposed) x[i] *= inverse[i];
        b[i] = x[i];
    }
    b[0] = eh_splat(0);
}

/* The n reciprocals of the pivots come first in `factors`, and then the matrix. */
static void eh_small_factor(ptrdiff_t states, eh_t *factors, const eh_t *rate, const int32_t *tail,
                            const int32_t *tip, ptrdiff_t jumps) {
    EH_WITH_STATES(states, eh_small_factor_of(n, factors + n, factors, rate, tail, tip, jumps))
}

static void eh_small_solve(ptrdiff_t states, const eh_t *factors, eh_t *b, int transposed) {
    if (transposed) {
        EH_WITH_STATES(states, eh_small_solve_of(n, factors + n, factors, b, 1))
    } else {
        EH_WITH_STATES(states, eh_small_solve_of(n, factors + n, factors, b, 0))
    }
}

#endif
