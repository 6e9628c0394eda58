# The precisions of many DAGs, each fitted to one matrix S.
#
# A DAG's maximum-likelihood fit is a regression of each node j on its parents P:
#
#     b = inv(S[P, P]) S[P, j]              the coefficients
#     d = S[j, j] - b' S[P, j]              the residual variance
#
# Let v be 1 at j, -b at P and 0 elsewhere. The DAG's precision is the sum over the nodes of
# v v' / d, and the log determinant of its covariance is the sum of log d. So a node costs the same
# however many columns there are.


def average_precisions(const double[:, ::1] S, const int[:, :, ::1] parents):
    cdef index n_members = parents.shape[0], p = parents.shape[1], width = parents.shape[2]
    cdef index member, j, k, u, v
    cdef index[::1] P = np.empty(width + 1, np.intp)
    cdef double variance, root, entry, total = 0, work = 0
    cdef double* row
    result = np.zeros((p, p))
    cdef double[:, ::1] K = result
    cdef double[::1] workspace = np.empty(LINE + padded(width) * (padded(width) + 1))
    cdef double* space = aligned(&workspace[0])
    cdef double* b = carve(&space, padded(width))
    with nogil:
        # A node has many of the same parents in each member, so their rows stay in the cache.
        for j in range(p):
            for member in range(n_members):
                k = 0
                while k < width and parents[member, j, k] >= 0:
                    P[k] = parents[member, j, k]
                    b[k] = S[j, P[k]]
                    k += 1
                variance = S[j, j]
                if k and not solve_submatrix(&S[0, 0], p, &P[0], k, b, space):
                    variance = 0
                for u in range(k):
                    variance -= b[u] * S[j, P[u]]
                if not variance > 0:
                    with gil:
                        raise np.linalg.LinAlgError("The matrix is not positive definite.")
                total += log(variance)
                root = 1 / sqrt(variance * n_members)
                K[j, j] += root * root
                for u in range(k):
                    b[u] *= root
                for u in range(k):
                    row, entry = &K[P[u], 0], b[u]
                    row[j] -= root * entry
                    K[j, P[u]] -= root * entry
                    for v in range(k):
                        row[P[v]] += entry * b[v]
            allow_interrupt(&work, n_members * width * width)
    return result, total / n_members


def log_det(double[:, ::1] matrix):
    cdef bint is_regular
    # SciPy's own wrapper would hold the GIL, and keep the ensemble's other threads waiting.
    with nogil:
        is_regular = cholesky(&matrix[0, 0], matrix.shape[0])
    if not is_regular:
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
    return factor_log_det(&matrix[0, 0], matrix.shape[0])
