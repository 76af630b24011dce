/* What elementary.h needs beyond the arithmetic of multidouble.h: choices made lane by lane,
   exact scaling, and forms of the arithmetic that are quick to compile. A result may alias an
   operand. */

#ifndef EXACTHOP_LANEWISE_H
#define EXACTHOP_LANEWISE_H

#include "multidouble.h"

/* Like EH_WITH_TERMS, but only one and two terms are worth whole functions of their own. */
#define EH_WITH_FEW_TERMS(terms, ...)                        \
    if ((terms) <= 1) { const int K = 1; __VA_ARGS__; }      \
    else if ((terms) == 2) { const int K = 2; __VA_ARGS__; } \
    else { const int K = (terms); __VA_ARGS__; }

/* ---- Vectors of doubles ---- */

/* Adding this to a double below 2^51 rounds it to an integer, which ends up in the low bits. */
#define EH_ROUNDER 0x1.8p52

#ifdef __GNUC__
typedef eh_bits eh_mask;
typedef uint64_t eh_word __attribute__((vector_size(8 * EH_VECTOR), aligned(8)));
#define eh_holds(comparison) ((eh_mask)(comparison))
EH_INLINE eh_word eh_to_word(eh_v x) { return (eh_word)x; }
EH_INLINE eh_v eh_from_word(eh_word x) { return (eh_v)x; }
#else
typedef int64_t eh_mask;
typedef uint64_t eh_word;
#define eh_holds(comparison) (-(eh_mask)(comparison))
EH_INLINE eh_word eh_to_word(eh_v x) { eh_word y; memcpy(&y, &x, 8); return y; }
EH_INLINE eh_v eh_from_word(eh_word x) { eh_v y; memcpy(&y, &x, 8); return y; }
#endif

EH_INLINE eh_v eh_choose(eh_mask mask, eh_v yes, eh_v no) {
    return eh_from_word(((eh_word)mask & eh_to_word(yes)) | (~(eh_word)mask & eh_to_word(no)));
}

EH_INLINE eh_v eh_nearest_integer(eh_v x) { return (x + EH_ROUNDER) - EH_ROUNDER; }

/* Whether an integer below 2^51 in size has the given bit, in two's complement. */
EH_INLINE eh_mask eh_has_bit(eh_v n, int bit) {
    return (eh_mask)(0 - ((eh_to_word(n + EH_ROUNDER) >> bit) & 1));
}

/* 2^n, for an integer n from -1022 to 1023. */
EH_INLINE eh_v eh_two_to(eh_v n) { return eh_from_word(eh_to_word(n + (EH_ROUNDER + 1023)) << 52); }

/* floor(log2(x)), for a positive normal x. */
EH_INLINE eh_v eh_exponent_of(eh_v x) {
    eh_word biased = (eh_to_word(x) >> 52) | eh_to_word(eh_v_splat(EH_ROUNDER));
    return eh_from_word(biased) - (EH_ROUNDER + 1023);
}

/* The allowance for underflow in a product with x, which an exact zero does not need. */
EH_INLINE eh_v eh_underflow_if(eh_v x) { return eh_where_nonzero(x, eh_v_splat(EH_UNDERFLOW)); }

/* ---- Balls ---- */

EH_INLINE void eh_ball_choose(const int K, eh_ball *out, eh_mask mask, const eh_ball *yes,
                              const eh_ball *no) {
    for (int l = 0; l < K; l++) out->mid[l] = eh_choose(mask, yes->mid[l], no->mid[l]);
    out->radius = eh_choose(mask, yes->radius, no->radius);
}

/* Put the ball value +/- radius in the lanes of the mask. */
EH_INLINE void eh_ball_replace(const int K, eh_ball *x, eh_mask mask, double value, double radius) {
    eh_ball other;
    eh_ball_set(K, &other, eh_v_splat(value));
    other.radius = eh_v_splat(radius);
    eh_ball_choose(K, x, mask, &other, x);
}

EH_INLINE void eh_ball_negate_where(const int K, eh_ball *x, eh_mask mask) {
    for (int l = 0; l < K; l++) x->mid[l] = eh_choose(mask, -x->mid[l], x->mid[l]);
}

EH_INLINE void eh_ball_trust_only(eh_ball *x, eh_mask mask) {
    x->radius = eh_choose(mask, x->radius, eh_v_splat(INFINITY));
}

/* Add a bound that took only a few roundings to compute. */
EH_INLINE void eh_ball_widen(eh_ball *x, eh_v bound) {
    x->radius = (x->radius + bound) * EH_INFLATE;
}

EH_INLINE void eh_ball_normalised(const int K, eh_ball *out, const eh_ball *x) {
    eh_ball_copy(K, out, x);
    eh_ball_normalise(K, out);
}

/* The same ball in every lane, from K terms and a radius. */
EH_INLINE void eh_ball_splat(const int K, eh_ball *out, const double *from) {
    for (int l = 0; l < K; l++) out->mid[l] = eh_v_splat(from[l]);
    out->radius = eh_v_splat(from[K]);
}

/* Multiply by a power of two or its negative. That is exact unless a term underflows. */
EH_INLINE void eh_ball_scale(const int K, eh_ball *out, const eh_ball *x, eh_v factor) {
    eh_v radius = x->radius * eh_size(factor), overflow = eh_v_splat(0);
    eh_mask lost = eh_holds(x->radius != 0) & eh_holds(radius <= DBL_MIN);
    for (int l = 0; l < K; l++) {
        eh_v term = x->mid[l] * factor;
        lost |= eh_holds(x->mid[l] != 0) & eh_holds(eh_size(term) <= DBL_MIN);
        overflow += term - term;
        out->mid[l] = term;
    }
    out->radius = eh_choose(lost, (radius + EH_UNDERFLOW) * EH_INFLATE, radius) + overflow;
}

/* eh_plus, eh_times, eh_times_plus and eh_inverse are the arithmetic of multidouble.h. They
   are inlined only where K is a constant, which keeps the build quick. */

EH_OUTLINE void eh_long_plus(int terms, eh_ball *out, const eh_ball *a, const eh_ball *b) {
    EH_WITH_TERMS(terms, eh_ball_add(K, out, a, b))
}

EH_OUTLINE void eh_long_times_plus(int terms, eh_ball *out, const eh_ball *a, const eh_ball *b,
                                   const eh_ball *c) {
    EH_WITH_TERMS(terms, eh_ball_fma(K, out, a, b, c))
}

EH_OUTLINE void eh_long_inverse(int terms, eh_ball *out, const eh_ball *x) {
    EH_WITH_FEW_TERMS(terms, eh_ball_reciprocal(K, out, x))
}

EH_INLINE void eh_plus(const int K, eh_ball *out, const eh_ball *a, const eh_ball *b) {
    if (EH_CONSTANT(K)) eh_ball_add(K, out, a, b);
    else eh_long_plus(K, out, a, b);
}

EH_INLINE void eh_plus_double(const int K, eh_ball *out, const eh_ball *a, eh_v b) {
    eh_ball exact;
    eh_ball_set(K, &exact, b);
    eh_plus(K, out, a, &exact);
}

EH_INLINE void eh_times_plus(const int K, eh_ball *out, const eh_ball *a, const eh_ball *b,
                             const eh_ball *c) {
    if (EH_CONSTANT(K)) eh_ball_fma(K, out, a, b, c);
    else eh_long_times_plus(K, out, a, b, c);
}

EH_INLINE void eh_times(const int K, eh_ball *out, const eh_ball *a, const eh_ball *b) {
    if (K == 1) { /* One rounding, where a sum of products would count two. */
        eh_v product = a->mid[0] * b->mid[0], b_size = eh_ball_tail(1, b, 0);
        eh_v radius = eh_where_nonzero(eh_ball_tail(1, a, 0), eh_underflow_if(b_size));
        radius = eh_v_fma(a->radius, b_size, radius);
        radius = eh_v_fma(eh_size(a->mid[0]), b->radius, radius);
        out->radius = eh_v_fma(eh_size(product), eh_v_splat(EH_UNIT), radius) * EH_INFLATE;
        out->mid[0] = product;
    } else if (EH_CONSTANT(K)) {
        eh_ball_multiply(K, out, a, b);
    } else {
        eh_ball zero;
        eh_ball_set(K, &zero, eh_v_splat(0));
        eh_long_times_plus(K, out, a, b, &zero);
    }
}

EH_INLINE void eh_inverse(const int K, eh_ball *out, const eh_ball *x) {
    if (EH_CONSTANT(K)) eh_ball_reciprocal(K, out, x);
    else eh_long_inverse(K, out, x);
}

#endif
