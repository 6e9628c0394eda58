# Search over orders of the variables, for the DAG of the lowest cost
#
#     sum over the nodes v of  log(residual variance of v) + penalty * |parents of v|.
#
# Each node selects its parents stepwise from those before it (_selection.pxi). A step takes one
# node v out of the order and slides it past the others. When it passes u, one of the two loses the
# other as a candidate and the other gains one, so a selection is redone only if the lost candidate
# was a parent, or the new one would earn its penalty. That gives the cost at every place, and v
# goes to a place drawn with probability proportional to exp(-cost / temperature).
#
# Matrices of flags have a row for each child: parents[v, u] means u -> v.

from libc.math cimport exp


cdef struct Ordering:
    index p
    index* order
    unsigned char* parents
    const unsigned char* allowed
    const unsigned char* required
    const unsigned char* follows  # follows[v, u]: v must come after u
    unsigned char* wanted  # wanted[v, u]: u would earn its penalty as one more parent of v
    unsigned char* earlier  # the nodes before the place that the sliding node has reached
    unsigned char* candidates
    double* costs  # of each node
    double* totals  # the change in cost with the sliding node at each place
    Regression own, other  # of the sliding node, and of the one that it passes


cdef inline double regression_cost(const Regression* r) noexcept nogil:
    return log(r.variances[r.target]) + r.penalty * r.n_parents


cdef void load_parents(Regression* r, index v, const unsigned char* row, index lost) noexcept nogil:
    cdef index u
    begin_regression(r, v)
    for u in range(r.width):
        if row[u] and u != lost and r.variances[u] > 0:
            add_parent(r, u)


cdef void store_parents(const Regression* r, unsigned char* row) noexcept nogil:
    cdef index j
    memset(row, 0, r.width)
    for j in range(r.n_parents):
        row[r.parents[j]] = True


cdef void keep(Ordering* o, const Regression* r) noexcept nogil:
    """Make a regression that of its node."""
    cdef index v = r.target, u
    cdef double amount = required_reduction(r)
    store_parents(r, o.parents + v * o.p)
    o.costs[v] = regression_cost(r)
    for u in range(o.p):
        o.wanted[v * o.p + u] = reduces_by(r, u, amount)


cdef int select_among_earlier(Ordering* o, Regression* r) except -1 nogil:
    cdef index p = o.p, u
    cdef const unsigned char* allowed = o.allowed + r.target * p
    cdef const unsigned char* earlier = o.earlier
    cdef unsigned char* candidates = o.candidates
    for u in range(p):
        candidates[u] = earlier[u] & allowed[u]
    return select_stepwise(r, candidates, o.required + r.target * p)


cdef int slide(Ordering* o, index start, index end, bint for_good) except -1 nogil:
    """Slide the node at `start` toward `end`, and fill in `totals`. Change nothing else unless
    `for_good`.
    """
    cdef index p = o.p, v = o.order[start], step = 1 if end > start else -1, place, u, j
    cdef bint forward = end > start, changed
    cdef double others = 0, own = 0, amount
    memset(o.earlier, 0, p)
    for place in range(start):
        o.earlier[o.order[place]] = True
    load_parents(&o.own, v, o.parents + v * p, -1)
    amount, place = required_reduction(&o.own), start
    while place != end:
        place += step
        u = o.order[place]
        if o.follows[u * p + v] or o.follows[v * p + u]:
            break
        o.earlier[u] = False
        if o.parents[u * p + v] if forward else o.wanted[u * p + v]:
            o.earlier[v] = not forward
            load_parents(&o.other, u, o.parents + u * p, v)
            select_among_earlier(o, &o.other)
            o.earlier[v] = False
            others += regression_cost(&o.other) - o.costs[u]
            if for_good:
                keep(o, &o.other)
        o.earlier[u] = forward
        changed = forward and reduces_by(&o.own, u, amount)
        for j in range(0 if forward else o.own.n_parents):
            changed |= o.own.parents[j] == u
        if changed:
            if not forward:
                drop_parent(&o.own, u)
            select_among_earlier(o, &o.own)
            amount, own = required_reduction(&o.own), regression_cost(&o.own) - o.costs[v]
        o.totals[place] = others + own
        if for_good:
            o.order[place - step], o.order[place] = u, v
    if for_good:
        keep(o, &o.own)
    return 0


cdef int reinsert(Ordering* o, index v, double temperature, double uniform) except -1 nogil:
    cdef index p = o.p, start = 0, place
    cdef double least = 0, total = 0
    for place in range(p):
        o.totals[place] = INFINITY
        if o.order[place] == v:
            o.totals[place], start = 0, place
    slide(o, start, 0, False)
    slide(o, start, p - 1, False)
    for place in range(p):
        least = min(least, o.totals[place])
    # The totals become the cumulative weights. Beyond 30 temperatures a weight is under 1e-13.
    for place in range(p):
        if o.totals[place] - least < 30 * temperature:
            total += exp((least - o.totals[place]) / temperature)
        o.totals[place] = total
    place = 0
    while o.totals[place] <= uniform * total and place < p - 1:
        place += 1
    if place != start:
        slide(o, start, place, True)
    return 0


def select_parents(
    const double[:, ::1] S,
    unsigned char[:, ::1] parents,
    const unsigned char[:, ::1] allowed,
    const unsigned char[:, ::1] required,
    double penalty,
    index max_parents,
    double min_variance,
):
    cdef index v
    cdef Regression r
    memory = new_regression(&r, S, penalty, max_parents, min_variance)
    with nogil:
        for v in range(S.shape[0]):
            load_parents(&r, v, &required[v, 0], -1)
            select_stepwise(&r, &allowed[v, 0], &required[v, 0])
            store_parents(&r, &parents[v, 0])


def reinsert_nodes(
    const double[:, ::1] S,
    unsigned char[:, ::1] parents,
    const unsigned char[:, ::1] allowed,
    const unsigned char[:, ::1] required,
    double penalty,
    index max_parents,
    double min_variance,
    const unsigned char[:, ::1] follows,
    index[::1] order,
    const index[::1] nodes,
    const double[::1] uniforms,
    double temperature,
):
    cdef index p = S.shape[0], i
    cdef unsigned char[:, ::1] flags = np.empty((p + 2, p), np.uint8)
    cdef double[:, ::1] numbers = np.empty((2, p))
    cdef Ordering o
    o.p, o.order, o.parents, o.follows = p, &order[0], &parents[0, 0], &follows[0, 0]
    o.allowed, o.required = &allowed[0, 0], &required[0, 0]
    o.earlier, o.candidates, o.wanted = &flags[0, 0], &flags[1, 0], &flags[2, 0]
    o.costs, o.totals = &numbers[0, 0], &numbers[1, 0]
    memory = (
        new_regression(&o.own, S, penalty, max_parents, min_variance),
        new_regression(&o.other, S, penalty, max_parents, min_variance),
    )
    with nogil:
        for i in range(p):
            load_parents(&o.own, i, &parents[i, 0], -1)
            keep(&o, &o.own)
        for i in range(nodes.shape[0]):
            reinsert(&o, nodes[i], temperature, uniforms[i])
    return float(np.sum(numbers[0]))
