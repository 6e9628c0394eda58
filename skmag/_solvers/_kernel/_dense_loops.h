/* The innermost loops on row-major matrices, written once for vectors of LANES numbers.
 *
 * BLAS and LAPACK have all of them, but at 4 to 100 rows their calls and copies cost more than the
 * arithmetic. _dense_simd.h includes this file once for each instruction set, with LANES, TARGET
 * and NAMED defined. A loop written FOR has a fixed length, and is unrolled into registers.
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
    FOR (int a = 0; a < count; a++) x[a] = matrix + rows[a] * stride, w[a] = weights[a];
    for (; i + LANES <= length; i += LANES) {
        VECTOR sum = keep * AT(out + i);
        FOR (int a = 0; a < count; a++) sum += w[a] * AT(x[a] + i);
        AT(out + i) = sum;
    }
    for (; i < length; i++) {
        double sum = keep * out[i];
        FOR (int a = 0; a < count; a++) sum += w[a] * x[a][i];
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

/* A += a x x' + b y y', for A of shape (n, n), four rows at a time. n is a multiple of 4. */
static TARGET void NAMED(add_two_squares)(
    double* A, ptrdiff_t n, double a, const double* x, double b, const double* y
) {
    for (ptrdiff_t j = 0; j < n; j += 4) {
        double *rows = A + j * n, ax[4], by[4];
        FOR (int r = 0; r < 4; r++) ax[r] = a * x[j + r], by[r] = b * y[j + r];
        for (ptrdiff_t i = 0; i < n; i += LANES) {
            VECTOR xs = AT(x + i), ys = AT(y + i);
            FOR (int r = 0; r < 4; r++)
                AT(rows + r * n + i) = AT(rows + r * n + i) + ax[r] * xs + by[r] * ys;
        }
    }
}

/* Copy the rows `low` to `low + 3` into the same columns, from row `begin` to before row `end`.
 * All three are multiples of 4. */
static TARGET void NAMED(rows_to_columns)(
    double* matrix, ptrdiff_t stride, ptrdiff_t low, ptrdiff_t begin, ptrdiff_t end
) {
    for (ptrdiff_t i = begin; i < end; i += 4) {
        const double* from = matrix + low * stride + i;
        double* to = matrix + i * stride + low;
#if LANES == 4
        /* Interleave two rows at a time, and then exchange halves. */
        VECTOR a = AT(from), b = AT(from + stride);
        VECTOR c = AT(from + 2 * stride), d = AT(from + 3 * stride);
        VECTOR even = {a[0], b[0], a[2], b[2]}, odd = {a[1], b[1], a[3], b[3]};
        VECTOR even2 = {c[0], d[0], c[2], d[2]}, odd2 = {c[1], d[1], c[3], d[3]};
        AT(to) = (VECTOR){even[0], even[1], even2[0], even2[1]};
        AT(to + stride) = (VECTOR){odd[0], odd[1], odd2[0], odd2[1]};
        AT(to + 2 * stride) = (VECTOR){even[2], even[3], even2[2], even2[3]};
        AT(to + 3 * stride) = (VECTOR){odd[2], odd[3], odd2[2], odd2[3]};
#else
        FOR (int c = 0; c < 4; c++)
            FOR (int r = 0; r < 4; r += LANES)
                AT(to + c * stride + r) = STRIDED(from + r * stride + c, stride);
#endif
    }
}

/* Copy matrix[nodes, nodes] into the upper triangle of A, of shape (width, width), where `width` is
 * n rounded up to a multiple of 4. The identity fills the padding. Four rows share each look-up. */
static TARGET void NAMED(gather_upper)(
    double* A, const double* matrix, ptrdiff_t stride, const ptrdiff_t* nodes, ptrdiff_t n
) {
    ptrdiff_t width = (n + 3) & ~3;
    for (ptrdiff_t j = 0; j < n; j += 4) {
        const double* from[4];
        double* to = A + j * width;
        FOR (int r = 0; r < 4; r++) from[r] = matrix + nodes[j + r < n ? j + r : j] * stride;
        for (ptrdiff_t i = j; i < n; i++)
            FOR (int r = 0; r < 4; r++) to[r * width + i] = from[r][nodes[i]];
    }
    for (ptrdiff_t i = n; i < width; i++) {
        for (ptrdiff_t j = 0; j < i; j++) A[j * width + i] = 0;
        A[i * width + i] = 1;
    }
}

/* Gaussian elimination on the upper triangle of U and on y. Row s loses ratio[r][s] times row r,
 * and `inverse` gets the reciprocal pivots. Returns 0 unless U is positive definite. */
static TARGET SIMD_INLINE int NAMED(eliminate_four)(
    double U[4][4], double* y, double ratio[4][4], double* inverse
) {
    int definite = 1;
    FOR (int r = 0; r < 4; r++) {
        inverse[r] = 1 / U[r][r];
        definite &= U[r][r] > 0;
        FOR (int s = r + 1; s < 4; s++) {
            ratio[r][s] = U[r][s] * inverse[r];
            y[s] -= ratio[r][s] * y[r];
            FOR (int c = s; c < 4; c++) U[s][c] -= U[r][s] * U[r][c] * inverse[r];
        }
    }
    return definite;
}

/* U[j:j+4, i:] -= U[:j, j:j+4]' U[:j, i:], for `width` vectors of columns. The widest tile
 * fills 12 of the 16 registers of AVX2. */
static TARGET SIMD_INLINE void NAMED(update_tile)(
    double* U, ptrdiff_t n, ptrdiff_t j, ptrdiff_t i, const int width
) {
    VECTOR tile[4][3];
    FOR (int r = 0; r < 4; r++)
        FOR (int c = 0; c < width; c++) tile[r][c] = AT(U + (j + r) * n + i + c * LANES);
    for (const double* row = U; row < U + j * n; row += n)
        FOR (int r = 0; r < 4; r++)
            FOR (int c = 0; c < width; c++) tile[r][c] -= row[j + r] * AT(row + i + c * LANES);
    FOR (int r = 0; r < 4; r++)
        FOR (int c = 0; c < width; c++) AT(U + (j + r) * n + i + c * LANES) = tile[r][c];
}

/* Overwrite the upper triangle of A, of shape (n, n), with the U of A = U' U, and x with inv(U') x.
 * It takes four rows at a time, so n is a multiple of 4. Returns 0 if a pivot is not positive. */
static TARGET int NAMED(factor_upper)(double* U, double* x, ptrdiff_t n) {
    for (ptrdiff_t j = 0; j < n; j += 4) {
        double *rows = U + j * n, corner[4][4], ratio[4][4], scale[4], y[4];
        ptrdiff_t i = j;
        if (j) {
            for (; i + 3 * LANES <= n; i += 3 * LANES) NAMED(update_tile)(U, n, j, i, 3);
            if (n - i == 2 * LANES) NAMED(update_tile)(U, n, j, i, 2);
            if (n - i == LANES) NAMED(update_tile)(U, n, j, i, 1);
        }
        /* The corner is eliminated without square roots, so that no pivot waits for one. */
        FOR (int r = 0; r < 4; r++) {
            y[r] = x[j + r];
            FOR (int c = r; c < 4; c++) corner[r][c] = rows[r * n + j + c];
        }
        if (!NAMED(eliminate_four)(corner, y, ratio, scale)) return 0;
        FOR (int r = 0; r < 4; r++) {
            scale[r] *= sqrt(corner[r][r]);
            x[j + r] = y[r] *= scale[r];
            FOR (int c = r; c < 4; c++) rows[r * n + j + c] = corner[r][c] * scale[r];
        }
        /* The same row operations on the columns to its right, and on the rest of x. */
        for (i = j + 4; i < n; i += LANES) {
            VECTOR part[4], rest = AT(x + i);
            FOR (int s = 0; s < 4; s++) {
                part[s] = AT(rows + s * n + i);
                FOR (int r = 0; r < s; r++) part[s] -= ratio[r][s] * part[r];
                rest -= y[s] * (AT(rows + s * n + i) = part[s] * scale[s]);
            }
            AT(x + i) = rest;
        }
    }
    return 1;
}

/* Overwrite x with inv(U') x. n is a multiple of 4. */
static TARGET void NAMED(solve_lower)(const double* U, double* x, ptrdiff_t n) {
    double y[4];
    for (ptrdiff_t j = 0; j < n; j += 4) {
        const double* rows = U + j * n;
        FOR (int r = 0; r < 4; r++) {
            y[r] = x[j + r];
            FOR (int s = 0; s < r; s++) y[r] -= rows[s * n + j + r] * y[s];
            x[j + r] = y[r] *= 1 / rows[r * n + j + r];
        }
        for (ptrdiff_t i = j + 4; i < n; i += LANES) {
            VECTOR rest = AT(x + i);
            FOR (int r = 0; r < 4; r++) rest -= y[r] * AT(rows + r * n + i);
            AT(x + i) = rest;
        }
    }
}

/* Overwrite x with inv(U) x. n is a multiple of 4. */
static TARGET void NAMED(solve_upper)(const double* U, double* x, ptrdiff_t n) {
    double y[4];
    for (ptrdiff_t j = n - 4; j >= 0; j -= 4) {
        const double* rows = U + j * n;
        VECTOR sum[4] = {0};
        for (ptrdiff_t i = n - LANES; i >= j + 4; i -= LANES)
            FOR (int r = 0; r < 4; r++) sum[r] += AT(rows + r * n + i) * AT(x + i);
        FOR (int r = 3; r >= 0; r--) {
            y[r] = x[j + r] - TOTAL(sum[r]);
            FOR (int s = 3; s > r; s--) y[r] -= rows[r * n + j + s] * y[s];
            y[r] *= 1 / rows[r * n + j + r];
        }
        FOR (int r = 0; r < 4; r += LANES) AT(x + j + r) = STRIDED(y + r, 1);
    }
}

/* Overwrite x with the solution of A y = x, from the upper triangle of A, of shape (4, 4). It takes
 * half the time of the two functions above, and serves every node of a grid or a cycle. */
static TARGET int NAMED(solve_four)(const double* A, double* x) {
    double U[4][4], ratio[4][4], inverse[4], y[4];
    FOR (int r = 0; r < 4; r++) {
        y[r] = x[r];
        FOR (int c = r; c < 4; c++) U[r][c] = A[4 * r + c];
    }
    int definite = NAMED(eliminate_four)(U, y, ratio, inverse);
    FOR (int r = 3; r >= 0; r--) {
        y[r] *= inverse[r];
        FOR (int s = 3; s > r; s--) y[r] -= ratio[r][s] * y[s];
        x[r] = y[r];
    }
    return definite;
}

/* The inner product of two rows of a panel. */
static TARGET SIMD_INLINE double NAMED(dot_rows)(const double* x, const double* y) {
    VECTOR sum[4] = {0};
    FOR (int c = 0; c < PANEL / LANES; c++) sum[c % 4] += AT(x + c * LANES) * AT(y + c * LANES);
    sum[0] = (sum[0] + sum[1]) + (sum[2] + sum[3]);
    return TOTAL(sum[0]);
}

static TARGET double NAMED(dot_panel)(const double* x, const double* y) {
    return NAMED(dot_rows)(x, y);
}

/* Overwrite the panel Y, of shape (n, PANEL), with inv(M) Y, and return trace(Y' inv(M) Y).
 * M = L D L' is sparse, and laid out as _sparse.pxi describes. */
static TARGET double NAMED(solve_panel)(
    double* Y, const double* L, const ptrdiff_t* start, const ptrdiff_t* below, ptrdiff_t n
) {
#define EACH FOR (int c = 0; c < PANEL / LANES; c++)
#define ROW(j) AT(Y + (j) * PANEL + c * LANES)
    VECTOR row[PANEL / LANES];
    double trace = 0;
    /* Y <- inv(L) Y */
    for (ptrdiff_t j = 0; j < n; j++) {
        trace += NAMED(dot_rows)(Y + j * PANEL, Y + j * PANEL) / L[start[j]];
        EACH row[c] = ROW(j);
        for (ptrdiff_t a = start[j] + 1; a < start[j + 1]; a++) {
            ptrdiff_t i = below[a];
            double weight = L[a];
            EACH ROW(i) -= weight * row[c];
        }
    }
    /* Y <- inv(L') inv(D) Y */
    for (ptrdiff_t j = n - 1; j >= 0; j--) {
        EACH row[c] = 1 / L[start[j]] * ROW(j);
        for (ptrdiff_t a = start[j] + 1; a < start[j + 1]; a++) EACH row[c] -= L[a] * ROW(below[a]);
        EACH ROW(j) = row[c];
    }
    return trace;
#undef EACH
#undef ROW
}

static const SimdLoops NAMED(loops) = {
    LANES,
    NAMED(combine_rows),
    NAMED(add_two_squares),
    NAMED(rows_to_columns),
    NAMED(gather_upper),
    NAMED(factor_upper),
    NAMED(solve_lower),
    NAMED(solve_upper),
    NAMED(solve_four),
    NAMED(solve_panel),
    NAMED(dot_panel),
};

#undef AT
#undef LANES
#undef NAMED
#undef STRIDED
#undef TARGET
#undef TOTAL
#undef VECTOR
