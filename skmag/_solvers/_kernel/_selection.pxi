# Selection of a node's parents by least squares, on a Cholesky factor that grows a row at a time.
#
# S is a correlation matrix, t the target and P the parents so far. With L L' = S[P, P], the rows
# of W = inv(L) S[P, :] give, for every column c at once,
#
#     variances[c]   = S[c, c] - W[:, c]' W[:, c]      the variance of c given P
#     covariances[c] = S[t, c] - W[:, t]' W[:, c]      the covariance of t and c given P
#
# Adding c lowers the residual variance, variances[t], by covariances[c]^2 / variances[c], and
# appends the row (S[c, :] - W[:, c]' W) / sqrt(variances[c]) to W. Dropping the parent j raises it
# by b[j]^2 / inv(S[P, P])[j, j], for the coefficients b. Selection lowers
#
#     log(variances[t]) + penalty * |P|,
#
# so `penalty` is in deviance for each row of data.

from libc.math cimport expm1

# A candidate must beat an earlier one by this factor, so that rounding does not break ties.
cdef double CLEARLY_MORE = 1 + 1e-9


cdef struct Regression:
    const double* S
    index stride  # of the rows of S and W
    index width  # only the columns before this one are kept up to date
    index target, n_parents, max_parents
    double penalty
    double min_variance  # a variable with less, given the parents, counts as collinear with them
    index* parents
    index* counting  # 0, 1, 2 and so on: the rows of W
    double* W
    double* variances
    double* covariances
    double* diagonal  # of S
    double* column  # scratch, of max_parents numbers
    double work


cdef object new_regression(
    Regression* r, const double[:, ::1] S, double penalty, index max_parents, double min_variance
):
    """Set up `r`, and return its memory, which the caller must hold on to."""
    cdef index p = S.shape[0], c
    cdef index[::1] parents = np.tile(np.arange(max_parents + 1, dtype=np.intp), 2)
    cdef double[::1] workspace = np.empty((max_parents + 3) * p + max_parents)
    cdef double* space = &workspace[0]
    r.S, r.stride, r.width, r.max_parents, r.parents = &S[0, 0], p, p, max_parents, &parents[0]
    r.counting = &parents[max_parents + 1]
    r.penalty, r.min_variance, r.work = penalty, min_variance, 0
    r.variances, r.covariances, r.diagonal = carve(&space, p), carve(&space, p), carve(&space, p)
    r.column, r.W = carve(&space, max_parents), carve(&space, max_parents * p)
    for c in range(p):
        r.diagonal[c] = S[c, c]
    return parents, workspace


cdef inline void begin_regression(Regression* r, index target) noexcept nogil:
    r.target, r.n_parents = target, 0
    copy(r.variances, r.diagonal, r.width)
    copy(r.covariances, r.S + target * r.stride, r.width)


cdef void add_parent(Regression* r, index parent) noexcept nogil:
    cdef index k = r.n_parents, width = r.width, j, c
    cdef double* row = r.W + k * r.stride
    cdef double* variances = r.variances
    cdef double* covariances = r.covariances
    cdef double scale = 1 / sqrt(variances[parent]), shared = covariances[parent] * scale
    copy(row, r.S + parent * r.stride, width)
    for j in range(k):
        r.column[j] = -scale * r.W[j * r.stride + parent]
    simd.combine_rows(row, scale, r.W, r.stride, r.counting, r.column, k, width)
    for c in range(width):
        variances[c] -= row[c] * row[c]
        covariances[c] -= shared * row[c]
    variances[parent] = 0
    r.parents[k] = parent
    r.n_parents += 1
    r.work += (k + 4) * width


cdef inline double required_reduction(const Regression* r) noexcept nogil:
    """Return the fall in the residual variance that earns a new parent's penalty."""
    return r.variances[r.target] * -expm1(-r.penalty) * CLEARLY_MORE


cdef inline bint reduces_by(const Regression* r, index c, double amount) noexcept nogil:
    """Tell whether adding c takes more than `amount` off the residual variance, but not all."""
    cdef double variance = r.variances[c], square = r.covariances[c] * r.covariances[c]
    return (
        square > amount * variance
        and variance > r.min_variance
        and square < (r.variances[r.target] - r.min_variance) * variance
        and c != r.target
    )


cdef index best_candidate(const Regression* r, const unsigned char* allowed) noexcept nogil:
    """Return the column that gains most, or -1 if none earns its penalty. NULL allows all."""
    cdef index best = -1, c
    cdef double to_beat = required_reduction(r)
    if r.n_parents < r.max_parents:
        for c in range(r.width):
            if reduces_by(r, c, to_beat) and (allowed == NULL or allowed[c]):
                best = c
                to_beat = r.covariances[c] * r.covariances[c] / r.variances[c] * CLEARLY_MORE
    return best


cdef index weakest_parent(Regression* r, const unsigned char* required) noexcept nogil:
    """Return the parent that loses least, or -1 if all earn their penalty."""
    cdef index k = r.n_parents, weakest = -1, i, j, m
    cdef double to_beat = r.variances[r.target] * expm1(r.penalty), coefficient, norm
    cdef double* x = r.column
    for j in range(k):
        if required[r.parents[j]]:
            continue
        # x is column j of inv(L), where L[i, m] = W[m, parents[i]].
        coefficient = norm = 0
        for i in range(j, k):
            x[i] = i == j
            for m in range(j, i):
                x[i] -= r.W[m * r.stride + r.parents[i]] * x[m]
            x[i] /= r.W[i * r.stride + r.parents[i]]
            coefficient += x[i] * r.W[i * r.stride + r.target]
            norm += x[i] * x[i]
        if coefficient * coefficient * CLEARLY_MORE < to_beat * norm:
            weakest, to_beat = r.parents[j], coefficient * coefficient / norm
    r.work += k * k * k / 6.0
    return weakest


cdef void drop_parent(Regression* r, index parent) noexcept nogil:
    """Take the rows of W back to that of `parent`, and add the later parents again."""
    cdef index k = r.n_parents, j = k, i, c
    cdef double* row
    cdef double shared
    while j == k or r.parents[j] != parent:
        j -= 1
        row = r.W + j * r.stride
        shared = row[r.target]
        for c in range(r.width):
            r.variances[c] += row[c] * row[c]
            r.covariances[c] += shared * row[c]
    r.n_parents = j
    for i in range(j + 1, k):
        add_parent(r, r.parents[i])


cdef int select_stepwise(
    Regression* r, const unsigned char* allowed, const unsigned char* required
) except -1 nogil:
    """Add and drop parents until no single change gains."""
    cdef index c, _
    # Each step gains, so only rounding could use up this many.
    for _ in range(4 * r.width):
        allow_interrupt(&r.work, r.width)
        c = best_candidate(r, allowed)
        if c >= 0:
            add_parent(r, c)
            continue
        c = weakest_parent(r, required)
        if c < 0:
            break
        drop_parent(r, c)
    return 0


def select_forward(const double[:, ::1] S, double penalty, index max_parents, double min_variance):
    cdef index p = S.shape[0], i, j, c
    cdef double before
    all_parents, all_gains = np.full((p, max_parents), -1, np.intp), np.zeros((p, max_parents))
    cdef index[:, ::1] parents = all_parents
    cdef double[:, ::1] gains = all_gains
    cdef Regression r
    memory = new_regression(&r, S, penalty, max_parents, min_variance)
    with nogil:
        for i in range(p):
            r.width = i + 1
            begin_regression(&r, i)
            for j in range(max_parents):
                c = best_candidate(&r, NULL)
                if c < 0:
                    break
                before = r.variances[i]
                add_parent(&r, c)
                parents[i, j], gains[i, j] = c, log(before / r.variances[i])
            allow_interrupt(&r.work, i)
    return all_parents, all_gains
