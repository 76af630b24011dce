/* Elementary functions of the balls of multidouble.h. docs/proof-rates.md proves the bounds.

   Each function reduces the midpoint of its argument, sums a Taylor series with a bound on the
   remainder, and then widens the result for the argument's radius. Nothing rests on libm: its
   sqrt supplies only a first guess. A lane outside the domain or the range of a function gets
   a radius that is not finite, and no lane affects another. A result may alias an operand. */

#ifndef EXACTHOP_ELEMENTARY_H
#define EXACTHOP_ELEMENTARY_H

#include "lanewise.h"

/* A power series, for arguments up to `reach` in size. Each of its `count` rows holds the
   number of terms that this step of Horner's rule needs, and then a coefficient as K terms
   and a radius. The rows from `head` on are summed in plain doubles. That sum is within
   `error` of the whole rest of the series, whose derivative is at most `slope` in size. */
typedef struct {
    const double *rows;
    int count, head;
    double reach, error, slope;
} eh_series;

/* What the functions need for one K; programs.py computes it. Each constant is a double, and
   then the rest of it as K terms and a radius. */
typedef struct {
    eh_series expm1, atanh, sin, cos;
    const double *log_two, *half_pi;
    int halvings; /* of the argument of the series for expm1 */
} eh_tables;

/* x += n c, for an integer n and a constant of eh_tables. The product with the leading double
   of c is exact, so little is lost when the sum cancels, as in Cody and Waite's reduction. */
EH_INLINE void eh_add_multiple_of(const int K, eh_ball *x, eh_v n, const double *constant) {
    eh_v error, product = eh_two_product(n, eh_v_splat(constant[0]), &error);
    eh_ball rest;
    eh_sum sum;
    eh_ball_splat(K, &rest, constant + 1);
    eh_sum_start(K, &sum, x);
    eh_sum_deposit(K, &sum, 0, product);
    eh_sum_deposit(K, &sum, 0, error);
    eh_sum_add_multiple(K, &sum, n, &rest);
    eh_sum_finish(K, x, &sum);
    eh_ball_normalise(K, x);
}

/* The sum of the whole series at each of `count` balls t, which `out` must not alias. */
EH_INLINE void eh_series_at(const int K, int count, eh_ball *out, const eh_ball *t,
                            const eh_series *series) {
    const double *head = series->rows + series->head * (K + 2);
    const double *last = series->rows + (series->count - 1) * (K + 2);
    for (int v = 0; v < count; v++) {
        eh_v tail = eh_v_splat(last[1]);
        for (const double *row = last - (K + 2); row >= head; row -= K + 2)
            tail = eh_v_fma(tail, t[v].mid[0], eh_v_splat(row[1]));
        eh_ball_set(K, out + v, tail);
        out[v].radius = (eh_ball_tail(K, t + v, 1) * series->slope + series->error) * EH_INFLATE;
        eh_ball_trust_only(out + v, eh_holds(eh_ball_upper(K, t + v) <= series->reach));
    }
    for (int i = series->head - 1; i >= 0; i--) {
        const double *row = series->rows + i * (K + 2);
        const int width = (int)row[0];
        eh_ball coefficient, shortened;
        eh_ball_splat(K, &coefficient, row + 1);
        for (int v = 0; v < count; v++) {
            if (K <= 2) {
                eh_times_plus(K, out + v, out + v, t + v, &coefficient);
            } else {
                eh_ball_copy(width, &shortened, t + v);
                shortened.radius = eh_ball_tail(K, t + v, width) * EH_INFLATE;
                eh_long_times_plus(width, out + v, out + v, &shortened, &coefficient);
            }
        }
    }
}

/* ---- The functions ---- */

/* exp is the commonest function, and one long chain of dependent steps. So it takes up to this
   many vectors through each stage together, which lets the processor overlap them. */
#define EH_GROUP 8

/* exp(x), or exp(x) - 1, as 2^n (1 + e) with e = expm1(x - n log 2), in place. */
EH_INLINE void eh_exp_of(const int K, int count, eh_ball *x, int minus_one,
                         const eh_tables *tables) {
    eh_ball e[EH_GROUP], factor;
    eh_v spread[EH_GROUP], power[EH_GROUP];
    eh_mask negligible[EH_GROUP], usable[EH_GROUP];
    for (int v = 0; v < count; v++) {
        eh_ball r;
        eh_ball_normalised(K, &r, x + v);
        negligible[v] = eh_holds(r.mid[0] < 0) & eh_holds(eh_ball_lower(K, &r) > 670);
        usable[v] = eh_holds(eh_ball_upper(K, &r) <= 708) & eh_holds(r.radius <= 1);
        spread[v] = r.radius;
        r.radius = eh_v_splat(0);
        eh_ball_replace(K, &r, ~usable[v], 0, 0);
        const eh_v n = eh_nearest_integer(r.mid[0] * 1.4426950408889634);
        power[v] = eh_two_to(n);
        eh_add_multiple_of(K, &r, -n, tables->log_two);
        if (tables->halvings) eh_ball_scale(K, &r, &r, eh_two_to(eh_v_splat(-tables->halvings)));
        eh_ball_copy(K, x + v, &r);
    }

    eh_series_at(K, count, e, x, &tables->expm1);
    for (int v = 0; v < count; v++) eh_times(K, e + v, e + v, x + v);
    for (int i = 0; i < tables->halvings; i++) {
        for (int v = 0; v < count; v++) { /* expm1(2 r) = e (2 + e) */
            eh_plus_double(K, &factor, e + v, eh_v_splat(2));
            eh_times(K, e + v, e + v, &factor);
        }
    }

    for (int v = 0; v < count; v++) {
        eh_ball y;
        eh_plus_double(K, &factor, e + v, eh_v_splat(1));
        const eh_v s = spread[v], growth = eh_ball_upper(K, &factor) * (s + s * s) * power[v];
        if (minus_one) {
            eh_ball_scale(K, &y, e + v, power[v]);
            eh_ball_set(K, &factor, power[v]);
            eh_plus_double(K, &factor, &factor, eh_v_splat(-1));
            eh_plus(K, &y, &y, &factor);
        } else {
            eh_ball_scale(K, &y, &factor, power[v]);
        }
        eh_ball_widen(&y, growth + eh_underflow_if(s));
        eh_ball_trust_only(&y, usable[v]);
        eh_ball_replace(K, &y, negligible[v], minus_one ? -1 : 0, EH_UNDERFLOW);
        eh_ball_copy(K, x + v, &y);
    }
}

EH_OUTLINE void eh_exp(int terms, int count, eh_ball *x, int minus_one, const eh_tables *tables) {
    EH_WITH_FEW_TERMS(terms, eh_exp_of(K, count, x, minus_one, tables))
}

/* log(x) = n log 2 + log(1 + d). Near 1, where n is 0, d is the caller's own ball for x - 1. */
EH_INLINE void eh_log_of(const int K, eh_ball *out, const eh_ball *x, const eh_ball *x_minus_one,
                         const eh_tables *tables) {
    eh_ball d, z, t, sum;
    eh_ball_normalised(K, &d, x);
    const eh_mask usable = eh_holds(d.mid[0] > 0x1p-1000) & eh_holds(d.mid[0] < 0x1p1020) &
                           eh_holds(eh_ball_lower(K, &d) > 0);
    const eh_v n = eh_choose(usable, eh_exponent_of(d.mid[0] * 1.4142135623730951), eh_v_splat(0));
    eh_ball_scale(K, &d, &d, eh_two_to(-n));
    eh_plus_double(K, &d, &d, eh_v_splat(-1));
    eh_ball_choose(K, &d, eh_holds(n == 0), x_minus_one, &d);
    eh_ball_normalise(K, &d);
    eh_plus_double(K, &t, &d, eh_v_splat(1));
    const eh_v growth = d.radius / eh_ball_lower(K, &t) + eh_underflow_if(d.radius);
    d.radius = eh_v_splat(0);

    /* With z = d / (2 + d), log(1 + d) = 2 atanh(z) = d + z (2 z^2 (1/3 + z^2/5 + ...) - d). */
    eh_plus_double(K, &z, &d, eh_v_splat(2));
    eh_inverse(K, &z, &z);
    eh_times(K, &z, &z, &d);
    eh_times(K, &t, &z, &z);
    eh_series_at(K, 1, &sum, &t, &tables->atanh);
    eh_ball_scale(K, &sum, &sum, eh_v_splat(-2));
    eh_times_plus(K, &sum, &sum, &t, &d);
    eh_ball_negate(K, &z, &z);
    eh_times_plus(K, out, &sum, &z, &d);
    eh_add_multiple_of(K, out, n, tables->log_two);
    eh_ball_widen(out, growth);
    eh_ball_trust_only(out, usable);
}

EH_OUTLINE void eh_log(int terms, eh_ball *out, const eh_ball *x, const eh_ball *x_minus_one,
                       const eh_tables *tables) {
    EH_WITH_FEW_TERMS(terms, eh_log_of(K, out, x, x_minus_one, tables))
}

/* sin(x + quarters pi/2). Where nothing better is known of a finite x, that is 0 +/- 1. */
EH_INLINE void eh_sin_of(const int K, eh_ball *out, const eh_ball *x, int quarters,
                         const eh_tables *tables) {
    eh_ball r, t, sine, cosine;
    eh_ball_normalised(K, &r, x);
    const eh_v spread = r.radius;
    const eh_mask usable = eh_holds(eh_size(r.mid[0]) < 0x1p50);
    r.radius = eh_v_splat(0);
    eh_v n = eh_nearest_integer(r.mid[0] * 0.6366197723675814);
    eh_add_multiple_of(K, &r, -n, tables->half_pi);
    eh_times(K, &t, &r, &r);
    eh_series_at(K, 1, &sine, &t, &tables->sin);
    eh_times(K, &sine, &sine, &r);
    eh_series_at(K, 1, &cosine, &t, &tables->cos);
    n += (double)quarters;
    eh_ball_choose(K, out, eh_has_bit(n, 0), &cosine, &sine);
    eh_ball_negate_where(K, out, eh_has_bit(n, 1));
    eh_ball_widen(out, spread);
    eh_ball_replace(K, out, ~(usable & eh_holds(out->radius < 1)), 0, 1);
    eh_ball_trust_only(out, eh_holds(spread <= DBL_MAX));
}

EH_OUTLINE void eh_sin(int terms, eh_ball *out, const eh_ball *x, int quarters,
                       const eh_tables *tables) {
    EH_WITH_FEW_TERMS(terms, eh_sin_of(K, out, x, quarters, tables))
}

/* For x <= 0, tanh(x) = e / (2 + e) with e = expm1(2 x), which cannot overflow. */
EH_INLINE void eh_tanh(const int K, eh_ball *out, const eh_ball *x, const eh_tables *tables) {
    eh_ball e, divisor;
    eh_ball_normalised(K, &e, x);
    const eh_mask positive = eh_holds(e.mid[0] > 0);
    eh_ball_scale(K, &e, &e, eh_choose(positive, eh_v_splat(-2), eh_v_splat(2)));
    eh_exp(K, 1, &e, 1, tables);
    eh_plus_double(K, &divisor, &e, eh_v_splat(2));
    eh_inverse(K, &divisor, &divisor);
    eh_times(K, out, &e, &divisor);
    eh_ball_negate_where(K, out, positive);
}

/* x^p = exp(p log |x|). A negative x needs an exact integer p, and an exact zero p >= 0. */
EH_INLINE void eh_pow(const int K, eh_ball *out, const eh_ball *x, const eh_ball *p,
                      const eh_tables *tables) {
    eh_ball size, exponent, y;
    eh_ball_normalised(K, &size, x);
    eh_ball_normalised(K, &exponent, p);
    const eh_v n = exponent.mid[0];
    const eh_mask negative = eh_holds(size.mid[0] < 0);
    const eh_mask zero = eh_holds(eh_ball_tail(K, &size, 0) == 0);
    const eh_mask whole = eh_holds(eh_ball_tail(K, &exponent, 1) == 0) &
                          eh_holds(eh_size(n) < 0x1p50) & eh_holds(n == eh_nearest_integer(n));
    const eh_mask positive = eh_holds(n > 0) & eh_holds(eh_ball_lower(K, &exponent) > 0);
    eh_ball_negate_where(K, &size, negative);
    eh_plus_double(K, &y, &size, eh_v_splat(-1));
    eh_log(K, &y, &size, &y, tables);
    eh_times(K, out, &y, &exponent);
    eh_exp(K, 1, out, 0, tables);
    eh_ball_negate_where(K, out, negative & eh_has_bit(n, 0));
    eh_ball_trust_only(out, ~negative | whole);
    eh_ball_replace(K, out, zero & positive, 0, 0);
    eh_ball_replace(K, out, whole & eh_holds(n == 0) & eh_holds(size.radius <= DBL_MAX), 1, 0);
}

/* Newton's steps give a midpoint y, and then |sqrt(x) - y| = |x - y^2| / (sqrt(x) + y). */
EH_INLINE void eh_sqrt(const int K, eh_ball *out, const eh_ball *x) {
    eh_ball square, y, negated, residual;
    eh_v guess;
    eh_ball_normalised(K, &square, x);
    guess = eh_size(square.mid[0]);
    for (int lane = 0; lane < EH_VECTOR; lane++)
        eh_lane_of(guess, lane) = sqrt(eh_lane_of(guess, lane));
    eh_ball_set(K, &y, guess);
    for (int l = 1; l <= K; l++) {
        eh_ball_negate(K, &negated, &y);
        eh_times_plus(K, &residual, &negated, &y, &square);
        eh_ball_normalise(K, &residual);
        if (l < K) y.mid[l] = residual.mid[0] / (guess + guess);
    }
    const eh_v least = eh_ball_lower(K, &y), size = eh_ball_upper(K, &residual);
    const eh_v rough = size / least * EH_INFLATE; /* so that sqrt(x) >= least - rough */
    y.radius = (size / (least + (least - rough)) + EH_UNDERFLOW) * EH_INFLATE;
    eh_ball_trust_only(&y, eh_holds(rough < least));
    eh_ball_replace(K, &y, eh_holds(eh_ball_tail(K, &square, 0) == 0), 0, 0);
    eh_ball_copy(K, out, &y);
}

/* The greater of a and b, or the lesser. The choice is wrong by at most as much as the ball of
   their difference reaches across zero. */
EH_INLINE void eh_extreme(const int K, eh_ball *out, const eh_ball *a, const eh_ball *b,
                          int greater) {
    eh_ball gap;
    eh_ball_negate(K, &gap, b);
    eh_plus(K, &gap, a, &gap);
    eh_ball_normalise(K, &gap);
    const eh_v doubt = eh_ball_tail(K, &gap, 1) * EH_INFLATE;
    const eh_v overlap = eh_positive_part(doubt - eh_size(gap.mid[0]));
    const eh_mask a_is_greater = eh_holds(gap.mid[0] > 0);
    eh_ball_choose(K, out, greater ? a_is_greater : ~a_is_greater, a, b);
    eh_ball_widen(out, overlap);
    eh_ball_trust_only(out, eh_holds(gap.radius <= DBL_MAX));
}

#endif
