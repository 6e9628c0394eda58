# Dense linear algebra on row-major arrays, for the other kernels.
#
#     A = L L'                      `cholesky` leaves L in the lower triangle of A
#     log det A = 2 sum log L_ii    `factor_log_det`
#     x <- inv(L') inv(L) x         `solve`
#     inv(A) = inv(L)' inv(L)       `invert`
#     M <- D T M T' D               `transform`, with T a product of row operations and D diagonal
#
# Entry (i, j) of a matrix with n columns is a[i * n + j]. BLAS and LAPACK read that memory as the
# transpose, so our lower triangle is their "U". Short loops are inline, since a call costs more.

cdef enum:
    # The sizes up to which the inline loops beat OpenBLAS, as measured on x86.
    SHORT_VECTOR = 48
    SMALL_MATRIX = 64
    FEW_ROWS = 12
    FEW_ENTRIES = 400
    # A tile and its mirror image take 16 KB, half of a first-level cache.
    TILE = 32
    # Multiplications between two looks at Ctrl-C: a few milliseconds.
    WORK_BETWEEN_SIGNALS = 20000000


cdef inline int allow_interrupt(double* work, double more) except -1 nogil:
    """Let Ctrl-C through once enough arithmetic has been done to hide the cost of the GIL."""
    work[0] += more
    if work[0] > WORK_BETWEEN_SIGNALS:
        work[0] = 0
        with gil:
            PyErr_CheckSignals()
    return 0


cdef inline double dot(const double* x, const double* y, index n) noexcept nogil:
    cdef blas_int length = <blas_int>n, one = 1
    cdef index i = 0
    cdef double a = 0, b = 0, c = 0, d = 0
    if n > SHORT_VECTOR:
        return ddot(&length, <double*>x, &one, <double*>y, &one)
    # Four sums, so that no addition waits for the one before it.
    while i + 4 <= n:
        a += x[i] * y[i]
        b += x[i + 1] * y[i + 1]
        c += x[i + 2] * y[i + 2]
        d += x[i + 3] * y[i + 3]
        i += 4
    while i < n:
        a += x[i] * y[i]
        i += 1
    return (a + c) + (b + d)


cdef inline void add_scaled(double* y, double a, const double* x, index n) noexcept nogil:
    cdef blas_int length = <blas_int>n, one = 1
    cdef index i
    if n > SHORT_VECTOR:
        daxpy(&length, &a, <double*>x, &one, y, &one)
    else:
        for i in range(n):
            y[i] += a * x[i]


cdef inline void copy(double* y, const double* x, index n) noexcept nogil:
    memcpy(y, x, n * sizeof(double))


cdef inline void clear(double* x, index n) noexcept nogil:
    memset(x, 0, n * sizeof(double))


cdef inline double* carve(double** space, index n) noexcept nogil:
    """Take the next n numbers of a workspace."""
    space[0] += n
    return space[0] - n


cdef void multiply(
    double* out, const double* a, const double* b, index n, index inner, index m, bint update
) noexcept nogil:
    """Set out (n, m) to a' b, or add that to it, for a (inner, n) and b (inner, m)."""
    cdef blas_int n_ = <blas_int>n, inner_ = <blas_int>inner, m_ = <blas_int>m
    cdef double one = 1, keep = update
    dgemm("N", "T", &m_, &n_, &inner_, &one, <double*>b, &m_, <double*>a, &n_, &keep, out, &m_)


cdef void add_rank_two(
    double* out, const double* a, const double* b, index n, index m
) noexcept nogil:
    """Add a' b to out (n, m), for a (2, n) and b (2, m)."""
    cdef index i, j
    cdef double first, second
    if n * m > FEW_ENTRIES:
        multiply(out, a, b, n, 2, m, True)
        return
    for i in range(n):
        first, second = a[i], a[n + i]
        for j in range(m):
            out[i * m + j] += first * b[j] + second * b[m + j]


cdef void gram(double* out, const double* rows, index n, index length) noexcept nogil:
    """Fill the lower triangle of out with the inner products of n rows."""
    cdef blas_int n_ = <blas_int>n, length_ = <blas_int>length
    cdef double one = 1, zero = 0
    cdef index i, j
    if n > FEW_ROWS:
        dsyrk("U", "T", &n_, &length_, &one, <double*>rows, &length_, &zero, out, &n_)
        return
    for i in range(n):
        for j in range(i + 1):
            out[i * n + j] = dot(rows + i * length, rows + j * length, length)


cdef bint cholesky(double* a, index n) noexcept nogil:
    """Overwrite the lower triangle with its factor. False if it is not positive definite."""
    cdef blas_int n_ = <blas_int>n, info
    cdef index i, j
    cdef double pivot
    if n > SMALL_MATRIX:
        dpotrf("U", &n_, a, &n_, &info)
        # Some LAPACKs let NaN through. It would have reached the last pivot.
        return info == 0 and a[n * n - 1] > 0
    # Column by column: L_ij = (A_ij - L[i, :j] . L[j, :j]) / L_jj.
    for j in range(n):
        pivot = a[j * n + j] - dot(a + j * n, a + j * n, j)
        if not pivot > 0:
            return False
        a[j * n + j] = pivot = sqrt(pivot)
        pivot = 1 / pivot
        for i in range(j + 1, n):
            a[i * n + j] = (a[i * n + j] - dot(a + i * n, a + j * n, j)) * pivot
    return True


cdef double factor_log_det(const double* factor, index n) noexcept nogil:
    cdef double total = 0
    cdef index i
    for i in range(n):
        total += log(factor[i * n + i])
    return 2 * total


cdef inline void solve(const double* factor, double* x, index n) noexcept nogil:
    """Overwrite x with inv(L L') x. Both passes read L by rows."""
    cdef index i
    for i in range(n):
        x[i] = (x[i] - dot(factor + i * n, x, i)) / factor[i * n + i]
    for i in range(n - 1, -1, -1):
        x[i] /= factor[i * n + i]
        add_scaled(x, -x[i], factor + i * n, i)


cdef void mirror(double* a, index n) noexcept nogil:
    """Copy the lower triangle to the upper, tile by tile to stay in the cache."""
    cdef index tile_i, tile_j, i, j
    for tile_i in range((n + TILE - 1) // TILE):
        for tile_j in range(tile_i + 1):
            for j in range(tile_j * TILE, min(n, (tile_j + 1) * TILE)):
                for i in range(max(j + 1, tile_i * TILE), min(n, (tile_i + 1) * TILE)):
                    a[j * n + i] = a[i * n + j]


cdef void invert(double* a, index n) noexcept nogil:
    """Overwrite a Cholesky factor with the inverse of the matrix that it factors."""
    cdef blas_int n_ = <blas_int>n, info
    cdef index i, j
    cdef double pivots[SMALL_MATRIX]
    if n > SMALL_MATRIX:
        dpotri("U", &n_, a, &n_, &info)
        mirror(a, n)
        return
    # The factor's inverse goes, transposed, in the upper triangle.
    for j in range(n):
        pivots[j] = 1 / a[j * n + j]
    for j in range(n):
        a[j * n + j] = pivots[j]
        for i in range(j + 1, n):
            a[j * n + i] = -dot(a + i * n + j, a + j * n + j, i - j) * pivots[i]
    # Its rows' inner products go in the lower, in an order that overwrites none still needed.
    for j in range(n):
        for i in range(j, n):
            a[i * n + j] = dot(a + i * n + i, a + j * n + i, n - i)
    mirror(a, n)


def symmetrize(double[:, ::1] matrix):
    mirror(&matrix[0, 0], matrix.shape[0])


def gather(const double[:, :] matrix, const index[:, ::1] variables):
    cdef index n = variables.shape[1], k, i, j
    result = np.empty((variables.shape[0], n, n))
    cdef double[:, :, ::1] parts = result
    for k in range(variables.shape[0]):
        for i in range(n):
            for j in range(n):
                parts[k, i, j] = matrix[variables[k, i], variables[k, j]]
    return result


def small_moments(const double[:, :] X):
    cdef blas_int n = <blas_int>X.shape[0], p = <blas_int>X.shape[1]
    cdef double share = 1.0 / n, zero = 0, mean
    cdef index i, j
    origin, offset, covariance = np.empty(p), np.zeros(p), np.empty((p, p))
    cdef double[::1] origins = origin, offsets = offset
    cdef double[:, ::1] rows = np.empty((n, p)), S = covariance
    for j in range(p):
        origins[j] = X[0, j]
    for i in range(n):
        for j in range(p):
            rows[i, j] = X[i, j] - origins[j]
        add_scaled(&offsets[0], share, &rows[i, 0], p)
    for i in range(n):
        add_scaled(&rows[i, 0], -1, &offsets[0], p)
    dsyrk("U", "N", &p, &n, &share, &rows[0, 0], &p, &zero, &S[0, 0], &p)
    mirror(&S[0, 0], p)
    for j in range(p):
        mean = origins[j] + offsets[j]
        origins[j], offsets[j] = mean, (origins[j] - mean) + offsets[j]
    return origin, offset, covariance


def pooled_squares(
    const double[:, :] rows,
    const double[:] counts,
    const double[:] mean,
    const double[:, :] covariance,
    index step,
):
    cdef index p = mean.shape[0], n_read = 0, i, j
    cdef double[::1] inverses = np.empty(p)
    cdef double squares = 0, cells = 0, products = 0, pairs = 0, correlations = 0
    cdef double square, total, product, size, count = 1
    for j in range(p):
        inverses[j] = 1 / covariance[j, j]
    for i in range(rows.shape[0]):
        total = product = size = 0
        if counts is not None:
            count = counts[i]
        for j in range(p):
            square = (rows[i, j] - mean[j]) * (rows[i, j] - mean[j]) * inverses[j]
            if square == square:
                product += square * total
                total += square
                size += 1
        squares += count * total
        cells += count * size
        products += count * 2 * product
        pairs += count * size * (size - 1)
    i = 0
    while i < p:
        for j in range(p):
            correlations += covariance[i, j] * covariance[i, j] * inverses[i] * inverses[j]
        n_read += 1
        i += step
    return squares / cells, products / pairs, (correlations / n_read - 1) / (p - 1)


def scatter(double[:, ::1] matrix, const index[::1] nodes, const double[:, ::1] block):
    cdef index i, j
    for i in range(nodes.shape[0]):
        for j in range(nodes.shape[0]):
            matrix[nodes[i], nodes[j]] = block[i, j]


def scatter_entries(
    double[:, ::1] matrix, const index[:] rows, const index[:] columns, const double[:] values
):
    cdef index e
    for e in range(values.shape[0]):
        matrix[rows[e], columns[e]] = matrix[columns[e], rows[e]] = values[e]


def cholesky_within(const double[:, ::1] S, const index[:] variables):
    cdef index n = variables.shape[0], i, j
    factor = np.zeros((n, n))
    cdef double[:, ::1] L = factor
    for i in range(n):
        for j in range(i + 1):
            L[i, j] = S[variables[i], variables[j]]
    if not cholesky(&L[0, 0], n):
        return None, INFINITY
    return factor, factor_log_det(&L[0, 0], n)


def squares_within(const double[:, ::1] S, const index[:] variables):
    cdef index n = variables.shape[0], i, j
    result = np.empty(n)
    cdef double[::1] sums = result
    cdef double total, entry
    for i in range(n):
        total = 0
        for j in range(n):
            entry = S[variables[i], variables[j]]
            total += entry * entry
        sums[i] = total
    return result


def rescaled(const double[:, :] matrix, const double[::1] scale):
    cdef index p = scale.shape[0], i, j
    result = np.empty((p, p))
    cdef double[:, ::1] out = result
    with nogil:
        for i in range(p):
            for j in range(p):
                out[i, j] = scale[i] * scale[j] * matrix[i, j]
    return result


def transform(
    double[:, ::1] matrix,
    const index[::1] targets,
    const index[::1] sources,
    const double[::1] weights,
    const double[::1] scale,
):
    cdef index p = matrix.shape[0], n_steps = targets.shape[0], step, i, j
    cdef double work = 0
    cdef double* row
    with nogil:
        # M <- T M
        for step in range(n_steps):
            add_scaled(&matrix[targets[step], 0], weights[step], &matrix[sources[step], 0], p)
            allow_interrupt(&work, p)
        # M <- D M T' D, a row at a time to stay in the cache
        for i in range(p):
            row = &matrix[i, 0]
            for step in range(n_steps):
                row[targets[step]] += weights[step] * row[sources[step]]
            for j in range(p):
                row[j] *= scale[i] * scale[j]
            allow_interrupt(&work, n_steps)
        # The two triangles were rounded differently.
        if n_steps:
            mirror(&matrix[0, 0], p)
