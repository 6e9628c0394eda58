# The likelihood of a large district and its gradient, through a sparse factor Omega = L D L'.

cdef enum:
    PANEL = 32  # right-hand sides solved together: a panel of 1,000 nodes stays in the cache

# Entries of L and of its solves decay along a long path. Subnormal numbers are very slow, and the
# processor's mode is not ours to change, so they are kept away by this floor.
cdef double NEGLIGIBLE = 1e-100


cdef inline double flushed(double value) noexcept nogil:
    return value if fabs(value) > NEGLIGIBLE else 0


cdef class SparseDistrict:
    cdef const double[:, ::1] root
    cdef const index[::1] rows, columns, position, start, below, slots
    cdef index[::1] first, other, parameter
    cdef double[::1] factor, selected
    cdef double[:, ::1] panel
    cdef index size, n_coefficients
    cdef double work

    def __init__(self, root, rows, columns, index n_coefficients, pattern):
        self.root, self.rows, self.columns = root, rows, columns
        self.position, self.start, self.below, self.slots = pattern
        self.size, self.n_coefficients = self.position.shape[0], n_coefficients
        self.factor, self.selected = np.empty((2, self.below.shape[0]))
        self.panel = np.empty((self.size, PANEL))
        cdef District links
        links.size, links.n_coefficients = self.size, 0
        links.n_parameters = self.slots.shape[0]
        links.rows, links.columns = &self.rows[n_coefficients], &self.columns[n_coefficients]
        self.first = np.empty(self.size + 2, np.intp)
        self.other, self.parameter = np.empty((2, 2 * links.n_parameters), np.intp)
        links.first, links.other, links.parameter = &self.first[0], &self.other[0], &self.parameter[0]
        list_regressors(&links)

    cdef double factorize(self, const double* omega) noexcept nogil:
        """Return log det Omega, or infinity. Column j holds D_j and then L below it."""
        cdef double* L = &self.factor[0]
        cdef const index* below = &self.below[0]
        cdef index j, a, b, slot, head, end
        cdef double log_det = 0, ratio
        clear(L, self.below.shape[0])
        for a in range(self.slots.shape[0]):
            L[self.slots[a]] = omega[a]
        for j in range(self.size):
            head, end = self.start[j], self.start[j + 1]
            if not L[head] > 0:
                return INFINITY
            log_det += log(L[head])
            for a in range(head + 1, end):
                ratio = flushed(L[a] / L[head])
                slot = self.start[below[a]]
                for b in range(a, end):
                    while below[slot] != below[b]:
                        slot += 1
                    L[slot] -= ratio * L[b]
                L[a] = ratio
        return log_det

    cdef void invert_on_pattern(self) noexcept nogil:
        """Takahashi's recurrence: the entries of inv(Omega) where L has entries."""
        cdef const double* L = &self.factor[0]
        cdef double* K = &self.selected[0]
        cdef const index* below = &self.below[0]
        cdef index j, a, b, slot, head, end
        clear(K, self.below.shape[0])
        for j in range(self.size - 1, -1, -1):
            head, end = self.start[j], self.start[j + 1]
            K[head] = 1 / L[head]
            for a in range(head + 1, end):
                slot = self.start[below[a]]
                K[a] -= K[slot] * L[a]
                for b in range(a + 1, end):
                    while below[slot] != below[b]:
                        slot += 1
                    K[b] -= K[slot] * L[a]
                    K[a] -= K[slot] * L[b]
                K[a] = flushed(K[a])
                K[head] -= K[a] * L[a]

    cdef double solve_panel(self) except? -1 nogil:
        """Overwrite the panel Y with K Y, and return the trace of Y' K Y."""
        cdef const double* L = &self.factor[0]
        cdef double* Y = &self.panel[0, 0]
        cdef double row[PANEL]
        cdef double* target
        cdef double trace = 0, weight
        cdef index j, a, c
        for j in range(self.size):
            copy(row, Y + j * PANEL, PANEL)
            trace += dot(row, row, PANEL) / L[self.start[j]]
            for a in range(self.start[j] + 1, self.start[j + 1]):
                target, weight = Y + self.below[a] * PANEL, L[a]
                for c in range(PANEL):
                    target[c] -= weight * row[c]
        for j in range(self.size - 1, -1, -1):
            weight = 1 / L[self.start[j]]
            for c in range(PANEL):
                row[c] = weight * Y[j * PANEL + c]
            for a in range(self.start[j] + 1, self.start[j + 1]):
                target, weight = Y + self.below[a] * PANEL, L[a]
                for c in range(PANEL):
                    row[c] -= weight * target[c]
            copy(Y + j * PANEL, row, PANEL)
        allow_interrupt(&self.work, 4 * PANEL * self.below.shape[0])
        return trace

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
                for e in range(m):
                    row = &self.panel[self.position[self.rows[e]], 0]
                    gradient[e] -= dot(row, &self.root[self.columns[e], offset], length)
                for e in range(m, n):
                    row = &self.panel[self.position[self.rows[e]], 0]
                    gradient[e] -= dot(row, &self.panel[self.position[self.columns[e]], 0], PANEL)
            self.invert_on_pattern()
            for i in range(d):
                diagonal[i] = self.selected[self.slots[i]]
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

    def sandwich(self, const double[::1] omega, const double[::1] slopes):
        result = np.empty(omega.shape[0])
        cdef double[::1] out = result, row = np.zeros(self.size)
        cdef index i, j, a, b, e
        cdef double weight
        for i in range(self.size):
            # One row of Omega times the slopes. The entry before i's first link stands for i.
            for a in range(self.first[i] - 1, self.first[i + 1]):
                j, e = (i, i) if a < self.first[i] else (self.other[a], self.parameter[a])
                row[j] += omega[e] * slopes[j]
                weight = omega[e] / 2
                for b in range(self.first[j], self.first[j + 1]):
                    row[self.other[b]] += weight * slopes[self.parameter[b]]
            for a in range(self.first[i] - 1, self.first[i + 1]):
                j, e = (i, i) if a < self.first[i] else (self.other[a], self.parameter[a])
                out[e] = row[j] * omega[j]
                for b in range(self.first[j], self.first[j + 1]):
                    out[e] += row[self.other[b]] * omega[self.parameter[b]]
            for a in range(self.first[i] - 1, self.first[i + 1]):
                j = i if a < self.first[i] else self.other[a]
                row[j] = 0
                for b in range(self.first[j], self.first[j + 1]):
                    row[self.other[b]] = 0
        return result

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
