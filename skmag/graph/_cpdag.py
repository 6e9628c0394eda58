"""Orient a partly directed graph, such as the CPDAG of PC or GES, to a DAG."""

import heapq
from collections.abc import Collection, Iterable

from skmag._utils._labels import label_order
from skmag._utils._types import Node, Pair
from skmag.graph._ancestral import ancestral_fault
from skmag.graph._mixed_graph import MixedGraph
from skmag.graph._text import show_edges

# Shrinking a conflict is quadratic, and a message shows only so much anyway.
_MAX_CONFLICT_TO_SHRINK = 500
_REMEDY = (
    "PC returns such graphs when its tests contradict each other. Run it with another alpha, use "
    "GES, whose result always has a DAG, or direct these edges yourself."
)


def orient_cpdag(
    nodes: Iterable[Node] | None,
    directed_pairs: Iterable[tuple[Node, Node]],
    unoriented_pairs: Iterable[tuple[Node, Node]],
) -> MixedGraph:
    """Direct the unoriented edges without a cycle or a new unshielded collider.

    The choice depends on the names of the nodes and not on their order.
    """
    partial = MixedGraph(nodes, directed=directed_pairs, undirected=unoriented_pairs)
    cycle = ancestral_fault(MixedGraph(directed=partial.directed))
    if cycle is not None:
        raise ValueError(f"No DAG has the arrows of this CPDAG: {cycle} {_REMEDY}")
    names = sorted(partial.nodes, key=label_order)
    rank = {node: i for i, node in enumerate(names)}
    directed = {(rank[a], rank[b]) for a, symbol, b in partial.edges if symbol == "->"}
    unoriented = {(rank[a], rank[b]) for a, symbol, b in partial.edges if symbol == "--"}
    for i, j in sorted(directed):
        if (i, j) in unoriented or (j, i) in unoriented:
            a, b = names[i], names[j]
            raise ValueError(
                f"The CPDAG has two edges for one pair: {show_edges([(a, '->', b), (a, '--', b)])}."
                " Keep one of the two."
            )
    sinks = sink_order(range(len(names)), directed, unoriented)
    if len(sinks) < len(names):
        conflict = _shrink(set(range(len(names))).difference(sinks), directed, unoriented)
        edges = [e for e in partial.edges if rank[e[0]] in conflict and rank[e[2]] in conflict]
        raise ValueError(
            f"No DAG has the arrows of this CPDAG: every way to direct the unoriented edges in "
            f"{show_edges(edges)} makes a cycle or a new collider of two non-adjacent nodes. "
            + _REMEDY
        )
    height = {names[node]: step for step, node in enumerate(sinks)}
    return MixedGraph(
        partial.nodes,
        directed=[(a, b) if height[a] > height[b] else (b, a) for a, _, b in partial.edges],
    )


def sink_order(
    nodes: Collection[int], directed: Iterable[Pair], unoriented: Iterable[Pair]
) -> list[int]:
    """List children before parents in a DAG that extends the edges among `nodes`.

    This is the algorithm of Dor and Tarsi (1992): take away a node that can be a sink, the highest
    first, for as long as there is one. The list is short of nodes exactly when there is no DAG.
    """
    closed = {node: {node} for node in nodes}
    children: dict[int, set[int]] = {node: set() for node in nodes}
    undecided: dict[int, set[int]] = {node: set() for node in nodes}
    for pairs, is_directed in ((directed, True), (unoriented, False)):
        for a, b in pairs:
            if a in closed and b in closed:
                closed[a].add(b)
                closed[b].add(a)
                if is_directed:
                    children[a].add(b)
                else:
                    undecided[a].add(b)
                    undecided[b].add(a)
    order = []
    waiting = set(nodes)
    heap = sorted(-node for node in nodes)
    while heap:
        node = -heapq.heappop(heap)
        waiting.remove(node)
        if children[node] or not all(closed[node] <= closed[other] for other in undecided[node]):
            continue
        order.append(node)
        for other in closed[node] - {node}:
            for others in (closed, children, undecided):
                others[other].discard(node)
            if other not in waiting:
                waiting.add(other)
                heapq.heappush(heap, -other)
    return order


def _shrink(stuck: set[int], directed: set[Pair], unoriented: set[Pair]) -> set[int]:
    """Drop nodes for as long as the rest still has no DAG."""
    if len(stuck) > _MAX_CONFLICT_TO_SHRINK:
        return stuck
    directed, unoriented = (
        {pair for pair in pairs if stuck.issuperset(pair)} for pairs in (directed, unoriented)
    )
    for node in sorted(stuck):
        if node in stuck:
            rest = stuck - {node}
            stuck = rest.difference(sink_order(rest, directed, unoriented)) or stuck
    return stuck
