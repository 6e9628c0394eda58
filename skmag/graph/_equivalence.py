"""Markov equivalence."""

from __future__ import annotations

from collections.abc import Hashable

from skmag.graph._adjacency import Adjacency, adjacency_of, ancestor_masks, topological_order
from skmag.graph._ancestral import ancestral_fault, inseparable_pairs
from skmag.graph._labels import label_order
from skmag.graph._mixed_graph import MixedGraph
from skmag.graph._pag import PAG
from skmag.graph._pag_to_mag import pag_to_mag
from skmag.graph._projection import latent_projection


def is_markov_equivalent(g: MixedGraph | PAG, h: MixedGraph | PAG) -> bool:
    """Tell whether two graphs have the same nodes and the same m-separations.

    No data can tell two equivalent maximal ancestral graphs apart: they get the same fit. A graph
    that is not maximal, or not ancestral, may constrain the covariance beyond its independencies,
    and so fit worse than an equivalent graph. The test takes polynomial time (Hu and Evans 2020).

    Parameters
    ----------
    g, h : MixedGraph or PAG
        Ancestral graphs, maximal or not, or graphs that fail only by joining a node to its
        ancestor with ``<->``. A PAG stands for the graph that `pag_to_mag` returns.

    Returns
    -------
    bool

    Examples
    --------
    >>> from skmag.graph import MixedGraph, is_markov_equivalent
    >>> chain = MixedGraph.from_string("a -> b -> c")
    >>> is_markov_equivalent(chain, MixedGraph.from_string("a <-> b -> c"))
    True
    >>> is_markov_equivalent(chain, MixedGraph.from_string("a -> b <-> c"))
    False
    """
    return equivalence_key(g) == equivalence_key(h)


def equivalence_key(g: MixedGraph | PAG) -> Hashable:
    """Return a value that two graphs share exactly when they are Markov equivalent.

    Equal keys mean equal Gaussian models only among maximal ancestral graphs.
    """
    if isinstance(g, PAG):
        g = pag_to_mag(g)
    if ancestral_fault(g) is not None or next(inseparable_pairs(g._adjacency), None):
        g = latent_projection(g)
    names, adjacency = _by_name(g)
    parents, children, spouses, neighbors = ([_mask(row) for row in rows] for rows in adjacency)
    closed = [
        1 << node | parents[node] | children[node] | spouses[node] | neighbors[node]
        for node in range(len(names))
    ]
    # Any two non-adjacent nodes of such a set collide, so the set stands for all those triples.
    colliding = [
        _mask(
            [other for other in above + beside if (parents[node] | spouses[node]) & ~closed[other]]
        )
        for node, (above, beside) in enumerate(zip(adjacency.parents, adjacency.spouses))
    ]
    return names, tuple(closed), tuple(colliding), _distant_tails(adjacency, closed)


def _by_name(g: MixedGraph) -> tuple[tuple[Hashable, ...], Adjacency]:
    """Number the nodes in the order of their names."""
    names = tuple(sorted(g.nodes, key=label_order))
    if names == g.nodes:
        return names, g._adjacency
    rank = {node: i for i, node in enumerate(names)}
    return names, adjacency_of(len(names), ((rank[a], kind, rank[b]) for a, kind, b in g.edges))


def _mask(nodes: list[int]) -> int:
    mask = 0
    for node in nodes:
        mask |= 1 << node
    return mask


def _distant_tails(adjacency: Adjacency, closed: list[int]) -> frozenset[tuple[int, int, int]]:
    """For each ``a <-> b``, find the nodes of its tail that are adjacent to neither end.

    The tail is the pair's district among its ancestors, with that district's parents. These nodes
    account for the colliders on discriminating paths.
    """
    if not any(adjacency.spouses):
        return frozenset()
    ancestors = ancestor_masks(adjacency, topological_order(adjacency))
    found = []
    for b, spouses in enumerate(adjacency.spouses):
        for a in spouses:
            if a > b:
                continue
            unvisited = (ancestors[a] | ancestors[b]) ^ (1 << a | 1 << b)
            district, tail = [a, b], 0
            for node in district:
                tail |= 1 << node | _mask(adjacency.parents[node])
                for other in adjacency.spouses[node]:
                    if unvisited >> other & 1:
                        unvisited ^= 1 << other
                        district.append(other)
            if distant := tail & ~(closed[a] | closed[b]):
                found.append((a, b, distant))
    return frozenset(found)
