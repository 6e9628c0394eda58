# Simulated annealing over the maximal ancestral graphs of at most 64 nodes.
#
# The twin, _twin/_annealing.py, states the method and describes the arguments. Here a set of nodes
# is the bits of one word.

from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.math cimport floor, log1p
from libc.stdint cimport uint64_t as word

cdef enum:
    MAX_NODES = 64
    MAX_PARAMETERS = 128
    MAX_WEAK = 24
    MAX_SWEEPS = 40
    MAX_REMEMBERED = 100_000

cdef double TOLERANCE = 0.01
cdef double MAX_PRUNING = 1.5
cdef double MIN_SHARE_OF_LOSS = 0.8

cdef enum:
    DROP, TURN, TURN_BACK, ADD_ARROW, ADD_BIDIRECTED


cdef struct Graph:
    word parents[MAX_NODES]
    word spouses[MAX_NODES]
    word ancestors[MAX_NODES]
    word adjacent[MAX_NODES]
    word colliding[MAX_NODES]  # the nodes whose arrowhead here is part of an unshielded collider
    unsigned char order[MAX_NODES]
    double costs[MAX_NODES]  # a district's cost stands at its first node
    double cost


cdef inline word bit(index v) noexcept nogil:
    return <word>1 << v


cdef inline index size_of(word nodes) noexcept nogil:
    """Count the bits, by adding neighbouring fields of 1, 2 and 4 bits, and then all bytes."""
    nodes -= nodes >> 1 & 0x5555555555555555ULL
    nodes = (nodes & 0x3333333333333333ULL) + (nodes >> 2 & 0x3333333333333333ULL)
    return ((nodes + (nodes >> 4)) & 0x0F0F0F0F0F0F0F0FULL) * 0x0101010101010101ULL >> 56


cdef inline index take(word* nodes) noexcept nogil:
    """Remove the first node of a set, and return it."""
    cdef word below = (nodes[0] - 1) & ~nodes[0]
    nodes[0] &= nodes[0] - 1
    return size_of(below)


cdef word reach(const word* spouses, word start, word within) noexcept nogil:
    """Return `start` and all that bidirected edges join to it through the nodes `within`."""
    cdef word reached = start, new
    while start:
        new = spouses[take(&start)] & within & ~reached
        reached |= new
        start |= new
    return reached


cdef inline void join(Graph* g, index u, index v) noexcept nogil:
    g.spouses[u] |= bit(v)
    g.spouses[v] |= bit(u)


cdef inline void separate(Graph* g, index u, index v) noexcept nogil:
    """Remove u -> v or u <-> v."""
    g.parents[v] &= ~bit(u)
    g.spouses[v] &= ~bit(u)
    g.spouses[u] &= ~bit(v)


cdef void inherit(Graph* g, index giver, index heir) noexcept nogil:
    """Copy to `heir` the arrowheads at `giver`."""
    cdef word others = g.spouses[giver] & ~bit(heir)
    g.parents[heir] |= g.parents[giver]
    while others:
        join(g, take(&others), heir)


cdef bint sort_nodes(Graph* g, index p) noexcept nogil:
    """Renew the order, the ancestors and the adjacencies. False if there is a cycle."""
    cdef unsigned char waiting[MAX_NODES]
    cdef index n_waiting = p, n_placed = 0, n_left, i, u, v
    cdef word placed = 0, parents
    memcpy(waiting, g.order, p)
    while n_waiting:
        n_left = 0
        for i in range(n_waiting):
            v = waiting[i]
            parents = g.parents[v]
            if parents & ~placed:
                waiting[n_left] = v
                n_left += 1
                continue
            g.ancestors[v], g.adjacent[v] = parents, parents | g.spouses[v]
            while parents:
                u = take(&parents)
                g.ancestors[v] |= g.ancestors[u]
                g.adjacent[u] |= bit(v)
            placed |= bit(v)
            g.order[n_placed] = v
            n_placed += 1
        if n_left == n_waiting:
            return False
        n_waiting = n_left
    return True


cdef void make_ancestral(Graph* g, index p) noexcept nogil:
    """Turn each spouse that is an ancestor into a parent, and lose no covariance of the model."""
    cdef index i, u, v
    cdef word above
    for i in range(p):
        v = g.order[i]
        above = reach(g.spouses, g.spouses[v] & g.ancestors[v], g.ancestors[v])
        while above:
            u = take(&above)
            inherit(g, u, v)
            g.parents[v] |= bit(u)
        above = g.spouses[v] & g.ancestors[v]
        g.spouses[v] ^= above
        while above:
            g.spouses[take(&above)] &= ~bit(v)


cdef void make_maximal(Graph* g, index p) noexcept nogil:
    """Join the pairs that a bidirected path through their own ancestors connects."""
    cdef index a, b
    cdef word others, above
    for b in range(p):
        others = reach(g.spouses, bit(b), ~<word>0) & ~g.adjacent[b] & (bit(b) - 1)
        while others:
            a = take(&others)
            above = g.ancestors[a] | g.ancestors[b]
            if g.spouses[a] & above and reach(g.spouses, bit(a), above | bit(b)) & bit(b):
                join(g, a, b)
                g.adjacent[a] |= bit(b)
                g.adjacent[b] |= bit(a)


cdef bint edit(Graph* g, index p, index kind, index* u, index* v, double pick) noexcept nogil:
    """Make a move at v, and set u and v to the ends of its edge. False if there is none."""
    cdef word others = g.adjacent[v[0]], near = others
    cdef index a = 0, b = v[0]
    if kind >= ADD_ARROW:
        others = ~<word>0 >> (MAX_NODES - p)
        if pick >= 1:
            others, pick = 0, pick - 1
            while near:
                others |= g.adjacent[take(&near)]
        others &= ~g.adjacent[b] & ~bit(b)
    elif pick >= 1:
        pick -= 1
    if not others:
        return False
    for _ in range(<index>(pick * size_of(others)) + 1):
        a = take(&others)
    if g.parents[a] & bit(b) or (kind == TURN_BACK and g.spouses[a] & bit(b)):
        a, b = b, a
    u[0], v[0] = a, b
    cdef bint directed = g.parents[b] & bit(a) != 0
    separate(g, a, b)
    if kind == ADD_ARROW:
        g.parents[b] |= bit(a)
    elif kind == ADD_BIDIRECTED:
        join(g, a, b)
    elif kind != DROP:
        # An arrow beside a longer directed path cannot turn.
        others = g.parents[b]
        while others:
            if g.ancestors[take(&others)] & bit(a):
                return False
        inherit(g, a, b)
        if not directed:
            g.parents[b] |= bit(a)
        elif kind == TURN:
            inherit(g, b, a)
            g.parents[a] |= bit(b)
        else:
            join(g, a, b)
    return True


cdef class ScoredDistrict:
    cdef double cost
    cdef index n_weak  # -1 until the weak edges are asked for
    cdef unsigned char sources[MAX_WEAK]
    cdef unsigned char targets[MAX_WEAK]
    cdef float losses[MAX_WEAK]


cdef class Annealer:
    cdef const double[:, ::1] S
    cdef const word[:, ::1] required, forbidden
    cdef const word[::1] later
    cdef index p, max_degree, max_district_size, max_partners
    cdef double n, edge, claim, collider, triangle
    cdef dict districts
    cdef double[::1] space
    cdef readonly double work

    def __init__(self, S, n, penalty, required, forbidden, later, max_degree, max_district_size):
        self.S, self.n, self.p = S, n, len(S)
        self.edge, self.claim, self.collider, self.triangle = penalty
        self.max_partners = penalty.max_partners
        self.required, self.forbidden, self.later = required, forbidden, later
        self.max_degree, self.max_district_size = max_degree, max_district_size
        self.districts, self.work = {}, 0
        cdef index p = self.p, m = MAX_PARAMETERS
        self.space = np.empty(icf_space(p, p, m, p) + 7 * p * p + m * m)

    cdef ScoredDistrict district(self, const Graph* g, word nodes, bint with_weak):
        """Return the fit of a district, which is made only if it is not remembered."""
        cdef word key[2 * MAX_NODES + 1]
        cdef index size = 1, v
        cdef word left = nodes
        key[0] = nodes
        while left:
            v = take(&left)
            key[size], key[size + 1] = g.parents[v], g.spouses[v]
            size += 2
        name = PyBytes_FromStringAndSize(<char*>key, size * sizeof(word))
        cdef ScoredDistrict scored = self.districts.get(name)
        if scored is None or (with_weak and scored.n_weak < 0):
            scored = self.districts[name] = self.fit(g, nodes, with_weak)
        return scored

    cdef ScoredDistrict fit(self, const Graph* g, word nodes, bint with_weak):
        cdef index variables[MAX_NODES]
        cdef index position[MAX_NODES]
        cdef index order[MAX_NODES]
        cdef index rows[MAX_PARAMETERS]
        cdef index columns[MAX_PARAMETERS]
        cdef index lists[MAX_NODES + 2 + 4 * MAX_PARAMETERS]
        cdef double start[MAX_PARAMETERS]
        cdef index d = size_of(nodes), w = 0, n = 0, ends = 0, i, j, part
        cdef word left = nodes, outside = 0
        cdef ScoredDistrict scored = ScoredDistrict.__new__(ScoredDistrict)
        scored.cost, scored.n_weak = INFINITY, 0
        while left:
            i = variables[w] = take(&left)
            position[i] = order[w] = w
            ends += 2 * size_of(g.parents[i]) + size_of(g.spouses[i])
            outside |= g.parents[i] & ~nodes
            w += 1
        while outside:
            i = variables[w] = take(&outside)
            position[i] = w
            w += 1
        if ends // 2 + d > MAX_PARAMETERS:
            return scored
        cdef District m
        # The coefficients, then the variances, then the covariances.
        for part in range(3):
            if part == 1:
                m.n_coefficients = n
            for i in range(d):
                j = variables[i]
                if part == 0:
                    left = g.parents[j]
                elif part == 1:
                    left = bit(j)
                else:
                    left = g.spouses[j] & (bit(j) - 1)
                while left:
                    rows[n], columns[n] = i, position[take(&left)]
                    start[n] = 1 if part == 1 else 0.01 / w
                    n += 1

        # The rows of G will follow those of the root R.
        cdef double* space = &self.space[0]
        cdef double* root = carve(&space, (w + d) * w)
        clear(root, w * w)
        for i in range(w):
            for j in range(i + 1):
                root[i * w + j] = self.S[variables[i], variables[j]]
        if not cholesky(root, w):
            return scored
        m.size, m.width, m.n_parameters, m.work = d, w, n, 0
        m.root, m.rows, m.columns = root, rows, columns
        m.first, m.other, m.parameter = lists, lists + d + 2, lists + d + 2 + 2 * n
        list_regressors(&m)
        cdef Iterate x
        cdef double* for_icf = carve(&space, icf_space(d, w, n, most_regressors(&m)))
        if not run_icf(&m, &x, start, order, sqrt(TOLERANCE / self.n), MAX_SWEEPS, for_icf):
            return scored
        scored.cost, scored.n_weak = self.n * x.objective + self.edge * (n - d), -1
        self.work += 2 + m.sweeps * n * w / 40.0
        if with_weak:
            copy(root + w * w, x.G, d * w)
            self.find_weak(scored, &m, x.parameters, variables, space)
            self.work += n * n / 40.0
        return scored

    cdef void find_weak(
        self, ScoredDistrict scored, const District* m, double* estimates, const index* variables,
        double* space,
    ) noexcept:
        """List the weak edges. The rows of G must follow those of `m.root`."""
        cdef index n = m.n_parameters, k = m.size + m.width, e, f, u, v, weakest = 0
        cdef index first[MAX_PARAMETERS]
        cdef index second[MAX_PARAMETERS]
        cdef bint kept[MAX_PARAMETERS]
        cdef double* moments = carve(&space, k * k)
        cdef double* covariance = carve(&space, n * n)
        cdef double wald, least, slope
        gram(moments, m.root, k, m.width)
        mirror(moments, k)
        for e in range(n):
            first[e] = m.width + m.rows[e]
            second[e] = m.columns[e] + m.width * (e >= m.n_coefficients)
            u, v = variables[m.columns[e]], variables[m.rows[e]]
            kept[e] = u == v or self.required[<index>(e >= m.n_coefficients), v] & bit(u) != 0
            for f in range(e + 1):
                covariance[e * n + f] = (
                    moments[first[e] * k + first[f]] * moments[second[e] * k + second[f]]
                    + moments[first[e] * k + second[f]] * moments[second[e] * k + first[f]]
                )
            covariance[e * n + e] *= 1 + 1e-9
        scored.n_weak = 0
        if not cholesky(covariance, n):
            return
        invert(covariance, n)
        while scored.n_weak < MAX_WEAK:
            least = INFINITY
            for e in range(n):
                if not kept[e] and covariance[e * n + e] > 0:
                    wald = estimates[e] * estimates[e] / covariance[e * n + e]
                    if wald < least:
                        least, weakest = wald, e
            if not self.n * log1p(least) < MAX_PRUNING * self.edge:
                return
            scored.sources[scored.n_weak] = variables[m.columns[weakest]]
            scored.targets[scored.n_weak] = variables[m.rows[weakest]]
            scored.losses[scored.n_weak] = self.n * log1p(least)
            scored.n_weak += 1
            kept[weakest] = True
            for e in range(n):
                if not kept[e]:
                    slope = covariance[weakest * n + e] / covariance[weakest * n + weakest]
                    estimates[e] -= slope * estimates[weakest]
                    add_scaled(covariance + e * n, -slope, covariance + weakest * n, n)

    cdef double refit(self, Graph* g, const Graph* near, double pruning, word kept) except? -1:
        """Return the cost of the districts. With `pruning`, drop edges and return an estimate."""
        cdef word changed = 0, nodes, left
        cdef index v, u, e
        cdef double total = 0
        cdef ScoredDistrict scored
        for v in range(self.p):
            g.costs[v] = near.costs[v]
            if g.parents[v] != near.parents[v] or g.spouses[v] != near.spouses[v]:
                changed |= bit(v)
        while changed:
            left = nodes = reach(g.spouses, bit(take(&changed)), ~<word>0)
            changed &= ~nodes
            scored = self.district(g, nodes, pruning > 0)
            g.costs[take(&left)] = scored.cost
            while left:
                g.costs[take(&left)] = 0
            for e in range(scored.n_weak):
                u, v = scored.sources[e], scored.targets[e]
                if scored.losses[e] >= pruning * self.edge or pruning == 0:
                    break
                if bit(u) | bit(v) != kept:
                    separate(g, u, v)
                    total += MIN_SHARE_OF_LOSS * scored.losses[e] - self.edge
        for v in range(self.p):
            total += g.costs[v]
        return total

    cdef double marks(self, Graph* g) noexcept:
        """Return what `Penalty.of_marks` charges in all, and renew `colliding`."""
        cdef word forced[MAX_NODES]
        cdef word heads, left
        cdef index i, u, v, partners
        cdef double cost = 0
        for i in range(self.p):
            v = g.order[i]
            left = heads = g.parents[v] | g.spouses[v]
            forced[v] = g.colliding[v] = 0
            while left:
                u = take(&left)
                partners = size_of(heads & ~g.adjacent[u]) - 1
                if g.adjacent[u] & g.adjacent[v]:
                    cost -= self.triangle if g.parents[v] & bit(u) else self.triangle / 2
                if partners:
                    g.colliding[v] |= bit(u)
                    cost -= self.collider / 2 * min(partners, self.max_partners)
                if g.parents[v] & bit(u):
                    if forced[u] & ~g.adjacent[v]:
                        forced[v] |= bit(u)
                        cost += self.claim
                elif partners and (g.parents[u] | g.spouses[u]) & ~g.adjacent[v] != bit(v):
                    cost += self.claim / 2
            forced[v] |= g.colliding[v]
        return cost

    cdef bint obeys(self, const Graph* g) noexcept:
        cdef index v
        for v in range(self.p):
            if (
                self.required[0, v] & ~g.parents[v]
                or self.required[1, v] & ~g.spouses[v]
                or self.forbidden[1, v] & g.spouses[v]
                or self.later[v] & g.ancestors[v]
                or size_of(g.adjacent[v]) > self.max_degree
            ):
                return False
            if self.max_district_size < self.p:
                if size_of(reach(g.spouses, bit(v), ~<word>0)) > self.max_district_size:
                    return False
        return True

    cdef double settle(
        self, Graph* g, const Graph* near, double pruning, word kept, double limit
    ) except? -1:
        cdef index p = self.p, v
        if not sort_nodes(g, p):
            return INFINITY
        make_ancestral(g, p)
        for v in range(p):
            g.parents[v] &= ~self.forbidden[0, v]
            g.spouses[v] &= ~self.forbidden[1, v]
        cdef double estimate = self.refit(g, near, pruning, kept)
        sort_nodes(g, p)
        make_maximal(g, p)
        cdef double marks = self.marks(g)
        if not (estimate + marks < limit and self.obeys(g)):
            return INFINITY
        return self.refit(g, near, 0, 0) + marks

    def anneal(
        self,
        word[:, ::1] graph,
        const index[::1] nodes,
        const index[::1] kinds,
        const double[::1] picks,
        const double[::1] prunings,
        const double[::1] rises,
        dict met,
        double ceiling,
    ):
        cdef Graph current, trial
        cdef index p = self.p, i, u, v
        cdef word kept
        cdef double limit, least
        if len(self.districts) > MAX_REMEMBERED:
            self.districts.clear()
        for v in range(p):
            current.parents[v], current.spouses[v], current.order[v] = graph[0, v], graph[1, v], v
            # No node is its own parent, so every district counts as changed.
            trial.parents[v], trial.costs[v] = bit(v), 0
        least = current.cost = self.settle(&current, &trial, 0, 0, INFINITY)
        for i in range(nodes.shape[0]):
            trial, v = current, nodes[i]
            if not edit(&trial, p, kinds[i], &u, &v, picks[i]):
                continue
            self.work += p / 8.0
            kept = bit(u) | bit(v) if kinds[i] >= ADD_ARROW else 0
            limit = current.cost + rises[i]
            trial.cost = self.settle(&trial, &current, prunings[i], kept, max(limit, ceiling))
            if trial.cost < ceiling:
                note(met, &trial, p)
            if trial.cost < limit:
                current = trial
                least = min(least, current.cost)
        for v in range(p):
            graph[0, v], graph[1, v] = current.parents[v], current.spouses[v]
        return current.cost, least


cdef int note(dict met, const Graph* g, index p) except -1:
    """Keep a graph, unless one of its class and of about its cost is there."""
    cdef word discriminated[MAX_NODES]
    cdef word left, path, beyond
    cdef index u, v
    for v in range(p):
        left, path, beyond = g.parents[v], 0, 0
        while left:
            u = take(&left)
            if (g.parents[u] | g.spouses[u]) & ~g.adjacent[v]:
                path |= bit(u)
        path = reach(g.spouses, path, g.parents[v])
        while path:
            beyond |= g.spouses[take(&path)]
        discriminated[v] = beyond & g.spouses[v]
    key = (
        PyBytes_FromStringAndSize(<char*>g.adjacent, p * sizeof(word)),
        PyBytes_FromStringAndSize(<char*>g.colliding, p * sizeof(word)),
        PyBytes_FromStringAndSize(<char*>discriminated, p * sizeof(word)),
        floor(4 * g.cost),
    )
    if key not in met:
        met[key] = g.cost, [g.parents[v] for v in range(p)], [g.spouses[v] for v in range(p)]
    return 0
