# The mean of the covariances that many DAGs imply, each fitted to one matrix S.
#
# A DAG's maximum-likelihood fit is a regression of each node j on its parents P:
#
#     b = inv(S[P, P]) S[P, j]              the coefficients
#     d = S[j, j] - b' S[P, j]              the residual variance
#
# In an order with the parents first, the implied covariance C grows by a row and a column a node:
#
#     C[j, :] = b' C[P, :]                  C[j, j] = d + b' C[P, j]


def average_dags(const double[:, ::1] S, const index[:, ::1] orders, const index[:, :, ::1] parents):
    cdef index n_members = orders.shape[0], p = orders.shape[1], width = parents.shape[2]
    cdef index member, i, j, k, u, v
    cdef const index* P
    cdef double variance, work = 0
    result = np.zeros((p, p))
    cdef double[:, ::1] total = result, C = np.empty((p, p))
    cdef double[::1] workspace = np.empty(width * (width + 1) + 1)
    cdef double* space = &workspace[0]
    cdef double* b = carve(&space, width)
    cdef double* factor = carve(&space, width * width)
    with nogil:
        for member in range(n_members):
            clear(&C[0, 0], p * p)
            for i in range(p):
                j = orders[member, i]
                P, k = &parents[member, j, 0], 0
                while k < width and P[k] >= 0:
                    k += 1
                for u in range(k):
                    b[u] = S[j, P[u]]
                    for v in range(u + 1):
                        factor[u * k + v] = S[P[u], P[v]]
                if not cholesky(factor, k):
                    with gil:
                        raise np.linalg.LinAlgError("The matrix is not positive definite.")
                solve(factor, b, k)
                # The columns of later nodes are still zero, so whole rows can be added.
                for u in range(k):
                    add_scaled(&C[j, 0], b[u], &C[P[u], 0], p)
                variance = S[j, j]
                for u in range(k):
                    variance += b[u] * (C[j, P[u]] - S[j, P[u]])
                C[j, j] = variance
                for u in range(p):
                    C[u, j] = C[j, u]
                allow_interrupt(&work, (k + 1) * p)
            for i in range(p):
                add_scaled(&total[i, 0], 1.0 / n_members, &C[i, 0], p)
    return result
