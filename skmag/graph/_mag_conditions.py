"""The combinations of marks that a MAG with a given PAG must not have."""

from collections.abc import Iterator, Sequence
from enum import Enum
from itertools import combinations, islice, pairwise
from typing import NamedTuple

import networkx as nx

from skmag.graph._adjacency import Adjacency, adjacency_of, topological_order
from skmag.graph._bit_sets import ancestor_masks
from skmag.graph._pag import HEAD, TAIL, marked_edge
from skmag.graph._reachability import inseparable_pairs

# marks[node][other] is the mark at node on its edge to other.
Marks = list[dict[int, str]]
Mark = tuple[int, int, str]

_MAX_FAULTS_AT_ONCE = 200


class Kind(Enum):
    """What is wrong, in the words of an error message."""

    COLLIDER = "a collider at {} that the PAG does not have"
    UNDIRECTED = "an arrowhead at {} together with an undirected edge"
    CYCLE = "an arrowhead at {} from its own descendant"
    INDUCING_PATH = "an inducing path between {}, so that no set separates them"


class Fault(NamedTuple):
    """Marks, as ``(node, other, mark)``, that cannot all hold, and the nodes to name for it."""

    kind: Kind
    nodes: tuple[int, ...]
    marks: Sequence[Mark]


def local_faults(pag: Marks) -> Iterator[Fault]:
    """Yield every fault that three nodes could have, whatever marks their edges get."""
    for b, around in enumerate(pag):
        for first, second in combinations(around, 2):
            joined = second in pag[first]
            if not joined and not around[first] == around[second] == HEAD:
                yield Fault(Kind.COLLIDER, (b,), [(b, first, HEAD), (b, second, HEAD)])
            for a, c in ((first, second), (second, first)):
                yield Fault(Kind.UNDIRECTED, (b,), [(b, a, HEAD), (b, c, TAIL), (c, b, TAIL)])
                if joined:
                    yield Fault(Kind.CYCLE, (a,), [(a, b, TAIL), (b, c, TAIL), (a, c, HEAD)])


def has_local_fault(pag: Marks, mag: Marks) -> bool:
    """Tell whether a node has a new unshielded collider, or an arrowhead and an undirected edge."""
    closed = [{node, *around} for node, around in enumerate(mag)]
    for node, around in enumerate(mag):
        heads = {other for other, mark in around.items() if mark == HEAD}
        if heads and any(around[other] == mag[other][node] == TAIL for other in around):
            return True
        if any(pag[node][other] != HEAD and not heads <= closed[other] for other in heads):
            return True
    return False


def path_faults(mag: Marks) -> list[Fault]:
    """List some cycles or inducing paths of a fully marked graph; none if it has none."""
    adjacency = adjacency_of(len(mag), marked_edges(mag))
    order = topological_order(adjacency)
    faults = _cycles(adjacency) if len(order) < len(mag) else _other_faults(adjacency, order)
    return list(islice(faults, _MAX_FAULTS_AT_ONCE))


def marked_edges(marks: Marks) -> Iterator[tuple[int, str, int]]:
    """Yield each edge once, as ``(a, symbol, b)``."""
    for a, around in enumerate(marks):
        for b, mark in around.items():
            if a < b:
                yield marked_edge(a, mark, marks[b][a], b)


def _cycles(adjacency: Adjacency) -> Iterator[Fault]:
    directed = _digraph(adjacency.children)
    for component in nx.strongly_connected_components(directed):
        if len(component) > 1:
            node = min(component)
            parent = min(component.intersection(adjacency.parents[node]))
            yield _cycle(directed, node, parent)


def _cycle(directed: nx.DiGraph, node: int, descendant: int) -> Fault:
    tails = _tails(nx.shortest_path(directed, node, descendant))
    return Fault(Kind.CYCLE, (node,), [*tails, (node, descendant, HEAD)])


def _other_faults(adjacency: Adjacency, order: list[int]) -> Iterator[Fault]:
    """Yield the spouses that are ancestors or, if there are none, the inducing paths."""
    ancestors = ancestor_masks(adjacency, order)
    related = [(a, b) for b in order for a in adjacency.spouses[b] if ancestors[b] >> a & 1]
    pairs = related or list(islice(inseparable_pairs(adjacency), _MAX_FAULTS_AT_ONCE))
    if not pairs:
        return
    directed, bidirected = _digraph(adjacency.children), _digraph(adjacency.spouses)
    for a, b in pairs:
        if related:
            yield _cycle(directed, a, b)
            continue
        above = ancestors[a] | ancestors[b]
        allowed = bidirected.subgraph(node for node in order if above >> node & 1)
        path = nx.shortest_path(allowed, a, b)
        marks = [(u, v, HEAD) for step in pairwise(path) for u, v in (step, step[::-1])]
        for node in path[1:-1]:
            marks += _tails(nx.shortest_path(directed, node, a if ancestors[a] >> node & 1 else b))
        yield Fault(Kind.INDUCING_PATH, (a, b), marks)


def _digraph(successors: list[list[int]]) -> nx.DiGraph:
    return nx.from_dict_of_lists(dict(enumerate(successors)), create_using=nx.DiGraph)


def _tails(path: list[int]) -> list[Mark]:
    return [(a, b, TAIL) for a, b in pairwise(path)]
