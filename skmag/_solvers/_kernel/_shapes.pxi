# The layout of a connected undirected graph, with no Python list for each node.
# `_twin/_shapes.py` documents `connected_layout`.

cdef enum:
    # Each step of the search for a missing chord reads every edge twice. Few graphs need more.
    CHORD_STEPS = 40


def connected_layout(tuple edges, dict position, const index[::1] rank):
    cdef index q = rank.shape[0], n = len(edges), n_parts = q, e, i, j
    cdef index[:, ::1] ends = np.empty((2, n), np.intp), by_earlier = np.empty((2, n), np.intp)
    layout = np.empty((2, q + n), np.intp)
    cdef index[:, ::1] places = layout
    cdef index[::1] leader = np.arange(q, dtype=np.intp)
    cdef tuple edge
    for e in range(n):
        edge = edges[e]
        i, j = rank[<index>position[edge[0]]], rank[<index>position[edge[2]]]
        ends[0, e], ends[1, e] = max(i, j), min(i, j)
        i, j = find_leader(&leader[0], i), find_leader(&leader[0], j)
        n_parts -= i != j
        leader[i] = j
    if n_parts > 1:
        return None
    sort_edges(ends, by_earlier, 1, 0, q)
    sort_edges(by_earlier, places, 0, q, q)
    for i in range(q):
        places[0, i] = places[1, i] = i
    return layout[0], layout[1], lacks_a_chord(&places[0, q], &places[1, q], n, q)


cdef inline index find_leader(index* leader, index node) noexcept nogil:
    """Return the node that stands for a connected part, and halve the path to it."""
    while leader[node] != node:
        leader[node] = leader[leader[node]]
        node = leader[node]
    return node


cdef sort_edges(index[:, ::1] edges, index[:, ::1] out, index end, index start, index q):
    """Copy the edges to `out` from the place `start` on, in the stable order of one end."""
    cdef index[::1] first = np.zeros(q + 1, np.intp)
    cdef index e, i
    first[0] = start
    for e in range(edges.shape[1]):
        first[edges[end, e] + 1] += 1
    for i in range(q):
        first[i + 1] += first[i]
    for e in range(edges.shape[1]):
        i = first[edges[end, e]]
        first[edges[end, e]] += 1
        out[0, i], out[1, i] = edges[0, e], edges[1, e]


cdef bint lacks_a_chord(index* a, index* b, index n, index q) except -1:
    """Make the first steps of `perfect_sequence`, and tell whether they find a fault."""
    cdef index[:, ::1] notes = np.zeros((3, q), np.intp)
    # For each node: the step that visited it, its visited neighbours, and the last step beside it.
    cdef index* visited = &notes[0, 0]
    cdef index* count = &notes[1, 0]
    cdef index* beside = &notes[2, 0]
    cdef index step, node, latest, shared, other, e
    for step in range(1, min(q, <index>CHORD_STEPS) + 1):
        node = latest = -1
        for other in range(q):
            if not visited[other] and (node < 0 or count[other] > count[node]):
                node = other
        for e in range(n):
            if a[e] == node or b[e] == node:
                other = a[e] + b[e] - node
                count[other] += 1
                beside[other] = step
                if visited[other] and (latest < 0 or visited[other] > visited[latest]):
                    latest = other
        # In a chordal graph, the latest of the node's visited neighbours is joined to the others.
        shared = 0
        for e in range(n):
            if a[e] == latest or b[e] == latest:
                other = a[e] + b[e] - latest
                shared += visited[other] > 0 and beside[other] == step
        if shared < count[node] - 1:
            return True
        visited[node] = step
    return False
