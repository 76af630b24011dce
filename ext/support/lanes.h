/* The element type of the compiled eliminations, and its arithmetic.

   eh_t is a double or, with EH_LANES, one double for each SIMD lane. The lanes are
   independent: parameter points or, with EH_MODULAR, primes. The instruction set is
   whatever this file is compiled for; setup.py builds each kernel once for each.

   Modular invariant: primes lie below 2^24, and a reduced residue is an integer of size
   at most p/2 + 1. A sum of EH_RUN products of reduced residues, plus anything below 2^51,
   is then below 2^53, so it is exact with or without fused multiply-add. */

#ifndef EXACTHOP_LANES_H
#define EXACTHOP_LANES_H

#include <float.h>
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if FLT_EVAL_METHOD > 0 && FLT_EVAL_METHOD != 16 || defined(__FAST_MATH__)
#error "exacthop needs each operation rounded to a double: no x87 arithmetic, no -ffast-math"
#endif

/* eh_v is the widest vector of doubles. */
#if defined(__AVX512F__) && defined(__AVX512DQ__) && defined(__GNUC__)
#include <immintrin.h>
#define EH_VECTOR 8
#define eh_v_splat(x) _mm512_set1_pd(x)
#define eh_v_fma(a, b, c) _mm512_fmadd_pd(a, b, c)
#elif defined(__AVX2__) && defined(__FMA__) && defined(__GNUC__)
#include <immintrin.h>
#define EH_VECTOR 4
#define eh_v_splat(x) _mm256_set1_pd(x)
#define eh_v_fma(a, b, c) _mm256_fmadd_pd(a, b, c)
#elif defined(__GNUC__)
#define EH_VECTOR 2
#define eh_v_splat(x) ((eh_v){x, x})
#define eh_v_fma(a, b, c) ((a) * (b) + (c))
#else
#define EH_VECTOR 1
#define eh_v_splat(x) (x)
#define eh_v_fma(a, b, c) ((a) * (b) + (c))
#endif

#ifdef __GNUC__
/* A vector may alias its elements. may_alias would have every store reload all pointers. */
typedef double eh_v __attribute__((vector_size(8 * EH_VECTOR), aligned(8)));
#define EH_INLINE static inline __attribute__((always_inline))
#define EH_UNROLL _Pragma("GCC unroll 8")
#define eh_prefetch(p) __builtin_prefetch(p, 1)
#define eh_fetch(p) __builtin_prefetch(p) /* for reading only */
#else
typedef double eh_v;
#define EH_INLINE static inline
#define EH_UNROLL
#define eh_prefetch(p)
#define eh_fetch(p)
#endif

#ifdef EH_LANES
typedef eh_v eh_t;
#define EH_WIDTH EH_VECTOR
#define eh_spread(x) (x)
EH_INLINE eh_t eh_splat(double x) { return eh_v_splat(x); }
EH_INLINE eh_t eh_fma(eh_t a, eh_t b, eh_t c) { return eh_v_fma(a, b, c); }
#else
typedef double eh_t;
#define EH_WIDTH 1
#define eh_spread(x) eh_v_splat(x)
EH_INLINE eh_t eh_splat(double x) { return x; }
EH_INLINE eh_t eh_fma(eh_t a, eh_t b, eh_t c) { return a * b + c; }
#endif

#define EH_PACK (EH_VECTOR / EH_WIDTH) /* elements in one eh_v */
#define eh_min(a, b) ((a) < (b) ? (a) : (b))

/* eh_power is the power of two at or below a positive normal number. */
#if EH_WIDTH == 8
EH_INLINE eh_t eh_abs(eh_t x) { return _mm512_abs_pd(x); }
EH_INLINE eh_t eh_least(eh_t a, eh_t b) { return _mm512_min_pd(a, b); }
EH_INLINE eh_t eh_power(eh_t x) { return _mm512_and_pd(eh_splat(INFINITY), x); }
EH_INLINE eh_t eh_gather(const double *const *row, ptrdiff_t i) {
    return _mm512_setr_pd(row[0][i], row[1][i], row[2][i], row[3][i],
                          row[4][i], row[5][i], row[6][i], row[7][i]);
}
#elif EH_WIDTH == 4
EH_INLINE eh_t eh_abs(eh_t x) { return _mm256_andnot_pd(eh_splat(-0.0), x); }
EH_INLINE eh_t eh_least(eh_t a, eh_t b) { return _mm256_min_pd(a, b); }
EH_INLINE eh_t eh_power(eh_t x) { return _mm256_and_pd(eh_splat(INFINITY), x); }
EH_INLINE eh_t eh_gather(const double *const *row, ptrdiff_t i) {
    return _mm256_setr_pd(row[0][i], row[1][i], row[2][i], row[3][i]);
}
#else
EH_INLINE double eh_power_of(double x) {
    uint64_t bits;
    memcpy(&bits, &x, 8);
    bits &= (uint64_t)0x7ff << 52;
    memcpy(&x, &bits, 8);
    return x;
}
#if EH_WIDTH == 2
EH_INLINE eh_t eh_abs(eh_t x) { return (eh_t){fabs(x[0]), fabs(x[1])}; }
EH_INLINE eh_t eh_least(eh_t a, eh_t b) { return (eh_t){eh_min(a[0], b[0]), eh_min(a[1], b[1])}; }
EH_INLINE eh_t eh_power(eh_t x) { return (eh_t){eh_power_of(x[0]), eh_power_of(x[1])}; }
EH_INLINE eh_t eh_gather(const double *const *row, ptrdiff_t i) {
    return (eh_t){row[0][i], row[1][i]};
}
#else
EH_INLINE eh_t eh_abs(eh_t x) { return fabs(x); }
EH_INLINE eh_t eh_least(eh_t a, eh_t b) { return eh_min(a, b); }
EH_INLINE eh_t eh_power(eh_t x) { return eh_power_of(x); }
EH_INLINE eh_t eh_gather(const double *const *row, ptrdiff_t i) { return row[0][i]; }
#endif
#endif

#if EH_WIDTH == 1
EH_INLINE double eh_lane(eh_t x, int lane) { (void)lane; return x; }
#else
EH_INLINE double eh_lane(eh_t x, int lane) { return x[lane]; }
#endif

/* A dense product sums EH_RUN terms at a time, and a recursion ends at EH_BASE pivots. */
#ifdef EH_MODULAR

#define EH_RUN 64
#define EH_BASE 4

typedef struct {
    eh_t negated, reciprocal; /* -p and 1/p */
    eh_t bit[24];             /* of p - 2 */
} eh_modulus;

static inline void eh_set_modulus(eh_modulus *modulus, const double *primes) {
    for (int lane = 0; lane < EH_WIDTH; lane++) {
        ((double *)&modulus->negated)[lane] = -primes[lane];
        ((double *)&modulus->reciprocal)[lane] = 1 / primes[lane];
        for (int i = 0; i < 24; i++)
            ((double *)&modulus->bit[i])[lane] = (((long)primes[lane] - 2) >> i) & 1;
    }
}

/* Adding 1.5 * 2^52 rounds the quotient to an integer. */
EH_INLINE eh_t eh_reduce(eh_t x, const eh_modulus *modulus) {
    const eh_t shift = eh_splat(6755399441055744.0);
    return eh_fma(eh_fma(x, modulus->reciprocal, shift) - shift, modulus->negated, x);
}

/* x^(p - 2), which takes zero to zero. */
static inline eh_t eh_invert(eh_t x, const eh_modulus *modulus) {
    const eh_t one = eh_splat(1);
    eh_t result = one;
    for (int i = 0; i < 24; i++) {
        result = eh_reduce(result * eh_fma(x - one, modulus->bit[i], one), modulus);
        x = eh_reduce(x * x, modulus);
    }
    return result;
}

#define eh_v_reduce(x, modulus) eh_reduce(x, modulus)

#else

#define EH_RUN (EH_VECTOR == 8 && EH_WIDTH == 1 ? 192 : 128)
#define EH_BASE 8

typedef struct { char unused; } eh_modulus;

EH_INLINE eh_t eh_reduce(eh_t x, const eh_modulus *modulus) { (void)modulus; return x; }
EH_INLINE eh_t eh_invert(eh_t x, const eh_modulus *modulus) { (void)modulus; return eh_splat(1) / x; }

#define eh_v_reduce(x, modulus) (x)

#endif

#define eh_at(pointer) (*(eh_v *)(pointer))

EH_INLINE void eh_settle(eh_t *x, ptrdiff_t n, const eh_modulus *modulus) {
    for (ptrdiff_t i = 0; i < n; i++) x[i] = eh_reduce(x[i], modulus);
}

/* y += a x, left unreduced. */
EH_INLINE void eh_axpy(eh_t *y, eh_t a, const eh_t *x, ptrdiff_t n) {
    ptrdiff_t i = 0;
    for (; i + EH_PACK <= n; i += EH_PACK)
        eh_at(y + i) = eh_v_fma(eh_spread(a), eh_at(x + i), eh_at(y + i));
    for (; i < n; i++) y[i] = eh_fma(a, x[i], y[i]);
}

/* The reduced sum of `total` and each a[i] b[i]. */
EH_INLINE eh_t eh_dot(eh_t total, const eh_t *a, const eh_t *b, ptrdiff_t n, const eh_modulus *modulus) {
    ptrdiff_t i = 0;
    while (i + (EH_PACK > 4 ? 2 * EH_PACK : 8) <= n) {
        ptrdiff_t end = eh_min(n, i + EH_RUN * EH_PACK);
        eh_v even = eh_v_splat(0), odd = eh_v_splat(0);
        eh_t parts[EH_PACK];
        for (; i + 2 * EH_PACK <= end; i += 2 * EH_PACK) {
            even = eh_v_fma(eh_at(a + i), eh_at(b + i), even);
            odd = eh_v_fma(eh_at(a + i + EH_PACK), eh_at(b + i + EH_PACK), odd);
        }
        eh_at(parts) = even + odd;
        for (int j = 1; j < EH_PACK; j++) parts[0] += parts[j];
        total = eh_reduce(total + parts[0], modulus);
    }
    for (; i < n; i++) total = eh_fma(a[i], b[i], total);
    return eh_reduce(total, modulus);
}

#endif
