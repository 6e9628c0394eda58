# Solves and inverses on top of the vector loops of `_dense_loops.h`, which documents those.
#
# A precision is mostly zeros, and `invert_in_place` skips them. With A = U' inv(D) U, where U is
# upper triangular and D is its diagonal, it finds the rows of U from the first on, and then the
# rows of Z = inv(A) from the last on (Takahashi's recurrence):
#
#     U[j, j:]  = A[j, j:] - sum over i < j of U_ij / D_i * U[i, j:]
#     Z[j, j+1:] = -sum over i > j of U_ji / D_j * Z[i, j+1:]
#     Z_jj      = (1 - sum over i > j of U_ji Z_ji) / D_j
#
# Column j of U is zero above the first entry of column j of A. What lies below is the envelope.

from scipy.linalg.cython_blas cimport dtrsv

from skmag._utils._dense import MIN_EIGENVALUE, _probe

cdef extern from "_dense_simd.h" nogil:
    ctypedef struct SimdLoops:
        int lanes
        void (*combine_rows)(
            double* out, double keep, const double* matrix, index stride,
            const index* rows, const double* weights, index count, index length,
        ) noexcept nogil
        void (*add_two_squares)(
            double* matrix, index n, double a, const double* x, double b, const double* y
        ) noexcept nogil
        void (*rows_to_columns)(
            double* matrix, index stride, index low, index begin, index end
        ) noexcept nogil
        void (*gather_upper)(
            double* a, const double* matrix, index stride, const index* nodes, index n
        ) noexcept nogil
        int (*factor_upper)(double* a, double* x, index n) noexcept nogil
        void (*solve_lower)(const double* factor, double* x, index n) noexcept nogil
        void (*solve_upper)(const double* factor, double* x, index n) noexcept nogil
        int (*solve_four)(const double* a, double* x) noexcept nogil
        double (*solve_panel)(
            double* panel, const double* factor, const index* start, const index* below, index n
        ) noexcept nogil
        double (*dot_panel)(const double* x, const double* y) noexcept nogil

    SimdLoops choose_loops(bint portable)

cdef enum:
    LINE = 8  # numbers in a line of the cache
    # Up to this many rows for each lane of a vector, these loops beat OpenBLAS on a dense matrix.
    MAX_FACTOR_ROWS = 48
    MAX_INVERSE_ROWS = 64
    # They beat it at any size if the envelope is below this part of the matrix. Measured on x86.
    NARROW_ENVELOPE = 8

cdef SimdLoops simd = choose_loops(False)


def use_portable_loops(bint portable):
    """Run the loops of a processor without AVX2, or go back. It lets one machine test both."""
    global simd
    simd = choose_loops(portable)


cdef inline index padded(index n) noexcept nogil:
    """Round up to a multiple of 4."""
    return (n + 3) & ~3


cdef inline double* aligned(double* space) noexcept nogil:
    """Skip fewer than LINE numbers, to the start of a line of the cache."""
    return <double*>((<size_t>space + 63) & ~<size_t>63)


cdef object aligned_matrix(index n, index m):
    """Return an empty matrix that starts on a line of the cache."""
    numbers = np.empty(LINE + n * m)
    cdef double[::1] view = numbers
    cdef index skipped = aligned(&view[0]) - &view[0]
    return numbers[skipped : skipped + n * m].reshape(n, m)


cdef inline bint factor_upper(double* a, double* x, index width) noexcept nogil:
    """Overwrite A = U' U with U, and x with inv(U') x. False unless A is positive definite."""
    cdef blas_int width_ = <blas_int>width, one = 1, failed
    if width <= MAX_FACTOR_ROWS * simd.lanes:
        return simd.factor_upper(a, x, width)
    dpotrf("L", &width_, a, &width_, &failed)
    dtrsv("L", "N", "N", &width_, a, &width_, x, &one)
    return not failed


cdef inline bint solve_submatrix(
    const double* matrix, index stride, const index* nodes, index n, double* x, double* space
) noexcept nogil:
    """Overwrite x with inv(matrix[nodes, nodes]) x. False unless that is positive definite.

    x has room for padded(n) numbers, and `space` holds the square of that.
    """
    cdef index width = padded(n), i
    simd.gather_upper(space, matrix, stride, nodes, n)
    for i in range(n, width):
        x[i] = 0
    if width == 4:
        return simd.solve_four(space, x)
    if not factor_upper(space, x, width):
        return False
    simd.solve_upper(space, x, width)
    return True


cdef double invert_envelope(
    double* a, index n, const index* top, const index* end, index* rows, double* weights
) except? -1 nogil:
    """Invert A, and return log det A. Column j of U begins at top[j], and row j ends at end[j]."""
    cdef index i, j, count
    cdef double log_det = 0, work = 0
    cdef double* row
    # U goes in the upper triangle, with 1 / D on the diagonal.
    for j in range(n):
        row, count = a + j * n, 0
        for i in range(top[j], j):
            # A term that is zero is overwritten by the next, which saves a branch.
            rows[count], weights[count] = i, -a[i * n + j] * a[i * n + i]
            count += a[i * n + j] != 0
        simd.combine_rows(row + j, 1, a + j, n, rows, weights, count, end[j] - j)
        if not row[j] > 0:
            return INFINITY
        log_det += log(row[j])
        row[j] = 1 / row[j]
        allow_interrupt(&work, count * (end[j] - j))
    # Each row of Z replaces that row of U, and is copied down its column for the rows above.
    for j in range(n - 1, -1, -1):
        row, count = a + j * n, 0
        for i in range(j + 1, end[j]):
            rows[count], weights[count] = i, -row[i] * row[j]
            count += row[i] != 0
        simd.combine_rows(row + j + 1, 0, a + j + 1, n, rows, weights, count, n - j - 1)
        for i in range(count):
            row[j] += weights[i] * row[rows[i]]
        for i in range(j + 1, n):
            a[i * n + j] = row[i]
        allow_interrupt(&work, (count + 1) * (n - j))
    return log_det


def invert_in_place(double[:, ::1] matrix):
    cdef index n = matrix.shape[0], i, j, envelope = 0
    cdef index[::1] indices = np.zeros(3 * n, np.intp)
    cdef double[::1] weights = np.empty(n)
    cdef index *top = &indices[0]
    cdef index *end = top + n
    cdef double *a = &matrix[0, 0]
    cdef double log_det = INFINITY
    with nogil:
        for j in range(n):
            i = 0
            while i < j and a[j * n + i] == 0:
                i += 1
            top[j], end[i] = i, j + 1
            envelope += j - i
        # Elimination fills a row as far as any row above it reaches.
        for j in range(1, n):
            end[j] = max(end[j], end[j - 1])
        if n <= MAX_INVERSE_ROWS * simd.lanes or NARROW_ENVELOPE * envelope < n * n:
            log_det = invert_envelope(a, n, top, end, end + n, &weights[0])
        elif cholesky(a, n):
            log_det = factor_log_det(a, n)
            invert(a, n)
    return log_det


def regular_factor(const double[:, ::1] S):
    """The function of this name in `_utils/_dense.py`, without its three calls of LAPACK."""
    cdef index n = S.shape[0], width = padded(n), i, j
    cdef const double[::1] probe = _probe(n)
    cdef double[::1] workspace = np.zeros(LINE + width * (width + 1))
    cdef double *space = aligned(&workspace[0])
    cdef double *U = carve(&space, width * width)
    cdef double *x = space
    for i in range(n):
        copy(U + i * width + i, &S[i, i], n - i)
    for i in range(n, width):
        U[i * width + i] = 1
    copy(x, &probe[0], n)
    if not factor_upper(U, x, width):
        return None
    # x = inv(S) probe leans toward the eigenvector of the least eigenvalue.
    simd.solve_upper(U, x, width)
    cdef double square = dot(x, x, n)
    # x <- inv(U') x, so that square / (x . x) estimates that eigenvalue from above.
    simd.solve_lower(U, x, width)
    if not square > MIN_EIGENVALUE * dot(x, x, n):
        return None
    factor = np.zeros((n, n))
    cdef double[:, ::1] L = factor
    for i in range(n):
        for j in range(i + 1):
            L[i, j] = U[j * width + i]
    return factor
