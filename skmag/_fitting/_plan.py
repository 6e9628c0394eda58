"""All that a fit needs to know of a graph, worked out once for given columns."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from operator import itemgetter
from typing import Any

from skmag._fitting._matching import match_nodes
from skmag._solvers import Blocks, as_one_block, split
from skmag._utils._labels import label_order
from skmag._utils._types import Labels
from skmag.graph import MixedGraph
from skmag.graph._adjacency import topological_order
from skmag.graph._ancestral import ancestral_fault, structural_fault
from skmag.graph._identification import identification_fault
from skmag.graph._reachability import inseparable_pairs
from skmag.graph._text import format_path

# A plan takes about a kilobyte a node, so 32 of this size take some 100 MB.
_MAX_SMALL = 3000


class Plan:
    """A checked graph laid over the columns of the data.

    `nodes` has the node of each column. `warning` is the text for a graph that is not maximal.
    """

    def __init__(
        self, graph: MixedGraph, labels: Labels, p: int, extra_features: str, ancestral: bool
    ) -> None:
        # An undirected graph is ancestral and maximal, so it needs no check.
        self._is_undirected = set(map(itemgetter(1), graph.edges)) == {"--"}
        self.warning = None if self._is_undirected else _check_graph(graph, ancestral)
        self.nodes = match_nodes(graph, labels, p, extra_features)
        self.graph = self.with_all_nodes(graph)
        column_of = {node: column for column, node in enumerate(self.nodes)}
        columns = [column_of[node] for node in self.graph.nodes]
        # Ordered by name, so that neither the graph's listing nor the columns' order matters.
        names: Sequence[Any] = self.graph.nodes
        if set(map(type, names)) not in ({int}, {str}):
            names = list(map(label_order, names))
        by_name = sorted(range(p), key=names.__getitem__)
        self._numbering = columns, by_name

    @cached_property
    def blocks(self) -> Blocks:
        columns, by_name = self._numbering
        if self._is_undirected and (groups := as_one_block(self.graph, columns, by_name)):
            return Blocks(groups, columns)
        adjacency = self.graph._adjacency
        order = [columns[i] for i in topological_order(adjacency)]
        return Blocks(split(adjacency, columns, by_name), order)

    def with_all_nodes(self, graph: MixedGraph) -> MixedGraph:
        """Add a node for each column that the graph does not name."""
        if len(graph.nodes) == len(self.nodes):
            return graph
        return MixedGraph._from_edges([*graph.nodes, *self.nodes], graph.edges)


def cached_plan(
    graph: MixedGraph, labels: Labels, p: int, extra_features: str, ancestral: bool
) -> Plan:
    """Return the plan, which a grid search or a stream of batches asks for again and again."""
    # 0 equals 0.0, yet the one is a position and the other a name.
    types = frozenset(map(type, graph.nodes)), frozenset(map(type, labels or ()))
    cache = _small_plans if p <= _MAX_SMALL else _large_plans
    return cache(types, _Listed(graph), labels, p, extra_features, ancestral)


class _Listed:
    """A graph as the key of a cache. Its own hash would cost a first fit a fifth of its time."""

    def __init__(self, graph: MixedGraph) -> None:
        self.graph = graph

    def __hash__(self) -> int:
        return self.graph._listing_hash

    def __eq__(self, other: Any) -> bool:
        return self.graph is other.graph or self.graph == other.graph


def _new_plan(types: object, key: _Listed, *arguments: Any) -> Plan:
    return Plan(key.graph, *arguments)


_small_plans, _large_plans = lru_cache(maxsize=32)(_new_plan), lru_cache(maxsize=1)(_new_plan)


def _check_graph(graph: MixedGraph, ancestral: bool) -> str | None:
    fault = ancestral_fault(graph)
    if fault is not None:
        if ancestral:
            raise ValueError(f"The graph is not ancestral: {fault}")
        if fault := structural_fault(graph):
            raise ValueError(f"The graph cannot be fitted, even as a non-ancestral one: {fault}")
        if fault := identification_fault(graph):
            raise ValueError(f"The graph cannot be fitted, because it is not identified: {fault}")
        return None
    pair = next(inseparable_pairs(graph._adjacency), None)
    if pair is None:
        return None
    a, b = sorted((graph.nodes[i] for i in pair), key=label_order)
    return (
        f"The graph is not maximal: {a!r} and {b!r} have no edge, yet no set of variables "
        "separates them. It is fitted as drawn, so it imposes a constraint that is no conditional "
        f"independence. skmag.graph.to_maximal(graph) adds {format_path((a, b), '<->')}, and any "
        "other such edge."
    )
