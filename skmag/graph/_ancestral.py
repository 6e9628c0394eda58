"""Whether a mixed graph is ancestral, and whether it is maximal."""

import networkx as nx

from skmag.graph._adjacency import topological_order
from skmag.graph._identification import bows
from skmag.graph._mixed_graph import MixedGraph
from skmag.graph._pag import parsed
from skmag.graph._reachability import descendants_among, inseparable_pairs
from skmag.graph._text import format_name, format_path


def is_ancestral(g: MixedGraph | str) -> bool:
    """Tell whether a graph is ancestral.

    It is when no node is an ancestor of its own parent or spouse, and no node has both an
    undirected edge and an arrowhead.

    Parameters
    ----------
    g : MixedGraph or str

    Returns
    -------
    bool

    See Also
    --------
    is_maximal : Whether every missing edge stands for an independence.
    latent_projection : The ancestral graph that hidden variables leave of a DAG.

    References
    ----------
    Richardson, T. and Spirtes, P. (2002). Ancestral graph Markov models. Annals of Statistics 30.

    Examples
    --------
    >>> from skmag.graph import MixedGraph, is_ancestral
    >>> is_ancestral(MixedGraph.from_string("a -> b <-> c"))
    True
    >>> is_ancestral(MixedGraph.from_string("a -> b -> c; a <-> c"))
    False
    """
    return ancestral_fault(parsed(g)) is None


def is_maximal(g: MixedGraph | str) -> bool:
    """Tell whether every missing edge of an ancestral graph stands for an independence.

    Parameters
    ----------
    g : MixedGraph or str
        Must be ancestral.

    Returns
    -------
    bool

    See Also
    --------
    is_ancestral : Whether a graph is ancestral at all.
    to_maximal : Add the edges that make it maximal.

    References
    ----------
    Richardson, T. and Spirtes, P. (2002). Ancestral graph Markov models. Annals of Statistics 30.

    Examples
    --------
    >>> from skmag.graph import MixedGraph, is_maximal
    >>> is_maximal(MixedGraph.from_string("a <-> b <-> c <-> d; b -> d; c -> a"))
    False
    """
    graph = parsed(g)
    check_ancestral(graph)
    return next(inseparable_pairs(graph._adjacency), None) is None


def check_mixed_graph(g: object) -> None:
    """Refuse anything but a MixedGraph."""
    if not isinstance(g, MixedGraph):
        raise TypeError(
            f"Expected a MixedGraph, not {type(g).__name__}. Make one with MixedGraph(...) or "
            "MixedGraph.from_string(text), or from a PAG with pag_to_mag(pag)."
        )


def check_ancestral(g: MixedGraph) -> None:
    """Raise a ValueError that shows why a graph is not ancestral."""
    if fault := ancestral_fault(g):
        raise ValueError(f"The graph is not ancestral: {fault}")


def check_separation_defined(g: MixedGraph) -> None:
    """Refuse a graph without m-separation. A bidirected edge may join any two nodes."""
    if fault := structural_fault(g):
        raise ValueError(f"The graph is not ancestral: {fault}")


def structural_fault(g: MixedGraph) -> str | None:
    """Describe a directed cycle, or an arrowhead that meets an undirected edge."""
    check_mixed_graph(g)
    adjacency, nodes = g._adjacency, g.nodes
    if not any(adjacency.parents) and not any(adjacency.spouses):
        return None
    order = topological_order(adjacency)
    if len(order) < len(nodes):
        return (
            f"it has the directed cycle {format_path(_cycle(g, order), '->')}. "
            "Remove or reverse one of these edges."
        )
    for node, parents, spouses, neighbors in zip(
        nodes, adjacency.parents, adjacency.spouses, adjacency.neighbors
    ):
        if neighbors and (parents or spouses):
            other, symbol = (parents[0], "->") if parents else (spouses[0], "<->")
            return (
                f"{node!r} has both an arrowhead and an undirected edge, in "
                f"{format_path((nodes[other], node), symbol)} -- "
                f"{format_name(nodes[neighbors[0]])}. "
                "Direct the undirected edge, make it bidirected, or remove one of the two."
            )
    return None


def ancestral_fault(g: MixedGraph) -> str | None:
    """Describe one reason why a graph is not ancestral, with a remedy; None if it is."""
    fault = structural_fault(g)
    adjacency, nodes = g._adjacency, g.nodes
    # The other faults need both an arrow and a bidirected edge.
    if fault is not None or not (any(adjacency.parents) and any(adjacency.spouses)):
        return fault
    for i, j in bows(adjacency):
        pair = nodes[i], nodes[j]
        return (
            f"it has both {format_path(pair, '->')} and {format_path(pair, '<->')}, a bow. Remove "
            "the one that you believe is absent, or fit the graph as drawn with "
            "require_ancestral=False."
        )
    married = [i for i, spouses in enumerate(adjacency.spouses) if spouses]
    below = descendants_among(
        adjacency, [[i] for i in married], [adjacency.spouses[i] for i in married]
    )
    for j, i in sorted((j, i) for i, spouses in zip(married, below) for j in spouses):
        pair = nodes[i], nodes[j]
        return (
            f"{format_path(pair, '<->')} joins {nodes[j]!r} to its ancestor, by the path "
            f"{format_path(nx.shortest_path(g.directed, *pair), '->')}. Remove one of "
            "these edges, or fit the graph as drawn with require_ancestral=False."
        )
    return None


def _cycle(g: MixedGraph, acyclic: list[int]) -> list[object]:
    """Walk up from a node that the topological order left out until the walk meets itself."""
    rest = set(range(len(g.nodes))).difference(acyclic)
    step_of: dict[int, int] = {}
    node = min(rest)
    while node not in step_of:
        step_of[node] = len(step_of)
        node = next(parent for parent in g._adjacency.parents[node] if parent in rest)
    return [g.nodes[i] for i in (node, *reversed(list(step_of)[step_of[node] :]))]
