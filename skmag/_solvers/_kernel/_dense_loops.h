/* The innermost loops on row-major matrices, written once for vectors of LANES numbers.
 *
 * BLAS and LAPACK have all of them, but at 4 to 100 rows their calls and copies cost more than the
 * arithmetic. _dense_simd.h includes this file once for each instruction set, with LANES, TARGET
 * and NAMED defined. The loops of fixed length are there to be unrolled into registers.
 */
#define VECTOR NAMED(vector)
#define AT(pointer) (*(VECTOR*)(pointer))
#if LANES == 1
typedef double VECTOR;
#else
typedef double VECTOR __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
#endif

/* The vector of p[0], p[step], ..., and the sum of a vector's numbers. */
#if LANES == 4
#define STRIDED(p, step) ((VECTOR){(p)[0], (p)[step], (p)[2 * (step)], (p)[3 * (step)]})
#define TOTAL(v) (((v)[0] + (v)[2]) + ((v)[1] + (v)[3]))
#elif LANES == 2
#define STRIDED(p, step) ((VECTOR){(p)[0], (p)[step]})
#define TOTAL(v) ((v)[0] + (v)[1])
#else
#define STRIDED(p, step) ((p)[0])
#define TOTAL(v) (v)
#endif

static TARGET SIMD_INLINE void NAMED(combine_some)(
    double* out, double keep, const double* matrix, ptrdiff_t stride, const ptrdiff_t* rows,
    const double* weights, const int count, ptrdiff_t length
) {
    const double* x[5];
    double w[5];
    ptrdiff_t i = 0;
    for (int a = 0; a < count; a++) x[a] = matrix + rows[a] * stride, w[a] = weights[a];
    for (; i + LANES <= length; i += LANES) {
        VECTOR sum = keep * AT(out + i);
        for (int a = 0; a < count; a++) sum += w[a] * AT(x[a] + i);
        AT(out + i) = sum;
    }
    for (; i < length; i++) {
        double sum = keep * out[i];
        for (int a = 0; a < count; a++) sum += w[a] * x[a][i];
        out[i] = sum;
    }
}

/* out = keep * out + the sum over a < count of weights[a] * matrix[rows[a], :length].
 * It reads five rows in a pass, as their weights and addresses still fit in registers. */
static TARGET void NAMED(combine_rows)(
    double* out, double keep, const double* matrix, ptrdiff_t stride, const ptrdiff_t* rows,
    const double* weights, ptrdiff_t count, ptrdiff_t length
) {
#define COMBINE(n) NAMED(combine_some)(out, keep, matrix, stride, rows, weights, n, length)
    for (; count > 5; count -= 5, rows += 5, weights += 5, keep = 1) COMBINE(5);
    switch (count) {
        case 0: COMBINE(0); break;
        case 1: COMBINE(1); break;
        case 2: COMBINE(2); break;
        case 3: COMBINE(3); break;
        case 4: COMBINE(4); break;
        default: COMBINE(5);
    }
#undef COMBINE
}

/* Copy the rows `low` to `low + 3` into the same columns, from row `begin` to before row `end`. */
static TARGET void NAMED(rows_to_columns)(
    double* matrix, ptrdiff_t stride, ptrdiff_t low, ptrdiff_t begin, ptrdiff_t end
) {
    for (ptrdiff_t i = begin; i < end; i++)
        for (int r = 0; r < 4; r += LANES)
            AT(matrix + i * stride + low + r) = STRIDED(matrix + (low + r) * stride + i, stride);
}

/* U[j:j+4, i:] -= U[:j, j:j+4]' U[:j, i:], for `width` vectors of columns. The widest tile
 * fills 12 of the 16 registers of AVX2. */
static TARGET SIMD_INLINE void NAMED(update_tile)(
    double* U, ptrdiff_t n, ptrdiff_t j, ptrdiff_t i, const int width
) {
    VECTOR tile[4][3];
    for (int r = 0; r < 4; r++)
        for (int c = 0; c < width; c++) tile[r][c] = AT(U + (j + r) * n + i + c * LANES);
    for (const double* row = U; row < U + j * n; row += n)
        for (int r = 0; r < 4; r++)
            for (int c = 0; c < width; c++) tile[r][c] -= row[j + r] * AT(row + i + c * LANES);
    for (int r = 0; r < 4; r++)
        for (int c = 0; c < width; c++) AT(U + (j + r) * n + i + c * LANES) = tile[r][c];
}

/* Overwrite the upper triangle of A, of shape (n, n), with the U of A = U' U, four rows at a time.
 * n is a multiple of 4. Returns 0 if A is not positive definite. */
static TARGET int NAMED(factor_upper)(double* U, ptrdiff_t n) {
    for (ptrdiff_t j = 0; j < n; j += 4) {
        double *rows = U + j * n, corner[4][4], ratio[4][4], scale[4];
        ptrdiff_t i = j;
        if (j) {
            for (; i + 3 * LANES <= n; i += 3 * LANES) NAMED(update_tile)(U, n, j, i, 3);
            if (n - i == 2 * LANES) NAMED(update_tile)(U, n, j, i, 2);
            if (n - i == LANES) NAMED(update_tile)(U, n, j, i, 1);
        }
        /* The corner is eliminated without square roots, so that no pivot waits for one. */
        for (int r = 0; r < 4; r++)
            for (int c = r; c < 4; c++) corner[r][c] = rows[r * n + j + c];
        for (int r = 0; r < 4; r++) {
            double inverse = 1 / corner[r][r];
            if (!(corner[r][r] > 0)) return 0;
            for (int s = r + 1; s < 4; s++) {
                ratio[r][s] = corner[r][s] * inverse;
                for (int c = s; c < 4; c++) corner[s][c] -= ratio[r][s] * corner[r][c];
            }
            scale[r] = sqrt(corner[r][r]) * inverse;
            for (int c = r; c < 4; c++) rows[r * n + j + c] = corner[r][c] * scale[r];
        }
        for (i = j + 4; i < n; i += LANES) {
            VECTOR x[4];
            for (int s = 0; s < 4; s++) {
                x[s] = AT(rows + s * n + i);
                for (int r = 0; r < s; r++) x[s] -= ratio[r][s] * x[r];
                AT(rows + s * n + i) = x[s] * scale[s];
            }
        }
    }
    return 1;
}

/* Overwrite x with the solution of U' U y = x. n is a multiple of 4. */
static TARGET void NAMED(solve_upper)(const double* U, double* x, ptrdiff_t n) {
    double y[4];
    for (ptrdiff_t j = 0; j < n; j += 4) {
        const double* rows = U + j * n;
        for (int s = 0; s < 4; s++) {
            y[s] = x[j + s];
            for (int r = 0; r < s; r++) y[s] -= rows[r * n + j + s] * y[r];
            x[j + s] = y[s] *= 1 / rows[s * n + j + s];
        }
        for (ptrdiff_t i = j + 4; i < n; i += LANES) {
            VECTOR rest = AT(x + i);
            for (int r = 0; r < 4; r++) rest -= y[r] * AT(rows + r * n + i);
            AT(x + i) = rest;
        }
    }
    for (ptrdiff_t j = n - 4; j >= 0; j -= 4) {
        const double* rows = U + j * n;
        VECTOR sum[4] = {0};
        for (ptrdiff_t i = n - LANES; i >= j + 4; i -= LANES)
            for (int r = 0; r < 4; r++) sum[r] += AT(rows + r * n + i) * AT(x + i);
        for (int r = 3; r >= 0; r--) {
            y[r] = x[j + r] - TOTAL(sum[r]);
            for (int s = 3; s > r; s--) y[r] -= rows[r * n + j + s] * y[s];
            y[r] *= 1 / rows[r * n + j + r];
        }
        for (int r = 0; r < 4; r += LANES) AT(x + j + r) = STRIDED(y + r, 1);
    }
}

/* Overwrite x with the solution of A y = x, from the upper triangle of A, of shape (4, 4). It takes
 * half the time of the two functions above, and serves every node of a grid or a cycle. */
static TARGET int NAMED(solve_four)(const double* A, double* x) {
    double U[4][4], ratio[4][4], y[4];
    int definite = 1;
    for (int r = 0; r < 4; r++) {
        y[r] = x[r];
        for (int c = r; c < 4; c++) U[r][c] = A[4 * r + c];
    }
    for (int r = 0; r < 4; r++) {
        double inverse = 1 / U[r][r];
        definite &= U[r][r] > 0;
        for (int s = r + 1; s < 4; s++) {
            ratio[r][s] = U[r][s] * inverse;
            y[s] -= ratio[r][s] * y[r];
            for (int c = s; c < 4; c++) U[s][c] -= ratio[r][s] * U[r][c];
        }
        y[r] *= inverse;
    }
    for (int r = 3; r >= 0; r--) {
        for (int s = 3; s > r; s--) y[r] -= ratio[r][s] * y[s];
        x[r] = y[r];
    }
    return definite;
}

static const SimdLoops NAMED(loops) = {
    LANES,
    NAMED(combine_rows),
    NAMED(rows_to_columns),
    NAMED(factor_upper),
    NAMED(solve_upper),
    NAMED(solve_four),
};

#undef AT
#undef LANES
#undef NAMED
#undef STRIDED
#undef TARGET
#undef TOTAL
#undef VECTOR
