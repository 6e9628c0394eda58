"""Graphs whose sets of nodes are the bits of integers, the form that the search moves through.

A search edits a graph some hundred thousand times, too often for the lists of `skmag.graph`.
`parents[v]` and `links[v]` are such sets. A link is bidirected, or undirected in a search of
undirected graphs. Ancestors are proper: no node is its own.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from skmag._utils._types import Node
from skmag.graph import MixedGraph
from skmag.graph._bit_sets import MEMBERS, component, inducing_pairs


class Edge(NamedTuple):
    """The arrow ``source -> target``, or a link."""

    source: int
    target: int
    arrow: bool


class Masks(NamedTuple):
    """A graph as a value."""

    parents: tuple[int, ...]
    links: tuple[int, ...]

    @classmethod
    def of(cls, n_nodes: int, edges: Iterable[Edge]) -> Masks:
        parents, links = [0] * n_nodes, [0] * n_nodes
        for edge in edges:
            add_edge(parents, links, *edge)
        return cls(tuple(parents), tuple(links))

    @classmethod
    def from_graph(cls, graph: MixedGraph, nodes: Sequence[Node]) -> Masks:
        number = {node: v for v, node in enumerate(nodes)}
        edges = (Edge(number[a], number[b], kind == "->") for a, kind, b in graph.edges)
        return cls.of(len(nodes), edges)

    def edges(self) -> Iterator[Edge]:
        for v, (parents, links) in enumerate(zip(*self)):
            yield from (Edge(u, v, True) for u in MEMBERS[parents])
            yield from (Edge(u, v, False) for u in MEMBERS[links] if u < v)

    def without(self, other: Masks) -> Masks:
        """Return the edges that `other` does not have."""
        return Masks(*(tuple(a & ~b for a, b in zip(*sides)) for sides in zip(self, other)))

    def n_edges(self) -> int:
        return sum(map(int.bit_count, self.parents)) + sum(map(int.bit_count, self.links)) // 2


def add_edge(parents: list[int], links: list[int], source: int, target: int, arrow: bool) -> None:
    if arrow:
        parents[target] |= 1 << source
    else:
        links[target] |= 1 << source
        links[source] |= 1 << target


def drop_edge(parents: list[int], links: list[int], source: int, target: int, arrow: bool) -> None:
    if arrow:
        parents[target] &= ~(1 << source)
    else:
        links[target] &= ~(1 << source)
        links[source] &= ~(1 << target)


def adjacent(parents: Sequence[int], links: Sequence[int]) -> list[int]:
    """Return, for each node, the nodes that an edge of any kind joins to it."""
    joined = [a | b for a, b in zip(parents, links)]
    for v, mask in enumerate(parents):
        for u in MEMBERS[mask]:
            joined[u] |= 1 << v
    return joined


def inherit(parents: list[int], links: list[int], giver: int, heir: int) -> None:
    """Copy to `heir` the arrowheads at `giver`.

    Adding a multiple of one node's residual to another's leaves the covariance as it is, and can
    turn ``giver -> heir`` into ``giver <-> heir`` or back. These are the edges that it brings.
    """
    parents[heir] |= parents[giver]
    spouses = links[giver] & ~(1 << heir)
    links[heir] |= spouses
    for v in MEMBERS[spouses]:
        links[v] |= 1 << heir


def make_ancestral(
    parents: list[int], links: list[int], ancestors: Sequence[int], order: Sequence[int]
) -> None:
    """Turn each spouse that is an ancestor into a parent, and lose no covariance of the model."""
    for v in order:
        above = links[v] & ancestors[v]
        if above:
            for u in MEMBERS[component(links, above, ancestors[v])]:
                inherit(parents, links, u, v)
                parents[v] |= 1 << u
            for u in MEMBERS[links[v] & ancestors[v]]:
                drop_edge(parents, links, u, v, False)


def make_maximal(
    parents: Sequence[int], links: list[int], ancestors: Sequence[int], order: Sequence[int]
) -> None:
    """Link the pairs of an ancestral graph that an inducing path joins, as `to_maximal` does."""
    for a, b in list(inducing_pairs(parents, links, ancestors, order)):
        links[a] |= 1 << b
        links[b] |= 1 << a
