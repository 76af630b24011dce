/* Sparse matrices of balls times vectors of balls, and rounding to fewer terms. */

#ifndef EXACTHOP_BALL_SPARSE_H
#define EXACTHOP_BALL_SPARSE_H

#include "ball_rows.h"

/* Rows are stored in slices of EH_SLICE, interleaved, so that each lane can take one. Entry t of
   row a is at start[a / EH_SLICE] + t * EH_SLICE + a % EH_SLICE. It names a jump and the state at
   its far end. Rows are padded with zeros to the longest of their slice. */
#define EH_SLICE 8

typedef struct {
    const int64_t *start;
    const int32_t *degree, *jump, *far;
} eh_rows;

/* An operand of a sparse product. If it is `exact`, its radii are zero and need not be read. */
typedef struct {
    eh_planes planes;
    ptrdiff_t points;
    int exact;
} eh_operand;

EH_INLINE eh_v eh_gather_lanes(const double *from, const int32_t *index) {
#if EH_VECTOR == 8
    return (eh_v){from[index[0]], from[index[1]], from[index[2]], from[index[3]],
                  from[index[4]], from[index[5]], from[index[6]], from[index[7]]};
#elif EH_VECTOR == 4
    return (eh_v){from[index[0]], from[index[1]], from[index[2]], from[index[3]]};
#elif EH_VECTOR == 2
    return (eh_v){from[index[0]], from[index[1]]};
#else
    return from[index[0]];
#endif
}

/* One ball of a single model in each lane. */
EH_OPERATION(eh_ball_gather,
             (const int K, eh_ball *out, const eh_operand *from, const int32_t *index),
             (K, out, from, index)) {
    const eh_planes *planes = &from->planes;
    int run = 1;
    while (run < EH_VECTOR && index[EH_VECTOR - run] == index[0] + EH_VECTOR - run) run++;
    if (run == EH_VECTOR) {
        eh_ball_load(K, out, planes, index[0], EH_VECTOR);
        return;
    }
    eh_ball_set(K, out, eh_v_splat(0));
    for (int l = 0; l < K; l++)
        if (l < planes->terms) out->mid[l] = eh_gather_lanes(planes->data + l * planes->plane, index);
    if (!from->exact) out->radius = eh_gather_lanes(planes->data + planes->terms * planes->plane, index);
}

/* The `lanes` points from `point` on, of one entry of a batch. */
EH_INLINE void eh_ball_of_points(const int K, eh_ball *out, const eh_operand *from, ptrdiff_t index,
                                 ptrdiff_t point, ptrdiff_t lanes) {
    if (from->points == 1) eh_ball_load(K, out, &from->planes, index, 1);
    else eh_ball_load(K, out, &from->planes, index * from->points + point, lanes);
}

/* The sums of row `row` at `lanes` points or, for one model, of `lanes` rows from there on. */
EH_INLINE void eh_row_sums(const int K, eh_ball *total, const eh_rows *rows, const eh_operand *values,
                           const eh_operand *vector, ptrdiff_t row, ptrdiff_t point,
                           ptrdiff_t lanes, int batch) {
    const int32_t *degree = rows->degree + row;
    const int32_t *jump = rows->jump + rows->start[row / EH_SLICE] + row % EH_SLICE;
    const int32_t *far = rows->far + (jump - rows->jump);
    int32_t longest = degree[0], shortest = degree[0];
    eh_ball x, y;
    eh_sum sum;
    for (int lane = 1; lane < EH_VECTOR && !batch; lane++) {
        longest = degree[lane] > longest ? degree[lane] : longest;
        shortest = eh_min(degree[lane], shortest);
    }
    eh_ball_set(K, &y, eh_v_splat(0));
    eh_ball_set(K, total, eh_v_splat(0));
    for (int32_t start = 0; start < longest; start += EH_BLOCK) {
        eh_sum_clear(K, &sum);
        for (int32_t t = start; t < eh_min(longest, start + EH_BLOCK); t++) {
            if (batch) {
                eh_ball_of_points(K, &x, values, *jump, point, lanes);
                if (vector) eh_ball_of_points(K, &y, vector, *far, point, lanes);
            } else {
                eh_ball_gather(K, &x, values, jump);
                if (vector) eh_ball_gather(K, &y, vector, far);
            }
            if (t >= shortest) { /* rows that have ended get an exact zero */
                double flags[EH_VECTOR];
                for (int lane = 0; lane < EH_VECTOR; lane++) flags[lane] = t < degree[lane];
                eh_v live = eh_load_lanes(flags, EH_VECTOR);
                for (int l = 0; l < K; l++) x.mid[l] = eh_where_nonzero(live, x.mid[l]);
                x.radius = eh_where_nonzero(live, x.radius);
            }
            jump += EH_SLICE;
            far += EH_SLICE;
            if (vector) eh_sum_add_product(K, &sum, &x, &y);
            else eh_sum_add(K, &sum, &x);
        }
        eh_close_block(K, total, &sum, start == 0);
    }
}

EH_INLINE void eh_sparse_of(const int K, const eh_planes *out, ptrdiff_t points, const eh_rows *rows,
                            const eh_operand *values, const eh_operand *vector, ptrdiff_t lo,
                            ptrdiff_t hi) {
    eh_ball total;
    for (ptrdiff_t row = lo; row < hi && points == 1; row += EH_VECTOR) {
        eh_row_sums(K, &total, rows, values, vector, row, 0, hi - row, 0);
        eh_ball_store(K, out, row, hi - row, &total);
    }
    for (ptrdiff_t row = lo; row < hi && points > 1; row++)
        for (ptrdiff_t point = 0; point < points; point += EH_VECTOR) {
            eh_row_sums(K, &total, rows, values, vector, row, point, points - point, 1);
            eh_ball_store(K, out, row * points + point, points - point, &total);
        }
}

/* For the rows lo..hi, the sum of values[jump] vector[far], or without a vector of values[jump].
   `lo` must start a slice. */
EH_OUTLINE void eh_sparse(const eh_planes *out, ptrdiff_t points, const eh_rows *rows,
                          const eh_operand *values, const eh_operand *vector, ptrdiff_t lo,
                          ptrdiff_t hi) {
    EH_WITH_TERMS(out->terms, eh_sparse_of(K, out, points, rows, values, vector, lo, hi))
}

EH_INLINE void eh_shorten_of(const int K, const eh_planes *out, const eh_planes *from, ptrdiff_t n) {
    eh_ball x;
    for (ptrdiff_t i = 0; i < n; i += EH_VECTOR) {
        eh_ball_load(K, &x, from, i, n - i);
        eh_ball_normalise(K, &x);
        eh_v radius = x.radius;
        for (int l = 0; l < K; l++) {
            if (l < out->terms) eh_store_lanes(out->data + l * out->plane + i, x.mid[l], n - i);
            else radius += eh_size(x.mid[l]);
        }
        radius *= eh_v_splat(EH_INFLATE);
        eh_store_lanes(out->data + out->terms * out->plane + i, radius, n - i);
    }
}

/* Balls of no more terms than those of `from` that hold them. */
EH_OUTLINE void eh_shorten(const eh_planes *out, const eh_planes *from, ptrdiff_t n) {
    EH_WITH_TERMS(from->terms, eh_shorten_of(K, out, from, n))
}

#endif
