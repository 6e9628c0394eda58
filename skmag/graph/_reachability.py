"""Many questions about ancestors at once, in memory that grows with the edges.

A table of every node's ancestors would take p^2 bits. Here only the nodes that are asked about get
a bit, and a batch of bits at a time is carried along the arrows.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence

from skmag._utils._types import Pair
from skmag.graph._adjacency import Adjacency, Neighbours, components, reachable, topological_order
from skmag.graph._bit_sets import bits

# Half a kilobyte a node, which is about what the graph itself takes.
_BATCH = 4096


def descendants_among(
    adjacency: Adjacency, sources: Neighbours, targets: Neighbours
) -> list[list[int]]:
    """For each k, list the nodes of `targets[k]` that have a proper ancestor in `sources[k]`."""
    found: list[list[int]] = [[] for _ in sources]
    if not any(targets):
        return found
    parents, order = adjacency.parents, topological_order(adjacency)
    # Depth, the length of the longest path from above, never falls along this order.
    depth = [0] * len(order)
    for node in order:
        for parent in parents[node]:
            if depth[parent] >= depth[node]:
                depth[node] = depth[parent] + 1
    spans = sorted(
        (min(depth[node] for node in sources[k]), max(depth[node] for node in ends), k)
        for k, ends in enumerate(targets)
        if ends
    )
    spans = [span for span in spans if span[0] < span[1]]
    for first in range(0, len(spans), _BATCH):
        batch = spans[first : first + _BATCH]
        marks = _marks(len(order), [sources[k] for _, _, k in batch])
        begin = bisect_right(order, batch[0][0], key=depth.__getitem__)
        end = bisect_left(order, max(span[1] for span in batch) + 1, key=depth.__getitem__)
        above = _inherit(marks, parents, order[begin:end])
        for bit, (_, _, k) in enumerate(batch):
            found[k] = [node for node in targets[k] if above[node] >> bit & 1]
    return found


def _marks(n_nodes: int, sets: Neighbours) -> list[int]:
    """Give each node the bit k if it lies in `sets[k]`."""
    marks = [0] * n_nodes
    for bit, nodes in enumerate(sets):
        for node in nodes:
            marks[node] |= 1 << bit
    return marks


def _inherit(marks: list[int], parents: Neighbours, order: Sequence[int]) -> list[int]:
    """Return, for the nodes of a topological order, the marks of their proper ancestors."""
    above = [0] * len(marks)
    for node in order:
        for parent in parents[node]:
            if above[parent] or marks[parent]:
                above[node] |= above[parent] | marks[parent]
    return above


def inseparable_pairs(adjacency: Adjacency) -> Iterator[Pair]:
    """Yield the pairs of an ancestral graph that have no edge, and that no set separates.

    An inducing path joins such a pair. It is bidirected throughout and runs through ancestors of
    its ends, so each end is a spouse of an ancestor of the other, and the district has four nodes
    or more. Only the pairs that pass that test are searched.
    """
    parents, children, spouses, _ = adjacency
    if not any(parents):
        return
    ends = sorted(
        node
        for district in components(spouses)
        if len(district) >= 4
        for node in district
        if parents[node] and any(children[spouse] for spouse in spouses[node])
    )
    order = topological_order(adjacency) if ends else []
    for first in range(0, len(ends), _BATCH):
        batch = ends[first : first + _BATCH]
        below = _inherit(_marks(len(order), [[a] for a in batch]), children, order[::-1])
        spouses_above = _inherit(_marks(len(order), [spouses[a] for a in batch]), parents, order)
        for b in ends[first:]:
            candidates = 0
            for spouse in spouses[b]:
                candidates |= below[spouse] & spouses_above[b]
            ancestors: set[int] = set()
            for bit in bits(candidates):
                a = batch[bit]
                if a < b and a not in spouses[b]:
                    ancestors = ancestors or reachable([b], parents)
                    if _is_induced(spouses, a, b, ancestors, below, 1 << bit):
                        yield a, b


def _is_induced(
    spouses: Neighbours, a: int, b: int, ancestors_of_b: set[int], below: list[int], bit_of_a: int
) -> bool:
    """Tell whether a bidirected path joins a to b through ancestors of the two."""
    seen, stack = {a}, [a]
    while stack and b not in seen:
        for node in spouses[stack.pop()]:
            if node not in seen and (node in ancestors_of_b or below[node] & bit_of_a):
                seen.add(node)
                stack.append(node)
    return b in seen
