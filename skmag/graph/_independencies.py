"""One independence for each missing edge, found many pairs at a time."""

from collections import defaultdict
from collections.abc import Iterator

from skmag._utils._labels import label_order
from skmag._utils._types import Node
from skmag.graph._adjacency import Adjacency, reachable, walk
from skmag.graph._arguments import GraphLike, acyclic_graph
from skmag.graph._mixed_graph import MixedGraph
from skmag.graph._separation import anterior_steps, boundary, minimal_separator

Independence = tuple[int, int, tuple[int, ...]]


def implied_independencies(g: GraphLike) -> list[tuple[Node, Node, frozenset[Node]]]:
    """List one conditional independence for each missing edge.

    In a graph that is not maximal, some missing edges stand for no independence. Those pairs,
    which `to_maximal` joins, are left out.

    Parameters
    ----------
    g : MixedGraph, str or networkx graph
        It need not be ancestral: ``<->`` may join a node to its parent or to another ancestor.

    Returns
    -------
    list of (a, b, separator)
        `a` and `b` are independent given `separator`, a frozenset with no node to spare. The list
        is sorted by the names of `a` and `b`.

    See Also
    --------
    is_m_separator : Check one independence.
    skmag.inference.local_tests : Test each of these on data.

    References
    ----------
    Richardson, T. and Spirtes, P. (2002). Ancestral graph Markov models. The Annals of Statistics
    30(4), 962-1030.

    Examples
    --------
    >>> from skmag.graph import implied_independencies
    >>> implied_independencies("a -> b -> c")
    [('a', 'c', frozenset({'b'}))]
    """
    g = acyclic_graph(g)
    nodes = g.nodes
    return [(nodes[a], nodes[b], g._labels(given)) for a, b, given in independencies(g)]


def independencies(graph: MixedGraph) -> list[Independence]:
    """List them by positions in `graph.nodes`. Pairs and separators are sorted by name."""
    adjacency = graph._adjacency
    order = sorted(range(len(graph.nodes)), key=lambda node: label_order(graph.nodes[node]))
    rank = {node: place for place, node in enumerate(order)}
    steps = anterior_steps(adjacency)
    anteriors = [reachable([node], steps) for node in range(len(order))]
    found = []
    for place, a in enumerate(order):
        adjacent = set().union(*(lists[a] for lists in adjacency))
        others = [b for b in order[place + 1 :] if b not in adjacent]
        separators = dict(_separators(adjacency, anteriors, a, others, rank))
        found += [(a, b, separators[b]) for b in others if b in separators]
    return found


def _separators(
    adjacency: Adjacency,
    anteriors: list[set[int]],
    a: int,
    others: list[int],
    rank: dict[int, int],
) -> Iterator[tuple[int, tuple[int, ...]]]:
    """Yield each of `others` that can be separated from `a`, with its separator.

    That is the part of a's Markov blanket, among the pair's anterior nodes, that b can reach. The
    blanket depends on b only through the districts of a and its children, so many b share one, and
    a walk from each node of the blanket serves them all.
    """
    near = frozenset(reachable([a, *adjacency.children[a]], adjacency.spouses))
    sharing = defaultdict(list)
    for b in others:
        sharing[near & anteriors[b]].append(b)
    for nearby, group in sharing.items():
        anterior = anteriors[a] | nearby
        # The parents of the blanket's colliders are anterior to every b of the group.
        anterior.update(*(adjacency.parents[node] for node in nearby))
        blanket = sorted(boundary(adjacency, {a}, anterior, anterior) - {a}, key=rank.__getitem__)
        if len(group) <= len(blanket):
            for b in group:
                both = anteriors[a] | anteriors[b]
                separator = minimal_separator(adjacency, {a}, {b}, both, both, set())
                if separator is not None:
                    yield b, tuple(node for node in blanket if node in separator)
            continue
        blocking = {a, *blanket}
        above = set().union(*(anteriors[node] for node in blocking))
        reached = [_connected(adjacency, node, blocking, above) for node in blanket]
        for b in group:
            if b not in blocking:
                yield b, tuple([node for node, ends in zip(blanket, reached) if b in ends])


def _connected(adjacency: Adjacency, start: int, blocking: set[int], above: set[int]) -> set[int]:
    by_tail, by_head = walk(
        adjacency,
        [start],
        noncollider_open=lambda node: node not in blocking,
        collider_open=above.__contains__,
    )
    return by_tail | by_head
