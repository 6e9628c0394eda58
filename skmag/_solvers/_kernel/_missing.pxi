# Many small systems, each in the part of one matrix A that a pattern of missing values chooses.
#
# For a row x whose pattern chooses the columns c, with the weight w:
#
#     x[c] <- inv(A[c, c]) x[c]           total[c, c] += w inv(A[c, c])
#
# Neighbouring rows with one pattern share the factor of A[c, c], and its inverse.


def solve_patterns(
    const unsigned char[:, ::1] chosen,
    const index[::1] pattern,
    const double[::1] weights,
    double[:, ::1] total,
    const double[:, ::1] A,
    double[:, ::1] rows,
):
    cdef index n = rows.shape[0], p = A.shape[0], i = 0, k, u, v, current
    cdef bint has_weights = weights is not None
    cdef double log_det, weight, work = 0
    cdef index most = np.asarray(chosen).sum(axis=1).max()
    result = np.zeros(n)
    cdef double[::1] log_dets = result
    cdef index[::1] c = np.empty(p + 1, np.intp)
    cdef double[::1] workspace = np.empty(most * (most + 1) + 1)
    cdef double* space = &workspace[0]
    cdef double* x = carve(&space, most)
    cdef double* factor = carve(&space, most * most)
    with nogil:
        while i < n:
            current, k, weight = pattern[i], 0, 0
            for u in range(p):
                c[k] = u
                k += chosen[current, u]
            for u in range(k):
                for v in range(u + 1):
                    factor[u * k + v] = A[c[u], c[v]]
            if not cholesky(factor, k):
                with gil:
                    raise np.linalg.LinAlgError("The matrix is not positive definite.")
            log_det = factor_log_det(factor, k)
            while i < n and pattern[i] == current:
                for u in range(k):
                    x[u] = rows[i, c[u]]
                solve(factor, x, k)
                clear(&rows[i, 0], p)
                for u in range(k):
                    rows[i, c[u]] = x[u]
                log_dets[i] = log_det
                if has_weights:
                    weight += weights[i]
                i += 1
            if has_weights:
                invert(factor, k)
                for u in range(k):
                    for v in range(k):
                        total[c[u], c[v]] += weight * factor[u * k + v]
            allow_interrupt(&work, k * k * k + p)
    return result
