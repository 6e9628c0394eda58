# Iterative Conditional Fitting of one district (Drton and Richardson 2004), at O(d^2) a node.
# With bows it is the block-coordinate descent of Drton, Fox and Wang (2019).
#
# It minimizes   f(B, Omega) = log det Omega + trace(K E E'),   where
#
#     d       is the number of nodes in the district;
#     R       is any matrix of w columns with R R' = S, the sample's correlation matrix. Its rows
#             stand for the variables: the d nodes first, and then their other parents;
#     E       = (I - B) R, of shape (d, w), stands for the residuals;
#     Omega   is their covariance in the model, and K its inverse;
#     G       = K E.
#
# Half of the gradient is -G_i . R_j for B_ij, and K_ij - G_i . G_j for Omega_ij.
#
# A sweep minimizes f over one node's row of B and Omega at a time. For node i, let k = K_i. Given
# the other residuals, its own has the variance v = 1 / K_ii, and leaves the part r = v G_i.
#
#     (1) A spouse j has the pseudo-variable Z_j = G_j - k_j r: row j of inv(Omega) E without i.
#     (2) Regress R_i on the parents' R_j and the spouses' Z_j. The coefficients are the new B_ij
#         and Omega_ij, the residual is the new r, and v = r . r.
#     (3) Let u_i = 1, and elsewhere u = -inv(Omega without i) Omega_i. Choose Omega_ii so that
#         u' Omega u = v.
#     (4) K += u u' / v - (old v) k k',   and   G += u r' / v - k (old r)'.
#
# The twin, _twin/_icf.py, describes the arguments and says where each constant came from.

cdef enum:
    MEMORY = 8

cdef double BOW_RIDGE = 1e-10
cdef double ANDERSON_RIDGE = 1e-10
cdef double OBJECTIVE_ROUNDING = 4e-15


cdef struct Iterate:
    double* parameters
    double* K
    double* G
    double objective  # f
    double log_det  # of Omega
    double gradient  # the largest slope, free of the parameters' scales
    double rounding  # of the objective


cdef struct District:
    index size, width, n_coefficients, n_parameters  # the first two are d and w
    const double* root  # R
    const index* rows  # where each parameter lies in B or Omega
    const index* columns
    index* first  # node i regresses on the entries first[i] to first[i + 1] of the next two
    index* other  # the parent or spouse
    index* parameter  # the position of its coefficient or covariance
    index sweeps  # that the fit has made
    double gradient  # after the last of them
    # The rest is workspace.
    double* residuals  # E
    double* design  # one node's regressors, as rows
    double* normal  # their inner products
    double* moments  # their inner products with r
    double* change  # the solution of those normal equations
    double* left  # k and u
    double* right  # the old r and the new
    double* weighted  # -v k and u / v
    double work  # since the last look for Ctrl-C


cdef void list_regressors(District* m) noexcept nogil:
    """Sort the edges by node, by counting. A node's parents come before its spouses."""
    cdef index i, e, end, node
    memset(m.first, 0, (m.size + 2) * sizeof(index))
    for e in range(m.n_parameters):
        if m.rows[e] != m.columns[e]:
            m.first[m.rows[e] + 2] += 1
            if e >= m.n_coefficients:
                m.first[m.columns[e] + 2] += 1
    for i in range(m.size):
        m.first[i + 2] += m.first[i + 1]
    for e in range(m.n_parameters):
        if m.rows[e] != m.columns[e]:
            for end in range(1 if e < m.n_coefficients else 2):
                node = m.columns[e] if end else m.rows[e]
                m.other[m.first[node + 1]] = m.rows[e] + m.columns[e] - node
                m.parameter[m.first[node + 1]] = e
                m.first[node + 1] += 1


cdef bint evaluate(District* m, Iterate* x) noexcept nogil:
    """Rebuild all that follows from the parameters. False if Omega is not positive definite."""
    cdef index d = m.size, w = m.width, e, i, j
    cdef double slope
    clear(x.K, d * d)
    for e in range(m.n_coefficients, m.n_parameters):
        x.K[m.rows[e] * d + m.columns[e]] = x.parameters[e]
    if not cholesky(x.K, d):
        return False
    x.log_det = factor_log_det(x.K, d)
    invert(x.K, d)
    copy(m.residuals, m.root, d * w)
    for e in range(m.n_coefficients):
        add_scaled(m.residuals + m.rows[e] * w, -x.parameters[e], m.root + m.columns[e] * w, w)
    multiply(x.G, x.K, m.residuals, d, d, w, False)
    x.objective = x.log_det
    x.gradient = x.rounding = 0
    for i in range(d):
        x.objective += dot(x.G + i * w, m.residuals + i * w, w)
        x.rounding += OBJECTIVE_ROUNDING * x.K[i * d + i] * x.parameters[m.n_coefficients + i]
    for e in range(m.n_parameters):
        i, j = m.rows[e], m.columns[e]
        if e < m.n_coefficients:
            slope = dot(x.G + i * w, m.root + j * w, w)
        else:
            slope = (x.K[i * d + j] - dot(x.G + i * w, x.G + j * w, w)) / sqrt(x.K[j * d + j])
        x.gradient = fmax(x.gradient, fabs(slope) / sqrt(x.K[i * d + i]))
    return x.objective < INFINITY


cdef double update_node(District* m, Iterate* x, index i) noexcept nogil:
    """Refit node i by (1) to (4) above.

    Return its squared gradient in the metric of its regression, or infinity if that is singular.
    """
    cdef index d = m.size, w = m.width, n = m.first[i + 1] - m.first[i], n_parents = 0, a, j
    cdef const index* other = m.other + m.first[i]
    cdef const index* parameter = m.parameter + m.first[i]
    # Each old vector lies beside the new, so that (4) is one product of rank two.
    cdef double* old_row = m.left  # k
    cdef double* contrast = m.left + d  # u
    cdef double* old_residual = m.right
    cdef double* new_residual = m.right + w
    cdef double old_variance = 1 / x.K[i * d + i], new_variance, rest = 0

    # (1) The regressors: the parents, and then the pseudo-variables of the spouses.
    copy(old_row, x.K + i * d, d)
    for j in range(w):
        old_residual[j] = new_residual[j] = x.G[i * w + j] * old_variance
    for a in range(n):
        if parameter[a] < m.n_coefficients:
            copy(m.design + a * w, m.root + other[a] * w, w)
            n_parents += 1
        else:
            copy(m.design + a * w, x.G + other[a] * w, w)
            add_scaled(m.design + a * w, -old_row[other[a]], old_residual, w)
        m.moments[a] = m.change[a] = dot(m.design + a * w, old_residual, w)

    # (2) Regressing the old residual gives the change of the parameters.
    gram(m.normal, m.design, n, w)
    for a in range(n_parents, n):
        for j in range(n_parents):
            if other[j] == other[a]:
                m.normal[a * n + a] *= 1 + BOW_RIDGE
    if not cholesky(m.normal, n):
        return INFINITY
    solve(m.normal, m.change, n)
    for a in range(n):
        add_scaled(new_residual, -m.change[a], m.design + a * w, w)
        x.parameters[parameter[a]] += m.change[a]
    new_variance = dot(new_residual, new_residual, w)

    # (3) The variance. This form feels the rounding of u only to second order.
    clear(contrast, d)
    for a in range(n_parents, n):
        add_scaled(contrast, -x.parameters[parameter[a]], x.K + other[a] * d, d)
    add_scaled(contrast, -contrast[i] * old_variance, old_row, d)
    contrast[i] = 1
    x.parameters[m.n_coefficients + i] = 0
    for a in range(m.n_coefficients, m.n_coefficients + d):
        rest += x.parameters[a] * contrast[m.rows[a]] * contrast[m.rows[a]]
    for a in range(m.n_coefficients + d, m.n_parameters):
        rest += 2 * x.parameters[a] * contrast[m.rows[a]] * contrast[m.columns[a]]
    x.parameters[m.n_coefficients + i] = new_variance - rest

    # (4) Take the old node out of K and G, and put the new one in.
    for j in range(d):
        m.weighted[j] = -old_row[j] * old_variance
        m.weighted[d + j] = contrast[j] / new_variance
    add_rank_two(x.K, m.weighted, m.left, d, d)
    for j in range(w):
        old_residual[j] /= old_variance
    add_rank_two(x.G, m.weighted, m.right, d, w)
    cdef double growth = new_variance / old_variance - 1
    return dot(m.change, m.moments, n) / new_variance + 0.5 * growth * growth


cdef bint anderson(
    double* out, const double* ends, const double* steps, index latest, index count, index n,
    double* differences,
) noexcept nogil:
    """Combine the ends of the last sweeps with the weights that best cancel their steps."""
    cdef double normal[MEMORY * MEMORY]
    cdef double weights[MEMORY]
    cdef index a, slot, m = count - 1
    for a in range(m):
        slot = (latest + MEMORY - 1 - a) % MEMORY
        copy(differences + a * n, steps + latest * n, n)
        add_scaled(differences + a * n, -1, steps + slot * n, n)
        weights[a] = dot(differences + a * n, steps + latest * n, n)
    gram(normal, differences, m, n)
    for a in range(m):
        normal[a * m + a] *= 1 + ANDERSON_RIDGE
    if not cholesky(normal, m):
        return False
    solve(normal, weights, m)
    copy(out, ends + latest * n, n)
    for a in range(m):
        add_scaled(out, weights[a], ends + (latest + MEMORY - 1 - a) % MEMORY * n, n)
        add_scaled(out, -weights[a], ends + latest * n, n)
    return True


cdef inline bint adopt_if_better(District* m, Iterate* x, Iterate* trial) noexcept nogil:
    """Swap the two if the trial is lower or, where rounding hides that, flatter."""
    if not evaluate(m, trial):
        return False
    if trial.objective < x.objective - x.rounding or (
        trial.objective < x.objective + x.rounding and trial.gradient < x.gradient
    ):
        x[0], trial[0] = trial[0], x[0]
        return True
    return False


cdef index icf_space(index d, index w, index n, index most) noexcept nogil:
    """Return the numbers that `run_icf` needs, if no node has more than `most` regressors."""
    return d * (2 * d + 3 * w + 4) + most * (w + most + 2) + 2 * w + (3 * MEMORY + 2) * n


cdef index most_regressors(const District* m) noexcept nogil:
    cdef index i, most = 0
    for i in range(m.size):
        most = max(most, m.first[i + 1] - m.first[i])
    return most


cdef int run_icf(
    District* m, Iterate* x, const double* start, const index* order, double tol, index max_iter,
    double* space,
) except -1 nogil:
    """Sweep from `start`, and leave the result in x, whose arrays then lie in `space`.

    Return 0 if the start's Omega is not positive definite.
    """
    cdef index d = m.size, w = m.width, n = m.n_parameters, most = most_regressors(m), i, latest
    cdef Iterate trial
    x.parameters, x.K, x.G = carve(&space, n), carve(&space, d * d), carve(&space, d * w)
    trial.parameters, trial.K, trial.G = carve(&space, n), carve(&space, d * d), carve(&space, d * w)
    m.residuals, m.design = carve(&space, d * w), carve(&space, most * w)
    m.normal, m.moments, m.change = carve(&space, most * most), carve(&space, most), carve(&space, most)
    m.left, m.right, m.weighted = carve(&space, 2 * d), carve(&space, 2 * w), carve(&space, 2 * d)
    cdef double* ends = carve(&space, MEMORY * n)
    cdef double* steps = carve(&space, MEMORY * n)
    cdef double* differences = carve(&space, MEMORY * n)
    cdef double* step
    cdef double largest, stride = 1

    m.sweeps, m.gradient = 0, INFINITY
    copy(x.parameters, start, n)
    if not evaluate(m, x):
        return 0
    while m.sweeps < max_iter:
        latest = m.sweeps % MEMORY
        step = steps + latest * n
        m.sweeps += 1
        copy(step, x.parameters, n)
        largest = 0
        for i in range(d):
            largest = fmax(largest, update_node(m, x, order[i]))
            allow_interrupt(&m.work, 4 * d * w + most * most * w + 500)
        # Evaluating afresh also clears the rounding that the updates have left in K and G.
        if not (largest < INFINITY and evaluate(m, x)):
            copy(x.parameters, step, n)
            evaluate(m, x)
            m.gradient = INFINITY
            break
        m.gradient = 0 if d == 1 else fmax(x.gradient, sqrt(largest))
        if m.gradient < tol or m.sweeps == max_iter:
            break
        copy(ends + latest * n, x.parameters, n)
        for i in range(n):
            step[i] = x.parameters[i] - step[i]
        if m.sweeps < 3:  # The first step says little, and extrapolation needs two more.
            continue
        if anderson(
            trial.parameters, ends, steps, latest, min(m.sweeps - 1, MEMORY), n, differences
        ) and adopt_if_better(m, x, &trial):
            continue
        # Near a saddle, or along a curved valley, Anderson's point lies backward.
        for i in range(n):
            trial.parameters[i] = x.parameters[i] + stride * (
                x.parameters[i] - ends[(latest + MEMORY - 1) % MEMORY * n + i]
            )
        stride = 2 * stride if adopt_if_better(m, x, &trial) else fmax(1, stride / 4)
    return 1


def icf(
    const double[:, ::1] root,
    const index[::1] rows,
    const index[::1] columns,
    index n_coefficients,
    const index[::1] order,
    double[::1] parameters,
    double tol,
    index max_iter,
):
    cdef index d = order.shape[0], w = root.shape[1], n = parameters.shape[0]
    cdef index[::1] lists = np.empty(d + 2 + 4 * n, np.intp)
    cdef District m
    m.size, m.width, m.n_coefficients, m.n_parameters, m.work = d, w, n_coefficients, n, 0
    m.root, m.rows, m.columns = &root[0, 0], &rows[0], &columns[0]
    m.first, m.other, m.parameter = &lists[0], &lists[d + 2], &lists[d + 2 + 2 * n]
    list_regressors(&m)

    inverse = np.empty((d, d))
    cdef double[:, ::1] result = inverse
    cdef double[::1] space = np.empty(icf_space(d, w, n, most_regressors(&m)))
    cdef Iterate x
    cdef bint started
    with nogil:
        started = run_icf(&m, &x, &parameters[0], &order[0], tol, max_iter, &space[0])
    if not started:
        return INFINITY, INFINITY, inverse, 0, INFINITY
    copy(&parameters[0], x.parameters, n)
    copy(&result[0, 0], x.K, d * d)
    return x.objective, x.log_det, inverse, m.sweeps, m.gradient
