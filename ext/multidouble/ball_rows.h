/* Runs of neighbouring balls in memory: what arrays and fronts have in common.

   One model fills the lanes of a vector with neighbouring entries, and a batch fills them with
   points. The same loops serve both. A sum over entries then differs only at its end, where one
   model adds up its lanes. */

#ifndef EXACTHOP_BALL_ROWS_H
#define EXACTHOP_BALL_ROWS_H

#include "multidouble.h"

/* The rounding of a sum grows as the square of its length, so long ones go in blocks of this. */
#define EH_BLOCK 16

/* Like eh_ball_load, with exact zeros in the spare lanes. */
EH_OPERATION(eh_ball_load_padded,
             (const int K, eh_ball *out, const eh_planes *from, ptrdiff_t at, ptrdiff_t count),
             (K, out, from, at, count)) {
    if (count >= EH_VECTOR) {
        eh_ball_load(K, out, from, at, EH_VECTOR);
        return;
    }
    const double *data = from->data + at;
    for (int l = 0; l < K; l++) {
        if (l < from->terms) out->mid[l] = eh_load_few(data + l * from->plane, count);
        else out->mid[l] = eh_v_splat(0);
    }
    out->radius = eh_load_few(data + from->terms * from->plane, count);
}

/* Lane l of the result is lane l + by of x, cyclically. */
EH_INLINE eh_v eh_rotate(eh_v x, const int by) {
    eh_v turned = x;
    for (int lane = 0; lane < EH_VECTOR; lane++) {
#if EH_VECTOR > 1
        turned[lane] = x[(lane + by) % EH_VECTOR];
#endif
    }
    return turned;
}

/* Leave in the first lane the sum of the first `count` lanes. The others must be zero. */
EH_INLINE void eh_add_lanes(const int K, eh_ball *x, ptrdiff_t count) {
    eh_ball turned;
    EH_UNROLL for (int by = EH_VECTOR / 2; by > 0; by /= 2) {
        if (by >= count) continue;
        for (int l = 0; l < K; l++) turned.mid[l] = eh_rotate(x->mid[l], by);
        turned.radius = eh_rotate(x->radius, by);
        eh_ball_add(K, x, x, &turned);
    }
}

/* Close a block of a long sum: add it to `total`, which the first block sets. */
EH_INLINE void eh_close_block(const int K, eh_ball *total, const eh_sum *block, int first) {
    eh_ball part;
    eh_sum_finish(K, &part, block);
    if (first) eh_ball_copy(K, total, &part);
    else eh_ball_add(K, total, total, &part);
}

/* Entries of an array: entry i starts `i * stride` doubles in, and has `lanes` points. With
   one lane, the stride must be 1, unless the run is one side of a batch and is shared. */
typedef struct {
    eh_planes planes;
    ptrdiff_t stride, lanes;
} eh_run;

EH_INLINE void eh_inner_of(const int K, const eh_planes *out, const eh_run *a, const eh_run *b,
                           ptrdiff_t length, ptrdiff_t lanes, int batch) {
    const ptrdiff_t each = batch ? 1 : EH_VECTOR;
    eh_ball total, x, y;
    eh_sum sum;
    eh_ball_set(K, &total, eh_v_splat(0));
    for (ptrdiff_t start = 0; start < length; start += EH_BLOCK * each) {
        eh_sum_clear(K, &sum);
        for (ptrdiff_t i = start; i < eh_min(length, start + EH_BLOCK * each); i += each) {
            if (batch) eh_ball_load(K, &x, &a->planes, i * a->stride, a->lanes);
            else eh_ball_load_padded(K, &x, &a->planes, i, length - i);
            if (!b) {
                eh_sum_add(K, &sum, &x);
                continue;
            }
            if (batch) eh_ball_load(K, &y, &b->planes, i * b->stride, b->lanes);
            else eh_ball_load_padded(K, &y, &b->planes, i, length - i);
            eh_sum_add_product(K, &sum, &x, &y);
        }
        eh_close_block(K, &total, &sum, start == 0);
    }
    if (!batch) eh_add_lanes(K, &total, length);
    eh_ball_store(K, out, 0, lanes, &total);
}

/* The sum of a[i] b[i], or without b of a[i], for `lanes` points of a batch or for one model. */
EH_OUTLINE void eh_inner(const eh_planes *out, const eh_run *a, const eh_run *b, ptrdiff_t length,
                         ptrdiff_t lanes, int batch) {
    EH_WITH_TERMS(out->terms, eh_inner_of(K, out, a, b, length, lanes, batch))
}

enum { EH_ADD, EH_SUBTRACT, EH_MULTIPLY, EH_RECIPROCAL };

EH_INLINE void eh_map_of(const int K, int operation, const eh_planes *out, const eh_planes *a,
                         ptrdiff_t a_period, const eh_planes *b, ptrdiff_t b_period, ptrdiff_t n) {
    eh_ball x, y;
    for (ptrdiff_t i = 0; i < n; i += EH_VECTOR) {
        eh_ball_load(K, &x, a, a_period ? 0 : i, a_period ? a_period : n - i);
        if (operation == EH_RECIPROCAL) {
            eh_ball_reciprocal(K, &x, &x);
        } else {
            eh_ball_load(K, &y, b, b_period ? 0 : i, b_period ? b_period : n - i);
            if (operation == EH_SUBTRACT) eh_ball_negate(K, &y, &y);
            if (operation == EH_MULTIPLY) eh_ball_multiply(K, &x, &x, &y);
            else eh_ball_add(K, &x, &x, &y);
        }
        eh_ball_store(K, out, i, n - i, &x);
    }
}

/* out[i] = a[i] (operation) b[i], for n balls. An operand with a period, which is 1 or
   EH_VECTOR, repeats that many balls; a period of 0 means none. */
EH_OUTLINE void eh_map(int operation, const eh_planes *out, const eh_planes *a, ptrdiff_t a_period,
                       const eh_planes *b, ptrdiff_t b_period, ptrdiff_t n) {
    EH_WITH_TERMS(out->terms, eh_map_of(K, operation, out, a, a_period, b, b_period, n))
}

#endif
