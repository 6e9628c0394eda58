"""Maximal completion, and projection over latent and selection variables."""

from collections.abc import Iterable

from skmag._utils._labels import show_labels
from skmag._utils._types import Node
from skmag.graph._adjacency import Adjacency, reachable, topological_order, walk
from skmag.graph._ancestral import check_ancestral, check_separation_defined, inseparable_pairs
from skmag.graph._bit_sets import ancestor_masks
from skmag.graph._mixed_graph import MixedGraph


def to_maximal(g: MixedGraph) -> MixedGraph:
    """Join by a bidirected edge each pair of nodes that no set m-separates.

    The result is the one maximal ancestral graph that contains `g` and has its independencies.
    Each added edge is one more parameter, so it can fit better than `g`.

    Parameters
    ----------
    g : MixedGraph
        Must be ancestral.

    Returns
    -------
    MixedGraph

    Examples
    --------
    >>> from skmag.graph import MixedGraph, to_maximal
    >>> g = MixedGraph.from_string("a <-> b <-> c <-> d; b -> d; c -> a")
    >>> to_maximal(g) == g.with_edges("a <-> d")
    True
    """
    check_ancestral(g)
    added = [(g.nodes[a], g.nodes[b]) for a, b in inseparable_pairs(g._adjacency)]
    return g.with_edges(bidirected=added) if added else g


def latent_projection(
    g: MixedGraph, latent: Node | Iterable[Node] = (), selection: Node | Iterable[Node] = ()
) -> MixedGraph:
    """Return the maximal ancestral graph of the observed nodes.

    A set m-separates two nodes in the result exactly when it does so in `g` together with
    `selection` (Richardson and Spirtes 2002).

    Parameters
    ----------
    g : MixedGraph
        A DAG or an ancestral graph. A bidirected edge may also join a node to its ancestor: it
        is read as a latent common cause.
    latent : node or iterable of nodes, default=()
        Nodes that are not measured.
    selection : node or iterable of nodes, default=()
        Nodes that decide which rows are in the sample, and so are conditioned on.

    Returns
    -------
    MixedGraph
        On the other nodes, in their order in `g`.

    Examples
    --------
    >>> from skmag.graph import MixedGraph, latent_projection
    >>> dag = MixedGraph.from_string("a -> s <- b -> c <- u -> d")
    >>> print(latent_projection(dag, latent=["u"], selection=["s"]))
    a -- b; b -> c; c <-> d
    """
    check_separation_defined(g)
    hidden, selected = g._positions(latent), g._positions(selection)
    if hidden & selected:
        both = show_labels(g.nodes[i] for i in sorted(hidden & selected))
        raise ValueError(
            f"latent and selection both name {both}. A node that is selected on belongs in "
            "selection alone, whether or not it is measured."
        )
    observed = [i for i in range(len(g.nodes)) if i not in hidden and i not in selected]
    parents, spouses, neighbors = _links(g._adjacency, observed, hidden, selected)
    _make_ancestral(g._adjacency, parents, spouses)
    name = g.nodes
    ancestral = MixedGraph(
        [name[a] for a in observed],
        undirected=[(name[a], name[b]) for a in observed for b in sorted(neighbors[a]) if a < b],
        directed=[(name[a], name[b]) for b in observed for a in sorted(parents[b])],
        bidirected=[(name[a], name[b]) for a in observed for b in sorted(spouses[a]) if a < b],
    )
    return to_maximal(ancestral)


def _links(
    adjacency: Adjacency, observed: list[int], hidden: set[int], selected: set[int]
) -> tuple[list[set[int]], list[set[int]], list[set[int]]]:
    """Return the parents, spouses and neighbors by walks that no observed node can block."""
    everyone = range(len(adjacency.parents))
    # An undirected edge acts as a selected child of its two ends.
    biased = reachable(selected, adjacency.parents)
    biased.update(node for node in everyone if adjacency.neighbors[node])
    parents, spouses, neighbors = ([set[int]() for _ in everyone] for _ in range(3))
    for node in observed:
        by_tail, by_head = walk(
            adjacency,
            [node],
            noncollider_open=hidden.__contains__,
            collider_open=biased.__contains__,
            leave_by_tail=node in biased,
        )
        for other in (by_tail | by_head) - hidden - selected - {node}:
            if node in biased:
                if other in biased:
                    neighbors[node].add(other)
                continue
            if other in biased or other in by_tail:
                parents[node].add(other)
            if other not in biased and other in by_head:
                spouses[node].add(other)
    return parents, spouses, neighbors


def _make_ancestral(original: Adjacency, parents: list[set[int]], spouses: list[set[int]]) -> None:
    """Turn each spouse that is an ancestor into a parent, keeping all m-separations.

    The spouse was a collider on the way to the node, so the node inherits its arrowheads.
    """
    order = topological_order(original)
    ancestors = ancestor_masks(original, order)
    for node in order:
        above = [other for other in spouses[node] if ancestors[node] >> other & 1]
        seen = {node, *above}
        for ancestor in above:
            spouses[node].discard(ancestor)
            spouses[ancestor].discard(node)
            parents[node] |= parents[ancestor] | {ancestor}
            for other in spouses[ancestor] - seen:
                seen.add(other)
                if ancestors[node] >> other & 1:
                    above.append(other)
                else:
                    spouses[node].add(other)
                    spouses[other].add(node)
