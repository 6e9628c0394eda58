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
# Once W moves little, a node of high degree keeps the factor of an earlier W_NN, called M, and
# refines its last slopes instead of solving afresh:    b += inv(M) (S_Nj - W_NN b).
# The fixed point is the same. If the residual does not fall enough, the node is factored anew.
#
# Parameter e is K[rows[e], columns[e]]: first the q entries of the diagonal, then the edges.

include "_dense_simd.pxi"

cdef enum:
    # A kept factor costs a second pass over d rows of q numbers, and saves factoring d by d. That
    # was measured to pay once d^2 exceeds this many times q, at 100 to 600 nodes.
    KEPT_DEGREE = 6
    # The kept factors take 32 MB at most. Nodes beyond that are factored in each sweep.
    MAX_KEPT = 4000000
# Factors are reused once a sweep changes no v by this share. On the benchmark's problems the first
# sweep changes one by about 0.8, and the second by 0.1 to 0.2.
cdef double SETTLED = 0.25
# Refining must cut the squared residual to this share, so that it outruns the sweeps, which cut it
# to about 0.1. What is left must be below the square of this, lest W cease to be positive definite.
cdef double REFINED = 0.01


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
    # If node j keeps its factor, that has places kept[j] to kept[j + 1] of `factors`.
    cdef index *kept
    cdef double *factors
    cdef double *predicted
    cdef bint settled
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
        cdef index n_numbers = (padded(q) + 1) * self.stride + width * (width + 1) + q + 2 * n_ends
        self.numbers = np.empty(LINE + n_numbers + self.place_factors())
        cdef double* space = aligned(&self.numbers[0])
        self.W, self.factors = carve(&space, padded(q) * self.stride), carve(&space, self.kept[q])
        self.predicted = carve(&space, self.stride)
        self.normal, self.b = carve(&space, width * width), carve(&space, width)
        self.variances = carve(&space, q)
        self.targets, self.slopes = carve(&space, n_ends), carve(&space, n_ends)
        # The vector loops also run over the padding, which must therefore hold numbers.
        clear(self.normal, width * width)
        clear(self.predicted, self.stride)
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
        self.indices = np.zeros(3 * q + 3 + 2 * n_ends, np.intp)
        self.first, self.neighbours = &self.indices[0], &self.indices[0] + q + 2
        self.edges, self.kept = self.neighbours + n_ends, self.neighbours + 2 * n_ends
        cdef index* place = self.kept + q + 1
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

    cdef index place_factors(self):
        """Choose the nodes that keep their factors, and return the room that those take."""
        cdef index j, n, end
        cdef bint pays
        for j in range(self.size):
            n = self.first[j + 1] - self.first[j]
            end = self.kept[j] + padded(n) * padded(n)
            # As q > n, such a node has 7 neighbours or more, and never meets `solve_four`.
            pays = n * n > KEPT_DEGREE * self.size
            self.kept[j + 1] = end if pays and end <= MAX_KEPT else self.kept[j]
        return self.kept[self.size]

    cdef double residual(self, index j) noexcept nogil:
        """Put S_Nj - W_NN b in `b`, and return its square in units of the v of N and of j."""
        cdef index start = self.first[j], n = self.first[j + 1] - start, a, i
        cdef double square = 0
        for a in range(n):
            i = self.neighbours[start + a]
            self.b[a] = self.targets[start + a] - self.predicted[i]
            square += self.b[a] * self.b[a] / self.variances[i]
        clear(self.b + n, padded(n) - n)
        return square / self.variances[j]

    cdef bint refine(self, index j) noexcept nogil:
        """Correct the last b with the kept factor, and predict b' W_N:. False if too inexact."""
        cdef index q = padded(self.size), start = self.first[j], n = self.first[j + 1] - start
        cdef const index* N = self.neighbours + start
        simd.combine_rows(self.predicted, 0, self.W, self.stride, N, self.slopes + start, n, q)
        cdef double before = self.residual(j)
        simd.solve_lower(self.factors + self.kept[j], self.b, padded(n))
        simd.solve_upper(self.factors + self.kept[j], self.b, padded(n))
        simd.combine_rows(self.predicted, 1, self.W, self.stride, N, self.b, n, q)
        add_scaled(self.slopes + start, 1, self.b, n)
        return self.residual(j) < REFINED * min(before, REFINED)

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
        cdef double *slopes = self.slopes + start
        cdef bint keeps = self.kept[j + 1] > self.kept[j]
        cdef index only = 0
        cdef double explained, diagonal
        for a in range(n):
            for i in range(4):
                W[N[a] * stride + low + i] = strip[i * stride + N[a]]
        # W_j: += relaxation * (b' W_N: - W_j:), and then the entries that are fixed go back.
        if keeps and self.settled and self.refine(j):
            # The term in the residual leaves v with only the square of the error of b.
            explained = dot(slopes, target, n) + dot(slopes, b, n)
            simd.combine_rows(row, 1 - relaxation, self.predicted, 0, &only, &relaxation, 1, q)
        else:
            # b = inv(W_NN) S_Nj
            for a in range(n):
                b[a] = target[a]
            if not solve_submatrix(
                W, stride, N, n, b, self.factors + self.kept[j] if keeps else self.normal
            ):
                return 0
            explained = 0
            for a in range(n):
                explained += b[a] * target[a]
                slopes[a] = b[a]
                b[a] *= relaxation
            simd.combine_rows(row, 1 - relaxation, W, stride, N, b, n, q)
        diagonal = max(1, explained + floor)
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
        self.settled = largest < SETTLED and not floor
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
    cdef const index[::1] rows, columns
    # K has padded(size) rows and columns. Node j's non-neighbours are rest[first[j]:first[j + 1]].
    cdef index size, width
    cdef index[::1] first, rest
    cdef double[::1] numbers
    cdef double *K
    cdef double work

    def __init__(self, const double[:, ::1] K, const index[::1] rows, const index[::1] columns):
        cdef index q = K.shape[0], stride = padded(q), count = 0, e, i, j
        self.size, self.rows, self.columns = q, rows, columns
        cdef unsigned char[:, ::1] joined = np.zeros((q, q), np.uint8)
        for e in range(rows.shape[0]):
            joined[rows[e], columns[e]] = joined[columns[e], rows[e]] = True
        self.first = np.zeros(q + 1, np.intp)
        self.rest = np.empty(q * (q + 1) - 2 * rows.shape[0] + 1, np.intp)
        for j in range(q):
            for i in range(q):
                # A neighbour is overwritten by the next node, which saves a branch.
                self.rest[count] = i
                count += not joined[j, i]
            self.first[j + 1] = count
            self.width = max(self.width, padded(count - self.first[j]))
        self.numbers = np.zeros(LINE + stride * (stride + 2) + self.width * (self.width + 2))
        self.K = aligned(&self.numbers[0])
        for j in range(q):
            copy(self.K + j * stride, &K[j, 0], q)

    cdef double update_node(self, index j, double relaxation) noexcept nogil:
        """Update K for the new W_Rj, and return the share of v gained. Infinity on failure."""
        cdef index q = padded(self.size), n = self.first[j + 1] - self.first[j], width = padded(n)
        cdef const index* R = &self.rest[0] + self.first[j]
        cdef double *space = self.K
        cdef double *K = carve(&space, q * q)
        cdef double *k = carve(&space, q)
        cdef double *u = carve(&space, q)
        cdef double *normal = carve(&space, width * width)
        cdef double *step = carve(&space, width)
        cdef double *k_R = carve(&space, width)
        cdef double old = K[j * q + j], new, gain, share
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
        simd.add_two_squares(K, q, -old, k, new, u)
        return gain

    def sweep(self, double relaxation):
        cdef index q = self.size, width = self.width, j
        cdef double largest = 0
        with nogil:
            for j in range(q):
                largest = max(largest, self.update_node(j, relaxation))
                if largest == INFINITY:
                    break
                allow_interrupt(&self.work, q * q + width * width * width)
        return sqrt(largest)

    def precision(self):
        parameters = np.empty(self.rows.shape[0])
        cdef double[::1] entries = parameters
        cdef index e
        for e in range(entries.shape[0]):
            entries[e] = self.K[self.rows[e] * padded(self.size) + self.columns[e]]
        return parameters
