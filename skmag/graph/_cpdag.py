"""Orient a partly directed graph, such as the CPDAG of PC or GES, to a DAG."""

import heapq
from collections.abc import Collection, Iterable, Iterator
from itertools import islice

import networkx as nx

from skmag._utils._labels import label_order
from skmag._utils._types import Node, Pair
from skmag.graph._ancestral import ancestral_fault
from skmag.graph._mixed_graph import MixedGraph
from skmag.graph._text import format_name, show_edges

# Shrinking a conflict is quadratic, and a message shows only so much anyway.
_MAX_CONFLICT_TO_SHRINK = 500
_MAX_COLLIDERS_SHOWN = 10
_REMEDY = "PC returns such graphs when its tests contradict each other."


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
    return _directed_by([names[node] for node in sinks], partial)


def repair_cpdag(partial: MixedGraph) -> tuple[MixedGraph, list[str]]:
    """Return a DAG with the same adjacent pairs, and a clause for each way in which it departs.

    An arrow is reversed only if it lies on a directed cycle. New colliders are made greedily, so
    they are few but not always the fewest. Where `orient_cpdag` finds a DAG, this is the same one.
    """
    names = sorted(partial.nodes, key=label_order)
    rank = {node: i for i, node in enumerate(names)}
    arrows = nx.DiGraph()
    arrows.add_nodes_from(range(len(names)))
    arrows.add_edges_from(sorted((rank[a], rank[b]) for a, k, b in partial.edges if k == "->"))
    # Only an arrow that closes a cycle points at a node that a depth-first search leaves later.
    left_at = {node: step for step, node in enumerate(nx.dfs_postorder_nodes(arrows))}
    kept = {(i, j) for i, j in arrows.edges if left_at[i] > left_at[j]}
    pairs = {(rank[a], rank[b]) for a, _, b in partial.edges}
    sinks = sink_order(range(len(names)), kept, pairs - kept, force=True)
    dag = _directed_by([names[node] for node in sinks], partial)

    changes = []
    if turned := [e for e in partial.edges if e[1] != "--" and e not in dag._edge_keys]:
        now = [
            (a, "->", b) if (a, "->", b) in dag._edge_keys else (b, "->", a) for a, _, b in turned
        ]
        changes.append(f"{show_edges(turned)} became {show_edges(now)}")
    if colliders := list(islice(_new_colliders(partial, dag), _MAX_COLLIDERS_SHOWN + 1)):
        colliders[_MAX_COLLIDERS_SHOWN:] = ["and more"] * (len(colliders) > _MAX_COLLIDERS_SHOWN)
        changes.append(f"these colliders are new: {'; '.join(colliders)}")
    return dag, changes


def _directed_by(sinks: list[Node], partial: MixedGraph) -> MixedGraph:
    height = {node: step for step, node in enumerate(sinks)}
    return MixedGraph(
        partial.nodes,
        directed=[(a, b) if height[a] > height[b] else (b, a) for a, _, b in partial.edges],
    )


def _new_colliders(partial: MixedGraph, dag: MixedGraph) -> Iterator[str]:
    arrows = dag.directed
    for node in dag.nodes:
        parents = list(arrows.predecessors(node))
        old = partial.parents(node) | partial.spouses(node)
        for i, a in enumerate(parents):
            for b in () if a in old else [*parents[i + 1 :], *(p for p in parents[:i] if p in old)]:
                if not (arrows.has_edge(a, b) or arrows.has_edge(b, a)):
                    yield "{} -> {} <- {}".format(*map(format_name, (a, node, b)))


def sink_order(
    nodes: Collection[int],
    directed: Iterable[Pair],
    unoriented: Iterable[Pair],
    force: bool = False,
) -> list[int]:
    """List children before parents in a DAG that extends the edges among `nodes`.

    This is the algorithm of Dor and Tarsi (1992): take away a node that can be a sink, the highest
    first, for as long as there is one. The list is short of nodes exactly when there is no DAG.
    With `force`, a node with no child and the fewest pairs of neighbors then goes next regardless.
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
    blocked: list[tuple[int, int]] = []
    while heap or blocked:
        if heap:
            node = -heapq.heappop(heap)
            waiting.remove(node)
            if children[node]:
                continue
            if not all(closed[node] <= closed[other] for other in undecided[node]):
                if force:
                    n_pairs = len(undecided[node]) * (len(closed[node]) - 2)
                    heapq.heappush(blocked, (n_pairs, -node))
                continue
        elif (node := -heapq.heappop(blocked)[1]) not in closed:
            continue
        order.append(node)
        for other in closed.pop(node) - {node}:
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
