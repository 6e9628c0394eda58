"""Graphs whose sets of nodes are the bits of integers, the form that the search moves through.

A search edits a graph many thousand times, too often for the lists of `MixedGraph`. `parents[v]`
and `spouses[v]` are such sets. In a search of undirected graphs, `spouses` holds the neighbours.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from skmag._utils._types import Node
from skmag.graph._bit_sets import MEMBERS, component
from skmag.graph._mixed_graph import MixedGraph
from skmag.graph._text import Edge


class BitEdge(NamedTuple):
    """The edge ``source -> target`` if it is `directed`, or else a symmetric one."""

    source: int
    target: int
    directed: bool


class BitGraph(NamedTuple):
    """A graph as a value."""

    parents: tuple[int, ...]
    spouses: tuple[int, ...]

    @classmethod
    def of(cls, n_nodes: int, edges: Iterable[BitEdge] = ()) -> BitGraph:
        parents, spouses = [0] * n_nodes, [0] * n_nodes
        for edge in edges:
            add_edge(parents, spouses, *edge)
        return cls(tuple(parents), tuple(spouses))

    @classmethod
    def from_graph(cls, graph: MixedGraph, nodes: Sequence[Node]) -> BitGraph:
        number = {node: v for v, node in enumerate(nodes)}
        edges = (BitEdge(number[a], number[b], kind == "->") for a, kind, b in graph.edges)
        return cls.of(len(nodes), edges)

    def edges(self) -> Iterator[BitEdge]:
        for v, (parents, spouses) in enumerate(zip(*self)):
            yield from (BitEdge(u, v, True) for u in MEMBERS[parents])
            yield from (BitEdge(u, v, False) for u in MEMBERS[spouses] if u < v)

    def named_edges(self, nodes: Sequence[Node], undirected: bool) -> list[Edge]:
        symmetric = "--" if undirected else "<->"
        return [(nodes[a], "->" if arrow else symmetric, nodes[b]) for a, b, arrow in self.edges()]

    def without(self, other: BitGraph) -> BitGraph:
        """Return the edges that `other` does not have."""
        return BitGraph(*(tuple(a & ~b for a, b in zip(*sides)) for sides in zip(self, other)))

    def n_edges(self) -> int:
        return sum(map(int.bit_count, self.parents)) + sum(map(int.bit_count, self.spouses)) // 2


def add_edge(parents: list[int], spouses: list[int], u: int, v: int, directed: bool) -> None:
    if directed:
        parents[v] |= 1 << u
    else:
        spouses[v] |= 1 << u
        spouses[u] |= 1 << v


def drop_edge(parents: list[int], spouses: list[int], u: int, v: int, directed: bool) -> None:
    if directed:
        parents[v] &= ~(1 << u)
    else:
        spouses[v] &= ~(1 << u)
        spouses[u] &= ~(1 << v)


def skeleton(parents: Sequence[int], spouses: Sequence[int]) -> list[int]:
    """Return, for each node, the nodes that an edge of any kind joins to it."""
    adjacent = [a | b for a, b in zip(parents, spouses)]
    for v, mask in enumerate(parents):
        for u in MEMBERS[mask]:
            adjacent[u] |= 1 << v
    return adjacent


def inherit(parents: list[int], spouses: list[int], giver: int, heir: int) -> None:
    """Copy to `heir` the arrowheads at `giver`.

    Adding a multiple of one node's residual to another's leaves the covariance as it is, and can
    turn ``giver -> heir`` into ``giver <-> heir`` or back. These are the edges that it brings.
    """
    parents[heir] |= parents[giver]
    for v in MEMBERS[spouses[giver] & ~(1 << heir)]:
        add_edge(parents, spouses, v, heir, False)


def make_ancestral(
    parents: list[int], spouses: list[int], ancestors: Sequence[int], order: Sequence[int]
) -> None:
    """Turn each spouse that is an ancestor into a parent, and lose no covariance of the model."""
    for v in order:
        if above := spouses[v] & ancestors[v]:
            for u in MEMBERS[component(spouses, above, ancestors[v])]:
                inherit(parents, spouses, u, v)
                parents[v] |= 1 << u
            for u in MEMBERS[spouses[v] & ancestors[v]]:
                drop_edge(parents, spouses, u, v, False)
