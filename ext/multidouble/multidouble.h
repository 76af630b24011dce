/* Ball arithmetic with a midpoint of K doubles, on every lane of a vector at once.

   A ball stands for each real number within `radius` of mid[0] + ... + mid[K-1]. Every
   operation returns a ball that holds all its possible results, whatever the sizes and signs
   of the terms. It is sharp, to about 2^(-53 K) of its operands, when mid[l] is about 2^(-53 l)
   of mid[0]. Overflow, and division by a ball that holds zero, give a radius that is infinite
   or NaN, so test a radius only with comparisons that NaN fails. Products with an exact zero,
   and sums of exact zeros, are exact zeros. docs/proof.md proves the bounds.

   Sums are gathered in K levels, as in SumK and DotK of Ogita, Rump and Oishi, "Accurate sum
   and dot product" (2005). A term enters at the level of its size, and each level hands its
   rounding error to the next, exactly. Only the last level rounds, and a running bound on
   that goes into the radius.

   K is the first argument of each function. Where it is a constant, the loops unroll and the
   balls stay in registers; EH_WITH_TERMS arranges that. A result may alias an operand. */

#ifndef EXACTHOP_MULTIDOUBLE_H
#define EXACTHOP_MULTIDOUBLE_H

#include "lanes.h"

#define EH_MOST_TERMS 16

/* The bound on the relative error of one rounding to nearest. */
#define EH_UNIT 0x1p-53
/* Covers whatever underflows in one product of balls, which is below 2^-1060. It is larger
   than that so that radii stay clear of subnormal numbers, which are slow. */
#define EH_UNDERFLOW 0x1p-960
/* Covers the roundings of a radius itself, in a sum of up to EH_LONGEST_SUM terms. */
#define EH_INFLATE (1 + 0x1p-30)
#define EH_LONGEST_SUM 4096

typedef struct {
    eh_v mid[EH_MOST_TERMS], radius;
} eh_ball;

/* An unfinished sum. Its error is within radius + EH_UNIT * rounded, up to EH_INFLATE. */
typedef struct {
    eh_v level[EH_MOST_TERMS], radius, rounded;
} eh_sum;

/* Run a statement with K equal to `terms`, as a constant if it is small. */
#define EH_WITH_TERMS(terms, ...)                                \
    switch (terms) {                                             \
    case 1: { const int K = 1; __VA_ARGS__; } break;             \
    case 2: { const int K = 2; __VA_ARGS__; } break;             \
    case 3: { const int K = 3; __VA_ARGS__; } break;             \
    case 4: { const int K = 4; __VA_ARGS__; } break;             \
    default: { const int K = (terms); __VA_ARGS__; }             \
    }

/* Defines a function that is inlined where K is a constant, and called elsewhere. Without
   that, each use with a run-time K would be unrolled for all sixteen terms. */
#define EH_OPERATION(name, parameters, arguments)       \
    EH_INLINE void name##_inline parameters;            \
    EH_OUTLINE void name##_called parameters {          \
        name##_inline arguments;                        \
    }                                                   \
    EH_INLINE void name parameters {                    \
        if (EH_CONSTANT(K)) name##_inline arguments;    \
        else name##_called arguments;                   \
    }                                                   \
    EH_INLINE void name##_inline parameters

/* ---- Vectors of doubles ---- */

#ifdef __GNUC__
typedef int64_t eh_bits __attribute__((vector_size(8 * EH_VECTOR), aligned(8)));
#define EH_CONSTANT(x) __builtin_constant_p(x)
#define EH_RESTRICT __restrict__
#define EH_UNROLL_TERMS _Pragma("GCC unroll 8")
#define EH_OUTLINE static __attribute__((noinline, unused))
EH_INLINE eh_v eh_size(eh_v x) { return (eh_v)((eh_bits)x & INT64_MAX); }
/* x where `test` is not zero, and zero elsewhere. */
EH_INLINE eh_v eh_where_nonzero(eh_v test, eh_v x) {
    return (eh_v)((eh_bits)(test != eh_v_splat(0)) & (eh_bits)x);
}
/* x where it is positive, and zero elsewhere. */
EH_INLINE eh_v eh_positive_part(eh_v x) {
    return (eh_v)((eh_bits)(x > eh_v_splat(0)) & (eh_bits)x);
}
#else
#define EH_CONSTANT(x) 0
#define EH_RESTRICT
#define EH_UNROLL_TERMS
#define EH_OUTLINE static
EH_INLINE eh_v eh_size(eh_v x) { return fabs(x); }
EH_INLINE eh_v eh_where_nonzero(eh_v test, eh_v x) { return test != 0 ? x : 0; }
EH_INLINE eh_v eh_positive_part(eh_v x) { return x > 0 ? x : 0; }
#endif

/* One lane of a vector variable. */
#define eh_lane_of(x, lane) (((double *)&(x))[lane])

/* a + b = the result + *error, exactly (Knuth). */
EH_INLINE eh_v eh_two_sum(eh_v a, eh_v b, eh_v *error) {
    eh_v sum = a + b, from_b = sum - a;
    *error = (a - (sum - from_b)) + (b - from_b);
    return sum;
}

/* a b = the result + *error, exactly but for an underflow below 2^-1072. */
EH_INLINE eh_v eh_two_product(eh_v a, eh_v b, eh_v *error) {
    eh_v product = a * b;
#if EH_VECTOR >= 4 /* these builds have a fused eh_v_fma */
    *error = eh_v_fma(a, b, -product);
#elif defined(__FP_FAST_FMA) && EH_VECTOR == 2
    *error = (eh_v){fma(a[0], b[0], -product[0]), fma(a[1], b[1], -product[1])};
#else /* Dekker's product, on Veltkamp's halves */
    eh_v a_scaled = a * eh_v_splat(134217729.0), b_scaled = b * eh_v_splat(134217729.0);
    eh_v a_high = a_scaled + (a - a_scaled), a_low = a - a_high;
    eh_v b_high = b_scaled + (b - b_scaled), b_low = b - b_high;
    *error = (((a_high * b_high - product) + a_high * b_low) + a_low * b_high) + a_low * b_low;
#endif
    return product;
}

/* ---- Balls, without arithmetic ---- */

/* The exact ball x. */
EH_INLINE void eh_ball_set(const int K, eh_ball *out, eh_v x) {
    out->mid[0] = x;
    for (int l = 1; l < K; l++) out->mid[l] = eh_v_splat(0);
    out->radius = eh_v_splat(0);
}

EH_INLINE void eh_ball_copy(const int K, eh_ball *out, const eh_ball *x) {
    for (int l = 0; l < K; l++) out->mid[l] = x->mid[l];
    out->radius = x->radius;
}

EH_INLINE void eh_ball_negate(const int K, eh_ball *out, const eh_ball *x) {
    for (int l = 0; l < K; l++) out->mid[l] = -x->mid[l];
    out->radius = x->radius;
}

/* The radius plus the sizes of the terms from `first` on, rounded to nearest. */
EH_INLINE eh_v eh_ball_tail(const int K, const eh_ball *x, int first) {
    eh_v tail = x->radius;
    for (int l = K - 1; l >= first; l--) tail += eh_size(x->mid[l]);
    return tail;
}

/* At least the size of every number in the ball. */
EH_INLINE eh_v eh_ball_upper(const int K, const eh_ball *x) {
    return eh_ball_tail(K, x, 0) * eh_v_splat(EH_INFLATE);
}

/* At most the size of every number in the ball. If it is positive, they have the sign of mid[0]. */
EH_INLINE eh_v eh_ball_lower(const int K, const eh_ball *x) {
    eh_v gap = eh_size(x->mid[0]) - eh_ball_tail(K, x, 1) * eh_v_splat(EH_INFLATE);
    return eh_positive_part(gap * eh_v_splat(2 - EH_INFLATE));
}

/* Move weight to the leading terms, leaving their sum exactly as it is. */
EH_INLINE void eh_carry(const int K, eh_v *term) {
    for (int l = K - 1; l > 0; l--) term[l - 1] = eh_two_sum(term[l - 1], term[l], &term[l]);
}

/* Make mid[0] the midpoint to about one rounding, even after cancellation. */
EH_OPERATION(eh_ball_normalise, (const int K, eh_ball *x), (K, x)) {
    for (int pass = 1; pass < K; pass++) eh_carry(K, x->mid);
    x->radius += x->mid[0] - x->mid[0];
}

/* ---- Sums of balls and of their products ---- */

EH_INLINE void eh_sum_clear(const int K, eh_sum *sum) {
    for (int l = 0; l < K; l++) sum->level[l] = eh_v_splat(0);
    sum->radius = sum->rounded = eh_v_splat(0);
}

EH_INLINE void eh_sum_start(const int K, eh_sum *sum, const eh_ball *x) {
    for (int l = 0; l < K; l++) sum->level[l] = x->mid[l];
    sum->radius = x->radius;
    sum->rounded = eh_v_splat(0);
}

/* Add a double, which should be about 2^(-53 level) of the largest terms or less. */
EH_INLINE void eh_sum_deposit(const int K, eh_sum *sum, int level, eh_v x) {
    for (int l = level; l < K - 1; l++) sum->level[l] = eh_two_sum(sum->level[l], x, &x);
    sum->level[K - 1] += x;
    sum->rounded += eh_size(sum->level[K - 1]);
}

EH_OPERATION(eh_sum_add, (const int K, eh_sum *sum, const eh_ball *x), (K, sum, x)) {
    for (int l = 0; l < K; l++) eh_sum_deposit(K, sum, l, x->mid[l]);
    sum->radius += x->radius;
}

/* Add a b, for a double a of the given level, but not the bound on underflow. */
EH_OPERATION(eh_sum_add_row, (const int K, eh_sum *sum, int level, eh_v a, const eh_ball *b),
             (K, sum, level, a, b)) {
    const int last = K - 1 - level; /* the term of b whose product is rounded; later ones are dropped */
    EH_UNROLL_TERMS for (int j = 0; j < last; j++) {
        eh_v error, product = eh_two_product(a, b->mid[j], &error);
        eh_sum_deposit(K, sum, level + j, product);
        eh_sum_deposit(K, sum, level + j + 1, error);
    }
    eh_v product = a * b->mid[last];
    eh_sum_deposit(K, sum, K - 1, product);
    sum->rounded += eh_size(product);
    sum->radius = eh_v_fma(eh_size(a), eh_ball_tail(K, b, last + 1), sum->radius);
}

/* Add a b, for an exact double a. */
EH_INLINE void eh_sum_add_multiple(const int K, eh_sum *sum, eh_v a, const eh_ball *b) {
    eh_v underflow = eh_where_nonzero(eh_ball_tail(K, b, 0), eh_v_splat(EH_UNDERFLOW));
    sum->radius += eh_where_nonzero(a, underflow);
    eh_sum_add_row(K, sum, 0, a, b);
}

EH_INLINE void eh_sum_add_rows(const int K, eh_sum *sum, const eh_ball *a, const eh_ball *b) {
    eh_v b_size = eh_ball_tail(K, b, 0);
    eh_v underflow = eh_where_nonzero(b_size, eh_v_splat(EH_UNDERFLOW));
    sum->radius += eh_v_fma(a->radius, b_size, eh_where_nonzero(eh_ball_tail(K, a, 0), underflow));
    EH_UNROLL_TERMS for (int i = 0; i < K; i++) eh_sum_add_row(K, sum, i, a->mid[i], b);
}

/* Unrolled, a product is twice as quick. So the commoner long ones get one copy each. */
EH_OUTLINE void eh_sum_add_long_product(int K, eh_sum *EH_RESTRICT sum, const eh_ball *EH_RESTRICT a,
                                        const eh_ball *EH_RESTRICT b) {
    if (K == 5) eh_sum_add_rows(5, sum, a, b);
    else if (K == 6) eh_sum_add_rows(6, sum, a, b);
    else if (K == 7) eh_sum_add_rows(7, sum, a, b);
    else if (K == 8) eh_sum_add_rows(8, sum, a, b);
    else eh_sum_add_rows(K, sum, a, b);
}

/* Add a b. In a loop, let b be the factor that does not change. */
EH_INLINE void eh_sum_add_product(const int K, eh_sum *sum, const eh_ball *a, const eh_ball *b) {
    if (EH_CONSTANT(K)) eh_sum_add_rows(K, sum, a, b);
    else eh_sum_add_long_product(K, sum, a, b);
}

/* The ball of a sum of at most EH_LONGEST_SUM balls and products. */
EH_OPERATION(eh_sum_finish, (const int K, eh_ball *out, const eh_sum *sum), (K, out, sum)) {
    for (int l = 0; l < K; l++) out->mid[l] = sum->level[l];
    eh_carry(K, out->mid);
    eh_v radius = eh_v_fma(sum->rounded, eh_v_splat(EH_UNIT), sum->radius);
    radius += eh_where_nonzero(sum->rounded, eh_v_splat(EH_UNDERFLOW));
    /* The difference is zero, or NaN after an overflow. */
    out->radius = eh_v_fma(radius, eh_v_splat(EH_INFLATE), out->mid[0] - out->mid[0]);
}

/* ---- Arithmetic ---- */

EH_INLINE void eh_ball_add(const int K, eh_ball *out, const eh_ball *a, const eh_ball *b) {
    eh_sum sum;
    eh_sum_start(K, &sum, a);
    eh_sum_add(K, &sum, b);
    eh_sum_finish(K, out, &sum);
}

EH_INLINE void eh_ball_multiply(const int K, eh_ball *out, const eh_ball *a, const eh_ball *b) {
    eh_sum sum;
    eh_sum_clear(K, &sum);
    eh_sum_add_product(K, &sum, a, b);
    eh_sum_finish(K, out, &sum);
}

/* out = a b + c */
EH_INLINE void eh_ball_fma(const int K, eh_ball *out, const eh_ball *a, const eh_ball *b,
                           const eh_ball *c) {
    eh_sum sum;
    eh_sum_start(K, &sum, c);
    eh_sum_add_product(K, &sum, a, b);
    eh_sum_finish(K, out, &sum);
}

/* Long division gives a midpoint y, and then |1/x - y| = |1 - x y| / |x|. */
EH_OPERATION(eh_ball_reciprocal, (const int K, eh_ball *out, const eh_ball *x), (K, out, x)) {
    eh_ball divisor, remainder;
    eh_sum rest;
    eh_ball_copy(K, &divisor, x);
    eh_ball_normalise(K, &divisor);
    eh_v guess = eh_v_splat(1) / divisor.mid[0];
    eh_sum_clear(K, &rest);
    rest.level[0] = eh_v_splat(1);
    rest.radius = eh_v_splat(EH_UNDERFLOW);
    for (int i = 0; i < K; i++) {
        eh_v leading = rest.level[0];
        for (int l = 1; l < K; l++) leading += rest.level[l];
        out->mid[i] = leading * guess;
        eh_sum_add_row(K, &rest, i, -out->mid[i], &divisor);
    }
    eh_sum_finish(K, &remainder, &rest);
    eh_ball_normalise(K, &remainder);
    eh_v radius = eh_ball_upper(K, &remainder) / eh_ball_lower(K, &divisor);
    out->radius = eh_v_fma(radius, eh_v_splat(EH_INFLATE), eh_v_splat(EH_UNDERFLOW));
}

/* ---- Arrays ---- */

/* Balls in memory: `terms` planes of midpoints and then one of radii, `plane` doubles apart. */
typedef struct {
    double *data;
    ptrdiff_t plane;
    int terms;
} eh_planes;

/* Reading and writing fewer doubles than a vector holds. Spare lanes are read as zero. */
#if EH_VECTOR == 8
#define eh_first_lanes(count) ((__mmask8)((1u << (count)) - 1))
#define eh_load_few(from, count) ((eh_v)_mm512_maskz_loadu_pd(eh_first_lanes(count), from))
#define eh_store_few(to, x, count) _mm512_mask_storeu_pd(to, eh_first_lanes(count), x)
#elif EH_VECTOR == 4
#define eh_first_lanes(count) \
    _mm256_cmpgt_epi64(_mm256_set1_epi64x(count), _mm256_setr_epi64x(0, 1, 2, 3))
#define eh_load_few(from, count) ((eh_v)_mm256_maskload_pd(from, eh_first_lanes(count)))
#define eh_store_few(to, x, count) _mm256_maskstore_pd(to, eh_first_lanes(count), x)
#else
#define eh_load_few(from, count) ((eh_v){*(from)})
#define eh_store_few(to, x, count) (*(to) = eh_lane_of(x, 0))
#endif

/* `count` neighbouring doubles, at least one. Spare lanes repeat the first. */
EH_INLINE eh_v eh_load_lanes(const double *from, ptrdiff_t count) {
    if (count >= EH_VECTOR) return *(const eh_v *)from;
    eh_v x = eh_v_splat(from[0]);
#if EH_VECTOR == 8
    if (count > 1) x = _mm512_mask_loadu_pd(x, eh_first_lanes(count), from);
#elif EH_VECTOR == 4
    if (count > 1) x = _mm256_blendv_pd(x, eh_load_few(from, count), (__m256d)eh_first_lanes(count));
#endif
    return x;
}

EH_INLINE void eh_store_lanes(double *to, eh_v x, ptrdiff_t count) {
    if (count >= EH_VECTOR) *(eh_v *)to = x;
    else if (count == 1) memcpy(to, &x, sizeof(double));
    else eh_store_few(to, x, count);
}

/* The `count` balls from index `at` on; a count of 1 puts one ball in every lane. Missing
   terms are zero. The array must not have more than K terms. */
EH_OPERATION(eh_ball_load,
             (const int K, eh_ball *out, const eh_planes *from, ptrdiff_t at, ptrdiff_t count),
             (K, out, from, at, count)) {
    const double *data = from->data + at;
    for (int l = 0; l < K; l++) {
        if (l < from->terms) out->mid[l] = eh_load_lanes(data + l * from->plane, count);
        else out->mid[l] = eh_v_splat(0);
    }
    out->radius = eh_load_lanes(data + from->terms * from->plane, count);
}

/* The array must have K terms. */
EH_OPERATION(eh_ball_store,
             (const int K, const eh_planes *to, ptrdiff_t at, ptrdiff_t count, const eh_ball *x),
             (K, to, at, count, x)) {
    for (int l = 0; l < K; l++) eh_store_lanes(to->data + at + l * to->plane, x->mid[l], count);
    eh_store_lanes(to->data + at + K * to->plane, x->radius, count);
}

#endif
