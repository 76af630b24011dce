/* The instructions of operations.h on blocks of balls, and the moves between blocks and arrays.

   A block is a run of vectors of balls, each stored as K + 1 vectors: the terms, then the radius.
   `count` is always a number of balls, and the spare lanes of the last vector repeat a ball. */

#ifndef EXACTHOP_INSTRUCTIONS_H
#define EXACTHOP_INSTRUCTIONS_H

#include "elementary.h"
#include "operations.h"

/* Balls in an array with any strides, counted in doubles. With no terms, they are exact doubles. */
typedef struct {
    double *data;
    ptrdiff_t plane, step;
    int terms;
} eh_strided;

/* An operand: a block or, if `moves` is 0, one vector of balls that serves for a whole block. */
typedef struct {
    const double *data;
    int moves;
} eh_operand;

EH_INLINE void eh_block_get(const int K, eh_ball *out, eh_operand from, ptrdiff_t vector) {
    const eh_v *data = (const eh_v *)from.data + vector * from.moves * (K + 1);
    for (int l = 0; l < K; l++) out->mid[l] = data[l];
    out->radius = data[K];
}

EH_INLINE void eh_block_put(const int K, double *block, ptrdiff_t vector, const eh_ball *x) {
    eh_v *data = (eh_v *)block + vector * (K + 1);
    for (int l = 0; l < K; l++) data[l] = x->mid[l];
    data[K] = x->radius;
}

EH_INLINE void eh_apply_with(const int K, int op, double *out, eh_operand first, eh_operand second,
                             ptrdiff_t count, const eh_tables *tables) {
#define EH_CASE(name, statement)                            \
    case name:                                              \
        for (ptrdiff_t i = 0; i * EH_VECTOR < count; i++) { \
            eh_ball a, b, y;                                \
            eh_block_get(K, &a, first, i);                  \
            eh_block_get(K, &b, second, i);                 \
            statement;                                      \
            eh_block_put(K, out, i, &y);                    \
        }                                                   \
        break;
    switch (op) {
        EH_CASE(EH_ADD, eh_plus(K, &y, &a, &b))
        EH_CASE(EH_MULTIPLY, eh_times(K, &y, &a, &b))
        EH_CASE(EH_SCALE, eh_ball_scale(K, &y, &a, b.mid[0]))
        EH_CASE(EH_RECIPROCAL, eh_inverse(K, &y, &a))
        EH_CASE(EH_SQRT, eh_sqrt(K, &y, &a))
        EH_CASE(EH_POWER, eh_pow(K, &y, &a, &b, tables))
        EH_CASE(EH_LOG, eh_log(K, &y, &a, &b, tables))
        EH_CASE(EH_SIN, eh_sin(K, &y, &a, 0, tables))
        EH_CASE(EH_COS, eh_sin(K, &y, &a, 1, tables))
        EH_CASE(EH_TANH, eh_tanh(K, &y, &a, tables))
        EH_CASE(EH_MIN, eh_extreme(K, &y, &a, &b, 0))
        EH_CASE(EH_MAX, eh_extreme(K, &y, &a, &b, 1))
        EH_CASE(EH_TIGHTER, eh_ball_choose(K, &y, eh_holds(a.radius <= b.radius) |
                                                      eh_holds(b.radius != b.radius), &a, &b))
    case EH_EXP:
    case EH_EXPM1:
        for (ptrdiff_t i = 0; i * EH_VECTOR < count; i += EH_GROUP) {
            const int vectors = (int)eh_min(EH_GROUP, (count - 1) / EH_VECTOR + 1 - i);
            eh_ball x[EH_GROUP];
            for (int v = 0; v < vectors; v++) eh_block_get(K, x + v, first, i + v);
            eh_exp(K, vectors, x, op == EH_EXPM1, tables);
            for (int v = 0; v < vectors; v++) eh_block_put(K, out, i + v, x + v);
        }
    }
#undef EH_CASE
}

EH_OUTLINE void eh_apply(int terms, int op, double *out, eh_operand first, eh_operand second,
                         ptrdiff_t count, const eh_tables *tables) {
    EH_WITH_FEW_TERMS(terms, eh_apply_with(K, op, out, first, second, count, tables))
}

EH_INLINE eh_v eh_read_lanes(const double *from, ptrdiff_t step, ptrdiff_t count) {
    double lanes[EH_VECTOR];
    if (step == 1) return eh_load_lanes(from, count);
    for (int lane = 0; lane < EH_VECTOR; lane++) lanes[lane] = from[lane < count ? lane * step : 0];
    return eh_load_lanes(lanes, EH_VECTOR);
}

EH_INLINE void eh_write_lanes(double *to, ptrdiff_t step, eh_v x, ptrdiff_t count) {
    double lanes[EH_VECTOR];
    if (step == 1) {
        eh_store_lanes(to, x, count);
        return;
    }
    eh_store_lanes(lanes, x, EH_VECTOR);
    if (count >= EH_VECTOR) /* a loop of fixed length, which unrolls */
        for (int lane = 0; lane < EH_VECTOR; lane++) to[lane * step] = lanes[lane];
    else
        for (int lane = 0; lane < count; lane++) to[lane * step] = lanes[lane];
}

/* Fill a block from the balls that begin at `first`. Terms beyond K go into the radius. */
EH_INLINE void eh_block_load_with(const int K, double *block, const eh_strided *from,
                                  ptrdiff_t first, ptrdiff_t count) {
    const int given = from->terms ? from->terms : 1;
    eh_v *out = (eh_v *)block;
    for (ptrdiff_t i = 0; i < count; i += EH_VECTOR, out += K + 1) {
        const double *data = from->data + (first + i) * from->step;
        eh_v radius = eh_v_splat(0);
        if (from->terms)
            radius = eh_size(eh_read_lanes(data + given * from->plane, from->step, count - i));
        for (int l = 0; l < given; l++) {
            const eh_v term = eh_read_lanes(data + l * from->plane, from->step, count - i);
            if (l < K) out[l] = term, radius += term - term;
            else radius = (radius + eh_size(term)) * EH_INFLATE;
        }
        for (int l = given; l < K; l++) out[l] = eh_v_splat(0);
        out[K] = radius;
    }
}

EH_OUTLINE void eh_block_load(int terms, double *block, const eh_strided *from, ptrdiff_t first,
                              ptrdiff_t count) {
    EH_WITH_FEW_TERMS(terms, eh_block_load_with(K, block, from, first, count))
}

/* Write normalised balls to an array of K terms, from its index `first` on. */
EH_OUTLINE void eh_block_store(int terms, const eh_strided *to, ptrdiff_t first, eh_operand from,
                               ptrdiff_t count) {
    EH_WITH_FEW_TERMS(terms, for (ptrdiff_t i = 0; i < count; i += EH_VECTOR) {
        double *data = to->data + (first + i) * to->step;
        eh_ball x;
        eh_block_get(K, &x, from, i / EH_VECTOR);
        eh_ball_normalise(K, &x);
        for (int l = 0; l < K; l++)
            eh_write_lanes(data + l * to->plane, to->step, x.mid[l], count - i);
        eh_write_lanes(data + K * to->plane, to->step, x.radius, count - i);
    })
}

/* Write the midpoints of balls of one term, and raise each of `worst` to the relative error of
   its ball, which is infinite if that is not finite. `worst` has room for whole vectors. */
EH_OUTLINE void eh_block_store_doubles(const eh_strided *to, ptrdiff_t first, eh_operand from,
                                       ptrdiff_t count, double *worst) {
    for (ptrdiff_t i = 0; i < count; i += EH_VECTOR) {
        eh_ball x;
        eh_block_get(1, &x, from, i / EH_VECTOR);
        eh_ball_normalise(1, &x);
        eh_write_lanes(to->data + (first + i) * to->step, to->step, x.mid[0], count - i);
        eh_v error = (x.radius / eh_size(x.mid[0]) + EH_UNDERFLOW) * EH_INFLATE;
        error = eh_choose(eh_holds(error == error), error, eh_v_splat(INFINITY));
        error = eh_where_nonzero(x.radius, error);
        eh_at(worst + i) = eh_choose(eh_holds(error > eh_at(worst + i)), error, eh_at(worst + i));
    }
}

/* One vector with the same ball, of K terms and a radius, in every lane. */
EH_INLINE void eh_block_splat(int K, double *block, const double *ball) {
    for (int l = 0; l <= K; l++) ((eh_v *)block)[l] = eh_v_splat(ball[l]);
}

/* Put a ball of K terms and a radius at an index of a block. The first ball of each vector also
   fills the lanes after it, so go in order. */
EH_INLINE void eh_block_insert(int K, double *block, size_t index, const double *ball) {
    double *vector = block + index / EH_VECTOR * (K + 1) * EH_VECTOR;
    if (index % EH_VECTOR == 0) eh_block_splat(K, vector, ball);
    else for (int l = 0; l <= K; l++) vector[l * EH_VECTOR + index % EH_VECTOR] = ball[l];
}

EH_INLINE void eh_block_extract(int K, double *ball, const double *block, size_t index) {
    const double *vector = block + index / EH_VECTOR * (K + 1) * EH_VECTOR;
    for (int l = 0; l <= K; l++) ball[l] = vector[l * EH_VECTOR + index % EH_VECTOR];
}

#endif
