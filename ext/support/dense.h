/* Dense primitives of the multifrontal elimination, over the element type of lanes.h.

   Matrices are stored by rows. The product follows Goto and van de Geijn, "Anatomy of
   high-performance matrix multiplication", ACM TOMS 34 (2008): a tile of C is held in
   registers, a few rows of A in the first-level cache, and a packed block of B in the second. */

#ifndef EXACTHOP_DENSE_H
#define EXACTHOP_DENSE_H

#include <stdlib.h>

#include "lanes.h"

#ifdef __linux__
#include <sys/mman.h>
#endif

/* Without lanes, vectors and jumps are indexed by state. With them, by position in the plan. */
#ifdef EH_LANES
#define EH_BY_STATE 0
#else
#define EH_BY_STATE 1
#endif

/* malloc. A large block asks for huge pages, as NumPy's arrays do, to save page faults. */
static inline void *eh_allocate(size_t bytes) {
    void *block = malloc(bytes);
#ifdef MADV_HUGEPAGE
    if (block && bytes >= (size_t)1 << 22)
        madvise((void *)(((uintptr_t)block + 4095) & ~(uintptr_t)4095), bytes - 4096, MADV_HUGEPAGE);
#endif
    return block;
}

/* The end of a row may fill only the first n elements of a vector, with 1 <= n <= EH_PACK. */
#if EH_PACK == 1
typedef int eh_mask;
#define eh_mask_of(n) 0
#define eh_load_part(p, mask) ((void)(mask), eh_at(p))
#define eh_store_part(p, mask, x) ((void)(mask), eh_at(p) = (x))
#elif EH_PACK == 8
typedef __mmask8 eh_mask;
#define eh_mask_of(n) ((__mmask8)((1u << (n)) - 1))
#define eh_load_part(p, mask) ((eh_v)_mm512_maskz_loadu_pd(mask, p))
#define eh_store_part(p, mask, x) _mm512_mask_storeu_pd(p, mask, x)
#elif EH_PACK == 4
typedef __m256i eh_mask;
#define eh_mask_of(n) _mm256_cmpgt_epi64(_mm256_set1_epi64x(n), _mm256_setr_epi64x(0, 1, 2, 3))
#define eh_load_part(p, mask) ((eh_v)_mm256_maskload_pd(p, mask))
#define eh_store_part(p, mask, x) _mm256_maskstore_pd(p, mask, x)
#else
typedef int eh_mask;
#define eh_mask_of(n) ((n) > 1)
EH_INLINE eh_v eh_load_part(const double *p, eh_mask both) { return (eh_v){p[0], both ? p[1] : 0}; }
EH_INLINE void eh_store_part(double *p, eh_mask both, eh_v x) {
    p[0] = x[0];
    if (both) p[1] = x[1];
}
#endif

/* a b - product, exactly, where `product` is a b rounded. Without a fused multiply-add this is
   Dekker's splitting, Numerische Mathematik 18 (1971). */
EH_INLINE eh_t eh_product_error(eh_t a, eh_t b, eh_t product) {
#if EH_WIDTH >= 4
    return eh_fma(a, b, -product);
#elif EH_WIDTH == 1 && (EH_VECTOR >= 4 || defined(FP_FAST_FMA))
    return fma(a, b, -product);
#else
    const eh_t a_wide = a * eh_splat(134217729.0), b_wide = b * eh_splat(134217729.0);
    const eh_t a_high = a_wide - (a_wide - a), b_high = b_wide - (b_wide - b);
    const eh_t a_low = a - a_high, b_low = b - b_high;
    return ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low;
#endif
}

/* y[slot[j] - shift] += x[j], for slots that ascend. */
EH_INLINE void eh_scatter_add(eh_t *y, const int32_t *slot, ptrdiff_t shift, const eh_t *x,
                              ptrdiff_t n) {
    ptrdiff_t j = 0;
    for (; EH_PACK > 2 && j + EH_PACK <= n; j += EH_PACK) {
        if (slot[j + EH_PACK - 1] - slot[j] == EH_PACK - 1) {
            eh_at(y + (slot[j] - shift)) += eh_at(x + j);
        } else {
            EH_UNROLL for (int e = 0; e < EH_PACK; e++) y[slot[j + e] - shift] += x[j + e];
        }
    }
    for (; j < n; j++) y[slot[j] - shift] += x[j];
}

/* y += the sum over q < count of a[q a_step] times row q of X, reduced. count <= EH_RUN. */
EH_INLINE void eh_add_rows(eh_t *y, ptrdiff_t n, const eh_t *a, ptrdiff_t a_step, const eh_t *x,
                           ptrdiff_t x_row, ptrdiff_t count, const eh_modulus *modulus) {
    ptrdiff_t j = 0;
    (void)modulus;
#ifndef EH_MODULAR
    if (!count) return;
#endif
    for (; j + 2 * EH_PACK <= n; j += 2 * EH_PACK) {
        eh_v first = eh_at(y + j), second = eh_at(y + j + EH_PACK);
        for (ptrdiff_t q = 0; q < count; q++) {
            const eh_v factor = eh_spread(a[q * a_step]);
            first = eh_v_fma(factor, eh_at(x + q * x_row + j), first);
            second = eh_v_fma(factor, eh_at(x + q * x_row + j + EH_PACK), second);
        }
        eh_at(y + j) = eh_v_reduce(first, modulus);
        eh_at(y + j + EH_PACK) = eh_v_reduce(second, modulus);
    }
    for (; j < n; j += EH_PACK) {
        const eh_mask mask = eh_mask_of(eh_min(n - j, EH_PACK));
        eh_v sum = eh_load_part(y + j, mask);
        for (ptrdiff_t q = 0; q < count; q++)
            sum = eh_v_fma(eh_spread(a[q * a_step]), eh_load_part(x + q * x_row + j, mask), sum);
        eh_store_part(y + j, mask, eh_v_reduce(sum, modulus));
    }
}

/* Divide a reduced row of n >= 1 entries by its sum, and return the reciprocal of that sum. */
EH_INLINE eh_t eh_normalise(eh_t *row, ptrdiff_t n, const eh_modulus *modulus) {
    const ptrdiff_t last = (n - 1) / EH_PACK * EH_PACK;
    const eh_mask mask = eh_mask_of(n - last);
    const eh_v end = eh_load_part(row + last, mask);
    eh_v sum = end;
    eh_t parts[EH_PACK], inverse;
    for (ptrdiff_t j = 0; j < last; j += EH_PACK) sum += eh_at(row + j);
    eh_at(parts) = sum;
    EH_UNROLL for (int half = EH_PACK / 2; half; half /= 2) {
        EH_UNROLL for (int e = 0; e < half; e++) parts[e] += parts[half + e];
    }
    inverse = eh_invert(eh_reduce(parts[0], modulus), modulus);
    for (ptrdiff_t j = 0; j < last; j += EH_PACK)
        eh_at(row + j) = eh_v_reduce(eh_at(row + j) * eh_spread(inverse), modulus);
    eh_store_part(row + last, mask, eh_v_reduce(end * eh_spread(inverse), modulus));
    return inverse;
}

/* A tile has EH_TILE_ROWS rows of three vectors: 24 of 32 registers, or 12 of 16. */
#define EH_TILE_ROWS (EH_VECTOR == 8 ? 8 : 4)
#define EH_STRIP (3 * EH_PACK) /* the columns of a tile */

/* The strips in a packed block of B, which takes 200 to 450 kB. */
#define EH_BLOCK_STRIPS (EH_VECTOR == 8 ? 12 : 8192 / (EH_RUN * EH_VECTOR))

/* C += A B, where A has k columns and its entry (i, p) is a[i a_row + p a_column]. Row p of
   strip s of B starts at b[p b_row + s b_strip]. */
typedef struct {
    eh_t *c;
    const eh_t *a, *b;
    ptrdiff_t c_row, a_row, a_column, b_row, b_strip, k;
    const eh_modulus *modulus;
} eh_product;

/* One tile. Unless it is `whole`, its last vector is cut by the mask. */
EH_INLINE void eh_tile(const int rows, const int vectors, const int whole, eh_mask mask,
                       const eh_product *product, eh_t *c, const eh_t *b) {
    const ptrdiff_t c_row = product->c_row, a_row = product->a_row;
    const ptrdiff_t a_column = product->a_column, b_row = product->b_row;
    const eh_t *a = product->a;
    eh_v sum[EH_TILE_ROWS][3], line[3];
    EH_UNROLL for (int i = 0; i < rows; i++) {
        EH_UNROLL for (int j = 0; j < vectors; j++) {
            sum[i][j] = eh_v_splat(0);
            if (whole) eh_prefetch(c + i * c_row + (j + 1) * EH_PACK - 1);
        }
    }
    for (ptrdiff_t p = product->k; p > 0; p--, a += a_column, b += b_row) {
        EH_UNROLL for (int j = 0; j < vectors; j++)
            line[j] = whole || j < vectors - 1 ? eh_at(b + j * EH_PACK)
                                               : eh_load_part(b + j * EH_PACK, mask);
        EH_UNROLL for (int i = 0; i < rows; i++) {
            const eh_v factor = eh_spread(a[i * a_row]);
            EH_UNROLL for (int j = 0; j < vectors; j++)
                sum[i][j] = eh_v_fma(factor, line[j], sum[i][j]);
        }
    }
    EH_UNROLL for (int i = 0; i < rows; i++, c += c_row) {
        EH_UNROLL for (int j = 0; j < vectors; j++) {
            eh_t *out = c + j * EH_PACK;
            if (whole || j < vectors - 1)
                eh_at(out) = eh_v_reduce(eh_at(out) + sum[i][j], product->modulus);
            else
                eh_store_part(out, mask,
                              eh_v_reduce(eh_load_part(out, mask) + sum[i][j], product->modulus));
        }
    }
}

/* A row of tiles, n columns long. It moves the product on to the rows below. */
EH_INLINE void eh_tiles(const int rows, eh_product *product, ptrdiff_t n) {
    eh_t *c = product->c;
    const eh_t *b = product->b;
    for (; n >= EH_STRIP; n -= EH_STRIP, c += EH_STRIP, b += product->b_strip)
        eh_tile(rows, 3, 1, eh_mask_of(EH_PACK), product, c, b);
    if (n > 2 * EH_PACK) eh_tile(rows, 3, 0, eh_mask_of(n - 2 * EH_PACK), product, c, b);
    else if (n > EH_PACK) eh_tile(rows, 2, 0, eh_mask_of(n - EH_PACK), product, c, b);
    else if (n > 0) eh_tile(rows, 1, 0, eh_mask_of(n), product, c, b);
    product->c += rows * product->c_row;
    product->a += rows * product->a_row;
}

/* m rows of n columns. If there is a `panel`, A is stored by columns and is copied there, a
   few rows at a time, so that its long stride does not overfill a few sets of the cache. */
static void eh_block(eh_product product, ptrdiff_t m, ptrdiff_t n, eh_t *panel) {
    const eh_t *a = product.a;
    const ptrdiff_t a_column = product.a_column;
    for (; m >= EH_TILE_ROWS; m -= EH_TILE_ROWS) {
        if (panel) {
            for (ptrdiff_t p = 0; p < product.k; p++)
                memcpy(panel + p * EH_TILE_ROWS, a + p * a_column, EH_TILE_ROWS * sizeof(eh_t));
            product.a = panel, product.a_column = EH_TILE_ROWS;
        }
        eh_tiles(EH_TILE_ROWS, &product, n);
        a += EH_TILE_ROWS * product.a_row;
    }
    product.a = a, product.a_column = a_column;
    if (EH_TILE_ROWS > 4 && m & 4) eh_tiles(4, &product, n);
    if (m & 2) eh_tiles(2, &product, n);
    if (m & 1) eh_tiles(1, &product, n);
}

/* Copy k rows of n columns, so that each strip is contiguous. */
static void eh_pack(eh_t *packed, const eh_t *b, ptrdiff_t b_row, ptrdiff_t k, ptrdiff_t n) {
    for (ptrdiff_t p = 0; p < k; p++, b += b_row) {
        eh_t *out = packed + p * EH_STRIP;
        ptrdiff_t j = 0;
        for (; j + EH_STRIP <= n; j += EH_STRIP, out += k * EH_STRIP) {
            EH_UNROLL for (int e = 0; e < EH_STRIP; e += EH_PACK) eh_at(out + e) = eh_at(b + j + e);
        }
        memcpy(out, b + j, (n - j) * sizeof(eh_t));
    }
}

/* C (m x n) += A (m x k) B (k x n), reduced, for 1 <= k <= EH_RUN. One of a_row and a_column
   is 1. Each entry is the same whether or not B is packed, and however the rows are shared out. */
static inline void eh_gemm(eh_t *c, ptrdiff_t c_row, const eh_t *a, ptrdiff_t a_row,
                           ptrdiff_t a_column, const eh_t *b, ptrdiff_t b_row, ptrdiff_t m,
                           ptrdiff_t n, ptrdiff_t k, const eh_modulus *modulus) {
    const ptrdiff_t block = EH_BLOCK_STRIPS * EH_STRIP;
    const int repays = m >= 4 * EH_TILE_ROWS && k >= 16 && k * n * sizeof(eh_t) > 16384;
    void *memory = repays ? malloc(64 + k * (block + EH_TILE_ROWS) * sizeof(eh_t)) : NULL;
    eh_product product = {c, a, b, c_row, a_row, a_column, b_row, EH_STRIP, k, modulus};
    if (!memory) {
        eh_block(product, m, n, NULL);
        return;
    }
    eh_t *packed = (eh_t *)(((uintptr_t)memory + 63) & ~(uintptr_t)63);
    product.b = packed, product.b_row = EH_STRIP, product.b_strip = k * EH_STRIP;
    for (ptrdiff_t j = 0; j < n; j += block, product.c += block) {
        eh_pack(packed, b + j, b_row, k, eh_min(block, n - j));
        eh_block(product, m, eh_min(block, n - j), a_column > 1 ? packed + k * block : NULL);
    }
    free(memory);
}

/* An eh_sides holds one entry of each of EH_SIDES right sides, which are solved for together. */
#if EH_PACK > 1
#define EH_SIDES eh_min(EH_PACK, 4)
typedef double eh_sides __attribute__((vector_size(8 * EH_SIDES), aligned(8)));
#define eh_sides_reduce(x, modulus) ((void)(modulus), (x))
#if EH_VECTOR >= 4
#define eh_sides_fma(a, x, y) ((eh_sides)_mm256_fmadd_pd(_mm256_set1_pd(a), x, y))
#else
#define eh_sides_fma(a, x, y) ((a) * (x) + (y))
#endif
#else
#define EH_SIDES 1
typedef eh_t eh_sides;
#define eh_sides_reduce(x, modulus) eh_reduce(x, modulus)
#define eh_sides_fma(a, x, y) eh_fma(a, x, y)
#endif

/* A solve reads each factor once, so it waits for memory. Rows of the factors are too short for
   the processor to see the pattern, and these two fetch the entries that lie `ahead` of a. */
#define eh_fetch_ahead(a, ahead) eh_fetch((const void *)((uintptr_t)(a) + (ahead) * sizeof(eh_t)))

/* y += a x, left unreduced. */
EH_INLINE void eh_sides_axpy(eh_sides *y, const eh_t *a, eh_sides x, ptrdiff_t n, ptrdiff_t ahead) {
    ptrdiff_t i = 0;
    for (; i + 4 <= n; i += 4) {
        eh_fetch_ahead(a + i, ahead);
        EH_UNROLL for (int e = 0; e < 4; e++) y[i + e] = eh_sides_fma(a[i + e], x, y[i + e]);
    }
    for (; i < n; i++) y[i] = eh_sides_fma(a[i], x, y[i]);
}

/* The reduced sum of `total` and each a[i] x[i]. */
EH_INLINE eh_sides eh_sides_dot(eh_sides total, const eh_t *a, const eh_sides *x, ptrdiff_t n,
                                ptrdiff_t ahead, const eh_modulus *modulus) {
    ptrdiff_t i = 0;
    while (i + 8 <= n) {
        const ptrdiff_t end = eh_min(n, i + EH_RUN);
        eh_sides part[4];
        eh_fetch_ahead(a + i, ahead);
        EH_UNROLL for (int e = 0; e < 4; e++) part[e] = a[i + e] * x[i + e];
        for (i += 4; i + 4 <= end; i += 4) {
            eh_fetch_ahead(a + i, ahead);
            EH_UNROLL for (int e = 0; e < 4; e++) part[e] = eh_sides_fma(a[i + e], x[i + e], part[e]);
        }
        total = eh_sides_reduce(total + ((part[0] + part[1]) + (part[2] + part[3])), modulus);
    }
    for (; i < n; i++) total = eh_sides_fma(a[i], x[i], total);
    return eh_sides_reduce(total, modulus);
}

#endif
