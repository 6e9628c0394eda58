"""The split of a graph into blocks whose likelihoods are independent."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from skmag._solvers._kernel import kernel
from skmag._solvers._patterns import (
    FactorPattern,
    SignedSets,
    factor_pattern,
    perfect_sequence,
)
from skmag._utils._types import Array, Indices, Pair
from skmag.graph._adjacency import Adjacency, components
from skmag.graph._mixed_graph import MixedGraph
from skmag.graph._reachability import descendants_among

# Up to here a block's dense matrices take 2 MB each, and its restarts are affordable.
MAX_DENSE_NODES = 500
# A sparse Cholesky factor is faster than a dense one only if its columns are short. On average a
# column may have _MAX_FILL entries, and may reach one node in _MIN_SPARSITY. Above MAX_DENSE_NODES
# the aim is to save memory, so only the second limit applies.
_MAX_FILL = 40
_MIN_SPARSITY = 8


class ParameterLayout(NamedTuple):
    """Where a block's parameters lie: its coefficients, its diagonal, then its symmetric edges."""

    variables: Indices  # columns of the data: the block's nodes, then their other parents
    rows: Indices  # positions in `variables`; a symmetric edge lies in the lower triangle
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

    @classmethod
    def numbered(
        cls,
        adjacent: list[list[int]],
        arrows: list[Pair],
        undirected: bool,
        downstream: list[int],
    ) -> "Block":
        """Make a block whose nodes are 0, 1, ..., and whose other parents count on from there.

        `adjacent` has the spouses or neighbours of each node, in ascending order.
        """
        edges = [(i, j) for i, others in enumerate(adjacent) for j in others if j < i]
        nodes = tuple(range(len(adjacent)))
        block = cls(nodes, tuple(arrows), tuple(edges), undirected, tuple(downstream))
        # This fills the cached property, which would otherwise work the lists out again.
        vars(block)["adjacent"] = adjacent
        return block

    @cached_property
    def layout(self) -> ParameterLayout:
        position = {node: i for i, node in enumerate(self.nodes)}
        for _, parent in self.arrows:
            position.setdefault(parent, len(position))
        pairs = [*self.arrows, *zip(self.nodes, self.nodes), *self.symmetric_edges]
        ends: Iterator[int] = chain.from_iterable(pairs)
        if list(position) != list(position.values()):
            ends = map(position.__getitem__, ends)
        rows, columns = np.fromiter(ends, np.intp, 2 * len(pairs)).reshape(-1, 2).T.copy()
        return ParameterLayout(np.array(list(position), np.intp), rows, columns, len(self.arrows))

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
    def perfect_sequence(self) -> SignedSets | None:
        return perfect_sequence(self.adjacent)

    @cached_property
    def factor_pattern(self) -> FactorPattern | None:
        """The layout of the symmetric matrix's Cholesky factor. None if that is not sparse."""
        _, rows, columns, first = self.layout
        size = len(self.nodes)
        fill = size // _MIN_SPARSITY
        if size <= MAX_DENSE_NODES:
            fill = min(fill, _MAX_FILL)
        return factor_pattern(rows[first:], columns[first:], fill * size)

    @property
    def is_large(self) -> bool:
        """Whether it is worth fitting with no dense matrix on its nodes."""
        return len(self.nodes) > MAX_DENSE_NODES and self.factor_pattern is not None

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


class BlockGroup(NamedTuple):
    """Blocks of one shape, held as one Block on the numbers 0, 1, ... and a table of columns."""

    shape: Block
    variables: Indices  # for each block, the column of the data that each number stands for

    @property
    def nodes(self) -> Indices:
        """The columns of each block's own nodes, without their other parents."""
        return self.variables[:, : len(self.shape.nodes)]


def split(adjacency: Adjacency, columns: Sequence[int], order: Sequence[int]) -> list[BlockGroup]:
    """Split an acyclic graph whose node i is the column `columns[i]` of the data.

    Blocks, their nodes and their edges follow `order`, which lists every node once.
    """
    rank = np.array(order).argsort().tolist()
    by_count: defaultdict[int, list[int]] = defaultdict(list)
    for node in order:
        if not (adjacency.spouses[node] or adjacency.neighbors[node]):
            parents = sorted(adjacency.parents[node], key=rank.__getitem__)
            by_count[len(parents)] += node, *parents
    by_shape = defaultdict(list, {_regression(k): nodes for k, nodes in by_count.items()})
    for shape, variables in _joined_blocks(adjacency, rank):
        by_shape[shape].extend(variables)
    column_of = np.array(columns, np.intp)
    return [
        BlockGroup(shape, column_of[nodes].reshape(-1, len(shape.layout.variables)))
        for shape, nodes in by_shape.items()
    ]


def as_one_block(
    graph: MixedGraph, columns: Sequence[int], order: Sequence[int]
) -> list[BlockGroup] | None:
    """Do as `split` does for an undirected graph, but faster. None if it is not connected."""
    in_order, size = np.array(order, np.intp), len(order)
    found = kernel().connected_layout(graph.edges, graph._index, in_order.argsort())
    if found is None:
        return None
    later, earlier, lacks_a_chord = found
    edges = tuple(zip(later[size:].tolist(), earlier[size:].tolist()))
    shape = Block(tuple(range(size)), (), edges, True)
    # These fill cached properties.
    vars(shape)["layout"] = ParameterLayout(np.arange(size), later, earlier, 0)
    if lacks_a_chord:
        vars(shape)["perfect_sequence"] = None
    return [BlockGroup(shape, np.array(columns, np.intp)[None, in_order])]


@lru_cache(maxsize=64)
def _regression(n_parents: int) -> Block:
    arrows = tuple((0, parent) for parent in range(1, n_parents + 1))
    return Block((0,), arrows, undirected=not arrows)


def _joined_blocks(adjacency: Adjacency, rank: list[int]) -> Iterator[tuple[Block, list[int]]]:
    """Yield the shape of each block of two nodes or more, and the graph's nodes in it."""
    parents, _, spouses, neighbors = adjacency
    in_order = partial(sorted, key=rank.__getitem__)
    for undirected, adjacent in (True, neighbors), (False, spouses):
        if not any(adjacent):
            continue
        sets = sorted(map(in_order, components(adjacent)), key=lambda nodes: rank[nodes[0]])
        outside = [list({j for i in nodes for j in parents[i]}.difference(nodes)) for nodes in sets]
        for nodes, downstream in zip(sets, descendants_among(adjacency, sets, outside)):
            number = {node: i for i, node in enumerate(nodes)}
            number_of = number.__getitem__
            joined = [sorted(map(number_of, adjacent[node])) for node in nodes]
            arrows = [
                (i, number.setdefault(parent, len(number)))
                for i, node in enumerate(nodes)
                if parents[node]
                for parent in in_order(parents[node])
            ]
            shape = Block.numbered(joined, arrows, undirected, sorted(map(number_of, downstream)))
            yield shape, list(number)
