/* The stationary weights of a ring, in balls of two doubles with an unlimited exponent.

   Site j has the matrix M_j = [[left_j, right_j], [0, right_j]]. With P the product of the
   matrices before site i, and S that of those after it, the spanning trees that lead to i have
   the total weight (P00 + P01) S00 + P11 S01. Nothing is subtracted. Only the first lane counts. */

#ifndef EXACTHOP_BALL_RINGS_H
#define EXACTHOP_BALL_RINGS_H

#include "multidouble.h"

/* ball * 2^exponent */
typedef struct {
    eh_ball ball;
    int64_t exponent;
} eh_wide;

EH_OUTLINE void eh_wide_shift(eh_wide *x, int64_t exponent) {
    const int64_t by = x->exponent - exponent;
    eh_ball factor;
    eh_ball_set(2, &factor, eh_v_splat(by < -900 ? 0 : ldexp(1, (int)by)));
    if (by < -900) factor.radius = eh_v_splat(0x1p-900);
    eh_ball_multiply(2, &x->ball, &x->ball, &factor);
    x->exponent = exponent;
}

EH_INLINE double eh_wide_size(const eh_wide *x) {
    eh_v size = eh_ball_tail(2, &x->ball, 0);
    return eh_lane_of(size, 0);
}

/* Keep a ball within 2^-200 and 2^200, unless it is zero or says nothing. */
EH_INLINE void eh_wide_rescale(eh_wide *x) {
    const double size = eh_wide_size(x);
    if ((size > 0x1p200 && size < INFINITY) || (size < 0x1p-200 && size > 0))
        eh_wide_shift(x, x->exponent + ilogb(size));
}

EH_INLINE void eh_wide_multiply(eh_wide *out, const eh_wide *a, const eh_wide *b) {
    eh_ball_multiply(2, &out->ball, &a->ball, &b->ball);
    out->exponent = a->exponent + b->exponent;
    eh_wide_rescale(out);
}

/* An operand that is shifted still holds its value, but may lose its relative accuracy. */
EH_INLINE void eh_wide_add(eh_wide *out, eh_wide *a, eh_wide *b) {
    if (eh_wide_size(a) == 0) a->exponent = b->exponent;
    if (eh_wide_size(b) == 0) b->exponent = a->exponent;
    if (a->exponent < b->exponent) eh_wide_shift(a, b->exponent);
    if (b->exponent < a->exponent) eh_wide_shift(b, a->exponent);
    out->exponent = a->exponent;
    eh_ball_add(2, &out->ball, &a->ball, &b->ball);
}

EH_INLINE void eh_wide_set(eh_wide *out, double x) {
    eh_ball_set(2, &out->ball, eh_v_splat(x));
    out->exponent = 0;
}

EH_INLINE void eh_wide_load(eh_wide *out, const eh_planes *from, const int64_t *exponents, ptrdiff_t at) {
    eh_ball_load(2, &out->ball, from, at, 1);
    out->exponent = exponents ? exponents[at] : 0;
    eh_wide_rescale(out);
}

EH_INLINE void eh_wide_store(const eh_planes *to, int64_t *exponents, ptrdiff_t at, const eh_wide *x) {
    eh_ball_store(2, to, at, 1, &x->ball);
    exponents[at] = x->exponent;
}

/* The entries 00, 01 and 11 of a product of the matrices. */
typedef struct {
    eh_wide first, cross, last;
} eh_triangle;

EH_INLINE void eh_triangle_start(eh_triangle *product) {
    eh_wide_set(&product->first, 1);
    eh_wide_set(&product->cross, 0);
    eh_wide_set(&product->last, 1);
}

/* `sides` has the rates to the right by site, and then those to the left. For the sites hi - 1
   down to lo, leave S00 and S01 in the same places of `out`. */
EH_OUTLINE void eh_ring_backwards(eh_triangle *after, const eh_planes *out, int64_t *exponents,
                                  const eh_planes *sides, ptrdiff_t period, ptrdiff_t lo, ptrdiff_t hi) {
    eh_wide right, left, part;
    for (ptrdiff_t i = hi - 1; i >= lo; i--) {
        eh_wide_store(out, exponents, i, &after->first);
        eh_wide_store(out, exponents, period + i, &after->cross);
        eh_wide_load(&right, sides, NULL, i);
        eh_wide_load(&left, sides, NULL, period + i);
        eh_wide_multiply(&after->first, &after->first, &left);
        eh_wide_multiply(&after->last, &after->last, &right);
        eh_wide_multiply(&after->cross, &after->cross, &left);
        part = after->last;
        eh_wide_add(&after->cross, &after->cross, &part);
    }
}

/* Then, for the sites lo..hi, replace S00 by the weight. */
EH_OUTLINE void eh_ring_forwards(eh_triangle *before, const eh_planes *out, int64_t *exponents,
                                 const eh_planes *sides, ptrdiff_t period, ptrdiff_t lo, ptrdiff_t hi) {
    eh_wide rate, one, other;
    for (ptrdiff_t i = lo; i < hi; i++) {
        one = before->first;
        eh_wide_add(&before->cross, &before->cross, &one);
        eh_wide_load(&one, out, exponents, i);
        eh_wide_load(&other, out, exponents, period + i);
        eh_wide_multiply(&one, &one, &before->cross);
        eh_wide_multiply(&other, &other, &before->last);
        eh_wide_add(&one, &one, &other);
        eh_wide_store(out, exponents, i, &one);
        eh_wide_load(&rate, sides, NULL, i);
        eh_wide_multiply(&before->cross, &before->cross, &rate);
        eh_wide_multiply(&before->last, &before->last, &rate);
        eh_wide_load(&rate, sides, NULL, period + i);
        eh_wide_multiply(&before->first, &before->first, &rate);
    }
}

#endif
