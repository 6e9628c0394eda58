# The inner loops for a component of undirected edges.

def add_inverses(
    double[:, ::1] total,
    const double[:, ::1] S,
    const index[::1] first,
    const index[::1] members,
    const double[::1] signs,
):
    cdef index most = 1, k, n, a, b
    for k in range(signs.shape[0]):
        most = max(most, first[k + 1] - first[k])
    cdef double[::1] workspace = np.empty(most * most)
    cdef double* part = &workspace[0]
    cdef const index* nodes
    cdef double log_det = 0, work = 0
    with nogil:
        for k in range(signs.shape[0]):
            nodes, n = &members[first[k]], first[k + 1] - first[k]
            for a in range(n):
                for b in range(a + 1):
                    part[a * n + b] = S[nodes[a], nodes[b]]
            if not cholesky(part, n):
                log_det = INFINITY
                break
            log_det += signs[k] * factor_log_det(part, n)
            invert(part, n)
            for a in range(n):
                for b in range(n):
                    total[nodes[a], nodes[b]] += signs[k] * part[a * n + b]
            allow_interrupt(&work, n * n * n)
    return log_det


def complete(
    double[:, ::1] W,
    const double[:, ::1] S,
    const index[::1] first,
    const index[::1] neighbours,
    double[::1] slopes,
    double[::1] variances,
    double floor,
    double relaxation,
):
    cdef index q = W.shape[0], most = 1, j, n, a, b, i, low = 0
    for j in range(q):
        most = max(most, first[j + 1] - first[j])
    cdef double[::1] workspace = np.empty(most * most)
    cdef double* normal = &workspace[0]
    cdef double* slope
    cdef double* row
    cdef const index* nodes
    cdef double largest = 0, work = 0, explained, variance, diagonal
    with nogil:
        for j in range(q):
            nodes, slope, n = &neighbours[first[j]], &slopes[first[j]], first[j + 1] - first[j]
            # Writing each new row down its column at once would miss the cache on every entry.
            # So the rows low to j are ahead of their columns, and each row catches up when read.
            for a in range(n):
                row = &W[nodes[a], 0]
                for i in range(nodes[a] + 1 if low <= nodes[a] < j else low, j):
                    row[i] = W[i, nodes[a]]
                for b in range(a + 1):
                    normal[a * n + b] = row[nodes[b]]
                slope[a] = S[j, nodes[a]]
            if not cholesky(normal, n):
                largest = INFINITY
                break
            solve(normal, slope, n)
            explained = 0
            for a in range(n):
                explained += slope[a] * S[j, nodes[a]]
            diagonal = fmax(S[j, j], explained + floor)
            variance = diagonal - explained
            if not variance > 0:
                largest = INFINITY
                break
            largest = fmax(largest, fabs(variance / variances[j] - 1))
            variances[j] = variance
            row = &W[j, 0]
            for i in range(low, j):
                row[i] = W[i, j]
            for i in range(q):
                row[i] *= 1 - relaxation
            for a in range(n):
                add_scaled(row, relaxation * slope[a], &W[nodes[a], 0], q)
            for a in range(n):
                row[nodes[a]] = S[j, nodes[a]]
            row[j] = diagonal
            if j + 1 - low == 8 or j + 1 == q:
                for i in range(q):
                    for a in range(i + 1 if low <= i <= j else low, j + 1):
                        W[i, a] = W[a, i]
                low = j + 1
            allow_interrupt(&work, n * (q + n * n))
    return largest
