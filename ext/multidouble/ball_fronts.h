/* The dense update of an elimination in balls. */

#ifndef EXACTHOP_BALL_FRONTS_H
#define EXACTHOP_BALL_FRONTS_H

#include "ball_rows.h"

/* The most rows in one combination. */
#define EH_PANEL 8

EH_INLINE void eh_combine_of(const int K, const eh_planes *out, const eh_planes *factors,
                             const eh_planes *rows, ptrdiff_t stride, ptrdiff_t count,
                             ptrdiff_t n, ptrdiff_t lanes) {
    eh_ball factor[EH_PANEL], x;
    ptrdiff_t row[EH_PANEL];
    int used = 0;
    eh_sum sum;
    for (ptrdiff_t p = 0; p < count; p++) {
        /* A batch keeps its zeros, so that no point's rounding depends on another point. */
        int needed = lanes > 1;
        for (int l = 0; l <= K && !needed; l++) needed = factors->data[p + l * factors->plane] != 0;
        if (!needed) continue;
        eh_ball_load(K, &factor[used], factors, p * lanes, lanes);
        row[used++] = p * stride;
    }
    for (ptrdiff_t i = 0; used && i < n; i += EH_VECTOR) {
        eh_ball_load_padded(K, &x, out, i, n - i);
        eh_sum_start(K, &sum, &x);
        for (int p = 0; p < used; p++) {
            eh_ball_load_padded(K, &x, rows, row[p] + i, n - i);
            eh_sum_add_product(K, &sum, &x, &factor[p]);
        }
        eh_sum_finish(K, &x, &sum);
        eh_ball_store(K, out, i, n - i, &x);
    }
}

/* Add to n doubles of `out` a combination of `count` rows, which are `stride` doubles apart.
   A factor takes `lanes` doubles: 1 for one model, and EH_VECTOR for a batch. All three arrays
   have the same number of terms. */
EH_OUTLINE void eh_combine(const eh_planes *out, const eh_planes *factors, const eh_planes *rows,
                           ptrdiff_t stride, ptrdiff_t count, ptrdiff_t n, ptrdiff_t lanes) {
    EH_WITH_TERMS(out->terms, {
        const eh_planes sums = {out->data, out->plane, K}, terms = {rows->data, rows->plane, K};
        eh_combine_of(K, &sums, factors, &terms, stride, count, n, lanes);
    })
}

#endif
