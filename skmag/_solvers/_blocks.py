"""The split of a graph into blocks whose likelihoods are independent."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from skmag._solvers._patterns import (
    FactorPattern,
    SignedSets,
    factor_pattern,
    pack,
    perfect_sequence,
)
from skmag._utils._types import Array, Indices, Pair
from skmag.graph._adjacency import Adjacency, reachable, topological_order
from skmag.graph._bit_sets import ancestor_masks


class ParameterLayout(NamedTuple):
    """Where a block's parameters lie: its coefficients, its diagonal, then its symmetric_edges."""

    variables: Indices  # columns of the data: the block's nodes, then their other parents
    rows: Indices  # positions in `variables`; a link lies in the lower triangle
    columns: Indices
    n_coefficients: int


@dataclass(frozen=True)
class Block:
    """A district with the arrows into it, or a component of the undirected edges.

    Equal blocks have equal fits to one sample, whichever graphs they come from.
    """

    nodes: tuple[int, ...]
    arrows: tuple[Pair, ...] = ()  # (child, parent)
    symmetric_edges: tuple[Pair, ...] = ()  # (later, earlier) in `nodes`
    undirected: bool = False
    downstream: tuple[int, ...] = ()  # parents from outside that descend from the district

    @cached_property
    def layout(self) -> ParameterLayout:
        position = {node: i for i, node in enumerate(self.nodes)}
        for _, parent in self.arrows:
            position.setdefault(parent, len(position))
        pairs = [*self.arrows, *zip(self.nodes, self.nodes), *self.symmetric_edges]
        return ParameterLayout(
            np.array(list(position), np.intp),
            np.array([position[row] for row, _ in pairs], np.intp),
            np.array([position[column] for _, column in pairs], np.intp),
            len(self.arrows),
        )

    @cached_property
    def adjacent(self) -> list[list[int]]:
        """For each node, the positions of its spouses or neighbours."""
        position = {node: i for i, node in enumerate(self.nodes)}
        adjacent: list[list[int]] = [[] for _ in self.nodes]
        for a, b in self.symmetric_edges:
            adjacent[position[a]].append(position[b])
            adjacent[position[b]].append(position[a])
        return adjacent

    @cached_property
    def has_bow(self) -> bool:
        """Whether a pair has both an arrow and a bidirected edge."""
        edges = set(self.symmetric_edges)
        return any(arrow in edges or arrow[::-1] in edges for arrow in self.arrows)

    @cached_property
    def packed_adjacent(self) -> tuple[Indices, Indices]:
        return pack(self.adjacent)

    @cached_property
    def perfect_sequence(self) -> SignedSets | None:
        return perfect_sequence(self.adjacent)

    @cached_property
    def factor_pattern(self) -> FactorPattern | None:
        _, rows, columns, first = self.layout
        return factor_pattern(self.adjacent, rows[first:], columns[first:])

    @cached_property
    def largest_regression(self) -> int:
        """The most parameters at one node."""
        _, rows, columns, first = self.layout
        ends = np.concatenate([rows, columns[first + len(self.nodes) :]])
        return int(np.bincount(ends).max())

    @cached_property
    def diagonal_start(self) -> Array:
        """The parameters of independent variables. Copy it before a fit."""
        return (self.layout.rows == self.layout.columns).astype(np.float64)

    @cached_property
    def tilted_start(self) -> Array:
        """A start just off the diagonal one, from which symmetric data would lead to a saddle."""
        return np.maximum(self.diagonal_start, 0.01 / self.largest_regression)


def split(adjacency: Adjacency, columns: Sequence[int], order: Iterable[int]) -> list[Block]:
    """Split an acyclic graph whose node i is the column `columns[i]` of the data.

    Blocks, their nodes and their edges follow `order`, which lists every node once.
    """
    parents, _, spouses, neighbors = adjacency
    rank = {node: position for position, node in enumerate(order)}
    ancestors = ancestor_masks(adjacency, topological_order(adjacency))
    blocks = []
    seen: set[int] = set()
    for first in rank:
        if first in seen:
            continue
        undirected = not (parents[first] or spouses[first])
        adjacent = neighbors if undirected else spouses
        members = reachable([first], adjacent)
        seen |= members
        nodes = sorted(members, key=rank.__getitem__)
        arrows = [(i, j) for i in nodes for j in sorted(parents[i], key=rank.__getitem__)]
        symmetric_edges = [(i, j) for i in nodes for j in sorted(adjacent[i], key=rank.__getitem__)]
        mask = sum(1 << node for node in nodes)
        downstream = {columns[j] for _, j in arrows if j not in members and ancestors[j] & mask}
        blocks.append(
            Block(
                tuple(columns[i] for i in nodes),
                tuple((columns[i], columns[j]) for i, j in arrows),
                tuple((columns[i], columns[j]) for i, j in symmetric_edges if rank[i] > rank[j]),
                undirected,
                tuple(sorted(downstream)),
            )
        )
    return blocks
