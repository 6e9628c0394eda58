# The fit of a component of undirected edges. `_twin/_undirected.py` documents each name.
#
#     S    the sample correlation matrix of the component's q nodes
#     K    the precision, which is to be zero off the diagonal and the edges
#     W    the covariance inv(K), which is to equal S on the diagonal and the edges
#     N, R the neighbours of node j, and the rest: its non-neighbours
#
# The maximum is the one pair that meets both conditions. A chordal graph has it in closed form:
#
#     K = sum over cliques C of inv(S_CC) - sum over separators D of inv(S_DD)
#
# For any other graph, W is kept equal to S on the edges, and log det W is raised by changing W_Rj
# for one node after another. The best W_Rj makes K_Rj zero. It is found from N or from R:
#
#     Completion           b = inv(W_NN) S_Nj,    W_Rj = W_RN b,    v = 1 - b . S_Nj
#                          so that K_jj = 1 / v and K_Nj = -b / v
#     InverseCompletion    k = K_:j / K_jj,    A = K - K_jj k k',    W_Rj += inv(A_RR) k_R
#                          where A is the inverse of W without node j
#
# b are the slopes and v the residual variance of the regression of j on N. Each step is lengthened
# by the factor `relaxation`. Any factor below 2 raises log det W, since v is quadratic in W_Rj.
#
# Parameter e is K[rows[e], columns[e]]: first the q entries of the diagonal, then the edges.

include "_dense_simd.pxi"


def add_inverses(
    double[:, ::1] total,
    const double[:, ::1] S,
    const index[::1] first,
    const index[::1] members,
    const double[::1] signs,
):
    cdef index largest = 1, k, n, a, b
    for k in range(signs.shape[0]):
        largest = max(largest, first[k + 1] - first[k])
    cdef double[::1] workspace = np.empty(largest * largest)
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


def evaluate_precision(
    index q,
    const index[::1] rows,
    const index[::1] columns,
    const double[::1] parameters,
    const double[::1] targets,
):
    covariance = np.zeros((q, q))
    cdef double[:, ::1] W = covariance
    cdef double trace = 0, largest = 0, log_det, gap
    cdef index e, i, j
    for e in range(rows.shape[0]):
        W[rows[e], columns[e]] = W[columns[e], rows[e]] = parameters[e]
    log_det = invert_in_place(W)
    if log_det == INFINITY:
        return covariance, INFINITY, INFINITY, INFINITY
    for e in range(rows.shape[0]):
        i, j = rows[e], columns[e]
        trace += (1 if i == j else 2) * parameters[e] * targets[e]
        # The derivative by K_ij, squared and in units of K_ii K_jj.
        gap = W[i, j] - targets[e]
        largest = max(largest, gap * gap * parameters[i] * parameters[j])
    return covariance, trace - log_det, -log_det, sqrt(largest)


def greedy_colours(index q, const index[::1] rows, const index[::1] columns):
    result = np.zeros(q, np.intp)
    cdef index[::1] colours = result
    # seen_by[c] is the last node that had an earlier neighbour of colour c.
    cdef index[::1] seen_by = np.zeros(q + 1, np.intp)
    cdef index e, j
    for e in range(q, rows.shape[0]):
        j = rows[e]
        seen_by[colours[columns[e]]] = j
        while seen_by[colours[j]] == j:
            colours[j] += 1
    return result


cdef class Completion:
    # Inside, the nodes are renumbered: node j is the caller's order[j].
    cdef const index[::1] order
    cdef index size, stride
    # Node j has places first[j] to first[j + 1] of `neighbours`, `edges`, `targets` and `slopes`.
    cdef index[::1] indices
    cdef index *first
    cdef index *neighbours
    cdef index *edges
    cdef double[::1] numbers
    cdef double *W
    cdef double *targets
    cdef double *slopes
    cdef double *variances
    cdef double *normal
    cdef double *b
    cdef double work

    def __init__(
        self,
        const double[:, ::1] correlation,
        const index[::1] variables,
        const index[::1] rows,
        const index[::1] columns,
        const index[::1] order,
        double ridge,
    ):
        self.order = order
        cdef index q = variables.shape[0], n_ends = 2 * (rows.shape[0] - q), i, j, a
        cdef index width = padded(self.list_neighbours(q, rows, columns))
        # An odd multiple of 4, as a power of two would send a whole column to one set of the cache.
        self.size, self.stride = q, padded(q) | 4
        cdef index n_numbers = padded(q) * self.stride + width * (width + 1) + q + 2 * n_ends
        self.numbers = np.empty(LINE + n_numbers)
        cdef double* space = aligned(&self.numbers[0])
        self.W = carve(&space, padded(q) * self.stride)
        self.normal, self.b = carve(&space, width * width), carve(&space, width)
        self.variances = carve(&space, q)
        self.targets, self.slopes = carve(&space, n_ends), carve(&space, n_ends)
        # The vector loops also run over the padding, which must therefore hold numbers.
        clear(self.normal, width * width)
        clear(self.W + q * self.stride, (padded(q) - q) * self.stride)
        cdef double* row
        cdef const double* source
        for j in range(q):
            row, source = self.W + j * self.stride, &correlation[variables[order[j]], 0]
            for i in range(q):
                row[i] = source[variables[order[i]]]
            clear(row + q, self.stride - q)
            for a in range(self.first[j], self.first[j + 1]):
                self.targets[a], self.slopes[a] = row[self.neighbours[a]], 0
            row[j], self.variances[j] = 1 + ridge, 1

    cdef index list_neighbours(self, index q, const index[::1] rows, const index[::1] columns):
        """Sort both ends of each edge by their node, and return the largest degree."""
        cdef index n_ends = 2 * (rows.shape[0] - q), degree = 0, e, end, j, a
        self.indices = np.zeros(2 * q + 2 + 2 * n_ends, np.intp)
        self.first, self.neighbours = &self.indices[0], &self.indices[0] + q + 2
        self.edges = self.neighbours + n_ends
        cdef index* place = self.edges + n_ends
        for j in range(q):
            place[self.order[j]] = j
        # Counted two places ahead, so that filling each list moves its start into place.
        for e in range(q, rows.shape[0]):
            self.first[place[rows[e]] + 2] += 1
            self.first[place[columns[e]] + 2] += 1
        for j in range(q):
            degree = max(degree, self.first[j + 2])
            self.first[j + 2] += self.first[j + 1]
        for e in range(q, rows.shape[0]):
            for end in range(2):
                j = place[columns[e] if end else rows[e]]
                a = self.first[j + 1]
                self.neighbours[a], self.edges[a] = place[rows[e] if end else columns[e]], e
                self.first[j + 1] += 1
        return degree

    cdef double update_node(self, index j, double relaxation, double floor) noexcept nogil:
        """Give node j its new row of W, and return v. Zero if W is not positive definite.

        Writing a row down its column at once would miss the cache on every entry. So rows are taken
        in strips of four, which run ahead of their columns. Any row catches up when it is read.
        """
        cdef index q = padded(self.size), stride = self.stride, low = j & ~3, a, i
        cdef index start = self.first[j], n = self.first[j + 1] - start
        cdef const index* N = self.neighbours + start
        cdef const double* target = self.targets + start
        cdef double *W = self.W
        cdef double *b = self.b
        cdef double *row = W + j * stride
        cdef double *strip = W + low * stride
        cdef double explained = 0, diagonal
        for a in range(n):
            for i in range(4):
                W[N[a] * stride + low + i] = strip[i * stride + N[a]]
            b[a] = target[a]
        # b = inv(W_NN) S_Nj
        if not solve_submatrix(W, stride, N, n, b, self.normal):
            return 0
        for a in range(n):
            explained += b[a] * target[a]
            self.slopes[start + a] = b[a]
            b[a] *= relaxation
        diagonal = max(1, explained + floor)
        # W_j: += relaxation * (b' W_N: - W_j:), and then the entries that are fixed go back.
        simd.combine_rows(row, 1 - relaxation, W, stride, N, b, n, q)
        for a in range(n):
            row[N[a]] = target[a]
        row[j] = diagonal
        # The strip's own square stays symmetric. The rest of its columns follow at its end.
        for i in range(4):
            strip[i * stride + j] = row[low + i]
        if j == low + 3 or j == self.size - 1:
            simd.rows_to_columns(W, stride, low, 0, low)
            simd.rows_to_columns(W, stride, low, low + 4, q)
        return diagonal - explained

    def sweep(self, double relaxation, double floor=0):
        cdef index j, n
        cdef double largest = 0, variance
        with nogil:
            for j in range(self.size):
                variance = self.update_node(j, relaxation, floor)
                if not variance > 0:
                    largest = INFINITY
                    break
                largest = max(largest, fabs(variance / self.variances[j] - 1))
                self.variances[j] = variance
                n = self.first[j + 1] - self.first[j]
                allow_interrupt(&self.work, n * (self.size + n * n))
        return largest

    def diagonal(self):
        result = np.empty(self.size)
        result[self.order] = [self.W[j * self.stride + j] for j in range(self.size)]
        return result

    def precision(self):
        parameters = np.zeros(self.size + self.first[self.size] // 2)
        cdef double[::1] K = parameters
        cdef index j, a
        for j in range(self.size):
            K[self.order[j]] = 1 / self.variances[j]
            # An edge gets half its value from the regression at each end.
            for a in range(self.first[j], self.first[j + 1]):
                K[self.edges[a]] -= self.slopes[a] * K[self.order[j]] / 2
        return parameters


cdef class InverseCompletion:
    cdef object matrix, rows, columns
    cdef double[:, ::1] K
    # Node j has the non-neighbours rest[first[j]:first[j + 1]].
    cdef index[::1] first, rest
    cdef index width
    cdef double work

    def __init__(self, matrix, rows, columns):
        self.matrix, self.K, self.rows, self.columns = matrix, matrix, rows, columns
        apart = np.ones(matrix.shape, bool)
        apart[rows, columns] = False
        apart &= apart.T
        counts = apart.sum(axis=1)
        self.first, self.rest = np.append(0, counts.cumsum()), np.flatnonzero(apart) % len(apart)
        self.width = padded(counts.max())

    cdef double update_node(self, index j, double relaxation, double* space) noexcept nogil:
        """Update K for the new W_Rj, and return the share of v gained. Infinity on failure."""
        cdef index q = self.K.shape[0], n = self.first[j + 1] - self.first[j], width = padded(n)
        cdef const index* R = &self.rest[0] + self.first[j]
        cdef double *K = &self.K[0, 0]
        cdef double *normal = carve(&space, width * width)
        cdef double *step = carve(&space, width)
        cdef double *k_R = carve(&space, width)
        cdef double *k = carve(&space, padded(q))
        cdef double *u = carve(&space, padded(q))
        cdef double old = K[j * q + j], new, gain, share
        cdef double[2] weights
        cdef index[2] both = [0, 1]
        cdef index a, i
        for i in range(q):
            k[i] = u[i] = K[j * q + i] * (1 / old)
        for a in range(n):
            step[a] = k_R[a] = k[R[a]]
        if not (old > 0 and solve_submatrix(K, q, R, n, step, normal)):
            return INFINITY
        # By Sherman and Morrison, inv(A_RR) k_R is this solution with K_RR times 1 + gain. The
        # plain step would raise v, which is 1 / K_jj, by the share `gain`.
        share = dot(step, k_R, n) * old
        if not share < 1:
            return INFINITY
        gain = share / (1 - share)
        new = old / (1 + relaxation * (2 - relaxation) * gain)
        # u = k - relaxation * A_:R step is the new k, so that K becomes A + K_jj u u'.
        for a in range(n):
            step[a] *= -relaxation * (1 + gain)
        simd.combine_rows(u, 1 + relaxation * gain, K, q, R, step, n, q)
        u[j] = 1
        for i in range(q):
            weights[0], weights[1] = -old * k[i], new * u[i]
            simd.combine_rows(K + i * q, 1, k, padded(q), both, weights, 2, q)
        return gain

    def sweep(self, double relaxation):
        cdef index q = self.K.shape[0], width = self.width, j
        cdef double[::1] workspace = np.zeros(LINE + width * (width + 2) + 2 * padded(q))
        cdef double largest = 0
        with nogil:
            for j in range(q):
                largest = max(largest, self.update_node(j, relaxation, aligned(&workspace[0])))
                if largest == INFINITY:
                    break
                allow_interrupt(&self.work, q * q + width * width * width)
        return sqrt(largest)

    def precision(self):
        return self.matrix[self.rows, self.columns]
