# A sparse positive definite matrix M, which is Omega or Lambda, and a large district's likelihood.
#
# `factorize` finds M = L D L', with L unit lower triangular and D diagonal. A column j has entries
# in the rows I below it. Eliminating it and, in reverse order, finding Z = inv(M) on the entries of
# L alone (Takahashi, Fagan and Chin 1973) take
#
#     L_Ij = M_Ij / D_j        M_II <- M_II - L_Ij D_j L_Ij'        log det M = sum log D_j
#     Z_Ij = -Z_II L_Ij        Z_jj = 1 / D_j - L_Ij' Z_Ij
#
# L has an entry for each pair in I, so neither needs any other. A supernode is a run J of columns
# that share I. It takes the same steps as a dense block, by BLAS:
#
#     Y = L_IJ inv(L_JJ)       Z_IJ = -Z_II Y        Z_JJ = inv(L_JJ D_J L_JJ') - Y' Z_IJ
#
# For a district, R is any matrix with R R' = S on its nodes and their parents, K = inv(Omega) and
# G = K (I - B) R. Then
#
#     objective = log det Omega + trace(R' (I - B)' G)
#     d / dB = -2 G R'         d / dOmega = K - G G'        each on the edges alone
#
# Column j of the factor lies at start[j] to start[j + 1], with D_j first, and `below` has the row
# of each entry. Node i is column position[i], and parameter e of M lies at slots[e].

from scipy.linalg.cython_blas cimport dgemm, dsymm, dsyrk, dtrsm
from scipy.linalg.cython_lapack cimport dpotrf, dpotri

cdef extern from "_dense_simd.h":
    enum: PANEL  # right-hand sides solved together

cdef enum:
    MIN_SUPERNODE = 3  # columns; on grids, narrower ones are faster without BLAS

# Entries of L and of its solves decay along a long path. Subnormal numbers are very slow, and the
# processor's mode is not ours to change, so they are kept away by this floor.
cdef double NEGLIGIBLE = 1e-100


cdef inline double flushed(double value) noexcept nogil:
    return value if fabs(value) > NEGLIGIBLE else 0


cdef class SparseMatrix:
    cdef const index[::1] position, start, below, slots
    cdef index[::1] runs  # where each supernode, or column outside one, begins
    cdef index[::1] first, other, parameter  # node i's edges are first[i] to first[i + 1]
    cdef double[::1] factor, selected
    cdef double[::1] front, square, product  # a supernode's columns, its block II, and Z_IJ
    cdef index size, n_runs
    cdef double work

    def __init__(self, rows, columns, pattern):
        self.position, self.start, self.below, self.slots = pattern
        self.size = self.position.shape[0]
        self.factor, self.selected = np.empty((2, self.below.shape[0]))
        edges = np.flatnonzero(rows != columns)
        owners = np.concatenate([rows[edges], columns[edges]])
        by_owner = owners.argsort(kind="stable")
        self.first = np.searchsorted(owners[by_owner], np.arange(self.size + 1))
        self.other = np.concatenate([columns[edges], rows[edges]])[by_owner]
        self.parameter = np.concatenate([edges, edges])[by_owner]
        self.find_supernodes()

    cdef int find_supernodes(self) except -1:
        cdef index j = 0, end, height, most = 1, tallest = 1
        self.runs, self.n_runs = np.empty(self.size + 1, np.intp), 0
        while j < self.size:
            end, height = j + 1, self.height(j)
            while (
                end - j < height
                and self.below[self.start[j] + end - j] == end
                and self.height(end) == height - (end - j)
            ):
                end += 1
            if end - j < MIN_SUPERNODE:
                end = j + 1
            else:
                most, tallest = max(most, (end - j) * height), max(tallest, height - (end - j))
            self.runs[self.n_runs], j = j, end
            self.n_runs += 1
        self.runs[self.n_runs] = self.size
        self.front, self.product = np.zeros((2, most))
        self.square = np.empty(tallest * tallest)
        return 0

    cdef inline index height(self, index j) noexcept nogil:
        return self.start[j + 1] - self.start[j]

    cdef double factorize(self, const double* values) except? -1 nogil:
        """Return log det M, or infinity if M is not positive definite."""
        cdef double* L = &self.factor[0]
        cdef index run, j, width, a
        cdef double log_det = 0
        clear(L, self.below.shape[0])
        for a in range(self.slots.shape[0]):
            L[self.slots[a]] = values[a]
        for run in range(self.n_runs):
            j, width = self.runs[run], self.runs[run + 1] - self.runs[run]
            if not (self.eliminate_column(j) if width == 1 else self.eliminate_run(j, width)):
                return INFINITY
            for a in range(j, j + width):
                log_det += log(L[self.start[a]])
            allow_interrupt(&self.work, width * self.height(j) * self.height(j))
        return log_det

    cdef bint eliminate_column(self, index j) noexcept nogil:
        cdef double* L = &self.factor[0]
        cdef const index* below = &self.below[0]
        cdef index a, b, slot, head = self.start[j], end = self.start[j + 1]
        cdef double ratio
        if not L[head] > 0:
            return False
        for a in range(head + 1, end):
            ratio = flushed(L[a] / L[head])
            slot = self.start[below[a]]
            for b in range(a, end):
                while below[slot] != below[b]:
                    slot += 1
                L[slot] -= ratio * L[b]
            L[a] = ratio
        return True

    cdef bint eliminate_run(self, index j, blas_int width) noexcept nogil:
        cdef blas_int height = self.height(j), rest = height - width, info
        cdef double* L = &self.factor[0]
        cdef double* F = &self.front[0]
        cdef double* U = &self.square[0]
        cdef const index* below = &self.below[0]
        cdef const index* rows = below + self.start[j] + width
        cdef index a, b, slot
        cdef double one = 1, zero = 0, pivot
        # BLAS sees F as the columns J, and factors it as L sqrt(D).
        for a in range(width):
            copy(F + a * height + a, L + self.start[j + a], height - a)
        dpotrf("L", &width, F, &height, &info)
        if info or not F[(width - 1) * (height + 1)] > 0:
            return False
        if rest:
            dtrsm("R", "L", "T", "N", &rest, &width, &one, F, &height, F + width, &height)
            dsyrk("L", "N", &rest, &width, &one, F + width, &height, &zero, U, &rest)
        for a in range(rest):
            slot = self.start[rows[a]]
            for b in range(a, rest):
                while below[slot] != rows[b]:
                    slot += 1
                L[slot] -= U[a * rest + b]
        for a in range(width):
            slot, pivot = self.start[j + a] - a, F[a * height + a]
            L[slot + a], pivot = pivot * pivot, 1 / pivot
            for b in range(a + 1, height):
                L[slot + b] = flushed(F[a * height + b] * pivot)
        return True

    cdef int invert_on_pattern(self) except -1 nogil:
        """Find the entries of inv(M) where L has entries."""
        cdef index run, j, width
        for run in range(self.n_runs - 1, -1, -1):
            j, width = self.runs[run], self.runs[run + 1] - self.runs[run]
            if width == 1:
                self.invert_column(j)
            else:
                self.invert_run(j, width)
            allow_interrupt(&self.work, width * self.height(j) * self.height(j))
        return 0

    cdef void invert_column(self, index j) noexcept nogil:
        cdef const double* L = &self.factor[0]
        cdef double* Z = &self.selected[0]
        cdef const index* below = &self.below[0]
        cdef index a, b, slot, head = self.start[j], end = self.start[j + 1]
        cdef double entry
        clear(Z + head, end - head)
        Z[head] = 1 / L[head]
        for a in range(head + 1, end):
            # Z_II is held as one triangle, so each of its entries serves two rows.
            slot = self.start[below[a]]
            entry = Z[a] - Z[slot] * L[a]
            for b in range(a + 1, end):
                while below[slot] != below[b]:
                    slot += 1
                Z[b] -= Z[slot] * L[a]
                entry -= Z[slot] * L[b]
            Z[a] = flushed(entry)
            Z[head] -= Z[a] * L[a]

    cdef void invert_run(self, index j, blas_int width) noexcept nogil:
        cdef blas_int height = self.height(j), rest = height - width, info
        cdef const double* L = &self.factor[0]
        cdef double* Z = &self.selected[0]
        cdef double* F = &self.front[0]
        cdef double* U = &self.square[0]
        cdef double* P = &self.product[0]
        cdef double* Y = F + width
        cdef const index* below = &self.below[0]
        cdef const index* rows = below + self.start[j] + width
        cdef index a, b, slot
        cdef double one = 1, minus = -1, zero = 0, root
        for a in range(width):
            copy(F + a * height + a, L + self.start[j + a], height - a)
        for a in range(rest):
            slot = self.start[rows[a]]
            for b in range(a, rest):
                while below[slot] != rows[b]:
                    slot += 1
                U[a * rest + b] = Z[slot]
        if rest:
            dtrsm("R", "L", "N", "U", &rest, &width, &one, F, &height, Y, &height)
            dsymm("L", "L", &rest, &width, &minus, U, &rest, Y, &height, &zero, P, &rest)
        # L_JJ sqrt(D_J) is the Cholesky factor that dpotri takes.
        for a in range(width):
            F[a * height + a] = root = sqrt(F[a * height + a])
            for b in range(a + 1, width):
                F[a * height + b] *= root
        dpotri("L", &width, F, &height, &info)
        if rest:
            dgemm("T", "N", &width, &width, &rest, &minus, Y, &height, P, &rest, &one, F, &height)
        for a in range(width):
            slot = self.start[j + a] - a
            for b in range(a, height):
                Z[slot + b] = flushed(F[a * height + b] if b < width else P[a * rest + b - width])

    def select(self, const double[::1] values):
        cdef double log_det
        with nogil:
            log_det = self.factorize(&values[0])
            if log_det < INFINITY:
                self.invert_on_pattern()
        return log_det, np.take(self.selected, self.slots) if log_det < INFINITY else None

    def sandwich(self, const double[::1] values, const double[::1] slopes):
        result = np.empty(values.shape[0])
        cdef double[::1] out = result, row = np.zeros(self.size)
        cdef index i, j, a, b, e
        cdef double weight
        for i in range(self.size):
            # One row of M times the slopes. The entry before i's first edge stands for i.
            for a in range(self.first[i] - 1, self.first[i + 1]):
                j, e = (i, i) if a < self.first[i] else (self.other[a], self.parameter[a])
                row[j] += values[e] * slopes[j]
                weight = values[e] / 2
                for b in range(self.first[j], self.first[j + 1]):
                    row[self.other[b]] += weight * slopes[self.parameter[b]]
            # That row times the columns of M at i's own entries.
            for a in range(self.first[i] - 1, self.first[i + 1]):
                j, e = (i, i) if a < self.first[i] else (self.other[a], self.parameter[a])
                out[e] = row[j] * values[j]
                for b in range(self.first[j], self.first[j + 1]):
                    out[e] += row[self.other[b]] * values[self.parameter[b]]
            for a in range(self.first[i] - 1, self.first[i + 1]):
                j = i if a < self.first[i] else self.other[a]
                row[j] = 0
                for b in range(self.first[j], self.first[j + 1]):
                    row[self.other[b]] = 0
        return result


cdef class SparseDistrict(SparseMatrix):
    cdef const double[:, ::1] root
    cdef const index[::1] rows, columns
    cdef double[:, ::1] panel
    cdef index n_coefficients

    def __init__(self, root, rows, columns, index n_coefficients, pattern):
        super().__init__(rows[n_coefficients:], columns[n_coefficients:], pattern)
        self.root, self.rows, self.columns = root, rows, columns
        self.n_coefficients, self.panel = n_coefficients, aligned_matrix(self.size, PANEL)

    cdef double solve_panel(self) except? -1 nogil:
        """Overwrite the panel Y with K Y, and return the trace of Y' K Y."""
        allow_interrupt(&self.work, 4 * PANEL * self.below.shape[0])
        return simd.solve_panel(
            &self.panel[0, 0], &self.factor[0], &self.start[0], &self.below[0], self.size
        )

    def evaluate(self, const double[::1] parameters):
        cdef index d = self.size, m = self.n_coefficients, n = parameters.shape[0]
        cdef index width = self.root.shape[1], chunk, offset, length, e, i, c
        cdef double log_det = self.factorize(&parameters[m]), objective = log_det, slope
        if log_det == INFINITY:
            return INFINITY, INFINITY, INFINITY, None, None
        gradient_array, diagonal_array = np.zeros(n), np.empty(d)
        cdef double[::1] gradient = gradient_array, diagonal = diagonal_array
        cdef double largest = 0
        cdef double* row
        cdef const double* source
        with nogil:
            for chunk in range((width + PANEL - 1) // PANEL):
                offset = chunk * PANEL
                length = min(PANEL, width - offset)
                # Some columns of (I - B) R. The floor keeps the solves clear of subnormal numbers.
                for i in range(d):
                    row, source = &self.panel[self.position[i], 0], &self.root[i, offset]
                    for c in range(length):
                        row[c] = source[c] + NEGLIGIBLE
                    for c in range(length, PANEL):
                        row[c] = 0
                for e in range(m):
                    row = &self.panel[self.position[self.rows[e]], 0]
                    add_scaled(row, -parameters[e], &self.root[self.columns[e], offset], length)
                objective += self.solve_panel()
                # The panel now holds those columns of G. Add their share of -G R' and of -G G'.
                for e in range(m):
                    row = &self.panel[self.position[self.rows[e]], 0]
                    gradient[e] -= dot(row, &self.root[self.columns[e], offset], length)
                for e in range(m, n):
                    row = &self.panel[self.position[self.rows[e]], 0]
                    source = &self.panel[self.position[self.columns[e]], 0]
                    gradient[e] -= simd.dot_panel(row, source)
            self.invert_on_pattern()
            for i in range(d):
                diagonal[i] = self.selected[self.slots[i]]
            # Add K, measure each slope free of units, and count an edge's two entries.
            for e in range(n):
                if e < m:
                    slope = gradient[e]
                else:
                    gradient[e] += self.selected[self.slots[e - m]]
                    slope = gradient[e] / sqrt(diagonal[self.columns[e]])
                largest = fmax(largest, fabs(slope) / sqrt(diagonal[self.rows[e]]))
                if self.rows[e] != self.columns[e]:
                    gradient[e] *= 2
        return objective, log_det, largest, gradient_array, diagonal_array

    def inverse(self, const double[::1] omega):
        cdef index d = self.size, chunk, offset, length, i, c
        result = np.empty((d, d))
        cdef double[:, ::1] K = result
        cdef double value
        with nogil:
            self.factorize(&omega[0])
            for chunk in range((d + PANEL - 1) // PANEL):
                offset = chunk * PANEL
                length = min(PANEL, d - offset)
                for i in range(d):
                    for c in range(PANEL):
                        self.panel[i, c] = NEGLIGIBLE
                for c in range(length):
                    self.panel[self.position[offset + c], c] = 1
                self.solve_panel()
                for i in range(offset, d):
                    for c in range(length):
                        value = self.panel[self.position[i], c]
                        K[i, offset + c] = value if fabs(value) > 1e20 * NEGLIGIBLE else 0
            mirror(&K[0, 0], d)
        return result
